"""Every measure of a small CTBN from dense matrices over all joint states, written from the design's definitions."""

import itertools

import networkx as nx
import numpy as np
from scipy.linalg import expm


class BruteForce:
    """`seen` holds (node, weight per state, start, end), and `injected` (node, state index, time)."""

    def __init__(self, model, seen=(), injected=(), initial=None):
        self.model, self.seen, self.injected = model, list(seen), list(injected)
        self.names = [name for name in model if not model.is_instant(name)]
        sizes = [range(len(model.states(name))) for name in self.names]
        self.states = [dict(zip(self.names, values, strict=True)) for values in itertools.product(*sizes)]
        self.index = {tuple(state.values()): i for i, state in enumerate(self.states)}
        self.generator = np.zeros((len(self.states),) * 2)
        for i, state in enumerate(self.states):
            for name in self.names:
                for to, rate in self._moves(name, state):
                    self.generator[i, self.index[tuple({**state, name: to}.values())]] += rate
        self.generator -= np.diag(self.generator.sum(axis=1))
        self.initial = np.array([(initial or self._initial)(state) for state in self.states])

    def _initial(self, state):
        return np.prod([self.model.nodes[n].get("initial", (1, 0))[state[n]] for n in self.names])

    def _value(self, name, state):
        return state[name] if name in state else int(self._truth(name, state))

    def _failed(self, name, state):
        return [self.model.states(p)[self._value(p, state)] in ("failed", "fail") for p in self.model.parents(name)]

    def _truth(self, name, state):
        kind, failed = self.model.nodes[name]["type"], self._failed(name, state)
        simple = {"or": any(failed), "and": all(failed), "not": not any(failed), "xor": sum(failed) % 2 == 1}
        return simple[kind] if kind in simple else sum(failed) >= int(kind.split("/")[0])

    def _alarm(self, name, state):
        data, count = self.model.nodes[name], sum(self._failed(name, state))
        return 1 - data["nd"] ** count if count else data["fa"]

    def _moves(self, name, state):
        data, now = self.model.nodes[name], state[name]
        if data["role"] == "table":
            parents = self.model.parents(name)
            row = 0
            for parent in parents:
                row = row * len(self.model.states(parent)) + self._value(parent, state)
            return [(to, rate) for to, rate in enumerate(data["matrices"][row][now]) if to != now]
        if data["role"] == "gate":
            return [(1 - now, (self._truth(name, state) != now) / data["delay"])]
        if data["role"] == "test":
            return [(1 - now, abs(now - self._alarm(name, state)) / data["interval"])]
        if now:
            return [(0, 1 / data["mttr"] if data["mttr"] else 0)]
        if data["role"] == "fault":
            return [(1, 1 / data["mtbf"])]
        return [(1, data["leak"] + np.dot(data["rates"], self._failed(name, state)))]

    def effect(self, name, weights):
        if self.model.nodes[name]["role"] == "test" and name not in self.names:
            alarms = np.array([self._alarm(name, state) for state in self.states])
            return weights[0] * (1 - alarms) + weights[1] * alarms
        return np.array([weights[self._value(name, state)] for state in self.states], dtype=float)

    def down(self, name):
        return self.effect(name, [state in ("failed", "fail") for state in self.model.states(name)])

    def _run(self, start=0.0, end=0.0, *, rate=None, at_end=None, survivor=None):
        """The probability of the evidence, with the paths weighed or restricted over [start, end]."""
        times = {0.0, start, end, *(t for *_, a, b in self.seen for t in (a, b)), *(t for *_, t in self.injected)}
        mass, gained, size = self.initial, np.zeros(len(self.states)), len(self.states)
        for before, time in itertools.pairwise([0.0, *sorted(times)]):
            inside = start < time <= end
            allowed = 1 - self.down(survivor) if survivor and inside else np.ones(size)
            for name, weights, a, b in self.seen:
                allowed = allowed * (self.effect(name, weights) > 0 if a < time <= b and a < b else 1)
            moves, gains = (
                m * allowed[:, None] * allowed for m in (self.generator, rate if inside and rate is not None else 0)
            )
            both = np.concatenate([mass * allowed, gained * allowed])
            mass, gained = np.split(both @ expm(np.block([[moves, gains], [0 * moves, moves]]) * (time - before)), 2)
            for name, weights, a, b in self.seen:
                if a <= time <= b:
                    mass, gained = (vector * self.effect(name, weights) for vector in (mass, gained))
            if injections := {name: to for name, to, when in self.injected if when == time}:
                jump = np.eye(size)[[self.index[tuple({**state, **injections}.values())] for state in self.states]]
                gained = gained @ jump + (mass @ (jump * self._worth) if inside and self._worth is not None else 0)
                mass = mass @ jump
            if survivor and start <= time <= end:
                mass = mass * (1 - self.down(survivor))
            if at_end is not None and time == end:
                mass = mass * at_end
        return gained.sum() if rate is not None else mass.sum()

    _worth = None

    def evidence(self):
        return self._run()

    def probability(self, name, state, time):
        return (
            self._run(end=time, at_end=self.effect(name, [s == state for s in self.model.states(name)])) / self._run()
        )

    def uptime(self, name, start, end):
        up = self.effect(name, [state in ("ok", "pass") for state in self.model.states(name)])
        return self._run(start, end, rate=np.diag(up)) / self._run() / (end - start)

    def failures(self, name, start, end):
        self._worth = np.outer(1 - self.down(name), self.down(name))
        total = self._run(start, end, rate=self.generator * self._worth)
        self._worth = None
        return total / self._run()

    def outage(self, name, start, end):
        return 1 - self._run(start, end, survivor=name) / self._run()

    def mttf(self, name):
        up = self.down(name) == 0
        return self.initial[up] @ np.linalg.solve(-self.generator[np.ix_(up, up)], np.ones(up.sum()))

    def answer(self, estimate, since=0.0):
        """The true value of a row of a result."""
        measure, name, state, time = estimate.key
        if measure == "cost":
            below = {name, *nx.ancestors(self.model, name)}
            return sum(cost * self.failures(n, since, time) for n in below if (cost := self.model.nodes[n].get("cost")))
        if measure in ("uptime", "failures", "outage"):
            return getattr(self, measure)(name, since, time)
        if measure == "unreliability":
            return self.outage(name, 0.0, time)
        return (
            self.evidence()
            if measure == "evidence"
            else self.mttf(name)
            if measure == "mttf"
            else self.probability(name, state, time)
        )
