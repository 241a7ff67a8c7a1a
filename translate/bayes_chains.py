"""Wide noisy nodes as chains of narrow ones, for the engines and files that need every table listed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..models.arrays import Floats
from ..models.bayes_net import BayesNet
from ..models.bayes_parts import NoisyMax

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


def families(net: BayesNet, widest: int = WIDEST_TABLE) -> Iterator[Family]:
    """Every node with its table, and the links of the chains. The nodes' joint distribution is unchanged."""
    sizes = {name: len(states) for name, states in net.nodes(data="states")}
    for name in net:
        part, parents = net.part(name), net.parents(name)
        shape = [sizes[parent] for parent in parents]
        if not isinstance(part, NoisyMax) or len(parents) < 3 or math.prod(shape) * sizes[name] <= widest:
            yield Family(name, part.states, parents, part.table(shape), part.description, part.hidden)
            continue
        inputs, table = [parents[0]], part.combined(np.array(part.leak), part.effects[0])
        for count, (parent, effect) in enumerate(zip(parents[1:], part.effects[1:], strict=True), 2):
            inputs, table = [*inputs, parent], part.combined(table, effect)
            if count < len(parents):
                link = net.spare_name(f"{name}_upto{count}")
                yield Family(link, part.states, inputs, table, hidden=True)
                inputs, table = [link], np.eye(sizes[name])
        yield Family(name, part.states, inputs, table, part.description, part.hidden)
