"""What the readers of text formats share: a split into words, and a cursor. Both know their lines."""

import itertools
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...models import limits
from ...models.errors import InputError

STRING = r'"(?:[^"\\]++|\\.)*+"'
_SPACE = re.compile(r"\s*")


class Word(NamedTuple):
    kind: str
    """The name of the group that matched it."""
    text: str
    line: int


def split_words(pattern: re.Pattern[str], text: str) -> Iterator[Word]:
    """Every match of a pattern of named groups, except the group `space`. An item is a word and its space."""
    line, at = 1, 0
    for found in _matches(pattern, text, per_item=2):
        if (kind := str(found.lastgroup)) != "space":
            line, at = line + text.count("\n", at, found.start()), found.start()
            yield Word(kind, found[kind], line)


def find_all(pattern: str, text: str) -> list[str]:
    """As `re.findall`, within the limit on the items of a file."""
    return [found[0] for found in _matches(re.compile(pattern), text)]


def _matches(pattern: re.Pattern[str], text: str, per_item: int = 1) -> Iterator[re.Match[str]]:
    matches = pattern.finditer(text)
    yield from itertools.islice(matches, min(limits.files.FILE_ITEMS.allowed() * per_item, sys.maxsize))
    if next(matches, None):
        raise limits.files.FILE_ITEMS.refusal("has too many words")


class Scanner:
    """A cursor over a text whose tables of numbers are taken whole."""

    def __init__(self, text: str, path: Path, comment: str) -> None:
        """Whatever matches `comment` outside a string counts as white space."""
        items = sum(map(text.count, ';"{%/'))
        limits.files.FILE_ITEMS.check(items, f"has about {items:,} statements, strings and comments")
        self._text = re.sub(
            f"({STRING}?)|{comment}", lambda found: found[1] or " " + "\n" * found[0].count("\n"), text, flags=re.DOTALL
        ).rstrip()
        self._path, self._at, self._line = path, 0, 1
        self.take("")

    @property
    def done(self) -> bool:
        return self._at == len(self._text)

    @property
    def where(self) -> str:
        return f"{self._path}, line {self._line}"

    def take(self, pattern: str) -> str | None:
        """The text that matches next, if any does. The white space after it is passed too."""
        found = re.compile(pattern, re.DOTALL).match(self._text, self._at)
        if found is None:
            return None
        self._at = _SPACE.match(self._text, found.end()).end()  # type: ignore[union-attr]
        self._line += self._text.count("\n", found.start(), self._at)
        return found[0]

    def expect(self, pattern: str, what: str) -> str:
        found = self.take(pattern)
        if found is None:
            rest = self._text[self._at : self._at + 30].split("\n")[0].strip()
            flaw = f"found '{rest}'; correct it" if rest else "the file ends; it may have been cut short"
            raise InputError(f"expected {what}, but {flaw}", self.where)
        return found


def unquoted(word: str) -> str:
    if len(word) < 2 or word[0] != '"' or word[-1] != '"':
        return word
    return re.sub(r'\\(["\\nt])', lambda escape: {"n": "\n", "t": "\t"}.get(escape[1], escape[1]), word[1:-1])


def is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word


def below(where: str, lines: int) -> str:
    """The place some lines after one that ends with its line's number."""
    file, _, line = where.rpartition(" ")
    return f"{file} {int(line) + lines}"
