"""The look-ahead for independent variables: tables that draw each step's state in the light of all later evidence.

Evidence on one variable is built into its transition matrices, exactly. For the rest, faults that no observation
tells apart form a unit, which is failed when any of them is. Beliefs about single units would settle on one of two
rival explanations and never draw the other, so rivals form a cluster, with a backward pass over its joint states.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ...models.arrays import Bools, Floats
from ...models.errors import some
from ..network import Key, Logic, Reading
from ..problem import Seen
from .beliefs import SURE, Beliefs, Counter
from .layout import Layout, padded
from .schedule import Step, likelihood

MOST_CLUSTERED = 13
MOST_TABLE_ENTRIES = 6_000_000
_NEGLIGIBLE = -7.0  # log-odds


class Twist(NamedTuple):
    """Per step, in logarithms."""

    odds: Any
    """[step, unit]: of this step's evidence and all later, for the units in no cluster."""
    ahead: Any
    """[step, unit]: of the later evidence alone."""
    tables: Any
    """[step, entry]: for each cluster of n units, n + 1 tables by its joint state.

    In table i the members before i stand for their states a step ago. The last is of the later evidence alone.
    """
    hedged: Any
    """[step, unit]: whether its unlikely side is drawn more often, as it has a rival outside its cluster."""


def conditioned(layout: Layout, steps: Sequence[Step], matrices: Floats) -> tuple[Floats, float, list[list[Seen]]]:
    """The matrices given the observations of single variables, their log-probability, and the observations left."""
    network = layout.network
    supports = {name: network.support(name) for name in {seen.node for step in steps for seen in step.seen}}
    own_values = {name: network.view(name) for name, keys in supports.items() if len(keys) == 1}
    matrices, later, log_scale = matrices.copy(), np.ones(matrices.shape[1:3]), 0.0
    for number in reversed(range(len(steps) if own_values else 0)):
        for seen in steps[number].seen:
            if seen.node in own_values:
                effect = network.effect(seen.node, seen.weights, own_values[seen.node])
                later[layout.row[supports[seen.node][0]], : len(effect)] *= effect
        weighted = matrices[number] * later[:, None, :]
        later = weighted.sum(axis=2)
        np.divide(weighted, later[..., None], out=matrices[number], where=later[..., None] > 0)
        scale = later.max(axis=1, keepdims=True)
        if not scale.all():
            return matrices, -math.inf, [[] for _ in steps]
        later, log_scale = later / scale, log_scale + float(np.log(scale).sum())
    return matrices, log_scale, [[seen for seen in step.seen if seen.node not in own_values] for step in steps]


