"""Typed access to the values of a YAML file, which know their lines."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...models import checks
from ...models.errors import InputError, located, unknown

ENVELOPE = ("kind", "version", "name", "description")


@dataclass(slots=True, eq=False)
class Value:
    """A piece of a YAML file. Scalars stay text until asked for as something else, so `no` is a word."""

    content: "str | list[Value] | dict[str, Value]"
    path: Path
    line: int
    label: str
    """What messages call it."""
    is_null: bool = False

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.content, str)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.content, dict)

    def text(self) -> str:
        if not isinstance(self.content, str):
            raise self._must_be("a single value")
        return self.content

    def number(self) -> float:
        try:
            return checks.number_from(self.label, self.text())
        except InputError:
            with located(self.where):
                raise

    def integer(self) -> int:
        if not self.number().is_integer():
            raise self._must_be("a whole number")
        return int(self.number())

    def flag(self) -> bool:
        if self.text().lower() not in ("true", "false"):
            raise self._must_be("true or false")
        return self.text().lower() == "true"

    def items(self) -> Sequence["Value"]:
        """The members of a list."""
        if not isinstance(self.content, list):
            raise self._must_be("a list such as [a, b]")
        return self.content

    def texts(self) -> list[str]:
        return [item.text() for item in self.items()]

    def entries(self) -> Mapping[str, "Value"]:
        """The members of a mapping whose keys are the user's names."""
        if self.is_null:
            return {}
        if not isinstance(self.content, dict):
            raise self._must_be("a mapping of 'key: value' lines")
        return self.content

    def fields(self, required: Iterable[str] = (), optional: Iterable[str] = ()) -> dict[str, "Value"]:
        """The members of a mapping with fixed keys. An empty value counts as left out."""
        known = dict.fromkeys([*required, *optional])
        for key, value in self.entries().items():
            if key not in known:
                raise unknown("key", key, known, value.where)
        found = {key: value for key, value in self.entries().items() if not value.is_null}
        for key in required:
            if key not in found:
                raise InputError(f"{self.label} has no '{key}'; add it", self.where)
        return found

    def sections(self, required: Iterable[str] = (), optional: Iterable[str] = ()) -> dict[str, "Value"]:
        """`fields` for the top of a file, where the envelope's keys may stand too."""
        return self.fields(required, [*optional, *ENVELOPE])

    def condition(self, parents: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
        """The state that a `when` mapping gives each parent."""
        when = self.fields(parents)
        for parent, state in when.items():
            if state.text() not in parents[parent]:
                raise unknown(f"state of '{parent}'", state.text(), parents[parent], state.where)
        return tuple(when[parent].text() for parent in parents)

    def file(self, verb: str) -> Path:
        """The file that this value names, relative to its own."""
        path = self.path.parent / self.text()
        if not os.path.isfile(path):
            raise InputError(f"cannot {verb} '{self.text()}': there is no such file beside this one", self.where)
        return path

    def _must_be(self, shape: str) -> InputError:
        found = f", not '{self.content[:80]}'" if isinstance(self.content, str) else ""
        return InputError(f"{self.label} must be {shape}{found}", self.where)


def entries_of(fields: Mapping[str, Value], key: str) -> Mapping[str, Value]:
    """The entries of a mapping that may be left out."""
    return fields[key].entries() if key in fields else {}
