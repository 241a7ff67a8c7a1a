"""HUGIN's NET language, for networks of discrete chance nodes."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...models.bayes_net import BayesNet
from ...models.errors import InputError, UnsupportedError
from ..bayes_spelling import Alphabet, Spelled, identifier, numbers, spell
from ..disk import read_text
from ..files import Format, register_format
from ..options import ReadOptions
from .bayes_draft import Draft, Numbers
from .scanning import STRING, Scanner, find_all, unquoted

_KEYWORDS = "net|potential|data|states|label|name|class|discrete|continuous|decision|utility|function|instance|temporal"
_ALPHABET = Alphabet(node=rf"(?!(?:{_KEYWORDS}|\w*node)$)[A-Za-z_]\w*", state=r'(?!.*/[/*])(?:(?![(),"\\])[!-~])+')
"""pgmpy takes any word that ends in node for a declaration, and splits a state at its spaces."""
_NAME = r'[^\s{}()|;="]+'
_SIGNATURE = re.compile(
    r"^[ \t]*+(?:net\s*\{\s*(?:\}|\w+\s*=[^{}]*;)|(?:class|(?:discrete\s+)?node)\s+\S+\s*\{)", re.MULTILINE
)


class _Potential(NamedTuple):
    name: str
    parents: list[str]
    attributes: dict[str, Numbers]
    where: str


def read_hugin(paths: Sequence[Path], options: ReadOptions) -> BayesNet:
    scanner = Scanner(read_text(paths[0], options), paths[0], comment=r"%[^\n]*")
    draft, potentials, about = Draft(), [], {}
    if in_class := bool(scanner.take(r"class\b")):
        about["name"] = Numbers(scanner.expect(_NAME, "the name of the class"), scanner.where)
        scanner.expect(r"\{", "'{'")
    while not (scanner.take(r"\}") if in_class else scanner.done):
        where = scanner.where
        if kind := scanner.take(
            r"(?:discrete\s+)?(?:continuous|decision|utility|function|instance|temporal)\b(?!\s*=)"
        ):
            scanner.take(r"node\b")
            name = scanner.expect(_NAME, "a name")
            raise UnsupportedError(
                f"'{name}' is a {kind} node, and only discrete chance nodes are read; remove it", where
            )
        if in_class and (key := scanner.take(r"\w+(?=\s*=)")):
            about[key] = _value(scanner, key)
        elif scanner.take(r"net\b"):
            about |= _attributes(scanner, "net")
        elif scanner.take(r"(?:discrete\s+)?node\b"):
            _node(scanner, draft, where)
        else:
            scanner.expect(r"potential\b", "net, node or potential")
            potentials.append(_potential(scanner, where))
    scanner.expect(r"\Z", "the end of the file after its one class")
    for potential in potentials:
        _define(draft, potential, options)
    return draft.finished(unquoted(about["name"].text) if "name" in about else "")


def _attributes(scanner: Scanner, owner: str) -> dict[str, Numbers]:
    scanner.expect(r"\{", f"'{{' after '{owner}'")
    found = {}
    while not scanner.take(r"\}"):
        where, key = scanner.where, scanner.expect(_NAME, f"an attribute of '{owner}', or '}}'")
        if key in found and key in ("states", "data"):
            raise InputError(f"'{owner}' has {key} twice; keep one", where)
        found[key] = _value(scanner, f"{key} of '{owner}'")
    return found


def _value(scanner: Scanner, what: str) -> Numbers:
    scanner.expect("=", f"'=' after {what}")
    where = scanner.where
    # Only an expression, which stands in brackets, may hold an equals sign: elsewhere it shows that a ';' is missing.
    pattern = rf'(?:{STRING}|[^";{{}}]++)*+;' if what.startswith("model_") else rf'(?:{STRING}|[^";{{}}=]++)*+;'
    return Numbers(scanner.expect(pattern, f"a value for {what} that ends with ';'")[:-1].rstrip(), where)


def _node(scanner: Scanner, draft: Draft, where: str) -> None:
    name = scanner.expect(_NAME, "the name of a node")
    attributes = {key: value.text for key, value in _attributes(scanner, name).items()}
    states = _listed(attributes.get("states", ""))
    if not any(states):  # numbered, interval and Boolean nodes may leave their states unnamed
        values, subtype = _listed(attributes.get("state_values", "")), attributes.get("subtype")
        intervals = [f"{low}-{high}" for low, high in itertools.pairwise(values)]
        states = ["false", "true"] if subtype == "boolean" else intervals if subtype == "interval" else values or states
    properties = {key: unquoted(text) for key, text in attributes.items()}
    draft.declare(name, states, where, {**properties, "description": properties.get("label", "")})


def _listed(text: str) -> list[str]:
    return [unquoted(word) for word in find_all(rf'{STRING}|[^\s(),"]+', text)]


def _potential(scanner: Scanner, where: str) -> _Potential:
    head, _, given = scanner.expect(r"\([^(){};]*\)", "( NODE | PARENTS )")[1:-1].partition("|")
    if len(head.split()) != 1:
        raise InputError(f"the potential ({head.strip()}) must be that of one node; write ( NODE | PARENTS )", where)
    return _Potential(head.strip(), _listed(given), _attributes(scanner, head.strip()), where)


def _define(draft: Draft, potential: _Potential, options: ReadOptions) -> None:
    name, parents, attributes, where = potential
    has_formula = "model_data" in attributes and _listed(attributes["model_data"].text)
    if "data" in attributes:
        draft.flat_table(name, parents, attributes["data"], where)
        if has_formula:
            options.note("expressions in model_data were not evaluated; the tables stored beside them were used")
    elif has_formula:
        raise UnsupportedError(f"'{name}' has an expression in model_data and no table; save it with its data", where)
    elif strange := [key for key in attributes if not re.match("HR|model_|experience|fading", key)]:
        raise InputError(f"the potential of '{name}' has '{strange[0]}' and no data; add its table", where)
    else:
        count, width = draft.shape(name, parents, where)
        draft.table(name, parents, np.full((count, width), 1 / width), where)
        options.note(f"the potential of '{name}' has no data, and was taken as uniform")


def write_hugin(net: BayesNet, path: Path) -> dict[Path, bytes]:
    nodes = spell(net, _ALPHABET)
    title = identifier(net.name or "unknown")
    lines = ["net", "{", f'    name = "{title}";', "}"]
    for node in nodes:
        label = re.sub(r"node\b", "Node", re.sub(r'[\s"\\=(){};/]+', " ", node.description)).strip()
        states = " ".join(f'"{state}"' for state in node.states)
        lines += ["", f"node {node.name}", "{", f'    label = "{label}";', f"    states = ({states});"]
        for key, value in node.properties.items():
            if key != "exact_description" or label != node.description:
                lines.append(f'    {key} = "{value}";'.replace("node ", "nod%65 "))
        lines.append("}")
    for node in nodes:
        given = f" | {' '.join(parent.name for parent in node.parents)}" * bool(node.parents)
        lines += ["", f"potential ({node.name}{given})", "{", f"    data = {_nested(node)};", "}"]
    return {path: "\n".join([*lines, ""]).encode()}


def _nested(node: Spelled) -> str:
    """A line for each row, in one more pair of brackets for each parent."""
    pieces = [f"({numbers(row)})" for row in node.rows]
    for depth, parent in reversed(list(enumerate(node.parents))):
        size, between = len(parent.states), "\n" + " " * (12 + depth)
        pieces = [f"({between.join(pieces[start : start + size])})" for start in range(0, len(pieces), size)]
    return pieces[0]


def _recognises(start: str) -> bool:
    return bool(_SIGNATURE.search(re.sub(r"%[^\n]*", "", start)))


register_format(
    Format(
        name="HUGIN",
        extensions=(".net", ".hugin", ".oobn"),
        read=read_hugin,
        write=write_hugin,
        kinds=("bayes",),
        recognises=_recognises,
    )
)
