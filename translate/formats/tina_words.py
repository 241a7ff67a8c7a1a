"""The words of Tina's .net format, and its declarations."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from ...models.errors import InputError, unknown
from ...models.petri.intervals import Interval
from .net_exchange import cannot_hold
from .scanning import Word, split_words

FORM = "a .net file"
KEYWORDS = ("net", "tr", "pl", "pr", "lb", "nt")
EXTRA = "#@"
"""Starts a comment that holds a field for which the format has no place."""

_BARE = r"[\w']+"
_WORD = re.compile(
    rf"""(?P<indent>^[^\S\n]++(?=[^\n\#]))|(?P<extra>^{re.escape(EXTRA)}(?=\ ))|(?P<space>[^\S\n]+|\n+|\#[^\n]*)
    |(?P<bare>{_BARE})|(?P<braced>\{{(?:[^\\}}]|\\.)*+\}})|(?P<interval>[][][^][\n]*[][])
    |(?P<sign>->|\?-|!-|[:()*?!<>])|(?P<stray>.)""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_STRAYS = {"{": "close it with '}'", "[": "close the interval", "]": "close the interval"}
_NUMBER = re.compile(r"([0-9]{1,40}(?:\.[0-9]{1,40}|/0*[1-9][0-9]{0,40})?)([KMGTPE]?)")
_SUFFIXES = ("", "K", "M", "G", "T", "P", "E")


class Declaration:
    """A keyword and the words after it, which are taken from the front."""

    def __init__(self, keyword: str, where: str) -> None:
        self.keyword, self.where = keyword, where
        self.words: list[Word] = []
        self._taken = 0

    @property
    def next(self) -> Word:
        return self.words[self._taken] if self._taken < len(self.words) else Word("end", "", 0)

    @property
    def at_name(self) -> bool:
        return self.next.kind in ("bare", "braced")

    def take(self, *signs: str) -> str | None:
        """The next word, if it is one of these signs."""
        return self._pop() if self.next.kind == "sign" and self.next.text in signs else None

    def expect(self, *signs: str) -> str:
        if sign := self.take(*signs):
            return sign
        raise self._misplaced(" or ".join(f"'{sign}'" for sign in signs))

    def name(self, what: str) -> str:
        if not self.at_name:
            raise self._misplaced(what)
        braced = self.next.kind == "braced"
        return re.sub(r"\\([\\{}])", r"\1", self._pop()[1:-1]) if braced else self._pop()

    def names(self, what: str) -> list[str]:
        """One or more."""
        found = [self.name(what)]
        while self.at_name:
            found.append(self.name(what))
        return found

    def count(self, what: str) -> int:
        if self.next.kind != "bare":
            raise self._misplaced(what)
        return int(_number(what, self._pop()))

    def interval(self, what: str) -> Interval:
        text = self._pop()
        ends = ["".join(end.split()) if "/" in end else end.strip() for end in text[1:-1].split(",")]
        if len(ends) != 2:
            raise InputError(f"{what}, {text}, must have two bounds; write it as in [1,2], ]1,2] or [1,w[")
        low, high = _number(what, ends[0]), None if ends[1] == "w" else _number(what, ends[1])
        return Interval(low, high, text[0] == "]", text[-1] == "[" or high is None).checked(what)

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self._misplaced("the end of the line")

    def _pop(self) -> str:
        self._taken += 1
        return self.words[self._taken - 1].text

    def _misplaced(self, wanted: str) -> InputError:
        found = f"'{self.next.text[:40]}'" if self.next.text else "nothing"
        return InputError(f"this '{self.keyword}' declaration has {found} where {wanted} should be; correct it")


def declarations(text: str, path: Path) -> Iterator[Declaration]:
    """Each starts a line with its keyword. An indented line that has none goes on with the declaration before."""
    current, previous, indented = None, None, False
    for word in split_words(_WORD, text):
        where = f"{path}, line {word.line}"
        if word.kind == "stray":
            advice = _STRAYS.get(word.text, "put a name that has such signs in {braces}")
            raise InputError(f"'{word.text}' is not understood here; {advice}", where)
        if word.kind == "indent":
            indented = True
            continue
        starts = word.kind == "extra" or (word.kind == "bare" and word.text in KEYWORDS)
        if word.line != previous and (starts or not indented or current is None):
            if not starts:
                raise unknown("declaration", word.text[:40], KEYWORDS, where)
            if current:
                yield current
            current = Declaration(word.text, where)
        elif current:
            current.words.append(word)
        previous, indented = word.line + word.text.count("\n"), False
    if current:
        yield current


def quoted(name: str) -> str:
    """A name as the format writes it."""
    if re.search("[\0\r]", name):
        raise cannot_hold(FORM, f"the control character in {name!r}")
    plain = re.fullmatch(_BARE, name, re.ASCII) and name not in KEYWORDS
    return name if plain else "{" + re.sub(r"([\\{}])", r"\\\1", name) + "}"


def _number(what: str, text: str) -> int | Fraction:
    found = _NUMBER.fullmatch(text)
    if not found:
        raise InputError(f"{what} needs a number of 0 or more, such as 2 or 4K, and has '{text[:40]}'")
    value = Fraction(found[1]) * 1000 ** _SUFFIXES.index(found[2])
    return int(value) if value.denominator == 1 else value
