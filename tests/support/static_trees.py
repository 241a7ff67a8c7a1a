"""Random static trees, and their truth tables as an independent answer."""

import itertools
import random

import networkx as nx
import numpy as np

from faultgraph import FaultTree


def random_tree(seed, *, coherent, events=7, gates=9, rates=False):
    chance, tree = random.Random(seed), FaultTree(name="model")
    for i in range(events):
        if rates:
            tree.fault(f"e{i}", mtbf=chance.uniform(1, 9), mttr=chance.uniform(1, 9))
        else:
            tree.event(f"e{i}", chance.choice([0.0, 1.0, 1e-4, *(chance.random() for _ in range(20))]))
    if not rates and chance.random() < 0.3:
        tree.house("switch", chance.random() < 0.5)
    for i in range(gates):
        unused = [name for name in tree if not tree.succ[name]]
        inputs = unused if i == gates - 1 else chance.sample(list(tree), chance.randint(2, 3))
        kinds = ["or", "and", "or", "and", f"{chance.randint(1, len(inputs))}/{len(inputs)}"]
        kind = chance.choice(kinds + ["not", "xor"] * (not coherent))
        tree.gate(f"g{i}", kind, inputs[-1:] if kind == "not" else inputs)
    tree.graph["top"] = f"g{gates - 1}"
    return tree


def entangled(size, seed=0, chance=0.02):
    """Pairs of events at random, for which no order of the variables is good."""
    pick, tree = random.Random(seed), FaultTree()
    events = [tree.event(f"e{i}", chance) for i in range(size)]
    tree.gate("top", "or", [tree.gate(f"g{i}", "and", pick.sample(events, 2)) for i in range(3 * size)])
    return tree


def truth_table(tree):
    """Each node's value in each scenario of the leaves."""
    leaves = tree.with_role("event", "fault")
    scenarios = np.array(list(itertools.product([False, True], repeat=len(leaves))))
    values = dict(zip(leaves, scenarios.T, strict=True))
    for name in nx.topological_sort(tree):
        data, inputs = tree.nodes[name], tree.parents(name)
        if data["role"] == "house":
            values[name] = np.full(len(scenarios), data["value"])
        elif inputs:
            count = np.sum([values[item] for item in inputs], axis=0)
            named = {"or": count > 0, "and": count == len(inputs), "not": count == 0, "xor": count % 2 == 1}
            values[name] = named[data["type"]] if data["type"] in named else count >= int(data["type"].split("/")[0])
    return values


def scenario_chances(tree, values, **changes):
    chances = {name: tree.nodes[name]["probability"] for name in tree.with_role("event")} | changes
    return np.prod([np.where(values[name], p, 1 - p) for name, p in chances.items()], axis=0)


def minimal_sets(tree, values, top):
    leaves = tree.with_role("event", "fault")
    cuts = [frozenset(name for name in leaves if values[name][i]) for i in np.flatnonzero(values[top])]
    return {cut for cut in cuts if not any(other < cut for other in cuts)}
