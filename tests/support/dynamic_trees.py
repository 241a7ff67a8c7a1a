"""Random dynamic trees, and a plain reference that follows the rules one state at a time and forgets nothing."""

import functools
import itertools
import math
import random
import tempfile
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from faultgraph import FaultTree, InputError, read
from faultgraph.models.distributions import Gamma


class State(NamedTuple):
    failed: frozenset
    spoiled: frozenset
    uses: tuple
    active: frozenset
    drawn: frozenset
    stages: frozenset


class Reference:
    def __init__(self, tree):
        self.tree, self.inputs = tree, {name: tree.parents(name) for name in tree}
        self.data = dict(tree.nodes(data=True))
        self.gates = [name for name in nx.topological_sort(tree) if self.data[name]["role"] in ("gate", "dynamic")]
        self.spares = [gate for gate in self.gates if self.data[gate]["type"] == "spare"]
        self.head = {name: head for gate in self.spares for head in self.inputs[gate] for name in self._module(head)}
        roots = [*tree.top_events(), *(name for name in tree if not tree.succ[name])]
        events = dict.fromkeys(name for root in roots for name in self._left_to_right(root))
        self.links = [(None, None, name, self.data[name].get("probability") or 0) for name in events] + [
            (name, self.inputs[name][0], dependent, self.data[name]["probability"])
            for name in tree.with_role("dependency")
            for dependent in self.inputs[name][1:]
        ]
        uses = tuple((gate, self.inputs[gate][0]) for gate in self.spares)
        self.settle = functools.cache(self._settle)
        self.start = self.settle(self._woken(State(*[frozenset()] * 2, uses, *[frozenset()] * 3)))
        self.states, self.moves = list(self.start), {}
        for state in self.states:
            if state not in self.moves:
                self.moves[state] = list(self._moves(state))
                self.states += [after for after, _ in self.moves[state]]
        self.states = list(self.moves)

    def unreliabilities(self, time):
        index = {state: i for i, state in enumerate(self.states)}
        cells = [(index[a], index[b], rate) for a, moves in self.moves.items() for b, rate in moves]
        rows, columns, rates = zip((0, 0, 0.0), *cells, strict=True)
        matrix = sparse.csr_array((rates, (columns, rows)), shape=(len(index),) * 2)
        start = np.array([self.start.get(state, 0.0) for state in index])
        end = expm_multiply((matrix - sparse.diags_array(matrix.sum(axis=0))) * time, start)
        names = filter(self.tree.states, self.tree)
        return {name: float(end @ [name in state.failed for state in index]) for name in names}

    def mttf(self, name):
        @functools.cache
        def wait(state):
            if name in state.failed:
                return 0.0
            total = sum(rate for _, rate in self.moves[state])
            return (1 + sum(rate * wait(after) for after, rate in self.moves[state])) / total if total else math.inf

        return sum(chance * wait(state) for state, chance in self.start.items())

    def _module(self, name):
        return [name, *([] if name in self.spares else itertools.chain(*map(self._module, self.inputs[name])))]

    def _left_to_right(self, name):
        return itertools.chain(*map(self._left_to_right, self.inputs[name])) if self.inputs[name] else [name]

    def _is_active(self, state, name):
        return name not in self.head or self.head[name] in state.active

    def _woken(self, state):
        active = state.active | {head for gate, head in state.uses if head and self._is_active(state, gate)}
        return state if active == state.active else self._woken(state._replace(active=active))

    def _fail(self, state, event):
        """The state after one event has failed, or None if that is forbidden."""
        failed, spoiled, uses = {*state.failed, event}, set(state.spoiled), dict(state.uses)
        for gate in (gate for gate in self.gates if gate not in failed and gate not in spoiled):
            type_, inputs = self.data[gate]["type"], self.inputs[gate]
            down = [name in failed for name in inputs]
            if type_ == "spare":
                if uses[gate] in failed:
                    later = inputs[inputs.index(uses[gate]) + 1 :]
                    uses[gate] = next((n for n in later if n not in failed and n not in uses.values()), None)
                fails = uses[gate] is None
            elif type_ == "por":
                fails = down[0]
                spoiled.update([gate] * (any(down) and not fails))
            else:
                needed = {"or": 1, "and": len(down), "pand": len(down)}.get(type_) or int(type_.split("/")[0])
                fails = sum(down) >= needed
                spoiled.update([gate] * (type_ == "pand" and down != sorted(down, reverse=True)))
            failed.update([gate] * fails)
        for name in self.tree.with_role("restriction"):
            down = [item in failed for item in self.inputs[name]]
            early = any(b == event and a not in state.failed for a, b in itertools.pairwise(self.inputs[name]))
            if sum(down) > 1 if self.data[name]["type"] == "mutex" else early or down != sorted(down, reverse=True):
                return None
        changed = {"failed": frozenset(failed), "spoiled": frozenset(spoiled), "uses": tuple(uses.items())}
        return self._woken(state._replace(**changed))

    def _settle(self, state):
        for link in self.links:
            _, trigger, dependent, chance = link
            due = chance and link not in state.drawn and dependent not in state.failed
            if due and (trigger is None or trigger in state.failed) and (hit := self._fail(state, dependent)):
                found = {}
                for after, share in ((hit, chance), (state._replace(drawn=state.drawn | {link}), 1 - chance)):
                    for end, weight in self.settle(after).items() if share else ():
                        found[end] = found.get(end, 0) + share * weight
                return found
        return {state: 1.0}

    def _moves(self, state):
        for name in self.tree.with_role("fault"):
            fault = self.tree.part(name)
            stages = int(fault.life.shape) if fault.life else 1
            speed = 1 if self._is_active(state, name) or fault.dormancy is None else fault.dormancy
            if speed and name not in state.failed and (after := self._fail(state, name)):
                done = sum((name, stage) in state.stages for stage in range(stages))
                if done + 1 < stages:
                    after = state._replace(stages=state.stages | {(name, done)})
                for end, chance in self.settle(after).items():
                    yield end, chance * speed * stages / fault.mtbf


