"""Which places grow along a path of markings, and whether they can do so for ever."""

import numpy as np

from ...models.arrays import Ints
from ...models.expressions import Expression
from ...models.petri.compiled import CompiledNet
from .timing import TimedNet


def pumped_places(timed: TimedNet, trail: Ints, stop: Expression | None) -> list[str]:
    """Places that the end of `trail` [places, steps] proves to be unbounded.

    A stretch that only adds tokens can be repeated for ever if more tokens change nothing. That holds, also with
    inhibitors and priorities, where the growing places stay above every weight that they are compared with.
    """
    last = trail[:, -1:]
    lowest_since = np.minimum.accumulate(trail[:, ::-1], axis=1)[:, ::-1]
    saturated = lowest_since >= saturation(timed, stop)[:, None]
    grown = last > trail
    repeats = ((last == trail) | (grown & saturated)).all(axis=0) & grown.any(axis=0)
    return [timed.compiled.places[place] for place in np.flatnonzero(grown[:, repeats].any(axis=1))]


def growing_places(net: CompiledNet, trails: list[Ints]) -> list[str]:
    """The places that held more tokens in the second half of these paths than in the first, and more than one."""
    early, late = (
        np.max([np.array_split(trail, 2, axis=1)[half].max(axis=1, initial=0) for trail in trails], axis=0)
        for half in (0, 1)
    )
    return [
        net.places[place] for place in np.argsort(early - late, kind="stable") if late[place] > max(early[place], 1)
    ]


def saturation(timed: TimedNet, stop: Expression | None) -> Ints:
    """For each place, the tokens from which no transition can tell one more."""
    net = timed.compiled
    thresholds = np.zeros(len(net.places), dtype=np.int64)
    opaque = [*net.capacities, *(stop.names if stop else ())]
    for transition in timed.active:
        rule = net.rules[transition]
        for place, bound in [*rule.at_least.items(), *rule.below.items()]:
            thresholds[net.index[place]] = max(thresholds[net.index[place]], bound * net.scale)
        formulas = [timed.weights[transition], *rule.becomes.values(), *filter(None, [rule.condition])]
        opaque += [*rule.becomes, *(place for formula in formulas for place in formula.names)]
    thresholds[[net.index[place] for place in opaque]] = np.iinfo(np.int64).max
    return thresholds
