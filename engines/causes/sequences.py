"""The minimal ordered sequences of failures that take any net to a failed marking."""

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence

from ...models import checks, limits
from ...models.arrays import Bools
from ...models.errors import InputError, UnsupportedError, some, unknown
from ...models.expressions import Amount, Expression, combine, tokens
from ...models.petri.compiled import CompiledNet
from ...models.petri.gspn import DELAYED, GSPN, UNTIMED
from ...models.petri.ltpn import LTPN
from ...models.petri.net import RATINGS, PetriNet
from ...models.petri.scope import FAILED
from ..petri.search import Reachability, search
from ..petri.tangible import timeless_trap
from ..petri.timing import TimedNet
from ..query import STEADY, Progress, Time
from ..result import Estimate, Result
from . import chances
from .class_graph import class_graph
from .report import Cause, Course, Event, hazard_of, hazop_table, reported
from .words import WordGraph

NAME = "failure-sequences"
NO_PROBABILITIES = "there are no probabilities"


def failure_events(net: PetriNet, named: Sequence[str] = ()) -> dict[str, Event]:
    """The failure transitions: those of components' modes, fault classes and risk ratings, and the `named` ones."""
    found = {}
    for name in (*net.transitions, *(net.find(name, "transition") for name in named)):
        if net.nodes[name]["role"] != "transition":
            raise unknown("transition", name, net.transitions)
        data = net.nodes[name]
        if data.keys() & {"fault", *RATINGS} or {name, data.get("description")} & {*named}:
            found[name] = Event(name, data["fault"] if isinstance(data.get("fault"), str) else FAILED)
    modes = ((name, mode, of) for name, modes in net.components.items() for mode, of in modes.items())
    return found | {str(of.transition): Event(name, mode) for name, mode, of in modes}


def failure_sequences(
    net: PetriNet,
    *,
    target: str | None = None,
    time: Amount | None = None,
    failure: Sequence[str] = (),
    max_order: int | None = None,
    max_scenarios: int | None = None,
    max_states: int | None = None,
    traces: int,
    hazop: bool = False,
    progress: Progress | None = None,
) -> Result:
    events = failure_events(net, failure)
    if not events:
        raise InputError("no transition is known to be a failure; declare components, or name each with --failure")
    end = math.inf if time in (None, STEADY) else checks.non_negative("--time", checks.number_from("--time", str(time)))
    injected = [name for name in events if not net.is_spontaneous(name)]
    timed = TimedNet(_set_free(net, injected))
    compiled, hazard = timed.compiled, hazard_of(timed.compiled, target)
    _refuse_monitor(timed, hazard.condition)
    too_many = _more_failed_than(compiled, max_order)
    most = limits.timed.FAILURE_ORDERS.allowed(max_scenarios)
    graph = _graph(timed, max_states or most, combine("or", hazard.condition, too_many))
    failed = graph.holds(hazard.condition) & ~graph.vanishing
    words = WordGraph(graph, {compiled.index[name] for name in events}, failed, max_order, most)
    words.sequences.sort(key=lambda node: (len(node[0]), node[0]))
    causes = [Cause(tuple(events[compiled.transitions[t]] for t in word)) for word, _ in words.sequences]
    paths = (
        [compiled.transitions[t] for t in words.path(node)] for node in words.sequences[: None if hazop else traces]
    )
    courses = [Course([{"fired": name} for name in path], path[-1:]) for path in paths]
    note = "" if causes else f"No sequence that was covered leads to {hazard.label}."
    result = reported(NAME, net, hazard, causes, courses[:traces], note)
    result.details |= {"markings": graph.size, "complete": words.exhausted}
    if hazop:
        result.details["hazop"] = hazop_table(net, hazard, causes, courses)
    if not words.exhausted:
        result.warnings.append(f"sequences longer than {max_order} were not looked for")
    if not causes and graph.holds(hazard.condition).any() and not failed.any():
        result.warnings.append(
            f"'{hazard.label}' holds only in vanishing markings, which last no time and do not count"
        )
    if reason := _why_no_probabilities(timed, injected):
        result.warnings.append(reason)
        if time is not None:
            result.warnings.append("--time applies only to probabilities, so the sequences are those of any time")
    elif causes:
        _add_probabilities(result, causes, words, graph.holds(too_many) & ~graph.vanishing, end)
    return result


