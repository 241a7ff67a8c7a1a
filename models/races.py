"""Where the order matters in which the events of one instant fail. Without such a race, every order ends alike."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from .dynamics import ACTIVE, CLAIMED, Dynamics


class Race(NamedTuple):
    site: str
    first: str
    second: str

    def __str__(self) -> str:
        return (
            f"'{self.first}' and '{self.second}' may fail in the same instant, and '{self.site}' may tell which is "
            "first; chances at time 0 are drawn from left to right, and then dependent events fail as they are listed"
        )


def races(dynamics: Dynamics) -> list[Race]:
    """One for each gate or restriction that may have any. It errs on the side of too many."""
    dependents = {link.dependent for link in dynamics.links}
    if len(dependents) < 2:
        return []
    instants, found = _instants(dynamics), dict[str, Race]()
    for site, sides in _sites(dynamics):
        seen: dict[object, list[tuple[int, str]]] = {}
        for side, node in enumerate(sides):
            for name in (name for name in dynamics.events_under([node]) if name in dependents):
                earlier = seen.setdefault(instants[name], [])
                if rival := next((other for where, other in earlier if where != side and other != name), None):
                    found.setdefault(site, Race(site, rival, name))
                earlier.append((side, name))
    return list(found.values())


def _instants(dynamics: Dynamics) -> nx.utils.UnionFind:
    """Events that may fail in one instant are in one set: a link acts when it is triggered, or once it is permitted."""
    instants = nx.utils.UnionFind()
    for link in dynamics.links:
        instants.union(link.dependent, *(dynamics.events_under([link.trigger]) if link.trigger else [None]))
    for constraint in dynamics.constraints:
        instants.union(*dynamics.events_under(constraint.nodes))
    return instants


def _sites(dynamics: Dynamics) -> Iterator[tuple[str, Sequence[str]]]:
    """What remembers an order, and the nodes whose order it is."""
    yield from ((gate, dynamics.inputs[gate]) for gate, type_ in dynamics.types.items() if type_ in ("pand", "por"))
    yield from ((constraint.restriction, constraint.subjects) for constraint in dynamics.constraints)
    pools = nx.utils.UnionFind()
    for gates in dynamics.users.values():
        pools.union(*gates)
    sites = (dynamics.users[bit.detail or bit.node][0] for bit in dynamics.bits if bit.kind in (CLAIMED, ACTIVE))
    for site in {pools[gate]: gate for gate in sites}.values():
        yield site, [head for head, gates in dynamics.users.items() if pools[gates[0]] == pools[site]]
