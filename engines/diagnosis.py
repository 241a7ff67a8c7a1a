"""`diagnose` for systems: which fault is present, what lies ahead, what to repair, and what to test next."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ..models import CTMC, Model
from ..models.errors import InputError, LimitError, UnsupportedError, unknown
from ..models.fault_tree import DYNAMIC
from ..models.system import System
from .analysis import answer, answering
from .exact import factored
from .exact import outlook as exact_outlook
from .lowering import lower
from .network import Network
from .outlook import Outlook, Prognosis
from .probes import Probes
from .problem import Ask, Problem, Setting, find_node, pose, resolve_injections
from .query import AFFORDABLE_SECONDS, STEADY, Query
from .result import Estimate, Result, Table

HORIZON = 100.0
_ENGINES = {"exact": True, factored.NAME: True, "sample": False, "ctbn-sampler": False}


def diagnose(
    model: Model, query: Query, *, engine: str | None = None, horizon: float = HORIZON, top: int = 10
) -> Result:
    """`query.targets` names the event whose risk is weighed, which is the top event by default."""
    if engine is not None and engine not in _ENGINES:
        raise unknown("engine for diagnose", engine, _ENGINES)
    if len(query.times) > 1 or STEADY in query.times or len(query.targets) > 1 or query.measures or query.since:
        raise InputError("diagnose takes one --time in hours and one --target at most; analyze takes more")
    if not (query.times or query.observations or query.injections):
        raise InputError("nothing was observed; add --observe NAME=STATE@T or --evidence FILE, or a --time")
    if engine is None and query.max_seconds is None:
        query = dataclasses.replace(query, max_seconds=AFFORDABLE_SECONDS)
    network = lower(model)
    event = _event(model, network, query.targets)
    asked = dataclasses.replace(query, measures=("probability", "evidence"), targets=_suspects(model, network))
    basic = pose(model, asked)
    time = basic.asks[0].end
    now = max(time, basic.last_event)
    probes = Probes(model, network, time, now)
    asks = [*basic.asks, *probes.asks, *([Ask("probability", "", event, now, now)] if event else [])]
    # `pose` has left out the interventions on nodes that only the advice needs.
    settings = resolve_injections(model, network, query)
    full = dataclasses.replace(basic, network=probes.network, settings=settings).narrowed(asks, basic.seen)
    # A chain has no parts to renew, and a dynamic gate remembers a fault that has been repaired.
    fixable = () if isinstance(model, CTMC) or model.with_role(*DYNAMIC) else asked.targets
    outlook = Outlook(full, event, now, horizon, _repairs(full.network, event, fixable)) if event else None
    with answering("diagnose", model, query, lambda found: _ranked(model, network, asked.targets, found, time, top)):
        posterior, advice = _solve(basic, full, outlook, _ENGINES.get(engine or ""))

    prior = answer(model, dataclasses.replace(asked, measures=("probability",), times=(time,), observations=()))
    causes = _causes(model, network, asked.targets, posterior, prior)
    details: dict[str, Any] = {"causes": Table(f"Faults at {time:,g} hours", causes, shown=top)}
    if advice:
        details |= probes.tables(advice.found, top)
        details |= _risk_tables(outlook, advice) if outlook else {}
    details |= {"evidence": posterior.get("evidence"), **posterior.details}
    warnings = [*posterior.warnings, *(advice.found.warnings if advice else [])]
    return Result(posterior.engine, [row["posterior"] for row in causes], warnings, details, estimates_in_details=True)


def _solve(
    basic: Problem, full: Problem, outlook: Outlook | None, exact: bool | None
) -> tuple[Result, Prognosis | None]:
    """The posteriors, and the advice. That ties more faults together, so it may need the sampler when they do not."""
    posterior, notes = None, []
    if exact is not False:
        try:
            advice = exact_outlook.foresee(outlook) if outlook else Prognosis(factored.solve(full))
            return advice.found, advice
        except LimitError as refusal:
            reason = refusal.finding
        try:
            posterior = factored.solve(basic)
        except LimitError:
            if exact:
                raise
            notes.append(f"sampled, because {reason}")
        if posterior:
            fate = "left out; drop --engine to have it sampled" if exact else "sampled"
            posterior.warnings.append(f"the posteriors are exact, but as {reason}, the advice is {fate}")
            if exact:
                return posterior, None
    from .sampling import ctbn
    from .sampling.outlook import foresee

    advice = foresee(outlook) if outlook else Prognosis(ctbn.solve(full, sharpen=False))
    advice.found.warnings += notes
    return posterior or advice.found, advice


def _ranked(model: Model, network: Network, faults: Sequence[str], found: Result, time: float, top: int) -> Result:
    """The posteriors alone, for a sampler that was stopped."""
    causes: list[dict[str, Any]] = [{**row, "prior": None} for row in _causes(model, network, faults, found, found)]
    details = {"causes": Table(f"Faults at {time:,g} hours", causes, shown=top), **found.details}
    return Result(
        found.engine, [row["posterior"] for row in causes], found.warnings, details, estimates_in_details=True
    )


def _suspects(model: Model, network: Network) -> tuple[str, ...]:
    """The nodes that can be failed of their own accord; in a model without any, all that have a state of their own."""
    if isinstance(model, CTMC):
        nodes = [name for name, data in model.graph.get("variables", {}).items() if not data["covers"]]
        nodes = nodes or [str(key) for key in network.variables]
    else:
        nodes = model.with_role("fault", "event", "disjunctive", "table")
    if not nodes:
        raise UnsupportedError("the model has no faults to rank; use analyze")
    return tuple([name for name in nodes if network.nodes[name].down is not None] or nodes)


def _event(model: Model, network: Network, targets: Sequence[str]) -> str | None:
    tops = model.top_events() if isinstance(model, System) else [model.graph.get("top")]
    name = find_node(model, targets[0]) if targets else tops[0] if len(tops) == 1 else None
    if name and (
        network.nodes[name].down is None or network.nodes[name].up is None or hasattr(network.nodes[name], "chances")
    ):
        if targets:
            raise InputError(f"'{name}' cannot be ok or failed, so it has no risk; name a gate or fault as --target")
        return None
    return name


def _repairs(network: Network, event: str, faults: Sequence[str]) -> dict[str, Setting]:
    below = set(network.ancestors([event], initial=False))
    fixable = (name for name in faults if name in below)
    return {
        name: Setting(*network.setting(name, up), 0.0) for name in fixable if (up := network.nodes[name].up) is not None
    }


def _causes(
    model: Model, network: Network, faults: Sequence[str], posterior: Result, prior: Result
) -> list[dict[str, Any]]:
    """A row per fault. A node that cannot be failed is listed in the state that the evidence raised most."""
    after, before = ({(row.target, row.state): row for row in found.estimates} for found in (posterior, prior))
    rows = []
    for name in faults:
        node = network.nodes[name]
        raised = max(node.states, key=lambda state: after[name, state].value - before[name, state].value)
        key = name, raised if node.down is None else node.states[node.down]
        about = model.nodes[name].get("description") if name in model else None
        named = {"fault": name} if node.down is not None else {"node": name, "state": raised}
        rows.append({**named, "posterior": after[key], "prior": before[key], "description": about or None})
    return sorted(rows, key=lambda row: (-row["posterior"].value, -row["prior"].value))


def _risk_tables(outlook: Outlook, advice: Prognosis) -> dict[str, Table]:
    end, nodes = outlook.now + outlook.horizon, outlook.problem.network.nodes
    outage, uptime, *cost = (dataclasses.replace(row, time=end) for row in advice.risk)
    hours = [outlook.horizon * share for share in (1 - uptime.value, uptime.stderr, 1 - uptime.high, 1 - uptime.low)]
    downtime = Estimate("downtime", outlook.top, None, end, *hours)
    state = nodes[outlook.top].states[nodes[outlook.top].down or 0]
    failed = dataclasses.replace(advice.found.get("probability", "", state=state), target=outlook.top)
    risk = {"target": outlook.top, "failed_now": failed, "chance_of_failure": outage, "hours_down": downtime}
    repairs: list[dict[str, Any]] = [
        {
            "repair": name,
            "risk_drop": gain,
            "cost": price,
            "drop_per_1000": _scaled(gain, 1000 / price) if price else None,
        }
        for name, gain in advice.gains.items()
        for price in [nodes[name].cost]
        if gain.value > 0
    ]
    priced = all(row["cost"] for row in repairs)
    repairs.sort(key=lambda row: -row["drop_per_1000" if priced else "risk_drop"].value)
    tables = {
        "risk": Table(
            f"From {outlook.now:,g} to {end:,g} hours",
            [risk | {"cost_of_new_faults": cost[0] if cost else None}],
            "The chance of failure includes being failed now.",
        ),
        "repairs": Table(
            "Repairs now, " + ("by the drop in that chance for their cost" if priced else "by the drop in that chance"),
            repairs,
            "" if repairs else "No single repair of a likely fault lowers it.",
        ),
    }
    return tables if outlook.repairs else {"risk": tables["risk"]}


def _scaled(estimate: Estimate, factor: float) -> Estimate:
    numbers = {field: getattr(estimate, field) * factor for field in ("value", "stderr", "low", "high")}
    return dataclasses.replace(estimate, **numbers)
