"""The columns that a table may have, and which heading is which."""

import difflib
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...models.errors import InputError
from . import cells

_LONGEST_HEADING = 200
_WITH_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](.*)[)\]]|\s*(?:in )?(%)|,? ?([x*] ?10.*|(?: 1 ?)?/ ?\d.*|per (?:\d|million).*|1/\w+))[ *:]*"
)
_BARE_UNIT = re.compile(rf"(?i)(.+?)[ _,/]+(?:in[ _]|per[ _])?({'|'.join([*cells.HOURS_PER, *cells.PER_HOUR])})\.?")
_BARE_CURRENCY = re.compile(r"(?i)(.+?)[ _,/]+(?:in[ _])?(eur|usd|gbp|chf)")


@dataclass(frozen=True)
class Column:
    """A column that a table may have. Its first spelling is its name, and the earlier of two that occur is taken."""

    spellings: tuple[str, ...]
    required: bool = False
    dimension: str | None = None
    """For numbers: time, rate, fraction or amount; or reading, for a number or a word."""
    guessed: bool = True
    """Whether a heading that is nearly one of the spellings is refused as a slip, rather than ignored with a note."""
    runs_on: bool = False
    """Whether it goes on in columns with a number after its name, or with no heading."""
    literal: bool = False
    """Whether its heading is the user's own, which no other spelling stands for."""

    @property
    def name(self) -> str:
        return self.spellings[0]

    @functools.cached_property
    def ranks(self) -> dict[str, int]:
        return {key(spelling): rank for rank, spelling in reversed(list(enumerate(self.spellings)))}

    def rank(self, heading: str) -> int | None:
        """Which spelling a heading is, if any."""
        if self.literal or len(heading) > _LONGEST_HEADING:
            return 0 if heading == self.name else None
        name = key(self.split(heading)[0])
        return self.ranks.get(name.rstrip("0123456789") if self.runs_on else name, self.ranks.get(key(heading)))

    def split(self, heading: str) -> tuple[str, str]:
        """A heading's name and unit. A number's unit may have no brackets, as in `MTTR days`."""
        name, unit = split_heading(heading)
        if not unit and self.dimension in ("time", "rate"):
            if (word := name.lower().removesuffix(" rate")) in cells.PER_HOUR:
                return word, word
            if found := _BARE_UNIT.fullmatch(name):
                per = "/" if self.dimension == "rate" and found[2].lower() in cells.HOURS_PER else ""
                return found[1], per + found[2].lower()
        if self.dimension == "amount" and (found := _BARE_CURRENCY.fullmatch(name)):
            return found[1], found[2].lower()
        return name, unit

    def is_meant_by(self, heading: str, values: Sequence[str]) -> bool:
        """Whether a heading that is none of the spellings looks like a slip for one, given some of its cells."""
        if self.dimension not in (None, "reading"):
            has_numbers = any(map(cells.is_number, values))
            if self.dimension == "time" and has_numbers and self.name.lower() in re.split(r"[\W_]+", heading.lower()):
                return True
            if not has_numbers and not (self.dimension == "time" and any(text[:1].isdigit() for text in values)):
                return False
        name = key(self.split(heading)[0])
        return bool(difflib.get_close_matches(name, self.ranks, n=1, cutoff=0.8 if len(name) > 4 else 0.75))


def places_of(columns: Sequence[Column], headings: Sequence[str]) -> dict[Column, list[int]]:
    """Where each column is. It has several places if it runs on, or if it is given in several units."""
    places: dict[Column, list[int]] = {}
    free = {i: text for i, text in enumerate(headings) if text}
    for column in columns:
        ranks = {i: rank for i, text in free.items() if (rank := column.rank(text)) is not None}
        least = min(ranks.values(), default=None)
        found = [i for i, rank in ranks.items() if rank == least]
        if len(found) > 1 and not column.runs_on:
            found = _told_apart(column, {i: column.split(free[i])[1] for i in found})
        if found:
            places[column] = found
            free = {i: text for i, text in free.items() if i not in found}
    return places


def _told_apart(column: Column, units: dict[int, str]) -> list[int]:
    """`MTBF (h)` goes before `MTBF (2019 estimate)`, and `Description` before `Description (German)`."""
    is_scaled = column.dimension in ("time", "rate", "fraction")
    known = [i for i, unit in units.items() if not unit or (is_scaled and cells.scale_of(str(column.dimension), unit))]
    if not known or len({units[i] for i in known}) < len(known):
        raise InputError(f"two columns are called '{column.name}'; keep one")
    return known


@functools.lru_cache(maxsize=4096)
def key(text: str) -> str:
    """What is left of a heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", cells.narrow(text).casefold()) or text


@functools.lru_cache(maxsize=4096)
def split_heading(heading: str) -> tuple[str, str]:
    """Its name, and its unit: whatever is in brackets, a per cent sign, or the likes of `per 1000 h`."""
    found = _WITH_UNIT.fullmatch(cells.narrow(heading)) if len(heading) <= _LONGEST_HEADING else None
    return (found[1], "".join(filter(None, found.groups()[1:])).strip().lower()) if found else (heading, "")
