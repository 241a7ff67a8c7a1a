"""Helper nodes whose probabilities give a diagnosis its ambiguity groups and the worth of each test."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import entr

from ..models import CTBN, DMatrix, Model
from ..models.errors import UnsupportedError
from ..models.parts import FAILED, Fault, Test
from .ambiguity import ambiguity_groups, fault_signatures
from .network import Key, Logic, Network, Node, Reading
from .problem import Ask
from .result import Z95, Estimate, Result, Table


class Probes:
    def __init__(self, model: Model, network: Network, time: float, now: float) -> None:
        self._nodes: dict[Key, Node] = dict(network.nodes)
        self.asks: list[Ask] = []
        self._tests = model.with_role("test")
        self._groups: list[tuple[list[str], tuple[str, ...]]] = []
        if self._tests:
            assert isinstance(model, CTBN | DMatrix)
            for name in self._tests:
                test, inputs = model.part(name), network.nodes[name].inputs
                assert isinstance(test, Test)
                chances = test.readings(len(inputs))
                noise = _entropy(chances[:, 1])
                for purpose, table in (("reading", chances), ("noise", np.column_stack([1 - noise, noise]))):
                    self._ask((name, purpose), Reading(states=Fault.states, inputs=inputs, chances=table), now)
            try:
                signatures = fault_signatures(model)
            except UnsupportedError:  # a loop that never settles leaves the faults without signatures
                signatures = {}
            self._groups = [(group, signatures[group[0]]) for group in ambiguity_groups(signatures)]
        for group, _ in self._groups:
            self._ask((group[0], "group"), self._any_of(group), time)
        self.network = Network(self._nodes, network.covers)

    def tables(self, found: Result, shown: int) -> dict[str, Table]:
        chance = {row.target: row for row in found.estimates if row.state == FAILED}

        def of(key: Key, measure: str, target: str) -> Estimate:
            row = chance[repr(key)]
            return Estimate(measure, target, None, row.time, row.value, row.stderr, row.low, row.high)

        groups: list[dict[str, Any]] = [
            {"faults": group, "any_failed": of((group[0], "group"), "probability", group[0]), "seen_by": list(tests)}
            for group, tests in self._groups
        ]
        tests: list[dict[str, Any]] = [
            {"test": name, "bits": _information(fails, of((name, "noise"), "", name)), "chance_of_fail": fails}
            for name in self._tests
            for fails in [of((name, "reading"), "probability", name)]
        ]
        if not tests:
            return {}
        groups.sort(key=lambda row: -row["any_failed"].value)
        tests.sort(key=lambda row: -row["bits"].value)
        return {
            "ambiguity_groups": Table("Ambiguity groups: faults that the same tests see", groups, shown=min(shown, 5)),
            "next_tests": Table("What a new reading would tell of the faults", tests, shown=min(shown, 5)),
        }

    def _ask(self, key: Key, node: Node, time: float) -> None:
        self._nodes[key] = node
        self.asks.append(Ask("probability", repr(key), key, time, time))

    def _any_of(self, faults: Sequence[str]) -> Logic:
        flags: list[Key] = []
        for name in faults:
            node = self._nodes[name]
            flags.append(name if node.states == Fault.states else (name, FAILED))
            table = (np.arange(len(node.states)) == node.down).astype(np.int8)
            self._nodes.setdefault(flags[-1], Logic(states=Fault.states, inputs={name: 1}, table=table))
        table = (np.arange(len(flags) + 1) > 0).astype(np.int8)
        return Logic(states=Fault.states, inputs=dict.fromkeys(flags, 1), table=table)


def _entropy(chance: Any) -> Any:
    return np.minimum((entr(chance) + entr(1 - chance)) / math.log(2), 1.0)


def _information(fails: Estimate, noise: Estimate) -> Estimate:
    """A reading's entropy, less its mean entropy given the faults. The error bar adds up those of the two parts."""
    ends = _entropy(np.array([fails.low, fails.high, min(max(0.5, fails.low), fails.high)]))
    value = max(float(_entropy(fails.value)) - noise.value, 0.0)
    low, high = max(float(ends.min()) - noise.high, 0.0), max(float(ends.max()) - noise.low, 0.0)
    return Estimate("information", fails.target, None, fails.time, value, (high - low) / (2 * Z95), low, high)
