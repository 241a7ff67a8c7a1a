"""The one expression language: arithmetic, comparisons and logic over parameters and markings.

A user's text is parsed here, and never handed to Python. An expression evaluates exactly on integers and fractions,
and element by element on NumPy or JAX arrays.
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

from . import checks, limits, operations
from .errors import InputError, unknown
from .operations import COMPARISONS, FUNCTIONS, LOGICAL

NUMBER, NAME, TOKENS = "number", "name", "tokens"
_LEVELS = {"or": 1, "and": 2, "not": 3, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "%": 6}
_LEVELS |= {"negate": 7, "^": 8}
_CHAINS = ("or", "and", "+", "*")
_SPELLINGS = {"||": "or", "|": "or", "&&": "and", "&": "and", "!": "not", "=": "==", "<>": "!=", "**": "^"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "≠": "!=", "[": "(", "]": ")"}
_ALIASES = {"ite": "if", "ln": "log", "pow": "^", "mod": "%"}
_WORDS = ("and", "or", "not", "true", "false")
_BARE = r"[^\W\d]\w*(?:\.\w+)*"
_TOKEN = re.compile(
    rf"""\s*+(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>\#?(?:{_BARE}|\{{(?:[^\\}}]|\\.)++\}}))
    |(?P<sign>\*\*|&&|\|\||[<>=!]=|<>|[-+*/%^<>=!&|(),\[\]≤≥≠]))""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True, repr=False)
