"""Seeded random models of every kind, with any names, and a sample file of every text format."""

import dataclasses
import random
import warnings
from pathlib import Path

import faultgraph as fg
from faultgraph.models.expressions import Expression
from faultgraph.models.laws import TIME, Law
from faultgraph.translate.files import _formats

from . import bayes, dynamic_trees, static_trees, stochastic_nets, time_nets, timed_nets
from .random_systems import random_system

KINDS = ("faulttree", "dmatrix", "ctbn", "ctmc", "bayes", "gspn", "mbspn", "ltpn", "hybrid")
AWKWARD = [
    *("no", "null", "~", "007", "1e3", "0x1F", "12:30", "true", "<<", "?x", ":x", "-b", "*a", "&b", "!c", "%d", "@e"),
    *("a: b", "a #b", "#4", "[x]", "{y}", "a,b", "a;b", "a=b", "a|b", "(p)", "x->y", "<tag>", "&amp;", "]]>", "'q'"),
    *("back\\", "a//b", "/*c*/", "1.5", "a.b", "time", "and", "or", "toplevel", "param", "lambda=1", "2of3", "tr"),
    *(
        "net",
        "node",
        "table",
        "default",
        "w",
        "Infinite",
        "True",
        "when",
        "fan",
        "FAN",
        "a b",
        "a_b",
        "usé",
        "泵",
        "🔥",
    ),
]
HOSTILE = ['"q"', " lead", "trail ", "two  spaces", "tab\there", "two\nlines", "cr\rhere", "nbsp:\xa0x", "ls\u2028x"]
ACCENTED = [f"{word}{number or ''}" for number in range(8) for word in ("usé", "Größe", "vanne bloquée", "año", "cœur")]
_XDSL = """<?xml version="1.0" encoding="UTF-8"?>
<smile version="1.0" id="jardín">
<nodes>
<cpt id="usé"><state id="sí"/><state id="no"/><probabilities>0.25 0.75</probabilities></cpt>
<deterministic id="año"><state id="a"/><state id="b"/><parents>usé</parents>
<resultingstates>b a</resultingstates></deterministic>
<noisymax id="cœur"><state id="on"/><state id="off"/><parents>usé año</parents><strengths>0 1 1 0</strengths>
<parameters>0.9 0.1 0 1 0.5 0.5 0 1 0.01 0.99</parameters></noisymax>
</nodes>
</smile>
"""


def _tree(seed):
    if seed % 4 == 0:
        return dynamic_trees.random_tree(seed, events=4)
    tree = static_trees.random_tree(seed, coherent=seed % 4 == 1, events=4, gates=4, rates=seed % 4 == 2)
    if seed % 4 == 3:
        rate = tree.parameter("speed", Law("lognormal-deviate", 0.1, 3, 0.95))
        pair = tree.common_cause("pair", ["m0", "m1"], 0.1, factors=[0.2])
        aged = tree.event("aged", Law("exponential", Law("mul", 2, rate), TIME))
        tree.graph["top"] = str(tree.gate("all", "2/4", [tree.graph["top"], aged, *pair]))
    return tree


def _gspn(seed):
    while not (source := stochastic_nets.RandomNet(seed)).solve():
        seed += 1000
    for fields in source.transitions.values() if seed % 3 else ():  # what PNML holds
        fields.pop("guard", None)
        fields.update(resets=[], tests={}, **({"servers": 1} if fields.get("servers") == 2 else {}))
    return source.build()


def _mbspn(seed):
    rng, net = random.Random(seed), fg.MBSPN(tick=0.5)
    net.transition("fill", outputs=net.place("level", capacity=3), rate=rng.random())
    net.component("valve", {"stuck": {"prior": rng.random() / 10}})
    net.monitor(net.sensor("flow", {"none": "valve.stuck", "some": "else"}), expects="some")
    net.derive_diagnosis()
    return net


def _ctmc(seed):
    rng, chain = random.Random(seed), fg.CTMC()
    for number in range(4):
        chain.state(f"s{number}", initial=float(number == 0))
    for source in list(chain):
        for target in rng.sample(sorted(set(chain) - {source}), 2):
            chain.transition(source, target, rate=10 ** rng.uniform(-7, 2))
    return chain


_MAKERS = {
    "faulttree": _tree,
    "dmatrix": lambda seed: fg.convert(random_system(seed, faults=3), "dmatrix"),
    "ctbn": lambda seed: random_system(seed, faults=3, dependent=seed % 2),
    "ctmc": _ctmc,
    "bayes": lambda seed: bayes.random_net(seed, nodes=4),
    "gspn": _gspn,
    "mbspn": _mbspn,
    "ltpn": lambda seed: time_nets.random_net(random.Random(seed)),
    "hybrid": lambda seed: timed_nets.as_net(*timed_nets.random_plant(random.Random(seed), priorities=2)),
}


def random_model(kind, seed, names):
    """Its nodes, parameters, labels, and the states of a Bayesian network, are called by some of `names`."""
    rng, model = random.Random(seed), _MAKERS[kind](seed)
    plain = [name for name in model if name != "top" and "." not in name and name not in getattr(model, "stateful", ())]
    plain += {"bayes": ["s0", "s1", "s2"], "ltpn": ["a", "b"], "faulttree": ["speed", "pair"]}.get(kind, [])
    plain = [name for name in plain if name not in ("m0", "m1") and "[" not in name]
    new = dict(zip(plain, rng.sample(names, len(names)), strict=False))
    renamed = type(model)(**{**_renamed(model.graph, new), "name": rng.choice(names)})
    renamed.add_nodes_from((_renamed(name, new), _renamed(data, new)) for name, data in model.nodes(data=True))
    renamed.add_edges_from(_renamed(edge, new) for edge in model.edges(data=True))
    if kind != "ctmc":
        renamed.nodes[rng.choice([name for name in new.values() if name in renamed])]["description"] = (
            rng.choice(names) + " described"
        )
    return renamed


def _renamed(value, new):
    if isinstance(value, str):
        return type(value)(new.get(value, value))
    if isinstance(value, Expression):
        return value.rewritten(lambda leaf: dataclasses.replace(leaf, value=new.get(leaf.value, leaf.value)))
    if isinstance(value, Law):
        return Law(value.operator, *_renamed(value.arguments, new))
    if isinstance(value, dict):
        return {_renamed(key, new): _renamed(item, new) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_renamed(item, new) for item in value)
    if dataclasses.is_dataclass(value) and value.__class__.__name__ in ("CommonCause", "Mode"):
        return dataclasses.replace(value, **_renamed(vars(value), new))
    return value


def written_pairs():
    """Each format that is both written and read, with each kind that it takes."""
    return [(found, kind) for found in _formats() if found.read and found.write for kind in found.kinds or KINDS]


def text_samples():
    """A (format, kind) for every format that is read, tables aside."""
    unwritten = [(found, None) for found in _formats() if found.read and not found.write]
    return [(found, kind) for found, kind in (*written_pairs(), *unwritten) if found.name != "tables"]


def pair_id(value):
    return getattr(value, "name", value)


def sample_file(folder, found, kind, seed=None):
    """A small file with accented names."""
    path = Path(folder, f"sample{found.extensions[0]}")
    if not found.write:
        path.write_text({"XDSL": _XDSL}[found.name], encoding="utf-8")
        return path
    seed = seed or {"Galileo": 4, "PNML": 1, "GreatSPN": 1}.get(found.name, 3)
    with warnings.catch_warnings(action="ignore"):
        fg.write(random_model(kind, seed, ACCENTED), path)
    return path