class Guide:
    def __init__(self, layout: Layout, matrices: Floats, seen: Sequence[Sequence[Seen]]) -> None:
        self._layout = layout
        network = layout.network.part(dict.fromkeys(item.node for items in seen for item in items))
        events = {key: layout.row[network.support(key)[0]] for key in _events(network)}
        self.failed = np.zeros(matrices.shape[1:3], dtype=bool)
        """[variable, state]: the states that the tests and gates count as failed."""
        self.failed[layout.sizes == 2, 1:2] = True
        for key, row in events.items():
            if isinstance(view := network.nodes[key], Logic):
                self.failed[row, : len(view.table)] = view.table == 1
        gates = [key for level in network.levels for key in level if key not in events]
        counters = [*gates, *(key for key, node in network.nodes.items() if isinstance(node, Reading))]
        self.units = self._alike(events, counters)
        """The variables of each unit."""
        beliefs = Beliefs(self._unit_moves(matrices), self._counters(events, counters, seen))
        self.clusters, hedged, rivals = _clusters(beliefs)
        names = [str(key if isinstance(key, str) else key[0]) for key in layout.network.variables]
        self.warnings = [_TOO_MANY_RIVALS.format(some(names[self.units[unit][0]] for unit in rivals))] * bool(rivals)
        single = ~np.isin(np.arange(len(self.units)), [unit for members in self.clusters for unit in members])
        odds = np.clip(beliefs.pushed[: len(self.units)].T + beliefs.ahead, -SURE, SURE)
        tables = [np.zeros((len(seen), 2), np.float32), *(_tables(beliefs, members) for members in self.clusters)]
        self.twist = Twist(odds * single, beliefs.ahead * single, np.hstack(tables), hedged)
        self.offsets = np.cumsum([table.shape[1] for table in tables])[:-1]
        """Where each cluster's tables start."""

    def _alike(self, events: dict[Key, int], counters: list[Key]) -> list[list[int]]:
        """Variables share a unit when they feed the same tests and OR gates, and nothing else."""
        readers: dict[int, list[Any]] = {row: [] for row in range(len(self.failed))}
        for key in counters:
            node = self._layout.network.nodes[key]
            any_will_do = not isinstance(node, Logic) or (not node.table[0] and node.table[1:].all())
            for item in node.inputs.keys() & events.keys():
                readers[events[item]].append(key if any_will_do else (key, events[item], "alone"))
        units = defaultdict(list)
        for row, keys in readers.items():
            units[tuple(keys) or row].append(row)
        return list(units.values())

    def _unit_moves(self, matrices: Floats) -> Floats:
        """[step, unit, from, to] between ok and failed, with the states behind those as likely as they are a priori."""
        sides = np.stack([~self.failed, self.failed], axis=1).astype(float)
        chances = np.zeros(matrices.shape[:3])
        chances[0, :, 0] = 1
        for step in range(1, len(matrices)):
            chances[step] = np.einsum("vs,vst->vt", chances[step - 1], matrices[step - 1])
        both = sides * (chances[:, :, None, :] + 1e-100) @ matrices @ sides.transpose(0, 2, 1)
        either = np.eye(2)[np.array([[0, 1], [1, 1]])]
        moves = both[:, [members[0] for members in self.units]]
        for unit, members in enumerate(self.units):
            for row in members[1:]:
                moves[:, unit] = np.einsum(
                    "kab,kcd,ace,bdf->kef", moves[:, unit], both[:, row], either, either, optimize=len(both) > 50
                )
        return np.asarray(moves / (moves.sum(axis=3, keepdims=True) + 1e-300))

    def _counters(self, events: dict[Key, int], keys: list[Key], seen: Sequence[Sequence[Seen]]) -> list[Counter]:
        network = self._layout.network
        unit_of = {row: unit for unit, members in enumerate(self.units) for row in members}
        number = {key: unit_of[row] for key, row in events.items()}
        number |= {key: i for i, key in enumerate(keys, len(self.units))}
        read = {item for key in keys for item in network.nodes[key].inputs}
        counters = {}
        for key in keys:
            node = network.nodes[key]
            inputs = list(dict.fromkeys(number[item] for item in node.inputs))
            truth = node.table[: len(inputs) + 1].astype(int) if isinstance(node, Logic) and key in read else None
            counters[key] = Counter(inputs, np.ones((len(seen), len(inputs) + 1)), truth)
        for step, items in enumerate(seen):
            for item in items:
                node, chances, table = (
                    network.nodes[item.node],
                    likelihood(network, item),
                    counters[item.node].likelihood,
                )
                by_count = chances[node.table] if isinstance(node, Logic) else chances
                table[step] *= by_count[: table.shape[1]] / (by_count.max() or 1)
        return list(counters.values())

    def cluster_arrays(self) -> tuple[Any, Any, Any]:
        """[position, cluster]: the member, its bit in the joint state (0 for none), and the start of its table."""
        members = padded([np.array(cluster) for cluster in self.clusters], len(self.units))
        bits = padded([2 ** np.arange(len(cluster))[::-1] for cluster in self.clusters])
        starts = self.offsets[:, None] + np.arange(bits.shape[1]) * 2 * bits[:, :1] * (bits > 0)
        return members.T.astype(np.int32), bits.T.astype(np.int32), starts.T.astype(np.int32)


