"""Why the simulator gave a run up."""

import numpy as np

from ...models import limits
from ...models.errors import FaultgraphError, InputError, LimitError, some
from ...models.expressions import Expression, expression
from .search import UnboundedError, search
from .tangible import timeless_trap
from .timing import TimedNet

PATIENCE = 1_000
"""Immediate firings in a row, after which the markings are searched for a timeless trap."""
_SEARCHED = 200_000


def more_patience(timed: TimedNet, marking: list[int], patience: int) -> int:
    """Raise what is wrong with the marking of a run that was given up. If nothing is, say how long to wait next."""
    net = timed.compiled
    net.refuse_overflow(marking)
    for clock in timed.clocks:
        fixed = net.values(clock.delay, np.array(marking)) if isinstance(clock.delay, Expression) else 1
        if net.enables(clock.transition, marking) and not 0 < fixed < np.inf:
            raise timed.bad_value(clock.transition, marking, "delay")
    if error := _trap_from(timed, marking):
        raise error
    if patience >= (most := limits.nets.AT_ONCE.allowed()):
        raise timed.endless(marking)
    return min(patience * 32, most, 2**31 - 1)


def _trap_from(timed: TimedNet, marking: list[int]) -> FaultgraphError | None:
    """The search also raises for a rate or a weight that has no usable value."""
    start = np.array(marking)[:, None]
    timed.check_rates(start, *timed.firable(start))
    try:
        return timeless_trap(search(timed, limit=_SEARCHED, starts=start, stop=expression(1)))
    except UnboundedError as error:
        return InputError(
            f"timeless trap: immediate transitions fill {some(error.places)} for ever and no time passes; give one of "
            "them a rate, or the place a capacity"
        )
    except LimitError:
        return None
