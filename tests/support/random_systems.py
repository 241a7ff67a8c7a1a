"""Seeded random systems, and readings of them."""

import numpy as np

from faultgraph import CTBN, Observation


def random_system(seed, *, faults=5, dependent=False, mtbf=(100, 1000)):
    """Faults under three gates, with three tests. A dependent one adds delays, intervals, causes and a cycle."""
    rng, net = np.random.default_rng(seed), CTBN()
    names = [
        net.fault(
            f"f{i}", mtbf=rng.uniform(*mtbf), mttr=rng.uniform(5, 50) if rng.random() < 0.7 else None, cost=10 + i
        )
        for i in range(faults)
    ]

    def some(count):
        return rng.choice(names, count, replace=False).tolist()

    if dependent:
        names.append(net.disjunctive("worn", dict.fromkeys(some(2), 0.02), leak=1e-4, mttr=30, cost=7))
        speeds = rng.uniform(0.002, 0.03, (2, 3, 3)) * (1 - np.eye(3))
        rates = speeds - np.eye(3) * speeds.sum(axis=2, keepdims=True)
        names.append(
            net.variable("load", ["ok", "high", "failed"], rates, parents=["top"], initial={"ok": 0.8, "high": 0.2})
        )
    left = net.gate("left", str(rng.choice(["and", "2/3", "xor"])), some(3) if len(names) > 2 else names)
    right = net.gate("right", "and", [names[-1], names[0]], delay=8.0 if dependent else None)
    net.gate("top", "or", [left, right])
    net.graph["top"] = "top"
    for i in range(3):
        interval = 10.0 if dependent and not i else None
        net.test(f"t{i}", some(2 + i % 2), nd=rng.uniform(0.01, 0.2), fa=rng.uniform(0.01, 0.1), interval=interval)
    return net


def observations(model, seen):
    """The rows that `BruteForce` takes, as the library's observations."""
    for name, weights, start, end in seen:
        states = model.states(name)
        if start == end:
            yield Observation(name, time=start, likelihood=dict(zip(states, weights, strict=True)))
        else:
            negated = sum(weights) > 1
            yield Observation(name, states[list(weights).index(not negated)], start, end, negated)


def wide_system(seed, faults, tests, *, mtbf=(2e4, 1e6)):
    """A D-matrix in which each fault is seen by two to four tests, under an OR of assemblies."""
    rng, net = np.random.default_rng(seed), CTBN()
    names = [
        net.fault(
            f"F{i}", mtbf=np.exp(rng.uniform(*np.log(mtbf))), mttr=rng.uniform(2, 100), cost=rng.integers(1, 50) * 100.0
        )
        for i in range(faults)
    ]
    seen_by = [set(rng.choice(tests, rng.integers(2, 5), replace=False)) for _ in names]
    for j in range(tests):
        monitored = [name for name, own in zip(names, seen_by, strict=True) if j in own]
        net.test(f"T{j}", monitored, nd=rng.uniform(0.005, 0.05), fa=rng.uniform(0.005, 0.03))
    net.gate("System", "or", [net.gate(f"A{i}", "or", names[i : i + 25]) for i in range(0, faults, 25)])
    return net


def simulated_readings(model, times, seed, *, failed=()):
    """Readings of every test on one history of independent faults. `failed` are made so at the last time."""
    rng, faults, readings = np.random.default_rng(seed), model.with_role("fault"), []
    up, down = (np.array([1 / (model.nodes[name][key] or np.inf) for name in faults]) for key in ("mtbf", "mttr"))
    state = np.zeros(len(faults), dtype=bool)
    for time, elapsed in zip(times, np.diff([0, *times]), strict=True):
        redrawn = rng.random(len(faults)) < -np.expm1(-(up + down) * elapsed)
        state = np.where(redrawn, rng.random(len(faults)) < up / (up + down), state)
        present = {*np.array(faults)[state], *(failed if time == times[-1] else ())}
        for test in model.with_role("test"):
            data, count = model.nodes[test], len(present.intersection(model.pred[test]))
            alarm = rng.random() < (1 - data["nd"] ** count if count else data["fa"])
            readings.append(Observation(test, "fail" if alarm else "pass", float(time)))
    return readings
