"""A whole state class graph: its search within the limits, and the proof that one has no end."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from ...models.arrays import Ints
from ...models.errors import LimitError, some
from ...models.limits import Limit
from ...models.petri.compiled import CompiledNet
from ..petri.growth import growing_places, saturation
from ..petri.timing import TimedNet
from .class_arrays import ClassArrays, fits_arrays
from .classes import ClassGraph, Skeleton
from .net import ClockedNet

Search: TypeAlias = ClassGraph | ClassArrays

WORTH_ARRAYS = 5_000
"""Bounds in the zones of the frontier, from which a slice at a time is quicker than a class at a time."""
_TRAIL_TOKENS = 2_000_000
_PILE = 8
"""Fewer tokens than this beyond the start are no sign of growth."""


class UnboundedError(LimitError):
    """No limit is high enough."""


def whole_graph(graph: ClassGraph, limit: Limit, given: int | None) -> Skeleton:
    """Of a graph that is too wide to search class by class, `graph` itself gains only the start."""
    search: Search = graph
    most = limit.allowed(given)
    try:
        for search in _steps(graph):
            if search.size > most:
                raise limit.refusal(f"the net has more than {most:,} state classes", "simplify the net", given=given)
    except UnboundedError:
        raise
    except LimitError as refusal:
        _refuse_unbounded(search)
        finding, _, advice = refusal.message.partition(";")
        raise LimitError(f"{finding}{_growth(search)};{advice}") from None
    return search.skeleton()


def complete(graph: ClassGraph, limit: Limit, given: int | None) -> Skeleton:
    """`whole_graph`, after which `graph` holds every class too."""
    skeleton = whole_graph(graph, limit, given)
    while graph.done < graph.size:
        graph.advance()
    return skeleton


def first_look(graph: ClassGraph, most: int) -> None:
    """Refuse a net that its first classes prove to be unbounded."""
    for search in _steps(graph):
        if search.size > most:
            _refuse_unbounded(search)
            return


def instant_cycles(net: ClockedNet, skeleton: Skeleton) -> list[str]:
    """The transitions that can fire in a cycle of markings while no time passes."""
    prompt = np.array([not each.low for each in net.intervals], dtype=bool)[skeleton.transition]
    if not prompt.any():
        return []
    from scipy import sparse
    from scipy.sparse import csgraph

    source, target = (skeleton.marking[end[prompt]] for end in (skeleton.source, skeleton.target))
    edges = sparse.csr_array((np.ones(len(source), dtype=bool), (source, target)), (skeleton.tokens.shape[1],) * 2)
    _, parts = csgraph.connected_components(edges, connection="strong")
    return [net.names[t] for t in np.unique(skeleton.transition[prompt][parts[source] == parts[target]])]


def _steps(graph: ClassGraph) -> Iterator[Search]:
    """Search breadth first, and give the search that is under way before each step and at the end."""
    search: Search = graph
    next_look, may_widen = 64, fits_arrays(graph.net)
    while search.done < search.size:
        if may_widen and search is graph and graph.frontier_bounds() > WORTH_ARRAYS:
            search = ClassArrays(graph.net)
        yield search
        search.advance()
        if search.done >= next_look:
            next_look = 2 * search.done
            _refuse_unbounded(search)
    yield search


def _trails(search: Search) -> list[tuple[Any, list[Any]]]:
    """The tokens [steps, places] and zones at the end of the ways to the newest class, and to the fullest."""
    found, longest = [], _TRAIL_TOKENS // (100 + len(search.net.compiled.places))
    for trail in ([search.fullest], [len(search.parents) - 1]):
        while trail[-1] and len(trail) < longest:
            trail.append(search.parents[trail[-1]])
        tokens, zones = zip(*map(search.state, reversed(trail)), strict=True)
        found.append((np.array(tokens, dtype=np.int64), list(zones)))
    return found


def _growth(search: Search) -> str:
    trails = [tokens.T for tokens, _ in _trails(search)]
    piled = max(trail.max(initial=0) for trail in trails) > max(search.net.markings[0], default=0) + _PILE
    growing = growing_places(search.net.compiled, trails) if piled else []
    return f", with {some(growing, 5)} still growing" if growing else ""


def _most_needed(net: CompiledNet) -> Ints:
    """The most tokens that one firing needs of each place."""
    most = np.zeros(len(net.places), dtype=np.int64)
    for rule in net.rules:
        for place, bound in rule.at_least.items():
            most[net.index[place]] = max(most[net.index[place]], bound)
    return most


def _refuse_unbounded(search: Search) -> None:
    """A stretch that adds tokens and ends in the zone it began in repeats for ever, if no transition sees them."""
    net = search.net.compiled
    for tokens, zones in _trails(search):
        grown = tokens[-1] > tokens
        repeats = np.array([zone == zones[-1] for zone in zones]) & (tokens[-1] >= tokens).all(axis=1)
        if not grown[repeats].any():
            continue
        least_since = np.minimum.accumulate(tokens[::-1])[::-1]
        unseen = least_since - _most_needed(net) >= saturation(TimedNet(net.net), None)
        repeats &= (unseen | ~grown).all(axis=1)
        if places := [net.places[place] for place in np.flatnonzero(grown[repeats].any(axis=0))]:
            raise UnboundedError(
                f"the net is unbounded: {some(places)} can grow past any limit; bound it with a capacity or an "
                "inhibitor arc"
            )