def galileo(text):
    """A tree whose top event is T."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tree.dft").write_text(f"toplevel T; {text}")
        return read(Path(folder, "tree.dft"))


def random_tree(seed, *, events=6, copies=1, links=True):
    """With `copies`, like branches under one vote, which share some of the events."""
    generator = random.Random(seed)
    while True:
        try:
            tree = _attempt(generator, events, copies, links)
            tree.check()
        except InputError:  # spare modules overlap
            continue
        return tree


def _attempt(generator, events, copies, links):
    tree, pick = FaultTree(), generator.choice
    shared = {f"e{i}" for i in range(events) if copies == 1 or generator.random() < 0.35}

    def named(names, copy):
        return [name if name in shared else f"{name}_{copy}" for name in names]

    def versions(name):
        return [(named([name], copy)[0], copy) for copy in range(1 if name in shared else copies)]

    leaves, gates = [f"e{i}" for i in range(events)], []
    for leaf in leaves:
        kind, mean, dormancy = generator.random(), pick([0.5, 1, 2]), pick([0, 0.3, None])
        chance = pick([0, 0, 0.4, 1]) * links
        for name, _ in versions(leaf):
            if kind < 0.15:
                tree.event(name, float(chance))
            else:
                life = {"life": Gamma(shape=2, scale=mean)} if kind < 0.22 else {"mtbf": mean}
                tree.fault(name, **life, dormancy=dormancy)
    unused = list(leaves)
    while len(unused) > 1 and len(gates) < events:
        size = pick([2, 2, 3])
        inputs = list(dict.fromkeys(pick(unused if generator.random() < 0.75 else leaves + gates) for _ in range(size)))
        type_ = pick(["or", "or", "and", f"{min(2, len(inputs))}/{len(inputs)}", "pand", "por", *["spare"] * 4])
        gates.append(gate := f"g{len(gates)}")
        shared.update([gate] * (copies == 1))
        for name, copy in versions(gate):
            tree.gate(name, type_, named(inputs, copy))
        unused = [*(name for name in unused if name not in inputs), gate]
    for number in range(pick([0, 1, 1, 2, 3])):
        kind, extra = pick(["fdep", "fdep", "pdep", "seq", "mutex"][0 if links else 3 :]), f"x{number}"
        first, dependents = pick(leaves + gates), generator.sample(leaves, pick([1, 2]))
        others = generator.sample(leaves + gates, pick([1, 1, 2]))
        shared.update([extra] * (copies == 1))
        for name, copy in versions(extra):
            if kind in ("seq", "mutex"):
                tree.restriction(name, kind, named([first, *others], copy))
            else:
                trigger = named([first], copy)[0]
                tree.dependency(name, trigger, named(dependents, copy), probability=0.3 if kind == "pdep" else 1)
    tops = [name for name, _ in versions(gates[-1])]
    tree.graph["top"] = str(tree.gate("top", f"{generator.randint(1, len(tops))}/{len(tops)}", tops))
    return tree