class Expression:
    """A number, a name, the tokens of a place, or an operation on other expressions. `str` gives text that parses.

    >>> rate = parse("if(#queue > 2, 2 * mu, 1/3)")
    >>> rate.evaluate({"queue": 1, "mu": 4}), str(rate.substitute({"mu": 4}))
    (Fraction(1, 3), 'if(#queue > 2, 8, 1 / 3)')
    """

    operator: str
    operands: tuple["Expression", ...] = ()
    value: Any = None
    """The number or the name, where there are no operands."""

    @property
    def is_constant(self) -> bool:
        return self.operator == NUMBER

    def constant_or(self, default: float) -> Any:
        return self.value if self.is_constant else default

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Every name in it, with or without `#`."""
        if self.operator in (NAME, TOKENS):
            return (self.value,)
        return tuple(dict.fromkeys(name for operand in self.operands for name in operand.names))

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    @cached_property
    def size(self) -> int:
        """How many operations, names and numbers it has when written out. A shared part counts each time."""
        return 1 + sum(operand.size for operand in self.operands)

    def evaluate(self, values: Mapping[str, Any] | Callable[[str], Any] | None = None) -> Any:
        """The value, given those of its names. Arrays should be floats, as small integer types overflow."""
        if callable(values):
            return self._evaluate(values, {})
        known = values or {}
        for name in self.names:
            if name not in known:
                raise unknown("name", name, known)
        return self._evaluate(known.__getitem__, {})

    def holds(self, values: Mapping[str, Any] | Callable[[str], Any] | None = None) -> Any:
        """The value as a truth: anything but 0."""
        return operations.truth(self.evaluate(values))

    def substitute(self, values: Mapping[str, "Amount"]) -> "Expression":
        """With these names replaced, and what is then constant worked out."""
        return self.rewritten(lambda leaf: expression(values.get(leaf.value, leaf)), fold=True)

    def rewritten(self, replace: Callable[["Expression"], "Expression"], *, fold: bool = False) -> "Expression":
        """With each name and marking reference passed through `replace`."""
        if not self.operands:
            return self if self.is_constant else replace(self)
        first = self.operands[0].rewritten(replace, fold=fold)
        if fold and self.operator == "if" and first.is_constant:
            return self.operands[1 if first.value else 2].rewritten(replace, fold=True)
        rest = (operand.rewritten(replace, fold=fold) for operand in self.operands[1:])
        new = Expression(self.operator, (first, *rest))
        return expression(new.evaluate()) if fold and not new.names else new

    def _evaluate(self, lookup: Callable[[str], Any], done: dict[int, Any]) -> Any:
        if self.is_constant:
            return self.value
        if id(self) not in done:  # named parts are shared, and a tree of them would take exponential time
            done[id(self)] = self._apply(lookup, done) if self.operands else lookup(self.value)
        return done[id(self)]

    def _apply(self, lookup: Callable[[str], Any], done: dict[int, Any]) -> Any:
        first = self.operands[0]._evaluate(lookup, done)
        if operations.is_scalar(first):
            if self.operator == "if":
                return self.operands[1 if first else 2]._evaluate(lookup, done)
            if self.operator in ("and", "or") and bool(first) == (self.operator == "or"):
                return bool(first)
        values = [first, *(operand._evaluate(lookup, done) for operand in self.operands[1:])]
        try:
            return operations.apply(self.operator, values)
        except (ArithmeticError, ValueError) as error:
            problems: dict[type, str] = {ZeroDivisionError: "divides by zero", OverflowError: "is too large"}
            shown = f"'{self}'" if self.size < 100 else f"a '{self.operator}' in a long expression"
            raise InputError(f"{shown} {problems.get(type(error), 'has no value')}; correct it") from None

    def __str__(self) -> str:
        if self.is_constant:
            return _decimal(self.value) or f"{self.value.numerator} / {self.value.denominator}"
        if not self.operands:
            plain = re.fullmatch(_BARE, self.value) and self.value.lower() not in _WORDS
            name = self.value if plain else "{" + re.sub(r"([\\}])", r"\\\1", self.value) + "}"
            return f"#{name}" if self.operator == TOKENS else str(name)
        if self.operator not in _LEVELS:
            return f"{self.operator}({', '.join(map(str, self.operands))})"
        # Brackets go wherever parsing would otherwise group differently.
        leftward = self.operator not in ("^", "negate", *COMPARISONS)
        texts = [
            str(operand) if operand._level + (leftward and not place) > self._level else f"({operand})"
            for place, operand in enumerate(self.operands)
        ]
        prefix = {"not": "not ", "negate": "-"}.get(self.operator, "")
        return prefix + f" {self.operator} ".join(texts)

    @property
    def _level(self) -> int:
        if self.is_constant:
            return _LEVELS["/"] if not _decimal(self.value) else _LEVELS["negate"] if self.value < 0 else 9
        return _LEVELS.get(self.operator, 9)

    @property
    def is_logical(self) -> bool:
        return self.operator in LOGICAL

    def __repr__(self) -> str:
        return f"parse({str(self)!r})"


Amount: TypeAlias = int | float | Fraction | str | Expression
"""Whatever `expression` takes."""


def expression(value: Amount) -> Expression:
    """Text is parsed, and a float counts as the decimal that it prints as."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        return parse(value)
    if not isinstance(value, Real):
        raise InputError(f"{value!r} is not a number or an expression")
    exact = Fraction(value) if isinstance(value, int | Fraction) else Fraction(repr(checks.finite("a number", value)))
    return Expression(NUMBER, value=int(exact) if exact.denominator == 1 else exact)


def named(name: str) -> Expression:
    return Expression(NAME, value=str(name))


def tokens(place: str) -> Expression:
    """The marking reference `#place`."""
    return Expression(TOKENS, value=str(place))


def combine(operator: str, *operands: Amount) -> Expression:
    """An operator or function on operands, as in `combine(">=", tokens("p"), 2)`. `and`, `or`, `+`, `*` take many."""
    parts = tuple(map(expression, operands))
    if operator in _CHAINS:
        if not parts:
            return expression(int(operator in ("and", "*")))
        if len(parts) == 1 and (operator in "+*" or parts[0].is_logical):
            return parts[0]
        if len(parts) == 1:
            return Expression("!=", (parts[0], expression(0)))
        if parts[0].operator == operator:
            parts = (*parts[0].operands, *parts[1:])
    return Expression(operator, parts)


