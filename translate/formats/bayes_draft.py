"""What the readers of Bayesian networks share: nodes and tables in any order, with errors that know their lines."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.bayes_net import MOST_TABLE_ENTRIES, BayesNet
from ...models.bayes_parts import first_bad_row
from ...models.errors import InputError, LimitError, hint, located, unknown
from ..bayes_spelling import Labels, exact_labels


class Numbers(NamedTuple):
    """Numbers as a file lists them, and the place of the first."""

    text: str
    where: str

    def values(self, what: str) -> Floats:
        words = self._words(self.text)
        try:
            return np.array([float(word) for word in words if "_" not in word], dtype=float).reshape(len(words))
        except ValueError:
            index = next(i for i, word in enumerate(words) if not _is_number(word))
            message = f"{what} has '{words[index][:40]}' where a number should be; correct it"
            raise InputError(message, self.place(index)) from None

    def rows(self, what: str, count: int, width: int, *, states_first: bool = False) -> Floats:
        """`count` rows of weights. In the file the state varies fastest, or with `states_first` slowest."""
        values = self.values(what)
        if len(values) != count * width:
            shape = f" ({count:,} rows of {width})" if count > 1 else ", one for each state"
            message = f"{what} has the wrong size: {len(values):,} numbers; give it {count * width:,}{shape}"
            raise InputError(message, self.where)
        rows = values.reshape(width, count).T if states_first else values.reshape(count, width)
        if bad := first_bad_row(what, rows):
            raise InputError(bad[1].message, self.place(bad[0] * (1 if states_first else width)))
        return rows

    def place(self, index: int) -> str:
        """The file and line of one number."""
        file, _, first = self.where.rpartition(" ")
        counts = np.cumsum([len(self._words(line)) for line in self.text.split("\n")])
        return f"{file} {int(first) + int(np.searchsorted(counts, index, side='right'))}"

    @staticmethod
    def _words(text: str) -> list[str]:
        return text.replace(",", " ").replace("(", " ").replace(")", " ").split()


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
        if count * width > MOST_TABLE_ENTRIES:
            message = f"the table of '{name}' has {count * width:,} entries; the limit is {MOST_TABLE_ENTRIES:,}"
            raise LimitError(message, where)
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


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word
