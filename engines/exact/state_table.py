"""A hash table that numbers states in the order they are first seen, a whole array of them at a time."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Ints

Words: TypeAlias = NDArray[np.uint64]
"""States packed into 64-bit words, as [word, state]."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_EMPTY = -1
_FEW_WORDS = 4
"""Up to here a pass for each word is faster than one over them all."""


class StateTable:
    """Open addressing with linear probing. Whole keys are compared, so no two states are ever confused."""

    def __init__(self, words: int) -> None:
        self.size = 0
        self._store = np.empty((words, 1024), dtype=np.uint64)
        self._slots = np.full(4096, _EMPTY, dtype=np.int32)

    @property
    def keys(self) -> Words:
        return self._store[:, : self.size]

    @classmethod
    def holding(cls, keys: Words) -> "StateTable":
        """A table that gives these distinct keys their positions as numbers."""
        table = cls(len(keys))
        table._store, table.size = keys, keys.shape[1]
        table._rehash(table.size)
        return table

    def add(self, keys: Words) -> Ints:
        """The number of each key. New ones get the next numbers."""
        self._reserve(self.size + keys.shape[1])
        slots = self._home(keys)
        numbers, clashing = self._probe(keys, slots)
        pending = clashing
        while len(clashing):
            keys, slots = keys.take(clashing, axis=1), (slots[clashing] + 1) & (len(self._slots) - 1)
            numbers[pending], clashing = self._probe(keys, slots)
            pending = pending[clashing]
        return numbers

    def _probe(self, keys: Words, slots: Ints) -> tuple[Ints, Ints]:
        """Who holds each slot, after the keys have taken the free ones, and the keys whose slot another holds."""
        numbers = self._slots.take(slots)
        free = np.flatnonzero(numbers == _EMPTY)
        if len(free):
            wanted = slots[free]
            self._slots[wanted] = free  # of several claims on a slot, one stays
            winners = free[self._slots.take(wanted) == free]
            end = self.size + len(winners)
            self._slots[slots[winners]] = np.arange(self.size, end)
            self._store[:, self.size : end] = keys.take(winners, axis=1)
            numbers[free], self.size = self._slots.take(wanted), end
        if len(keys) > _FEW_WORDS:
            return numbers, np.flatnonzero((self._store.take(numbers, axis=1) != keys).any(axis=0))
        differs = self._store[0].take(numbers) != keys[0]
        for stored, word in zip(self._store[1:], keys[1:], strict=True):
            differs |= stored.take(numbers) != word
        return numbers, np.flatnonzero(differs)

    def _home(self, keys: Words) -> Ints:
        if len(keys) > _FEW_WORDS:
            salted = (keys + np.arange(len(keys), dtype=np.uint64)[:, None] * _GOLDEN) * _GOLDEN
            salted ^= salted >> np.uint64(32)
            salted *= _GOLDEN
            keys = (salted ^ (salted >> np.uint64(29))).sum(axis=0, keepdims=True)
        mixed = keys[0] * _GOLDEN
        for word in keys[1:]:
            mixed = (mixed ^ (mixed >> np.uint64(29)) ^ word) * _GOLDEN
        mixed ^= mixed >> np.uint64(32)
        mixed *= _GOLDEN
        mixed >>= np.uint64(65 - len(self._slots).bit_length())
        return np.asarray(mixed.view(np.int64))

    def _reserve(self, size: int) -> None:
        if size > self._store.shape[1]:
            store = np.empty((len(self._store), 2 * size), dtype=np.uint64)
            store[:, : self.size] = self.keys
            self._store = store
        if 5 * size > 2 * len(self._slots):
            self._rehash(size)

    def _rehash(self, size: int) -> None:
        self._slots = np.full(max(4096, 1 << (5 * size).bit_length()), _EMPTY, dtype=np.int32)
        numbers, slots = np.arange(self.size, dtype=np.int32), self._home(self.keys)
        while len(numbers):
            free = self._slots.take(slots) == _EMPTY
            self._slots[slots[free]] = numbers[free]
            left = self._slots.take(slots) != numbers
            numbers, slots = numbers[left], (slots[left] + 1) & (len(self._slots) - 1)
