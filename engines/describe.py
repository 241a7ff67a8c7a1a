"""What `info` shows of fault trees, D-matrices, CTBNs and CTMCs."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from ..models import CTBN, CTMC, FaultTree
from ..models.arrays import Floats
from ..models.distributions import Distribution
from ..models.errors import InputError
from ..models.fault_tree import DYNAMIC, PLURALS
from ..models.laws import Law
from ..models.parts import Fault
from ..models.phase_type import EARLY_TAIL, PhaseType
from ..models.system import System
from ..translate import convert
from .lowering import wear_notes
from .result import Result, Table

MOST_MATRICES = 16
_TITLES = {
    "fault": "Faults",
    "event": "Basic events",
    "house": "House events",
    "gate": "Gates",
    "dynamic": "Dynamic gates",
    "dependency": "Dependencies (the first input is the trigger)",
    "restriction": "Restrictions",
    "test": "Tests",
    "disjunctive": "Disjunctive nodes",
    "table": "Nodes with tables",
}
_LINKS = {
    **dict.fromkeys(("gate", *DYNAMIC), "inputs"),
    "test": "monitors",
    "disjunctive": "causes",
    "table": "parents",
}
_HIDDEN = ("role", "matrices", "initial")
_FIT_NOTE = (
    "Each fit keeps the mean. The CDF error is the largest difference; the early tail error is the largest relative "
    f"one while the chance of failure is from {EARLY_TAIL[0]:g} to {EARLY_TAIL[1]:g}."
)


def describe_system(system: System, *, node: str | None = None, given: Mapping[str, str] | None = None) -> Result:
    if node is not None:
        return _intensities(convert(system, CTBN), system.find(node, "node"), given or {})
    if given:
        raise InputError("--given needs the node whose matrix to show; add --node NAME")
    details: dict[str, Any] = {"top": system.top_events()}
    for role, title in _TITLES.items():
        if names := system.with_role(role):
            details[PLURALS.get(role, f"{role}s")] = Table(title, [_row(system, name) for name in names])
    if isinstance(system, FaultTree):
        details.update(_definitions(system))
    if fits := system.phase_fits():
        rows = [
            {"name": name, "phases": fit.phases, "CDF_error": fit.cdf_error, "early_tail_error": fit.tail_error}
            for name, fit in fits.items()
        ]
        details["phase_fits"] = Table("Lives fitted by phases", rows, _FIT_NOTE)
    return Result("info", details=details)


def describe_chain(chain: CTMC) -> Result:
    rows = [{"variable": name, "values": list(values)} for name, values in chain.variables.items()]
    absorbing = sum(not degree for _, degree in chain.out_degree)
    return Result("info", details={"absorbing_states": absorbing, "variables": Table("Variables", rows)})


def _definitions(tree: FaultTree) -> dict[str, Table]:
    parameters = [{"name": name, "value": _shown(value)} for name, value in tree.parameters.items()]
    groups = [{"name": name, **{k: _shown(v) for k, v in vars(group).items()}} for name, group in tree.groups.items()]
    tables = {"parameters": Table("Parameters", parameters), "common_causes": Table("Common-cause groups", groups)}
    return {key: table for key, table in tables.items() if table.rows}


def _row(system: System, name: str) -> dict[str, Any]:
    data = system.nodes[name]
    fields = {key: _shown(value) for key, value in data.items() if key not in _HIDDEN}
    links = {_LINKS[data["role"]]: system.parents(name)} if data["role"] in _LINKS else {}
    description = fields.pop("description", None)
    return {"name": name, **fields, **links, "description": description or None}


def _shown(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_shown, value))
    return str(value) if isinstance(value, Distribution | Law) else value


def _intensities(network: CTBN, name: str, given: Mapping[str, str]) -> Result:
    """The matrix for `given`; without it, one for each of the first combinations of parent states."""
    cases: Iterable[Mapping[str, str]] = [given] if given else network.parent_states(name)
    cases, states = list(itertools.islice(cases, MOST_MATRICES + 1)), network.states(name)
    part = network.part(name)
    if isinstance(part, Fault) and (fit := part.phase_type()):
        return _phase_rates(name, fit, network.intensity(name, given))
    rows = []
    for case in cases[:MOST_MATRICES]:
        whole = network.nodes[name]["role"] == "table"
        shown = [f"{parent}={state}" for parent, state in case.items() if whole or state != network.states(parent)[0]]
        for state, rates in zip(states, network.intensity(name, case).tolist(), strict=True):
            targets = {f"to {target}": rate for target, rate in zip(states, rates, strict=True)}
            rows.append({"given": shown or (["no input failed"] if case else None), "from": state, **targets})
    notes = ["Rates are per hour. Parents that are not named are in their first state."]
    if network.is_instant(name):
        notes.append(f"'{name}' has no memory and follows its inputs at once, so its rates are infinite or 0.")
    if len(cases) > MOST_MATRICES:
        notes.append(f"These are the first {MOST_MATRICES} matrices; --given PARENT=STATE picks any other.")
    return Result("info", details={"intensities": Table(f"Conditional intensities of {name}", rows, " ".join(notes))})


def _phase_rates(name: str, fit: PhaseType, matrix: Floats) -> Result:
    """The matrix of a life's phases by its only non-zero entries, as 21 columns fit no terminal."""
    rows: list[dict[str, Any]] = [
        {"from": state, "to next phase": onward, "to failed": failing}
        for state, onward, failing in zip(fit.states[:-1], fit.onward.tolist(), fit.failing.tolist(), strict=True)
    ]
    rows.append({"from": fit.states[-1], "to new": float(matrix[-1, 0])})
    table = Table(f"Intensities of the phases of {name}", rows, "Rates are per hour. All other moves have rate 0.")
    return Result("info", warnings=wear_notes({name: fit}), details={"intensities": table})