def _graph(timed: TimedNet, limit: int, stop: Expression) -> Reachability:
    if isinstance(net := timed.compiled.net, LTPN):
        return class_graph(net, limit=limit, stop=stop)
    graph = search(timed, limit=limit, stop=stop, otherwise="use a low --max-order")
    if trap := timeless_trap(graph):
        raise trap
    return graph


def _refuse_monitor(timed: TimedNet, condition: Expression) -> None:
    """The ticks of an mBSPN are no part of its reachability graph, so nothing may depend on what they mark."""
    net = timed.compiled.net
    keys = net.ARCS.keys() & {"conditions", "outcomes"}
    marked = {place for name in net.transitions for key in keys for place in net.arcs(name, key)}
    if needed := marked & {*condition.names, *(place for t in timed.active for place in timed.compiled.rules[t].reads)}:
        raise UnsupportedError(f"the monitor marks {some(sorted(needed))}; convert the net to a gspn, and search that")


def _set_free(net: PetriNet, injected: Sequence[str]) -> PetriNet:
    twin = net.copy()
    for name in injected:
        twin.nodes[name].pop("manual", None)
    return twin


def _more_failed_than(compiled: CompiledNet, order: int | None) -> Expression:
    """A condition under which the search can stop. It counts the mode places that only their own failure marks."""
    modes = [mode for modes in compiled.net.components.values() for mode in modes.values()]
    uses = Counter(name for mode in set(modes) for name in (mode.transition, mode.place))
    marking = Counter(p for rule in compiled.rules for p in rule.writes if rule.change.get(p, 1) > 0)
    counted = {
        mode.place
        for mode in modes
        if uses[mode.transition] == uses[mode.place] == marking[mode.place] == 1
        and mode.place in compiled.rules[compiled.index[mode.transition]].change
        and not compiled.initial[compiled.index[mode.place]]
    }
    if order is None or len(counted) <= order:
        return combine("or")
    return combine(">", combine("+", *(combine(">", tokens(place), 0) for place in sorted(counted))), order)


def _why_no_probabilities(timed: TimedNet, injected: Sequence[str]) -> str:
    if not isinstance(timed.compiled.net, GSPN):
        return f"{NO_PROBABILITIES}, as the net has no rates"
    if delayed := timed.of_kind(DELAYED):
        return f"the search ignores the delay of {some(delayed, 4)}, so it may list sequences that cannot happen"
    if unrated := [*dict.fromkeys([*injected, *timed.of_kind(UNTIMED)])]:
        return f"{NO_PROBABILITIES}, as no rate is given for {some(unrated, 4)}"
    return ""


def _add_probabilities(
    result: Result, causes: Sequence[Cause], words: WordGraph, unexplored: Bools, end: float
) -> None:
    time: Time = STEADY if math.isinf(end) else end
    shares, unknown_share = chances.shares(words, unexplored, end)

    def bounded(measure: str, target: str, value: float, state: str | None = None) -> Estimate:
        return Estimate(measure, target, state, time, value, 0.0, value, min(value + unknown_share, 1.0))

    table = result.details["minimal_causes"]
    for row, cause, share, alone in zip(table.rows, causes, shares.tolist(), chances.alone(words, end), strict=True):
        result.estimates.append(bounded("sequence", str(cause), share))
        row |= {"probability": share, "alone": float(alone)}
    total = min(float(shares.sum()), 1.0)
    result.estimates.append(bounded("unreliability", result.details["hazard"], total, FAILED))
    note = (
        f"Probabilities of failing {'at any time' if math.isinf(end) else f'by time {end:g}'} through each sequence, "
        f"which add up to {total:.6g}. 'alone' counts only the histories with no other failure."
    )
    result.details["minimal_causes"] = dataclasses.replace(table, note=note)
    if unknown_share:
        result.warnings.append(
            f"histories with more failures at once than --max-order have probability {unknown_share:.3g}, "
            "so each probability may be too low by up to that"
        )
