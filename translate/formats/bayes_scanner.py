"""A cursor over the text of a BIF or HUGIN file."""

import bisect
import re
from pathlib import Path

from ...models.errors import InputError

STRING = r'"(?:[^"\\]|\\.)*"'
_SPACE = re.compile(r"\s*")


class Scanner:
    def __init__(self, text: str, path: Path, comment: str) -> None:
        """Whatever matches `comment` outside a string counts as white space."""
        self._text = re.sub(
            f"({STRING})|{comment}", lambda found: found[1] or " " + "\n" * found[0].count("\n"), text, flags=re.DOTALL
        )
        self._path = path
        self._line_ends = [found.start() for found in re.finditer("\n", self._text)]
        self._at = 0
        self.take("")

    @property
    def done(self) -> bool:
        return self._at == len(self._text)

    @property
    def where(self) -> str:
        return f"{self._path}, line {bisect.bisect_left(self._line_ends, min(self._at, len(self._text) - 1)) + 1}"

    def take(self, pattern: str) -> str | None:
        """The text that matches next, if any does. The white space after it is passed too."""
        found = re.compile(pattern, re.DOTALL).match(self._text, self._at)
        if found is None:
            return None
        self._at = _SPACE.match(self._text, found.end()).end()  # type: ignore[union-attr]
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
