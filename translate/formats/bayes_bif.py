"""The Bayesian Interchange Format, as JavaBayes, bnlearn, pgmpy and aGrUM write it."""

import itertools
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...models.errors import InputError, UnsupportedError, unknown
from ..bayes_spelling import Alphabet, identifier, numbers, spell
from ..disk import read_start, read_text
from ..files import Format, register_format
from ..options import ReadOptions
from .bayes_draft import Draft, Numbers
from .bayes_xmlbif import read_xmlbif
from .scanning import STRING, Scanner, find_all, unquoted
from .xml_file import root_tag

_NO_KEYWORD = r"(?!(?:network|variable|probability|property|type|discrete|default|table)$)"
_WORD = rf"{_NO_KEYWORD}(?:[A-Za-z_]|\d+[A-DF-Za-df-z_])[\w.-]*"
_ALPHABET = Alphabet(node=_WORD, state=rf"{_WORD}|0|[1-9]\d{{0,8}}")
_INTERVAL = r'[(\[][^,"(\[]*+,[^,"(\[]*[)\]]'
"""A state such as (0,5], whose comma does not end it."""
_NAME = rf'{STRING}|[^{{}}";\n]*'


class _Block(NamedTuple):
    """A probability block. An entry's key is `table`, `default`, or the text between a row's brackets."""

    head: str
    entries: list[tuple[str, Numbers]]
    where: str


def read_bif(paths: Sequence[Path], options: ReadOptions) -> BayesNet:
    if root_tag(read_start(paths[0])):  # Weka gives XMLBIF this extension
        return read_xmlbif(paths, options)
    scanner = Scanner(read_text(paths[0], options), paths[0], comment=r"//[^\n]*|/\*.*?(?:\*/|\Z)")
    draft, blocks, title = Draft(), [], ""
    while not scanner.done:
        where = scanner.where
        keyword = scanner.expect(r"(?:network|variable|probability)\b", "network, variable or probability")
        if keyword == "network":
            title = unquoted(scanner.expect(_NAME, "a name").strip())
            scanner.expect(r"\{", "'{'")
            _properties(scanner)
            scanner.expect(r"\}", "property or '}'")
        elif keyword == "variable":
            _variable(scanner, draft, where)
        else:
            blocks.append(_block(scanner, where))
    for block in blocks:
        head, bar, given = block.head.partition("|")
        name, *parents = (
            [unquoted(head.strip()), *_names(given, draft.declared)] if bar else _names(head, draft.declared)
        )
        draft.table(name, parents, _rows(draft, name, parents, block), block.where)
    return draft.finished(title)


def _properties(scanner: Scanner) -> dict[str, str]:
    found = {}
    while scanner.take(r"property\b"):
        key, _, value = scanner.expect(rf'(?:{STRING}|[^";])*+;', "a property that ends with ';'")[:-1].partition("=")
        found[key.strip()] = unquoted(value.strip())
    return found


def _variable(scanner: Scanner, draft: Draft, where: str) -> None:
    name = unquoted(scanner.expect(_NAME, "a name").strip())
    scanner.expect(r"\{", f"'{{' after '{name}'")
    properties = _properties(scanner)
    scanner.expect(r"type\b", f"the type of '{name}'")
    if (kind := scanner.expect(r"\w+", f"the type of '{name}'")) != "discrete":
        raise UnsupportedError(f"'{name}' is {kind}, and only discrete nodes are read; give it states", where)
    listed_at = scanner.where
    count = int(scanner.expect(r"\[\s*\d{1,9}\s*\]", f"the number of states of '{name}', such as [ 2 ]")[1:-1])
    listed = scanner.expect(rf'\{{(?:{STRING}|[^{{}}";])*+\}}', f"the states of '{name}' between braces")[1:-1]
    if len(states := _split(listed, count)) != count:
        raise InputError(f"'{name}' declares {count} states and lists {len(states)}; make them agree", listed_at)
    scanner.take(";")
    properties |= _properties(scanner)
    scanner.expect(r"\}\s*;?", f"'}}' to end '{name}'")
    draft.declare(name, states, where, properties)