def parse(text: str) -> Expression:
    """Read an expression. `#p` is the tokens of a place, and a name with other signs goes in braces: `#{4W-I.ok}`.

    >>> parse("#{4W-I.ok} > 0 && !late").names
    ('4W-I.ok', 'late')
    """
    parser = _Parser(text)
    found = parser.operation(0, 0)
    parser.expect("")
    return found


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.shown = f"the expression '{text if len(text) < 80 else text[:77] + '...'}'"
        words = list(itertools.islice(self._split(), limits.files.FILE_ITEMS.allowed() + 1))
        limits.files.FILE_ITEMS.check(len(words), f"{self.shown} has too many words")
        self.words = [("sign", ""), *reversed(words)]

    def _split(self) -> Iterator[tuple[str, str]]:
        position, end = 0, len(self.text.rstrip())
        while position < end:
            found = _TOKEN.match(self.text, position)
            if not found:
                raise self.error(f"'{self.text[position:].strip()[:12]}' is not understood")
            position, kind = found.end(), str(found.lastgroup)
            word = found[kind]
            if word.lower() in _WORDS:
                yield (NUMBER, str(int(word.lower() == "true"))) if len(word) > 3 else ("sign", word.lower())
            else:
                yield kind, _SPELLINGS.get(word, word)

    def error(self, problem: str) -> InputError:
        return InputError(f"cannot read {self.shown}: {problem}")

    def check_depth(self, depth: int) -> None:
        limits.files.check_nesting(depth, self.shown, "write it with fewer brackets")

    def take(self, sign: str) -> bool:
        return self.words[-1] == ("sign", sign) and bool(self.words.pop())

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            word = self.words[-1][1]
            raise self.error(f"'{word}' is out of place" if word else f"a '{sign}' is missing")

    def operation(self, above: int, depth: int) -> Expression:
        """Everything that binds more tightly than the level `above`."""
        left = self.operand(depth)
        while (sign := self.words[-1])[0] == "sign" and sign[1] != "not" and _LEVELS.get(sign[1], 0) > above:
            operator, rights = sign[1], list[Expression]()
            while (not rights or operator in _CHAINS) and self.take(operator):
                rights.append(self.operation(_LEVELS["negate" if operator == "^" else operator], depth + 1))
            if operator in COMPARISONS and self.words[-1][1] in COMPARISONS:
                raise self.error("join two comparisons with 'and'")
            left = combine(operator, left, *rights)
            self.check_depth(left.depth)
        return left

    def operand(self, depth: int) -> Expression:
        self.check_depth(depth)
        kind, word = self.words.pop()
        if kind == NUMBER:
            return self.number(word)
        if kind == NAME:
            return self.call(word, depth) if self.take("(") else _reference(word)
        if word == "(":
            inner = self.operation(0, depth + 1)
            self.expect(")")
            return inner
        if word == "not":
            return combine("not", self.operation(_LEVELS["not"], depth + 1))
        if word in ("+", "-"):
            inner = self.operation(_LEVELS["negate"], depth + 1)
            return inner if word == "+" else expression(-inner.value) if inner.is_constant else combine("negate", inner)
        raise self.error(f"'{word}' is out of place" if word else "a value is missing at its end")

    def number(self, word: str) -> Expression:
        if len(word) > 400 or abs(int(word.lower().partition("e")[2] or 0)) > 320 or math.isinf(float(word)):
            raise self.error(f"the number {word[:20]} is out of range")
        return expression(Fraction(word))

    def call(self, word: str, depth: int) -> Expression:
        function = _ALIASES.get(word.lower(), word.lower())
        if function not in FUNCTIONS and function not in _ALIASES.values():
            raise self.error(unknown("function", word, [*FUNCTIONS, *_ALIASES]).message)
        operands = [self.operation(0, depth + 1)]
        while self.take(","):
            operands.append(self.operation(0, depth + 1))
        self.expect(")")
        count = FUNCTIONS.get(function, 2)
        if count not in (None, len(operands)):
            raise self.error(f"{word} takes {count} value{'s' * (count != 1)}, not {len(operands)}")
        return Expression(function, tuple(operands))


def _reference(word: str) -> Expression:
    name = word.removeprefix("#")
    name = re.sub(r"\\(.)", r"\1", name[1:-1], flags=re.DOTALL) if name.startswith("{") else name
    return tokens(name) if word.startswith("#") else named(name)


def _decimal(number: int | Fraction) -> str:
    """The decimal that is exactly this number, or nothing."""
    if isinstance(number, int) and abs(number) < 10**16:
        return str(number)
    text = repr(float(number))
    return text if Fraction(text) == number else str(number) if isinstance(number, int) else ""
