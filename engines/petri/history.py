"""One run of a net, firing by firing: what the follower and the recorder both give."""

from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.arrays import Floats, Ints
from ...models.petri.compiled import CompiledNet

INJECTED = -1


class History(NamedTuple):
    """The initial marking, and each later one with its time and the transition that led to it, or `INJECTED`."""

    compiled: CompiledNet
    times: Floats
    fired: Ints
    markings: Ints
    """[place, step]"""

    def settled(self) -> "History":
        """The last marking of each instant."""
        last = np.append(self.times[1:] > self.times[:-1], True)
        return History(self.compiled, self.times[last], self.fired[last], self.markings[:, last])

    def amounts(self) -> dict[str, Ints]:
        """The places that ever hold more than one token, as that of a level does."""
        return {place: row for place, row in zip(self.compiled.places, self.markings, strict=True) if row.max() > 1}


def check_size(compiled: CompiledNet, steps: int) -> None:
    """Each step of a history keeps a whole marking, and tries every transition."""
    nodes, limit = len(compiled.index), limits.nets.HISTORY_SIZE
    if steps * nodes > limit.allowed():
        finding = f"a history of {steps:,} steps over {nodes:,} places and transitions has the size {steps * nodes:,}"
        raise limit.refusal(finding, "lower --time")
