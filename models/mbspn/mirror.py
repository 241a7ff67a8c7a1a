"""Building the monitor and the diagnostic net from what the plant declares, so that its logic is written once."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from .. import limits
from ..errors import InputError, located, unknown
from ..expressions import TOKENS, Amount, Expression, combine, expression, named, tokens
from ..petri.fields import amount, mapping_of
from ..petri.scope import FAILED, OK, OTHERWISE, Scope
from . import tables

if TYPE_CHECKING:
    from .net import MBSPN


def drawn(name: str, state: str) -> str:
    """The outcome place that is marked when a diagnostic run puts `name` in this state."""
    return f"{name}.drawn.{state}"


def seen(name: str, state: str) -> str:
    """The evidence place that is marked when `name` was read in this state."""
    return f"{name}.seen.{state}"


def states_of(net: "MBSPN", name: str) -> tuple[str, ...]:
    if not net.has_states(name):
        raise unknown("component, sensor or variable", name, net.stateful)
    return (OK, *net.components[name]) if name in net.components else tuple(_conditions(net, name))


def monitor(net: "MBSPN", name: str, expects: str | Mapping[str, Amount] | None, least: Mapping[str, Amount]) -> None:
    states = states_of(net, name)
    if net.evidence_places(name):
        raise InputError(f"'{name}' is monitored twice; keep one")
    wanted = {expects: OTHERWISE} if isinstance(expects, str) else {} if expects is None else expects
    wanted = mapping_of(tables.condition)(f"what is expected of '{name}'", wanted)
    least = mapping_of(amount)(f"least of '{name}'", least)
    for state in [*wanted, *least]:
        if state not in states:
            raise unknown(f"state of '{name}'", state, states)
    for state in states:
        net.place(seen(name, state), least=least.get(state))
    readings = {seen(name, state): named(f"{name}.{state}") for state in states}
    if name in net.components:
        readings = {seen(name, state): holds for state, holds in Scope(net).states(name).items()}
    net.conditional_reset(f"{name}.read", readings)
    if wanted:
        net.place(f"{name}.deviates", alarm=name)
        conditions: dict[str, Amount] = {f"{name}.deviates": _deviation(net, name, wanted), f"{name}.agrees": OTHERWISE}
        net.conditional_reset(f"{name}.check", conditions)


def _deviation(net: "MBSPN", name: str, wanted: Mapping[str, Any]) -> Expression:
    """That a state is expected and another was seen. Nothing is expected while a reading that it needs is missing."""
    needed = {name: net.evidence_places(name)}

    def place(owner: str, state: str) -> str:
        needed[owner] = net.evidence_places(owner)
        if not needed[owner]:
            raise InputError(f"what is expected of '{name}' depends on '{owner}'; monitor that first")
        return needed[owner][state]

    advice = f"what is expected of '{name}' can depend only on the states of what is monitored"
    states = {state: tokens(seen(name, state)) for state in wanted}
    fits = next((states[state] for state, when in wanted.items() if when == OTHERWISE), expression(1))
    for state, when in reversed(list(wanted.items())):
        if when != OTHERWISE:
            fits = combine("if", _on_places(net, when, place, advice), states[state], fits)
    read = (combine("or", *map(tokens, places.values())) for places in needed.values())
    return combine("and", *read, combine("not", fits))


def derive(net: "MBSPN", given: Mapping[str, Any]) -> None:
    observed, begun = net.observed, list[str]()

    def place(name: str, state: str) -> str:
        add(name)
        return net.outcomes(name)[state]

    def add(name: str) -> None:
        if net.nodes.get(name, {}).get("table"):
            return
        if name in begun:
            cycle = " -> ".join([*begun[begun.index(name) :], name][::-1])
            raise InputError(f"the diagnostic net would have a causal cycle: {cycle}; give one of these another table")
        begun.append(name)
        limits.files.check_nesting(len(begun), f"the logic of '{begun[0]}'")
        with located(_source(net, name)):
            states = states_of(net, name)
            advice = f"give '{name}' a table under 'diagnosis', with conditions on components and variables"
            table: tables.Rules = {}
            for when, row in _rules(net, name, given).items():
                table.setdefault(when if when == OTHERWISE else _on_places(net, when, place, advice), row)
            net.probabilistic(name, states, table, observable=name in observed)
        begun.pop()

    for name in given:
        if net.nodes.get(name, {}).get("table"):
            raise InputError(f"'{name}' has a probabilistic transition already; give its table in one place")
    for name in [*net.components, *observed, *given]:
        add(name)


def _rules(net: "MBSPN", name: str, given: Mapping[str, Any]) -> tables.Rules:
    modes = net.components.get(name, {})
    priors = {state: net.nodes[mode.transition].pop("prior", None) for state, mode in modes.items()}
    if name in given:
        return tables.rules(f"table of '{name}'", given[name])
    for state in modes:
        if priors[state] is None:
            raise InputError(f"the mode {name}={state} has no 'prior'; give the chance that it is present")
    if modes:
        return {OTHERWISE: {OK: OTHERWISE, **priors}}
    logic: tables.Rules = {}
    for state, when in _conditions(net, name).items():
        logic.setdefault(when if when == OTHERWISE else expression(when), state)
    return logic


def _conditions(net: "MBSPN", name: str) -> dict[str, Any]:
    return net.sensors.get(name) or net.variables[name]


def _source(net: "MBSPN", name: str) -> str | None:
    """Where it was declared, or else the part that brought it."""
    while name and name not in net.sources:
        name = name.rpartition(".")[0]
    return net.sources.get(name)


def _shown_by(net: "MBSPN", word: str) -> tuple[str, str]:
    """The owner and the state that `NAME.STATE` names, or that the place of a mode shows whatever it is called."""
    owner, _, state = word.rpartition(".")
    is_usual = state == OK or word == getattr(net.components.get(owner, {}).get(state), "place", None)
    if net.is_place(word) and not (is_usual and owner in net.components):
        for name, modes in net.components.items():
            for mode, of in modes.items():
                if of.place == word:
                    return name, mode
    return owner, state


def _on_places(net: "MBSPN", value: Amount, place: Callable[[str, str], str], advice: str) -> Expression:
    """A condition on the plant's states, with a place standing in for each. Constant parameters keep their names."""
    scope = Scope(net)

    def replace(leaf: Expression) -> Expression:
        word = leaf.value
        is_constant = scope.resolve(leaf).is_constant
        if leaf.operator != TOKENS and word in net.parameters:
            return leaf if is_constant else expression(net.parameters[word]).rewritten(replace)
        owner, state = _shown_by(net, word)
        if net.has_states(owner) and state in states_of(net, owner):
            return named(place(owner, state))
        if net.is_place(word):
            raise InputError(f"the tokens of '{word}' are not among the plant's named states; {advice}")
        if word not in net.components and FAILED in states_of(net, word):
            return named(place(word, FAILED))
        return combine("not", named(place(word, OK)))

    return expression(value).rewritten(replace)
