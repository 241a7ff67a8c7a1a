"""Small Bayesian networks, and answers by listing their whole joint distribution."""

import numpy as np

from faultgraph.models.bayes_net import BayesNet


def random_net(seed, nodes=9, zeros=0.15):
    """Tables, deterministic nodes and noisy-MAX nodes, with one to four states."""
    rng, net = np.random.default_rng(seed), BayesNet()
    for number in range(nodes):
        name, states = f"n{number}", [f"s{i}" for i in range(rng.choice([1, 2, 2, 2, 3, 3, 4]))]
        parents = [str(parent) for parent in rng.permutation(list(net))[: rng.integers(0, 4)]]
        sizes, kind = [len(net.states(parent)) for parent in parents], rng.random()

        width = len(states)

        def rows(count, width=width):
            table = rng.dirichlet(np.ones(width), count) * (rng.random((count, width)) > zeros)
            table[np.arange(count), rng.integers(width, size=count)] += 0.05
            return table / table.sum(axis=1, keepdims=True)

        if parents and kind < 0.15:
            net.deterministic(name, states, rng.choice(states, np.prod(sizes)).tolist(), parents=parents)
        elif parents and kind < 0.3:
            net.noisy_max(name, states, dict(zip(parents, map(rows, sizes), strict=True)), leak=rows(1)[0])
        else:
            net.variable(name, states, rows(int(np.prod(sizes))), parents=parents)
    return net


def joint(net, likelihoods=None):
    """The probability of each combination of states and of the evidence, with an axis per node in order."""
    axis, operands = {name: i for i, name in enumerate(net)}, []
    for name in net:
        operands += [net.table(name), [*(axis[parent] for parent in net.parents(name)), axis[name]]]
    for name, weights in (likelihoods or {}).items():
        operands += [np.asarray(weights, dtype=float), [axis[name]]]
    return np.einsum(*operands, list(axis.values()))


def marginals(net, likelihoods=None):
    table = joint(net, likelihoods)
    return {name: np.einsum(table, range(table.ndim), [i]) / table.sum() for i, name in enumerate(net)}


def found(result, name):
    """A node's probabilities in a result."""
    return [row.value for row in result.estimates if row.measure == "probability" and row.target == name]


def chest_clinic():
    """Lauritzen and Spiegelhalter (1988)."""
    net, two = BayesNet(name="chest"), ["yes", "no"]
    net.variable("asia", two, [0.01, 0.99], description="Visit to Asia")
    net.variable("smoke", two, [0.5, 0.5])
    net.variable("tub", two, [[0.05, 0.95], [0.01, 0.99]], parents=["asia"])
    net.variable("lung", two, [[0.1, 0.9], [0.01, 0.99]], parents=["smoke"])
    net.variable("bronc", two, [[0.6, 0.4], [0.3, 0.7]], parents=["smoke"])
    net.deterministic("either", two, lambda *both: "yes" if "yes" in both else "no", parents=["lung", "tub"])
    net.variable("xray", two, [[0.98, 0.02], [0.05, 0.95]], parents=["either"])
    net.variable("dysp", two, [[0.9, 0.1], [0.8, 0.2], [0.7, 0.3], [0.1, 0.9]], parents=["bronc", "either"])
    return net


def grid(side, seed=0):
    """Each node depends on the one above it and the one to its left, so the width grows with the side."""
    rng, net = np.random.default_rng(seed), BayesNet()
    for row, column in np.ndindex(side, side):
        parents = [f"g{r}_{c}" for r, c in ((row - 1, column), (row, column - 1)) if min(r, c) >= 0]
        net.variable(f"g{row}_{column}", ["a", "b"], rng.dirichlet([0.7, 0.7], 2 ** len(parents)), parents=parents)
    return net
