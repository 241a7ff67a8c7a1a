"""`campaign`, the public verb for fault injection. It loads its engines only when called."""

import os
from collections.abc import Iterable

from ...models import Injection, Model
from ...models.errors import InputError, UnsupportedError
from ...models.mbspn.net import MBSPN
from ...translate import write
from ..analysis import timed
from ..query import STEADY, Progress, Query
from ..result import Result


def campaign(
    model: Model,
    *,
    time: float | str | None = None,
    at: float = 0.0,
    inject: str | Injection | Iterable[str | Injection] = (),
    output: str | os.PathLike[str] | None = None,
    faults: int = 1,
    progress: Progress | None = None,
) -> Result:
    """Inject each failure mode of an mBSPN at the time `at`, and run the plant until `time`.

    `details` has when each is detected, the ambiguity groups, the hidden faults and the extra sensors that would reveal
    them. `inject` is made in every run. With `output`, the net is written there with diagnostic tables that come from
    the runs, for up to `faults` faults together.

    >>> net = MBSPN(tick=1)
    >>> _ = net.component("valve", ["open", "closed"])
    >>> net.monitor(net.sensor("dry", "valve.closed"), expects="pass")
    >>> found = campaign(net, at=2, time=5).details
    >>> [row["detected_at"] for row in found["faults"].rows], found["hidden"]
    ([None, 3.0], ['valve=open'])
    """
    from . import generation, trials
    from .scenario import end_of

    if not isinstance(model, MBSPN):
        raise UnsupportedError(f"campaign does not take a {model.kind} model; it takes mbspn")
    model.check()
    query = Query.of(time=time, inject=inject)
    if len(query.times) > 1 or STEADY in query.times:
        raise InputError("a campaign has one finite end; give --time once")
    if not isinstance(faults, int) or faults < 1:
        raise InputError(f"--faults must be a whole number from 1 up, not {faults}")
    if faults > 1 and output is None:
        raise InputError("--faults is for the generated tables; add -o FILE, or leave it out")

    def work() -> Result:
        runs = trials.Campaign(model, end_of(model, query), at, query.injections)
        runs.trials(faults, progress)
        result = trials.summary(runs)
        if output is not None:
            write(generation.generated(runs, faults), output)
            result.details["written"] = str(output)
        return result

    return timed(work, *model.notes).about("campaign", model, query)
