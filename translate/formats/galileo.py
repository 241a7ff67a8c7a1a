"""Galileo files of dynamic fault trees, in the dialect that the Storm model checker reads."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from ...models import FaultTree, checks
from ...models.distributions import Distribution, Gamma, Lognormal, Weibull
from ...models.errors import InputError, UnsupportedError, hint, located, some, unknown
from ...models.expressions import Expression, expression, parse
from ...models.parts import BasicEvent, Dependency, Fault, Part, Restriction, gate_of
from ...models.system import Entry
from ..disk import read_text
from ..files import Format, register_format
from ..options import ReadOptions
from .galileo_writer import write_galileo
from .scanning import Word, is_number, split_words

_TOKEN = re.compile(
    r"""(?P<space>\s+|//[^\n]*|/\*.*?\*/) | (?P<end>;) | "(?P<quoted>[^"\n]*)"
    | (?P<bare>(?:[^\s;"/\u201c\u201d]++|/(?![/*]))++) | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)
_STRAYS = {'"': "a quotation mark is not closed; add the other", "/": "a comment is not closed; add */"}
_VOTE = re.compile(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})", re.ASCII)
_PLAIN = ("and", "or", "pand", "por", "spare", "seq", "mutex", "fdep")
_TYPES = {
    **{name: name for name in _PLAIN},
    **dict.fromkeys(("wsp", "csp", "hsp"), "spare"),
    **{gate + suffix: gate for gate in ("pand", "por") for suffix in ("<=", "-inc", "-incl")},
}
_EXCLUSIVE = re.compile(r"(pand|por)(<|-ex|-excl)")
_LAWS = (("lambda",), ("lambda", "phases"), ("prob",), ("shape", "rate"), ("mean", "stddev"))
_UNSUPPORTED = {
    "cov": ("imperfect coverage", 1),
    "res": ("restoration", 0),
    "repl": ("replication", 1),
    "repair": ("repair", 0),
    "interval": ("inspection", 0),
}
"""Attributes of other dialects, each with the value at which it has no effect."""


def read_galileo(paths: Sequence[Path], options: ReadOptions) -> FaultTree:
    reader = _Reader(paths[0], options)
    return reader.tree(list(reader.statements(read_text(paths[0], options))))


class _Reader:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.parameters: dict[str, Expression | None] = {}

    def where(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def statements(self, text: str) -> Iterator[list[Word]]:
        statement: list[Word] = []
        for word in split_words(_TOKEN, text):
            if word.kind == "stray":
                advice = _STRAYS.get(word.text, 'has a curly quotation mark; type " instead')
                raise InputError(advice, self.where(word.line))
            if word.kind != "end":
                statement.append(word)
            elif statement:
                yield statement
                statement = []
        if statement:
            message = "the last statement has no ';'; add it, if the file is whole"
            raise InputError(message, self.where(statement[-1].line))

    def tree(self, statements: list[list[Word]]) -> FaultTree:
        tree, elements = FaultTree(), []
        names = {words[0].text for words in statements}
        for words in statements:
            self._refuse_run_on(words, names)
            with located(where := self.where(words[0].line)):
                if _keyword(words[0]) == "param":
                    self._declare(_only_name(words))
                elif _keyword(words[0]) != "toplevel":
                    elements.append(words)
                elif "top" in tree.graph:
                    raise InputError("there is a second toplevel; keep one")
                elif (top := _only_name(words)) not in names:
                    raise unknown("top event", top, names - {words[0].text}, where)
                else:
                    tree.graph["top"] = top
        if "top" not in tree.graph:
            raise InputError('names no top event; add a line such as: toplevel "System";')
        entries = list(map(self._entry, elements))
        stateless = {name for name, part, _, _ in entries if isinstance(part, Dependency | Restriction)}
        tree.add_all(_without(entry, stateless) for entry in entries)
        return tree

    def _refuse_run_on(self, words: list[Word], names: set[str]) -> None:
        """A statement may span lines, so a missing semicolon shows as a line inside it that starts like a new one."""
        for before, word, after in zip(words, words[1:], words[2:], strict=False):
            if before.line == word.line or word is words[1] or "=" in _keyword(word):
                continue
            typed = _keyword(after) in _TYPES or _VOTE.fullmatch(_keyword(after)) or "=" in _keyword(after)
            if _keyword(word) in ("toplevel", "param") or (typed and after.text not in names):
                raise InputError("a ';' is missing at the end of the line; add it", self.where(before.line))

    def _declare(self, name: str) -> None:
        if name in self.parameters:
            raise InputError(f"the parameter '{name}' is declared twice; keep one")
        given = self.options.take_setting(name)
        self.parameters[name] = None if given is None else expression(self._value(f"--set {name}", str(given)))

    def _value(self, what: str, text: str) -> float:
        if is_number(text) and math.isfinite(number := float(text)):
            return number
        if not text.strip():
            raise InputError(f"{what} has no value; give it one")
        if re.fullmatch(r"\s*\d+,[\deE+-]+\s*", text):
            raise InputError(f"{what} is '{text.strip()}'; write it with a decimal point")
        formula = parse(text)
        for name in formula.names:
            if name not in self.parameters:
                raise InputError(f"{what} uses '{name}', which is no parameter; add the line: param {name};")
        values = {name: value for name in formula.names if (value := self.parameters[name]) is not None}
        if len(values) < len(formula.names):
            unset = [name for name, value in self.parameters.items() if value is None]
            advice = " ".join(f"--set {name}=VALUE" for name in unset)
            raise InputError(f"no value is given for the parameter {some(unset)}; add {advice}")
        return float(formula.substitute(values).value)

    def _entry(self, words: list[Word]) -> Entry:
        name, where = words[0].text, self.where(words[0].line)
        with located(where):
            if len(words) < 2:
                raise InputError(f"'{name}' has no definition; add a gate's type and inputs, or lambda=RATE")
            # Spaces may stand around an equals sign.
            rest = " ".join(word.text for word in words[1:])
            if words[1].kind == "bare" and (chance := re.match(r"(?i)pdep\s*=\s*(\S*)", rest)):
                dependency = Dependency(probability=self._value(f"the probability of '{name}'", chance[1]))
                inputs = [word.text for word in words[1 + len(chance[0].split()) :]]
                self._note_draws(name, dependency, inputs)
                return name, dependency, inputs, where
            if re.match(r"\w+\s*=", rest):
                return name, self._event(name, self._attributes(name, rest)), [], where
            return name, _gate(name, words[1].text.lower(), len(words) - 2), [word.text for word in words[2:]], where

    def _note_draws(self, name: str, dependency: Dependency, inputs: list[str]) -> None:
        if len(inputs) > 2 and 0 < dependency.probability < 1:
            self.options.note(f"pdep '{name}' draws for each dependent event on its own; Storm draws once for all")

    def _attributes(self, name: str, text: str) -> dict[str, float]:
        pieces = re.split(r"(?:^|\s)(\w+)\s*=(?!=)", text)[1:]
        keys, known = [key.lower() for key in pieces[::2]], [*(key for law in _LAWS for key in law), "dorm"]
        checks.distinct_names(f"in '{name}', the attribute", keys)
        found = {}
        for key, given in zip(keys, pieces[1::2], strict=True):
            if key not in known and key not in _UNSUPPORTED:
                raise unknown(f"attribute of '{name}'", key, known)
            found[key] = self._value(f"{key} of '{name}'", given)
            if key in _UNSUPPORTED and found.pop(key) != _UNSUPPORTED[key][1]:
                raise UnsupportedError(f"'{name}' has {key}=, and {_UNSUPPORTED[key][0]} is not supported; take it out")
        return found

    def _event(self, name: str, values: dict[str, float]) -> Part:
        dormancy = checks.non_negative(f"dorm of '{name}'", values.pop("dorm", 1.0))
        if not any(values.keys() == set(law) for law in _LAWS):
            choices = ", ".join(" with ".join(f"{key}=" for key in law) for law in _LAWS)
            raise InputError(f"'{name}' has {' and '.join(values) or 'no law of failure'}; give one of: {choices}")
        if "prob" in values:
            return BasicEvent(probability=checks.probability(f"prob of '{name}'", values["prob"]))
        mtbf, life = None, self._life(name, values)
        if life is None and values["lambda"] == 0:
            return BasicEvent(probability=0.0)
        if life is None:
            mtbf = 1 / values["lambda"]
        return Fault.of(name, mtbf=mtbf, life=life, dormancy=None if dormancy == 1 else dormancy)

    def _life(self, name: str, values: Mapping[str, float]) -> Distribution | None:
        if "shape" in values:
            self.options.note("rate= of a Weibull life is read as its scale, in hours, as Storm reads it")
            return Weibull(shape=values["shape"], scale=values["rate"])
        if "mean" in values:
            if abs(values["mean"]) > 600:
                raise InputError(f"mean of '{name}' is that of the life's logarithm; give ln(median), not the hours")
            return Lognormal(median=math.exp(values["mean"]), sigma=values["stddev"])
        rate = checks.non_negative(f"lambda of '{name}'", values["lambda"])
        phases = checks.whole(f"phases of '{name}'", checks.positive(f"phases of '{name}'", values.get("phases", 1)))
        return Gamma(shape=phases, scale=1 / rate) if rate and phases and phases > 1 else None


def _keyword(word: Word) -> str:
    return word.text.lower() if word.kind == "bare" else ""


def _only_name(words: list[Word]) -> str:
    if len(words) != 2:
        raise InputError(f"{words[0].text} takes one name, and then a ';'; correct the line")
    return words[1].text


def _gate(name: str, word: str, inputs: int) -> Part:
    if vote := _VOTE.fullmatch(word):
        needed = int(vote[1] or vote[3])
        if int(vote[2] or inputs) != inputs or not 1 <= needed <= inputs:
            raise InputError(f"'{name}' is {word} with {inputs} inputs; write Kof{inputs}, with K from 1 to {inputs}")
        return gate_of(name, f"{needed}/{inputs}")
    if _EXCLUSIVE.fullmatch(word):
        raise UnsupportedError(f"'{name}' is an exclusive {word} gate, which is not supported; use pand or por")
    if "insp" in word:
        raise UnsupportedError(f"'{name}' is an inspection, which is not supported; take it out")
    if word not in _TYPES:
        raise InputError(f"'{name}' has unknown type '{word}'; {hint(word, [*_PLAIN, 'wsp', '2of3', 'pdep=0.5'])}")
    if _TYPES[word] in Restriction.types:
        return Restriction(type=word)
    return Dependency() if word == "fdep" else gate_of(name, _TYPES[word])


def _without(entry: Entry, stateless: set[str]) -> Entry:
    """Dependencies and restrictions are listed as inputs only to tie them into the tree."""
    name, part, inputs, where = entry
    if isinstance(part, Dependency):
        return name, part, list(dict.fromkeys(inputs)), where
    kept, type_ = [item for item in inputs if item not in stateless], getattr(part, "type", "")
    if "/" in type_:
        part = gate_of(name, f"{type_.partition('/')[0]}/{len(kept)}")
    return name, part, list(dict.fromkeys(kept)) if type_ in ("and", "or") else kept, where


register_format(
    Format(
        name="Galileo", extensions=(".dft", ".galileo"), read=read_galileo, write=write_galileo, kinds=("faulttree",)
    )
)
