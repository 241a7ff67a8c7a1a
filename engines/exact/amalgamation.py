"""Amalgamation: the Markov chain over the joint states of a network's variables."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...models import CTBN, CTMC
from ...models.arrays import Floats, Ints
from ...models.errors import LimitError, some
from ...models.limits.systems import CHAIN_STATES, CTMC_STATES
from ..lowering import lower
from ..memory import require_memory
from ..network import Key, Network
from ..problem import Setting
from ..query import Query
from .chain import Chain
from .explore import Keys, Moves, explore, too_many_states

_STATES_PER_SECOND = 10_000


@dataclass(frozen=True)
class Space:
    """A chain, its initial distribution, and each variable's state in each of the chain's states."""

    chain: Chain
    initial: Floats
    states: dict[Key, Ints]

    def beside(self, other: "Space") -> "Space":
        """The joint space of two independent ones; this one varies slowest."""
        ours, theirs = self.chain.size, other.chain.size
        states = {key: np.repeat(values, theirs) for key, values in self.states.items()}
        states |= {key: np.tile(values, ours) for key, values in other.states.items()}
        rates = sparse.kronsum(other.chain.rates, self.chain.rates, format="csr")
        rates.eliminate_zeros()
        return Space(Chain(rates), np.kron(self.initial, other.initial), states)


def state_limit(query: Query) -> int:
    """As many states as can be searched in the time allowed, unless the query names a limit."""
    return query.max_states or int(
        min(CHAIN_STATES.allowed(), 1_000 + (query.max_seconds or math.inf) * _STATES_PER_SECOND)
    )


def amalgamate(
    network: Network,
    limit: int,
    *,
    settings: Sequence[Setting] = (),
    until: Key | None = None,
    query: Query | None = None,
) -> Space:
    """The reachable joint states. Those in which the node `until` is failed are left out, and become the leak."""
    variables = network.variables
    packer = _Packer([len(variable.states) for variable in variables.values()])
    supports = [np.flatnonzero(variable.initial) for variable in variables.values()]
    if math.prod(map(len, supports)) > limit:
        raise too_many_states(limit)
    slots = sum(variable.to.shape[1] for variable in variables.values())
    links = len(network.nodes) + sum(len(node.parents) for node in network.nodes.values())
    chunk = max(1, 20_000_000 // (len(network.nodes) * slots))
    seconds_a_state = 2e-9 * slots * (links if until else len(variables)) + 4e-6 * links / chunk

    def afford(states: int) -> None:
        (query or Query()).afford(states * seconds_a_state, f"listing the moves of {states:,} or more states")

    afford(len(variables))

    def alive(states: Ints) -> Ints:
        if until is None:
            return np.arange(states.shape[1])
        values = network.values(dict(zip(variables, states, strict=True)))
        return np.flatnonzero(values[until] != network.nodes[until].down)

    def rates_from(states: Ints) -> list[tuple[int, Ints, Floats]]:
        """(variable, its next state, rate) for every slot, over the given joint states."""
        values = network.values(dict(zip(variables, states, strict=True)))
        found = []
        for row, (variable, state) in enumerate(zip(variables.values(), states, strict=True)):
            rates = variable.rates[variable.context(values), state]
            if variable.causes:
                rates[:, 0] += (state == 0) * sum(rate * values[key] for key, rate in variable.causes.items())
            found += [(row, variable.to[state, slot], rates[:, slot]) for slot in range(rates.shape[1])]
        return found

    leaks: list[tuple[Keys, Floats]] = []

    def step(keys: Keys) -> Moves:
        states = packer.unpack(keys)
        moves = [(row, np.flatnonzero(rate), to, rate) for row, to, rate in rates_from(states)]
        # An intervention makes states reachable, as a move of rate zero.
        moves += [
            (row, np.arange(len(keys)), np.full(len(keys), setting.state), np.zeros(len(keys)))
            for row, key in enumerate(variables)
            for setting in settings
            if setting.variable == key
        ]
        source = np.concatenate([chosen for _, chosen, _, _ in moves])
        rate = np.concatenate([rates[chosen] for _, chosen, _, rates in moves])
        changed = np.concatenate([np.full(len(chosen), row) for row, chosen, _, _ in moves])
        reached = states[:, source]
        reached[changed, np.arange(len(source))] = np.concatenate([to[chosen] for _, chosen, to, _ in moves])
        kept = alive(reached)
        lost = np.delete(np.arange(len(source)), kept)
        leaks.append((keys, np.bincount(source[lost], rate[lost], minlength=len(keys)).astype(float)))
        return Moves(source[kept], packer.pack(reached[:, kept]), rate[kept])

    def initial_chances(states: Ints) -> Floats:
        named = dict(zip(variables, states, strict=True))
        return np.asarray(math.prod(variable.initial_chance(named[key], named) for key, variable in variables.items()))

    start: Ints = np.array(list(itertools.product(*supports)), dtype=packer.dtype).T
    start = start[:, initial_chances(start) > 0]
    keys, rates = explore(packer.pack(start[:, alive(start)]), step, limit=limit, chunk=chunk, afford=afford)
    leak = np.zeros(len(keys))
    for sources, amounts in leaks:
        leak[np.searchsorted(keys, sources)] = amounts
    states = packer.unpack(keys)
    return Space(Chain(rates, leak), initial_chances(states), dict(zip(variables, states, strict=True)))


class _Packer:
    """Joint states [variable, state] as sortable keys."""

    def __init__(self, sizes: list[int]) -> None:
        self.sizes = sizes
        self.dtype = np.min_scalar_type(-max(sizes))
        self.fits = math.prod(sizes) < 2**62 and len(sizes) < 63

    def pack(self, states: Ints) -> Keys:
        if self.fits:
            return np.asarray(np.ravel_multi_index(tuple(states), self.sizes))
        return np.ascontiguousarray(states.T).view(f"V{len(self.sizes) * self.dtype.itemsize}")[:, 0]

    def unpack(self, keys: Keys) -> Ints:
        if self.fits:
            return np.array(np.unravel_index(keys, self.sizes), dtype=self.dtype)
        return np.ascontiguousarray(keys).view(self.dtype).reshape(len(keys), len(self.sizes)).T.copy()


def to_ctmc(model: CTBN, max_states: int | None = None) -> CTMC:
    """The amalgamated chain. Every node but a test without an interval becomes one of its variables."""
    network, limit = lower(model), CTMC_STATES.allowed(max_states)
    # Where nothing holds a variable in its first state, each one at least doubles the number.
    free = sum(
        len(v.states) == 2 and bool(v.rates[:, 0].all()) and v.initial[0] == 1 for v in network.variables.values()
    )
    too_large = CTMC_STATES.refusal("the chain has too many states", "analyze the CTBN as it is", given=max_states)
    if 2 ** int(free) > limit:
        raise too_large
    try:
        space = amalgamate(network, limit)
    except LimitError as refusal:
        raise (too_large if "--max-states" in refusal.message else refusal) from None
    require_memory(
        space.chain.size * (700 + 40 * len(model)) + 400 * space.chain.rates.nnz,
        f"the graph of {space.chain.size:,} states",
        "analyze the CTBN as it is",
    )
    values = network.values(space.states)
    names = [name for name in model if name in values]
    chain = CTMC(**{key: model.graph[key] for key in ("name", "description") if key in model.graph})
    for name in names:
        node = network.nodes[name]
        chain.variable(
            name, node.states, cost=node.cost, covers=[str(k) for k in network.costs_under(name) if k != name]
        )
    if len(tops := model.top_events()) == 1 and tops[0] in names:
        chain.graph["top"] = tops[0]
    columns = [np.array(network.nodes[name].states, dtype=object)[values[name]] for name in names]
    for i, row in enumerate(zip(*columns, strict=True)):
        chain.add_node(
            f"s{i}", role="state", initial=float(space.initial[i]), values=dict(zip(names, row, strict=True))
        )
    moves = space.chain.rates.tocoo()
    triples = zip(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), strict=True)
    chain.add_edges_from((f"s{i}", f"s{j}", {"rate": rate}) for i, j, rate in triples)
    if dropped := [name for name in model if name not in values]:
        chain.notes.append(f"dropped the tests without an interval, which hold no state: {some(dropped)}")
    return chain
