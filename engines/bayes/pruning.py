"""The part of a network that a question needs, with what the evidence settles taken out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Bools
from .tables import Evidence, Factor, Tables


class Pruned(NamedTuple):
    factors: list[Factor]
    """Their product is the probability of the evidence and of the nodes that are not known."""
    known: dict[int, int]


def prune(tables: Tables, evidence: Evidence, wanted: Iterable[int]) -> Pruned:
    """Drop the nodes that have no wanted or observed descendant, and slice out those with one state left."""
    nodes = tables.ancestors([*wanted, *evidence])
    known = {node: 0 for node in nodes if tables.sizes[node] == 1} | observed_states(evidence)
    factors = [*(tables.factors[node] for node in nodes), *(Factor((n,), seen) for n, seen in evidence.items())]
    return Pruned([factor.given(known) for factor in factors], known)


def observed_states(evidence: Evidence) -> dict[int, int]:
    """The nodes for which the evidence leaves one state."""
    return {node: int(seen.argmax()) for node, seen in evidence.items() if np.count_nonzero(seen) == 1}


def settle(pruned: Pruned, sizes: Sequence[int]) -> Pruned:
    """Also slice out the nodes that zeros in the tables leave one state, such as the inputs of an OR that is ok."""
    allowed = allowed_states(pruned.factors, sizes)
    if allowed is None:
        anything = {node: 0 for factor in pruned.factors for node in factor.scope}
        return Pruned([Factor((), np.zeros(()))], pruned.known | anything)
    known = {node: int(states.argmax()) for node, states in allowed.items() if states.sum() == 1}
    return Pruned([factor.given(known) for factor in pruned.factors], pruned.known | known)


def allowed_states(factors: Sequence[Factor], sizes: Sequence[int]) -> dict[int, Bools] | None:
    """The states that no single factor rules out, given the others' verdicts. None if the product is all zero."""
    sparse = [(scope, values > 0) for scope, values in factors if not values.all()]
    users: dict[int, list[int]] = {}
    for number, (scope, _) in enumerate(sparse):
        for node in scope:
            users.setdefault(node, []).append(number)
    allowed = {node: np.ones(sizes[node], dtype=bool) for node in users}
    pending = set(range(len(sparse)))
    while pending:
        scope, cells = sparse[pending.pop()]
        for axis, node in enumerate(scope):
            cells = cells * allowed[node].reshape(-1, *[1] * (len(scope) - axis - 1))
        if not cells.any():
            return None
        for axis, node in enumerate(scope):
            left = np.asarray(cells.any(axis=tuple(other for other in range(len(scope)) if other != axis)))
            if left.sum() < allowed[node].sum():
                allowed[node] = left
                pending.update(users[node])
    return allowed
