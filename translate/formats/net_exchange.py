"""What the readers and writers of other tools' Petri-net files share."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import networkx as nx

from ...models import limits
from ...models.errors import InputError, UnsupportedError, some, unknown, warn_of_loss
from ...models.expressions import Expression, combine, expression
from ...models.petri.fields import amount
from ...models.petri.gspn import GSPN, IMMEDIATE
from ...models.petri.net import PetriNet
from ..options import ReadOptions

Page = TypeVar("Page")


def chosen_net(pages: Sequence[tuple[Sequence[str], Page]], options: ReadOptions) -> Page:
    """The one net of a file, or the one that `--net` names. Each comes with the names that it goes by."""
    wanted, names = options.take_net(), [names[0] for names, _ in pages]
    fitting = [page for names, page in pages if wanted is None or wanted in names]
    if not pages:
        raise InputError("holds no Petri net; check the file")
    if not fitting:
        raise unknown("net", str(wanted), names)
    if len(fitting) > 1:
        advice = "rename one" if wanted else "pick one with --net NAME"
        raise InputError(f"holds several nets ({some(names, 20)}); {advice}")
    return fitting[0]


def coloured(sign: str, where: str) -> UnsupportedError:
    return UnsupportedError(f"this is a coloured net ({sign}), and those are not read; unfold it first", where)


def add_arc(net: PetriNet, transition: str, key: str, place: str, weight: Any) -> None:
    """Add an arc. One that is drawn twice asks for both."""
    ends = (transition, place) if key == "outputs" else (place, transition)
    edge, kind = net.get_edge_data(*ends, {}), net.ARCS[key].kind
    if kind not in edge:
        net.arc(transition, key, place, None if key == "resets" else weight)
    elif key != "resets":
        edge[kind] = both_arcs(key, edge[kind], weight)


def both_arcs(key: str, first: Any, second: Any) -> Any:
    """The weight of one arc that asks for all that two of a kind do."""
    return amount(
        "a weight", combine({"tests": "max", "inhibitors": "min"}.get(key, "+"), first, second).substitute({})
    )


def exchangeable(net: GSPN, form: str) -> GSPN:
    """A copy with only what other tools know: no declarations, and test arcs as loops. A warning says what went."""
    plain = net.copy()
    manual = [name for name in net.transitions if not net.is_spontaneous(name)]
    plain.remove_nodes_from(manual)
    note_dropped_states(net, form)
    if manual:
        warn_of_loss(f"{form} has no injection; dropped the transitions {some(manual, 5)}")
    for name in plain.transitions:
        for place, weight in plain.arcs(name, "tests").items():
            if plain.edges[place, name].keys() & {"input", "reset"} or "servers" in plain.nodes[name]:
                raise cannot_hold(form, f"the test arc from '{place}' to '{name}' beside its other arcs or servers")
            del plain.edges[place, name]["test"]
            add_arc(plain, name, "inputs", place, weight)
            add_arc(plain, name, "outputs", place, weight)
        if plain.timing(name) == IMMEDIATE:
            plain.nodes[name].setdefault("priority", 1)
    return plain


def note_dropped_states(net: PetriNet, form: str) -> None:
    if net.stateful:
        warn_of_loss(f"{form} has no components, sensors or variables; dropped {some(net.stateful, 5)}")


def cannot_hold(form: str, what: str) -> UnsupportedError:
    return UnsupportedError(f"{form} cannot hold {what}; write YAML instead")


def spelled(formula: Any, form: str, leaf: Callable[[Expression], str], patterns: Mapping[str, str]) -> str:
    """An expression in another tool's syntax. A pattern for two operands is repeated for more."""
    formula = expression(formula)
    if not formula.operands:
        return str(formula) if formula.is_constant else leaf(formula)
    limits.files.FILE_ITEMS.check(formula.size, "an expression is too long with its names written out", "write .yaml")
    if formula.operator not in patterns:
        raise cannot_hold(form, f"the '{formula.operator}' in '{formula}'")
    pattern, texts = patterns[formula.operator], []
    for position, operand in enumerate(formula.operands):
        is_truth = formula.operator in ("and", "or", "not") or (formula.operator == "if" and not position)
        if is_truth != operand.is_logical:
            operand = combine("!=", operand, 0) if is_truth else combine("if", operand, 1, 0)
        text = spelled(operand, form, leaf, patterns)
        texts.append(f"({text})" if " " in text or text.startswith("-") else text)
    count = pattern.count("{}")
    while len(texts) > count:
        texts[:count] = [pattern.format(*texts[:count])]
    return pattern.format(*texts) if len(texts) == count else texts[0]


def positions(net: PetriNet) -> dict[str, tuple[int, int]]:
    """A column and a row for each node, by its distance from the marked places, so that an editor can show the net."""
    marked = [place for place in net.places if net.nodes[place].get("tokens")]
    columns = {name: column for column, layer in enumerate(nx.bfs_layers(net, marked)) for name in layer}
    last, rows = max(columns.values(), default=-1) + 1, Counter[int]()
    found = {}
    for name, role in net.nodes(data="role"):
        column = columns.get(name, last + (role == "transition"))
        rows[column] += 1
        found[name] = (column + 1, rows[column])
    return found
