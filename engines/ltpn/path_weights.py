"""The probability of one path, as Liu and Li compute it (equations 7 to 11)."""

import math

import numpy as np

from .hypoexponential import Hypoexponential, decay
from .kronrod import integrate_pieces
from .smoother import Posterior
from .trellis import Edge, Node
from .zones import NEVER


class PathWeights:
    """A path falls into groups that each end with a label, or now. Paths share most of their groups."""

    def __init__(self, posterior: Posterior) -> None:
        self.posterior, self.trellis = posterior, posterior.trellis
        self._groups: dict[tuple[int, Node, tuple[Edge, ...]], float] = {}
        self._integrals: dict[tuple[tuple[float, ...], float, float], float] = {}

    def log_probability(self, path: list[Edge]) -> float:
        labels = self.trellis.net.labels
        ends = [i for i, edge in enumerate(path, 1) if labels[edge.transition]]
        total, node = -self.posterior.log_evidence, self.trellis.root
        for number, (start, end) in enumerate(zip([0, *ends], [*ends, len(path)], strict=True)):
            key = (number, node, tuple(path[start:end]))
            if key not in self._groups:
                self._groups[key] = self._group(*key)
            total += self._groups[key]
            node = path[end - 1].target if end else node
        return min(total, 0.0)

    def _group(self, number: int, node: Node, edges: tuple[Edge, ...]) -> float:
        graph, stage, duration = self.trellis.graph, self.trellis.stages[number], self.posterior.durations[number]
        order, rates = 0.0, []
        for edge in edges:
            if (choice := graph.choices(node.state_class).get(edge.slot)) is None:
                return -NEVER
            order += math.log(choice.chance)
            rates += [choice.rate] * (choice.rate < NEVER)
            node = edge.target
        if stage.sighting is None:
            waits = graph.choices(node.state_class).values()
            staying = [math.log(chance) + self._waiting(rates, rate, duration) for chance, rate in waits]
            return order + float(np.logaddexp.reduce(staying))
        if not rates:
            return order if stage.end == stage.start else -NEVER
        instant = 1.0 if stage.end > stage.start else duration
        return order + _log(rates[-1] * instant) + self._waiting(rates[:-1], rates[-1], duration)

    def _waiting(self, rates: list[float], last: float, duration: float) -> float:
        """The logarithm of the chance that these waits are over within a duration, and that one more is not."""
        if not rates or not duration:
            return -NEVER if rates else -last * duration
        key = (tuple(sorted(rates)), last, duration)
        if key not in self._integrals:
            every = np.array([*rates, last])
            common = decay(every, len(rates), duration)
            slower = every - common
            density = Hypoexponential(slower[:-1].tolist()).density(duration)
            integral = integrate_pieces(
                lambda times: (density(times) * np.exp(-slower[-1] * (duration - times)))[:, None],
                np.array([0, duration]),
                float(every.max()),
            )
            self._integrals[key] = _log(integral.item()) - common * duration + np.log(every[:-1] / slower[:-1]).sum()
        return self._integrals[key]


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -NEVER