_TOO_MANY_RIVALS = (
    "there are too many rival causes to weigh them all jointly, so the sampler may underrate {}; "
    "check with a shorter log, or with --engine exact"
)


def _events(network: Any) -> list[Key]:
    """The two-state nodes, one per variable, that the gates and tests of a network count."""
    return [key for key, node in network.nodes.items() if len(node.states) == 2 and network.is_event(key)]


def _clusters(beliefs: Beliefs) -> tuple[list[list[int]], Bools, list[int]]:
    """Join the strongest rivals first, while the tables fit.

    Also gives the steps and units to hedge, and the units that beliefs may dismiss too firmly even for that.
    """
    suspicion = np.maximum(beliefs.alone, beliefs.belief[: beliefs.units])
    links: list[tuple[float, int, int, int]] = []
    for key, support in beliefs.supports().items():
        table, units = beliefs.counters[key].likelihood, np.array(sorted(support))
        alarms = np.flatnonzero(table[:, 0] < table.max(axis=1))
        if len(alarms) and len(units):
            scores = suspicion[units][:, alarms]
            steps = alarms[scores.argmax(axis=1)]
            leaders = units[suspicion[units][:, steps].argmax(axis=0)]
            links += zip(scores.max(axis=1), units.tolist(), leaders.tolist(), steps.tolist(), strict=True)
    links = sorted((link for link in links if link[0] > _NEGLIGIBLE), reverse=True)
    observed = sorted(set().union(*beliefs.supports().values()))
    if len(observed) <= MOST_CLUSTERED:  # all in one, which leaves nothing to approximate
        links += [(-math.inf, unit, observed[0], 0) for unit in observed]

    def entries(count: int) -> int:
        return len(beliefs.moves) * (count + 1) << count if count > 1 else 0

    groups, sizes, used, dismissed = nx.utils.UnionFind(), np.ones(beliefs.units, dtype=int), 0, {}
    for score, unit, leader, step in links:
        if groups[unit] != groups[leader]:
            ours, theirs = int(sizes[groups[unit]]), int(sizes[groups[leader]])
            more = entries(ours + theirs) - entries(ours) - entries(theirs)
            if ours + theirs <= MOST_CLUSTERED and used + more <= MOST_TABLE_ENTRIES:
                groups.union(unit, leader)
                sizes[groups[unit]], used = ours + theirs, used + more
            elif score > max(0, suspicion[leader, step] + _NEGLIGIBLE / 2) and beliefs.belief[unit, step] < _NEGLIGIBLE:
                dismissed[unit] = True
    hedged = np.zeros(suspicion.shape, dtype=bool)
    cluster_of = np.array([groups[unit] for unit in range(beliefs.units)])
    for _, unit, leader, _ in links:
        if cluster_of[unit] != cluster_of[leader]:
            hedged[unit] |= suspicion[unit] > _NEGLIGIBLE
            hedged[cluster_of == cluster_of[leader]] |= suspicion[unit] > _NEGLIGIBLE
    return sorted(sorted(group) for group in groups.to_sets() if len(group) > 1), hedged.T, list(dismissed)


def _tables(beliefs: Beliefs, members: list[int]) -> Floats:
    """The backward pass over a cluster's joint states, one member at a time, with every stage kept."""
    evidence = beliefs.joint_log_likelihood(members).reshape(len(beliefs.moves), -1)
    evidence = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    tables = np.empty((len(evidence), len(members) + 1, evidence.shape[1]))
    later = np.ones(evidence.shape[1])
    for step in reversed(range(len(evidence))):
        tables[step, -1] = later
        later = later * evidence[step] + 1e-300
        later = later / later.max()
        for i, unit in enumerate(members):
            tables[step, i] = later
            later = (beliefs.moves[step, unit] @ later.reshape(2**i, 2, -1)).ravel()
    return np.log(tables + 1e-300).astype(np.float32).reshape(len(tables), -1)
