"""A problem's time line, cut into the steps that a sampler takes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from ...models.arrays import Floats
from ..network import Network
from ..problem import Problem, Seen, Setting
from .layout import Array, Layout
from .loops import once

MOST_PIECES = 64


class Step(NamedTuple):
    """Time passes from `start` to `end` while the `held` observations hold, and then `seen` counts.

    Interventions have a step of their own, which takes no time.
    """

    start: float
    end: float
    seen: Sequence[Seen] = ()
    held: Sequence[Seen] = ()
    settings: Sequence[Setting] = ()
    closes: bool = True
    """Whether no later step ends at the same time, so that measures are read now."""


def steps_of(problem: Problem, more_times: Iterable[float] = ()) -> list[Step]:
    """The first step is from 0 to 0. An observed period is cut into pieces that a fair share of runs survives."""
    periods = [seen for seen in problem.seen if seen.end > seen.start]
    cuts = (np.linspace(seen.start, seen.end, _pieces(problem.network, seen) + 1)[1:-1].tolist() for seen in periods)
    times = sorted({*problem.checkpoints(), *more_times, *itertools.chain(*cuts)})
    points, settings = defaultdict(list), defaultdict(list)
    for seen in problem.seen:
        if seen.end == seen.start:
            points[seen.end].append(seen)
    for setting in problem.settings:
        settings[setting.time].append(setting)
    steps = []
    for start, end in itertools.pairwise([0.0, *times]):
        covering = [seen for seen in periods if seen.start <= end <= seen.end]
        held = [seen for seen in covering if seen.start < end]
        steps.append(Step(start, end, [*points[end], *covering], held, closes=not settings[end]))
        if settings[end]:
            steps.append(Step(end, end, settings=settings[end]))
    return steps


def likelihood(network: Network, seen: Seen) -> Floats:
    """Of an observation, by its node's state, or for a test without memory by its context."""
    chances = getattr(network.nodes[seen.node], "chances", None)
    return np.asarray(seen.weights if chances is None else chances @ seen.weights)


class Observed:
    """The log-likelihoods of each step's observations, in one flat table that holds each distinct row once."""

    def __init__(self, layout: Layout, seen: Sequence[Sequence[Seen]]) -> None:
        nodes = {name: i for i, name in enumerate(dict.fromkeys(item.node for items in seen for item in items))}
        rows: dict[tuple[Any, ...], Floats] = {}
        keys = np.empty((len(seen), len(nodes)), dtype=object)
        for step, items in enumerate(seen):
            by_node = defaultdict(list)
            for item in items:
                by_node[item.node].append(item)
            for name, own in by_node.items():
                keys[step, nodes[name]] = key = (name, *(item.weights.tobytes() for item in own))
                if key not in rows:
                    with np.errstate(divide="ignore"):
                        rows[key] = np.log([likelihood(layout.network, item) for item in own]).sum(axis=0)
        nothing = np.zeros(max(map(len, rows.values()), default=0))
        starts = dict(zip([None, *rows], np.cumsum([0, len(nothing), *map(len, rows.values())]), strict=False))
        self.places = np.array([[starts[key] for key in row] for row in keys], dtype=np.int32)
        """[step, node]: where its row starts."""
        self._table = np.concatenate([nothing, *rows.values()])
        self._readout = layout.readout(list(nodes))

    def log_likelihood(self, places: Array, values: Array) -> Array:
        if not len(places):
            return jnp.zeros(())
        return jnp.asarray(self._table)[places[:, None] + once(self._readout(values))].sum(axis=0)


def _pieces(network: Network, seen: Seen) -> int:
    variables = {key: network.variables[key] for key in network.support(seen.node)}
    exits = [variable.rates.sum(axis=2).max(axis=0) for variable in variables.values()]
    usual = network.part([seen.node]).values({key: np.array(0) for key in network.variables})
    rate = sum(each[0] for each in exits) if seen.weights[usual[seen.node]] else max(map(np.max, exits), default=0)
    return int(np.clip(math.ceil((seen.end - seen.start) * rate / 2), 1, MOST_PIECES))
