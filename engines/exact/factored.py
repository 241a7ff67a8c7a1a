"""The exact engine for any CTBN: amalgamated chains, kept apart wherever nothing ties them together."""

import contextlib
import math
from collections.abc import Sequence

from ...models import Model, Observation
from ...models.errors import ImpossibleEvidenceError, UnsupportedError
from ..clash import impossible
from ..memory import require_memory
from ..problem import PASSAGES, Ask, Problem, Seen, Setting, pose
from ..query import Query
from ..result import Estimate, Result
from . import independent
from .answers import estimates
from .joint import Joint, independent_spaces
from .passage import Passages
from .smoother import Smoother

NAME = "ctbn-chain"
_FEW_ASKS = 64


def run(model: Model, query: Query) -> Result:
    return solve(pose(model, query))


def solve(problem: Problem) -> Result:
    # From the start, a first failure needs only the target's ok states, which are often far fewer.
    first = dict.fromkeys(ask for ask in problem.asks if problem.is_prior and ask.measure in PASSAGES and not ask.start)
    untouched = dict.fromkeys(_untouched(problem))
    parts = split(problem, [ask for ask in problem.asks if ask not in first and ask not in untouched], problem.seen)
    rows: dict[Ask, list[Estimate]] = {}
    if untouched:
        with contextlib.suppress(UnsupportedError):
            rows = independent.solve(problem.narrowed(list(untouched), ()))
        parts += [] if rows else split(problem, list(untouched), ())
    passages = Passages(problem, list(first))
    for ask in first:
        value = passages.value(ask)
        rows[ask] = [Estimate.exact(ask.measure, value, target=ask.label, state=problem.state_of(ask), time=ask.time)]
    return solve_parts(problem, parts, rows)


def _untouched(problem: Problem) -> list[Ask]:
    """Of many asks, those on which no observation or intervention bears. They need no chains."""
    network = problem.network
    if problem.is_prior or len(problem.asks) <= _FEW_ASKS or not network.is_independent or network.covers is not None:
        return []
    touched = network.ancestors([*(seen.node for seen in problem.seen), *(item.variable for item in problem.settings)])
    counts = network.sums_under([ask.node for ask in problem.asks], dict.fromkeys(touched, 1))
    return [ask for ask in problem.asks if not counts[ask.node] and not (ask.measure in PASSAGES and ask.start)]


def solve_parts(problem: Problem, parts: list[tuple[Problem, Smoother]], rows: dict[Ask, list[Estimate]]) -> Result:
    """Answer the asks that are not yet in `rows`. Each part is dropped from the list when done, to free its memory."""
    log_evidence = 0.0
    while parts:
        part, smoother = parts.pop()
        log_evidence += smoother.log_evidence
        if log_evidence == -math.inf:
            raise clash(part)
        rows |= {ask: estimates(part, ask, smoother) for ask in part.asks}
    result = Result(NAME, [row for ask in problem.asks for row in rows[ask]], list(problem.warnings))
    problem.report_evidence(result, Estimate.exact("evidence", math.exp(log_evidence)), log_evidence)
    return result


def is_possible(problem: Problem, seen: Sequence[Seen]) -> bool:
    """Whether the model allows these observations. Those that rule out no state cannot clash, and are left out."""
    strict = [item for item in seen if not problem.network.allows_anything(item.node, item.weights)]
    return all(smoother.log_evidence > -math.inf for _, smoother in split(problem, [], strict))


def clash(problem: Problem) -> ImpossibleEvidenceError:
    """The error that names which of a problem's impossible observations contradict each other."""

    def possible(observations: list[Observation]) -> bool:
        chosen = set(map(id, observations))
        return is_possible(problem, [seen for seen in problem.seen if id(seen.source) in chosen])

    return impossible([seen.source for seen in problem.seen], possible)


def split(
    problem: Problem, asks: Sequence[Ask], seen: Sequence[Seen], repairs: Sequence[Setting] = ()
) -> list[tuple[Problem, Smoother]]:
    """Problems that share no variable, each with its solver. Refuses before the work if they are too much."""
    group = problem.narrowed(asks, seen).network.groups()
    members: dict[int, tuple[list[Ask], list[Seen]]] = {i: ([], []) for i in group.values()}
    for ask in asks:
        members[group[ask.node]][0].append(ask)
    for item in seen:
        members[group[item.node]][1].append(item)
    parts, seconds = [], 0.0
    for own_asks, own_seen in members.values():
        part = problem.narrowed(own_asks, own_seen)
        joint = Joint(part.network, independent_spaces(part, repairs), problem.query.max_states)
        parts.append((part, Smoother(part, joint)))
        seconds += parts[-1][1].seconds()
        problem.query.afford(seconds, f"solving a chain of {joint.size:,} states")
        require_memory(parts[-1][1].bytes, f"solving a chain of {joint.size:,} states")
    return parts
