"""Tables of risk ratings, and of the terms that they are given in."""

from pathlib import Path
from typing import NamedTuple

from ...models.errors import InputError, located
from ...models.fuzzy import FuzzyNumber, Scale, standard
from ..options import ReadOptions
from .columns import Column
from .table import Record, load_sheet, records_of

_CHAIN = Column(("Chain", "Sequence", "Failure chain", "Scenario"))
_FAILURE = Column(("Failure", "Failure mode", "Fault", "Transition", "Event"), required=True)
_FACTORS = (
    Column(("Occurrence", "O", "Occ", "Likelihood", "Occurrence factor"), required=True, dimension="reading"),
    Column(("Severity", "S", "Sev", "Severity factor"), required=True, dimension="reading"),
    Column(("Detection", "D", "Det", "Detectability", "Detection factor"), required=True, dimension="reading"),
)
_TERM = Column(("Term", "Linguistic term", "Linguistic terms", "Name"), required=True)
_CORNERS = tuple(Column((name, f"a{i}"), required=True, dimension="amount") for i, name in enumerate("abcd", 1))
_HEIGHT = Column(("Height", "W", "Weight"), dimension="amount")


class Rated(NamedTuple):
    """A failure with its occurrence, severity and detection as they were written."""

    failure: str
    ratings: tuple[str, ...]
    where: str | None


def read_chains(path: Path, options: ReadOptions) -> dict[str, list[Rated]]:
    """The failures of each chain, in order. Without a Chain column, each failure is a chain of its own."""
    chains: dict[str, list[Rated]] = {}
    name, spellings = "", dict[str, str]()
    for record in _records(path, (_CHAIN, _FAILURE, *_FACTORS), options):
        rated = _rated(record)
        if not record.has(_CHAIN.name):
            name = rated.failure
            if name in chains:
                raise InputError(f"the failure '{name}' is given twice; keep one", record.where)
        elif record.text(_CHAIN.name):
            written = record.text(_CHAIN.name)
            name = spellings.setdefault("".join(written.casefold().split()), written)
            if name != written:
                options.note(f"{path}: '{name}' and '{written}' were taken as one chain")
        elif name:
            options.note(f"{path}: a row with an empty Chain cell was taken to continue the chain above it")
        else:
            raise InputError("the Chain cell is empty; fill it in or remove the row", record.where)
        chains.setdefault(name, []).append(rated)
    return chains


def read_ratings(path: Path, options: ReadOptions) -> dict[str, Rated]:
    """The ratings of each failure, whatever chains the table puts it in."""
    found: dict[str, Rated] = {}
    for rated in map(_rated, _records(path, (_CHAIN, _FAILURE, *_FACTORS), options)):
        if found.setdefault(rated.failure, rated).ratings != rated.ratings:
            raise InputError(f"'{rated.failure}' is rated twice, and differently; keep one row", rated.where)
    return found


def read_terms(path: Path, options: ReadOptions) -> Scale:
    terms: dict[str, FuzzyNumber] = {}
    for record in _records(path, (_TERM, *_CORNERS, _HEIGHT), options):
        with located(record.where):
            name, height = record.word(_TERM.name), record.number(_HEIGHT.name)
            a, b, c, d = (_corner(record, column.name) for column in _CORNERS)
            if name in terms:
                raise InputError(f"the term '{name}' is given twice; keep one")
            terms[name] = standard(f"the term '{name}'", FuzzyNumber(a, b, c, d, 1.0 if height is None else height))
    with located(str(path)):
        return Scale(terms)


def _records(path: Path, columns: tuple[Column, ...], options: ReadOptions) -> list[Record]:
    sheet = load_sheet(path, columns, options)
    if not (records := records_of(sheet, columns)):
        raise InputError("the table has no rows; add one under the header", sheet.place)
    return records


def _corner(record: Record, name: str) -> float:
    if (value := record.number(name)) is None:
        raise InputError(f"{name} must be a number, not '{record.text(name)}'")
    return value


def _rated(record: Record) -> Rated:
    return Rated(record.text(_FAILURE.name), tuple(record.word(column.name) for column in _FACTORS), record.where)
