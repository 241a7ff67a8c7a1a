"""The exact engine for any CTBN: amalgamated chains, kept apart wherever nothing ties them together."""

import math
from collections.abc import Sequence

import networkx as nx

from ...models import Model, Observation
from ...models.errors import ImpossibleEvidenceError
from ..clash import impossible
from ..problem import PASSAGES, Ask, Problem, Seen, Setting, pose
from ..query import Query
from ..result import Estimate, Result
from .answers import estimates
from .joint import Joint, independent_spaces
from .passage import FirstPassage
from .smoother import Smoother

NAME = "ctbn-chain"


def run(model: Model, query: Query) -> Result:
    return solve(pose(model, query))


def solve(problem: Problem) -> Result:
    from_the_start = [ask for ask in problem.asks if problem.is_prior and ask.measure in PASSAGES and not ask.start]
    parts = split(problem, [ask for ask in problem.asks if ask not in from_the_start], problem.seen)
    rows: dict[Ask, list[Estimate]] = {}
    for ask in from_the_start:  # these need only the target's ok states, which are often far fewer
        passage = FirstPassage(problem.network, ask.node, problem.query)
        value = passage.mean_time() if ask.time is None else passage.unreliability(ask.end)
        rows[ask] = [Estimate.exact(ask.measure, value, target=ask.label, state=problem.state_of(ask), time=ask.time)]
    return solve_parts(problem, parts, rows)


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
    network = problem.narrowed(asks, seen).network
    graph = nx.Graph((key, parent) for key, node in network.nodes.items() for parent in node.parents)
    graph.add_nodes_from(network.nodes)
    group = {key: i for i, keys in enumerate(nx.connected_components(graph)) for key in keys}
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
    return parts