def _block(scanner: Scanner, where: str) -> _Block:
    head = scanner.expect(rf'\((?=\s*[^\s|),])(?:{STRING}|[^{{}}";])*\)', "( NODE | PARENTS )")[1:-1]
    name = head.partition("|")[0].strip()
    scanner.expect(r"\{", f"'{{' to start the table of '{name}'")
    entries = []
    _properties(scanner)
    while not scanner.take(r"\}\s*;?"):
        key = scanner.take(rf'(?:table|default)\b|\((?:{STRING}|[^{{}}";\n])*\)') or "table"
        start = scanner.where
        text = scanner.expect(r"[^{}();]*;", f"a row of the table of '{name}' that ends with ';'")
        entries.append((key, Numbers(text[:-1], start)))
        _properties(scanner)
    return _Block(head, entries, where)


def _split(text: str, count: int) -> list[str]:
    """Names are set apart by commas, in which case they may hold spaces, or else by white space."""
    pieces = find_all(rf'(?:{STRING}|{_INTERVAL}|[^,"])++', text)
    by_commas = [word for piece in pieces if (word := piece.strip())]
    words = by_commas if len(by_commas) == count else find_all(rf'{STRING}|[^\s,"]+', text)
    return [unquoted(word) for word in words]


def _names(text: str, declared: Collection[str]) -> list[str]:
    by_commas = [unquoted(word.strip()) for word in text.split(",")]
    return by_commas if all(name in declared for name in by_commas) else _split(text, 0)


def _rows(draft: Draft, name: str, parents: list[str], block: _Block) -> Floats:
    count, width = draft.shape(name, parents, block.where)
    rows, default = np.full((count, width), np.nan), None
    for key, listed in block.entries:
        if key == "default":
            default = listed.rows(f"the default row of '{name}'", 1, width)
            continue
        if key == "table":
            place, given = slice(None), listed.rows(f"the table of '{name}'", count, width, states_first=True)
        else:
            number = _row_number(draft, name, parents, key, listed.where)
            place, given = slice(number, number + 1), listed.rows(f"row {key} of '{name}'", 1, width)
        if not np.isnan(rows[place]).all():
            raise InputError(f"the table of '{name}' gives a row twice; keep one", listed.where)
        rows[place] = given
    missing = np.isnan(rows[:, 0])
    if default is not None:
        rows[missing] = default
    elif missing.any():
        states = next(itertools.compress(itertools.product(*map(draft.states, parents)), missing))
        row = f"row ({', '.join(states)})" if parents else "numbers"
        raise InputError(f"the table of '{name}' has the wrong size: it has no {row}; complete it", block.where)
    return rows


def _row_number(draft: Draft, name: str, parents: list[str], key: str, where: str) -> int:
    states, number = _split(key[1:-1], len(parents)), 0
    if len(states) != len(parents):
        raise InputError(f"row {key} of '{name}' must name a state for each of its {len(parents)} parents", where)
    for parent, state in zip(parents, states, strict=True):
        known = draft.states(parent)
        if state not in known:
            raise unknown(f"state of '{parent}' in the table of '{name}',", state, known, where)
        number = number * len(known) + known.index(state)
    return number


def write_bif(net: BayesNet, path: Path) -> dict[Path, bytes]:
    nodes = spell(net, _ALPHABET)
    title = re.sub("network|variable|probability", lambda word: word[0].title(), identifier(net.name or "unknown"))
    lines = [f"network {title if re.fullmatch(_WORD, title) else title.title()} {{", "}"]  # other readers' keywords
    for node in nodes:
        lines += [f"variable {node.name} {{", f"  type discrete [ {len(node.states)} ] {{ {', '.join(node.states)} }};"]
        lines += [*(f'  property {key} = "{value}";' for key, value in node.properties.items()), "}"]
    for node in nodes:
        given = f" | {', '.join(parent.name for parent in node.parents)}" * bool(node.parents)
        lines.append(f"probability ( {node.name}{given} ) {{")
        for states, row in zip(itertools.product(*(parent.states for parent in node.parents)), node.rows, strict=True):
            key = f"({', '.join(states)})" if states else "table"
            lines.append(f"  {key} {numbers(row, ', ')};")
        lines.append("}")
    return {path: "\n".join([*lines, ""]).encode()}


register_format(Format(name="BIF", extensions=(".bif",), read=read_bif, write=write_bif, kinds=("bayes",)))
