"""The pump as a static tree, a Bayesian network, time slices, a CTBN and a GSPN."""

from typing import Any

from ...engines import Estimate, analyze, compare
from ...engines.comparing.scores import covers
from ...engines.comparing.tables import rounded
from ...engines.query import SAMPLES
from ...engines.result import Table
from ...models import Model
from ...translate import convert
from .findings import Part

HOURS = 1_000.0
SLICES = (10, 100)
_TOP = "System"
_FORMS = {
    "static tree": "ctbn -> faulttree",
    "Bayesian network": "ctbn -> bayes",
    "time slices": f"ctbn -> bayes, {SLICES[0]} slices",
    "CTBN": "ctbn",
    "GSPN": "ctbn -> gspn",
}
_POSTERIOR = {"measure": "probability", "target": "Fmp3", "observe": [f"{test}=fail@{HOURS}" for test in ("BT", "HVT")]}
_QUESTIONS: dict[str, tuple[dict[str, Any], str]] = {
    "down_at_the_end": ({"measure": "probability"}, "gspn-sampler"),
    "uptime": ({"measure": "uptime"}, "gspn-sampler"),
    "ever_down": ({"measure": "unreliability"}, "gspn-chain"),
    "mttf": ({"measure": "mttf"}, "gspn-chain"),
    "cost": ({"measure": "cost"}, "gspn-chain"),
    "bearings_given_tests": (_POSTERIOR, "gspn-chain"),
}
"""Each with the engine for the GSPN, whose whole chain has two million markings."""


def study(pump: Model, samples: int | None, seed: int) -> Part:
    answers = {name: _answers(pump, *question, samples or SAMPLES, seed) for name, question in _QUESTIONS.items()}
    rows = [{"form": form, **{name: found.get(form) for name, found in answers.items()}} for form in _FORMS]
    pairs = [(row, found["CTBN"].value) for found in answers.values() for form, row in found.items() if form != "CTBN"]
    gap = max(abs(row.value / exact - 1) for row, exact in pairs if not row.stderr)
    hits = [covers(row, exact) for row, exact in pairs if row.stderr]
    down, ever = (answers[name]["CTBN"].value for name in ("down_at_the_end", "ever_down"))
    unrepaired, sliced = _without_repair(pump), {count: _down_in_a_slice(pump, count) for count in SLICES}
    shortcuts = [
        _shortcut("static tree without repair", "down at the end", unrepaired, down),
        _shortcut("static tree without repair", "ever down", unrepaired, ever),
        *(_shortcut(f"down in any of {count} slices", "ever down", value, ever) for count, value in sliced.items()),
    ]
    counts = ", ".join(f"{form} {sum(form in found for found in answers.values())}" for form in _FORMS)
    findings = [
        f"Questions answered, of {len(answers)}: {counts}.",
        f"The exact answers of the other forms differ from the CTBN's by at most {gap:.0e} of their value, and "
        f"{sum(hits)} of {len(hits)} sampled intervals hold it.",
        f"A static tree that leaves out repair gives {unrepaired:.4f}: {unrepaired / down:,.0f} times the chance of "
        f"being down at the end, and {unrepaired / ever:.3f} times that of ever being down.",
        "Time slices miss an outage that ends between two of them: "
        + ", and ".join(f"{count} slices see {value / ever:.0%}" for count, value in sliced.items())
        + " of the chance of ever being down.",
    ]
    note = "A form declines a blank question. The last is the chance of Fmp3 when the tests BT and HVT fail at the end."
    tables = {
        "pump": Table(f"The pump over {HOURS:,.0f} hours, in five forms", rows, note),
        "pump_shortcuts": Table("Two common shortcuts", shortcuts),
    }
    return Part("pump", tables, findings)


def _answers(pump: Model, question: dict[str, Any], on_net: str, samples: int, seed: int) -> dict[str, Estimate]:
    field = {"route": ["faulttree", "bayes", "gspn"], "engine": ["tree-bdd", "junction-tree", on_net]}
    asked: dict[str, Any] = {"target": _TOP, "time": HOURS, "samples": samples, "seed": seed} | field | question
    rows = compare(pump, slices=SLICES[0], seeds=1, **asked).details["methods"].rows
    found = {row["route"]: row["value"] for row in rows}
    return {form: found[route] for form, route in _FORMS.items() if route in found}


def _without_repair(pump: Model) -> float:
    tree = convert(pump, "faulttree")
    tree.remove_repair()
    return analyze(tree, measure="probability", target=_TOP, time=HOURS).get(state="failed").value


def _down_in_a_slice(pump: Model, count: int) -> float:
    network = convert(pump, "bayes", time=HOURS, slices=count)
    always_up = [f"{_TOP}_t{number}=ok" for number in range(count + 1)]
    return 1 - analyze(network, measure="evidence", observe=always_up, engine="exact").get().value


def _shortcut(how: str, question: str, value: float, exact: float) -> dict[str, Any]:
    return {"shortcut": how, "taken_for": question, "value": value, "exact": exact, "ratio": rounded(value / exact)}
