"""Small stochastic nets, and a plain solver of random ones that shares no code with the engines."""

import random

import numpy as np
from scipy import linalg

import faultgraph as fg


def queue(arrival=1.0, capacity=5, **service):
    net = fg.GSPN()
    net.place("waiting", capacity=capacity)
    net.transition("arrive", outputs="waiting", rate=arrival)
    net.transition("serve", inputs="waiting", **(service or {"rate": 2}))
    return net


def pumps():
    """Two pumps, of which one is needed, and one crew that takes them in turn."""
    net = fg.GSPN(top="dry")
    net.component("A", {"worn": {"rate": 0.1, "repair": 1}, "seized": {"rate": 0.05, "repair": 0.5}})
    net.component("B", {"worn": {"rate": "if(A, 0.4, 0.2)", "repair": {"rate": 1, "guard": "not A"}}})
    net.variable("dry", "A and B")
    return net


def value(net, measure, target=None, time=None, state=None, **more):
    return fg.analyze(net, measure=measure, target=target or (), time=time, **more).get(state=state).value


class RandomNet:
    """Every kind of arc, guards, capacities, servers, priorities, and weights that depend on the marking."""

    PLACES = ("a", "b", "c", "d")

    def __init__(self, seed):
        rng = random.Random(seed)
        self.capacity = {place: rng.randint(2, 4) for place in self.PLACES}
        self.start = tuple(rng.randint(0, 2) for _ in self.PLACES)
        self.transitions = {f"t{i}": self._transition(rng, immediate=i >= 6) for i in range(9)}

    def _transition(self, rng, immediate):
        def arcs(*counts):
            return {place: rng.choice([1, 1, 1, 2]) for place in rng.sample(self.PLACES, rng.choice(counts))}

        fields = {"inputs": arcs(1, 1, 2) if immediate else arcs(0, 1, 1), "outputs": arcs(0, 1, 1, 2)}
        fields |= {"tests": arcs(0, 0, 0, 1), "inhibitors": arcs(0, 0, 1), "resets": list(arcs(0, 0, 0, 0, 0, 1))}
        if rng.random() < 0.2:
            fields[rng.choice(["inputs", "outputs"])][rng.choice(self.PLACES)] = rng.choice(self.PLACES)
        if rng.random() < 0.2:
            fields["guard"] = "a + b != 2"
        speed = rng.choice([0.5, 1, 3, "0.7 * c", "1 / (1 + d)"])
        if immediate:
            return fields | {"weight": speed, "priority": rng.randint(1, 2)}
        return fields | {"rate": speed, "servers": rng.choice([1, 2, "infinite"])}

    def build(self):
        net = fg.GSPN()
        for place, tokens in zip(self.PLACES, self.start, strict=True):
            net.place(place, tokens, capacity=self.capacity[place])
        for name, fields in self.transitions.items():
            net.transition(name, **fields)
        return net

    def firing(self, name, marking):
        """(rate or weight, next marking), or None where the transition is not enabled."""
        fields, m = self.transitions[name], dict(zip(self.PLACES, marking, strict=True))
        inputs, outputs = ({p: m.get(w, w) for p, w in fields[key].items()} for key in ("inputs", "outputs"))
        new = {p: (0 if p in fields["resets"] else m[p] - inputs.get(p, 0)) + outputs.get(p, 0) for p in m}
        if (
            any(m[p] < w for p, w in [*inputs.items(), *fields["tests"].items()])
            or any(m[p] >= w for p, w in fields["inhibitors"].items())
            or any(new[p] > self.capacity[p] for p in m)
            or ("guard" in fields and m["a"] + m["b"] == 2)
        ):
            return None
        speed = fields.get("rate", fields.get("weight"))
        speed = {"0.7 * c": 0.7 * m["c"], "1 / (1 + d)": 1 / (1 + m["d"])}.get(speed, speed)
        degree = min((m[p] // w for p, w in inputs.items() if w), default=1)
        servers = fields.get("servers", 1)
        return speed * (degree if servers == "infinite" else min(degree, servers)), tuple(new.values())

    def solve(self):
        """Sets the markings, the generator and the flows. False where there is a timeless trap."""
        found, moves, vanishing = [self.start], [], []
        for marking in found:
            able = {name: move for name in self.transitions if (move := self.firing(name, marking)) and move[0]}
            top = max((self.transitions[name].get("priority", 0) for name in able), default=0)
            vanishing.append(top > 0)
            for name, (rate, after) in able.items():
                if self.transitions[name].get("priority", 0) == top:
                    found += [after] * (after not in found)
                    moves.append((found.index(marking), found.index(after), name, rate))
        v, size, names = np.array(vanishing), len(found), list(self.transitions)
        rates, flows = np.zeros((size, size)), np.zeros((size, len(names)))
        for source, target, name, rate in moves:
            rates[source, target] += rate
            flows[source, names.index(name)] += rate
        system = np.diag(rates[v].sum(axis=1)) - rates[v][:, v]
        if v.any() and np.linalg.svd(system, compute_uv=False).min() < 1e-9:
            return False
        ends, firings = (np.linalg.solve(system, right) for right in (rates[v][:, ~v], flows[v]))
        tangible = rates[~v][:, ~v] + rates[~v][:, v] @ ends
        self.generator = tangible - np.diag(tangible.sum(axis=1))
        self.flows = flows[~v] + rates[~v][:, v] @ firings
        self.initial = ends[0] if v[0] else np.eye(len(tangible))[0]
        self.size, self.markings = size, np.array(found)[~v]
        return True

    def distribution(self, time, absorbing=False):
        return self.initial @ linalg.expm(self.generator * np.logical_not(absorbing).reshape(-1, 1) * time)
