"""What the readers of Bayesian networks share: nodes and tables in any order, with errors that know their lines."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...models import limits
from ...models.arrays import Floats
from ...models.bayes_net import BayesNet
from ...models.bayes_parts import first_bad_row
from ...models.errors import InputError, hint, located, unknown
from ..bayes_spelling import Labels, exact_labels
from .scanning import below, is_number

_COUNTED = 1_000_000
"""Characters of a table's surplus whose numbers are counted for the message."""


class Numbers(NamedTuple):
    """Numbers as a file lists them, and the place of the first."""

    text: str
    where: str

    def rows(self, what: str, count: int, width: int, *, states_first: bool = False) -> Floats:
        """`count` rows of weights. In the file the state varies fastest, or with `states_first` slowest."""
        words = self._spaced.split(maxsplit=count * width)
        surplus = words.pop() if len(words) > count * width else ""
        values = self._values(what, words)
        if surplus or len(values) < count * width:
            shape = f" ({count:,} rows of {width})" if count > 1 else ", one for each state"
            size = f"{len(values) + len(surplus[:_COUNTED].split()):,}{' or more' * (len(surplus) > _COUNTED)}"
            message = f"{what} has the wrong size: {size} numbers; give it {count * width:,}{shape}"
            raise InputError(message, self.where)
        rows = values.reshape(width, count).T if states_first else values.reshape(count, width)
        if bad := first_bad_row(what, rows):
            raise InputError(bad[1].message, self._place(bad[0] * (1 if states_first else width)))
        return rows

    @property
    def _spaced(self) -> str:
        return self.text.replace(",", " ").replace("(", " ").replace(")", " ")

    def _values(self, what: str, words: list[str]) -> Floats:
        if "_" not in self.text:
            with contextlib.suppress(ValueError):
                return np.fromiter(map(float, words), dtype=float)
        for index, word in enumerate(words):
            if not is_number(word):
                raise InputError(f"{what} has '{word[:40]}' where a number should be; correct it", self._place(index))
        return np.array(words, dtype=float)

    def _place(self, index: int) -> str:
        """The file and line of one number."""
        text = self._spaced
        word = next(itertools.islice(re.finditer(r"\S+", text), index, None))
        return below(self.where, text.count("\n", 0, word.start()))


class Draft:
    """A network being read. All nodes are declared before any table is given. Names are those of the file."""

    def __init__(self) -> None:
        self.net = BayesNet()
        self._labels: dict[str, Labels] = {}
        self._states: dict[str, Sequence[str]] = {}

    def declare(
        self, name: str, states: Sequence[str], where: str, properties: Mapping[str, str] | None = None
    ) -> None:
        labels = exact_labels(name, states, properties or {})
        if name in self._labels:
            labels = labels._replace(name=self._labels[name].name)  # so that the model reports the repeat
        self.net.declare(labels.name, labels.states, where)
        self._labels[name], self._states[name] = labels, states

    @property
    def declared(self) -> Collection[str]:
        return self._states

    def states(self, name: str) -> Sequence[str]:
        return self._states[name]

    def sizes(self, name: str, parents: Iterable[str], where: str) -> list[int]:
        """The numbers of states of a node's parents."""
        if name not in self._states:
            raise unknown("node", name, self._states, where)
        for parent in parents:
            if parent not in self._states:
                raise InputError(f"'{name}' has unknown parent '{parent}'; {hint(parent, self._states)}", where)
        return [len(self._states[parent]) for parent in parents]

    def shape(self, name: str, parents: Iterable[str], where: str) -> tuple[int, int]:
        """The rows and columns of a node's table."""
        count, width = math.prod(self.sizes(name, parents, where)), len(self._states[name])
        limits.bayes.check_tables(count * width, name, where)
        return count, width

    def flat_table(self, name: str, parents: Sequence[str], numbers: Numbers, where: str) -> None:
        """Give a table in which the node's state varies fastest, and then the last parent's."""
        self.table(name, parents, numbers.rows(f"the table of '{name}'", *self.shape(name, parents, where)), where)

    def table(self, name: str, parents: Sequence[str], rows: Floats, where: str) -> None:
        labels, exact = self._labels[name], [self._labels[parent].name for parent in parents]
        with located(where):
            if "role" in self.net.nodes[labels.name]:
                raise InputError(f"'{name}' has two tables (the first at {self.net.sources[labels.name]}); keep one")
            self.net.variable(labels.name, labels.states, rows, parents=exact, description=labels.description)
            self.net.mark(labels.name, faults=labels.faults, observable=labels.observable, hidden=labels.hidden)
        self.net.sources[labels.name] = where

    def finished(self, title: str) -> BayesNet:
        if title and title != "unknown":
            self.net.name = title
        return self.net
