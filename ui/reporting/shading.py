"""A result as one number for each of some nodes of its model, and the colours of those numbers."""

import functools
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...engines.result import Estimate, Result
from ...models import CTMC, LTPN
from ...models.ctmc import STATE
from ...models.parts import FAIL, FAILED
from ...models.petri.net import PetriNet
from ..tables import cell
from .answers import changes, rows_of
from .leading import HIGHER_IS_BETTER, latest
from .words import Words, counted

PALETTE = ("#fffbe6", "#fee8a8", "#fdc670", "#fb9a4b", "#ee6b3b", "#b8251c")
"""From light to dark, so that it also reads in grey."""
_DECADES = 4


@dataclass
class Shading:
    """`values` and `texts` are by node."""

    title: str
    values: dict[str, float]
    texts: dict[str, str]
    higher_is_better: bool = False

    def ranked(self) -> list[str]:
        return sorted(self.values, key=self.values.__getitem__, reverse=not self.higher_is_better)

    @functools.cached_property
    def scale(self) -> tuple[float, float, bool]:
        """Its two ends, and whether it is logarithmic."""
        finite = [value for value in self.values.values() if math.isfinite(value)] or [0.0]
        low, high, least = min(finite), max(finite), min((value for value in finite if value > 0), default=math.inf)
        if low >= 0 and high > 100 * least:
            return max(least, high / 10**_DECADES), high, True
        low = low if self.higher_is_better and low < high else min(low, 0.0)
        return low, high if high > low else 1.0, False

    def style(self, name: str) -> dict[str, str]:
        (low, high, is_log), value = self.scale, self.values[name]
        value = min(max(value, low), high)
        share = math.log(value / low) / math.log(high / low) if is_log else (value - low) / (high - low)
        step = min(int((1 - share if self.higher_is_better else share) * len(PALETTE)), len(PALETTE) - 1)
        return {"fillcolor": PALETTE[step], **({"fontcolor": "white"} if step == len(PALETTE) - 1 else {})}


def shading_of(result: Result, words: Words) -> Shading | None:
    """`result` is that of `words`, or another about the same model."""
    if words.verb == "case":
        return None
    for key, shade in _SHADERS.items():
        if key in result.details and words.verb != "diagnose":
            title, marks = shade(result)
            return _shading(words, title, marks)
    by_measure = latest(result.estimates)
    order = sorted(by_measure, key=lambda name: (name != "criticality", name == "uptime"))
    found = [shading for name in order if (shading := _of_estimates(words, by_measure[name]))]
    return max(found, key=lambda shading: len(shading.values), default=None)


Mark = tuple[str, str | None, float, str]
"""A target, its state or failure mode, its value and its text."""


def _of_estimates(words: Words, rows: list[Estimate]) -> Shading | None:
    measure = rows[0].measure
    is_plain = all(row.state in (None, FAILED, FAIL, "marked") for row in rows)
    marks = [
        (row.target, row.state, row.value, cell(row) if is_plain else _with_state(row)) for row in rows if row.target
    ]
    what = {"probability": "chance of failure" if is_plain else "chance of the state that is named"}.get(measure)
    if measure == "probability" and rows[0].state == "marked":
        what = "chance of being marked"
    median = "median " * (words.verb == "uncertainty")
    return _shading(
        words,
        f"{median}{what or measure} {words.period(rows[0])}".rstrip(),
        marks,
        higher_is_better=measure in HIGHER_IS_BETTER,
    )


def _with_state(row: Estimate) -> str:
    return f"P({row.state}) = {cell(row)}" if row.measure == "probability" else f"{row.state or ''} {cell(row)}"


def _shading(words: Words, title: str, marks: list[Mark], *, higher_is_better: bool = False) -> Shading | None:
    """A node takes the first of its marks."""
    shading = Shading(title, {}, {}, higher_is_better)
    for target, state, value, text in marks:
        for name in _nodes(words, target, state):
            shading.values.setdefault(name, value)
            shading.texts.setdefault(name, text)
    return shading if shading.values else None


def _nodes(words: Words, target: str, state: str | None) -> list[str]:
    model = words.model
    if isinstance(model, CTMC):
        return [state] if target == STATE and state is not None and state in model else []
    if isinstance(model, LTPN) and target in model.fault_classes:
        return model.fault_classes[target]
    if isinstance(model, PetriNet):
        for component, modes in model.components.items():
            # A component stands for all its modes only if it has just one, as the value is not each mode's own.
            whole = target == component and state in (None, FAILED) and len(modes) == 1
            for name, mode in modes.items():
                if whole or (target, state) == (component, name) or target == f"{component} {name}":
                    return [mode.transition]
    node = words.node(target) or words.node(target.removesuffix(f" {FAILED}"))
    return [node] if node else []


def _counts(title: str, counts: Counter[Any]) -> tuple[str, list[Mark]]:
    return title, [(name, None, count, f"{count:,}") for name, count in counts.items()]


def _cut_sets(result: Result) -> tuple[str, list[Mark]]:
    events = Counter(event for row in rows_of(result, "cutsets") for event in row["events"])
    return _counts("number of the listed cut sets that an event is in", events)


def _testability(result: Result) -> tuple[str, list[Mark]]:
    groups = [row["faults"] for row in rows_of(result, "groups")]
    worst = 1 + max(map(len, groups), default=0)
    marks: list[Mark] = [(name, None, worst, "not detected") for name in result.details["undetected"]]
    for group in groups:
        marks += [(name, None, len(group), f"one of {len(group)}" if group[1:] else "isolated") for name in group]
    return "number of suspects that the tests leave when a fault occurs", marks


def _campaign(result: Result) -> tuple[str, list[Mark]]:
    marks = [
        (row["component"], row["mode"], float(row["hidden"]), "hidden" if row["hidden"] else "detected")
        for row in rows_of(result, "faults")
    ]
    return "whether a failure mode stays hidden (1) or is detected (0)", marks


def _hazards(result: Result) -> tuple[str, list[Mark]]:
    counts = {
        (row["component"], row["mode"]): row["alone"] + row["with_others"] for row in rows_of(result, "fix_first")
    }
    return "number of minimal causes that a failure is in", [
        (*key, n, f"in {counted(n, 'cause')}") for key, n in counts.items()
    ]


def _risk(result: Result) -> tuple[str, list[Mark]]:
    marks: list[Mark] = [(row["failure"], None, row["centroid"], row["term"]) for row in rows_of(result, "failures")]
    return "centroid of a failure's risk number", marks


_SHADERS: dict[str, Callable[[Result], tuple[str, list[Mark]]]] = {
    "orders": _cut_sets,
    "sufficient_tests": _testability,
    "extra_sensors": _campaign,
    "minimal_causes": _hazards,
    "geometric_mean": _risk,
    "events": lambda result: _counts("number of changes in the log", changes(result)),
}
