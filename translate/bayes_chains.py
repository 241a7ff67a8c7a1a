"""Wide noisy nodes as chains of narrow ones, for the engines and files that need every table listed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..models.arrays import Floats
from ..models.bayes_net import BayesNet
from ..models.bayes_parts import NoisyMax
from ..models.limits.bayes import check_tables
from .naming import unused

WIDEST_TABLE = 4096
"""A noisy node whose table has more entries than this becomes a chain."""


class Family(NamedTuple):
    """A node with its table [parent states..., state]."""

    name: str
    states: tuple[str, ...]
    parents: list[str]
    table: Floats
    description: str = ""
    hidden: bool = False


def families(net: BayesNet) -> Iterator[Family]:
    """Every node with its table, and the links of the chains. The nodes' joint distribution is unchanged."""
    sizes, entries = {name: len(states) for name, states in net.nodes(data="states")}, 0
    for name in net:
        part, parents = net.part(name), net.parents(name)
        shape, size = [sizes[parent] for parent in parents], sizes[name]
        whole = math.prod(shape) * size
        if isinstance(part, NoisyMax) and len(parents) > 2 and whole > WIDEST_TABLE:
            check_tables(entries := entries + size * (shape[0] * shape[1] + size * sum(shape[2:])), name)
            yield from _chain(net, name, part, parents)
        else:
            check_tables(entries := entries + whole, name)
            yield Family(name, part.states, parents, part.table(shape), part.description, part.hidden)


def _chain(net: BayesNet, name: str, part: NoisyMax, parents: list[str]) -> Iterator[Family]:
    inputs, table = [parents[0]], part.combined(np.array(part.leak), part.effects[0])
    for count, (parent, effect) in enumerate(zip(parents[1:], part.effects[1:], strict=True), 2):
        inputs, table = [*inputs, parent], part.combined(table, effect)
        if count < len(parents):
            link = unused(f"{name}_upto{count}", net)
            yield Family(link, part.states, inputs, table, hidden=True)
            inputs, table = [link], np.eye(len(part.states))
    yield Family(name, part.states, inputs, table, part.description, part.hidden)
