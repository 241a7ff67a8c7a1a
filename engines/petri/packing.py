"""Markings as bit fields in 64-bit words, in which a firing is one addition per word."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...models.arrays import Ints, Sparse
from ...models.petri.compiled import MOST_BITS
from ..exact.state_table import Words


class Packing:
    """Room for at least `needed` tokens in each place. The bits that are left over in a word are shared out."""

    def __init__(self, needed: Sequence[int]) -> None:
        widths = np.array([max(int(most).bit_length(), 1) for most in needed])
        firsts, used = [0], 0
        for place, width in enumerate(widths.tolist()):
            if used + width > 64:
                firsts.append(place)
                used = 0
            used += width
        self.words, self._firsts = len(firsts), np.array(firsts)
        members = np.diff(firsts, append=len(widths))
        self.word = np.repeat(np.arange(self.words), members)
        spare = (64 - np.add.reduceat(widths, firsts)) // members
        widths = np.minimum(widths + spare[self.word], MOST_BITS)
        starts = np.cumsum(widths) - widths
        self.shift = (starts - starts[self._firsts][self.word]).astype(np.uint64)
        self.room: Ints = (1 << widths) - 1
        self.dtype = np.min_scalar_type(-int(self.room.max()) - 1)

    def pack(self, markings: Ints) -> Words:
        """From [places, markings]."""
        shifted = markings.astype(np.int64).view(np.uint64) << self.shift[:, None]
        return np.asarray(np.add.reduceat(shifted, self._firsts, axis=0))

    def pack_changes(self, changes: Sparse) -> Sparse:
        """From [places, transitions] to [words, transitions]. A change below 0 wraps round, and so subtracts."""
        entries = changes.tocoo()
        shifted = entries.data.view(np.uint64) << self.shift[entries.row]
        return sparse.csc_array((shifted, (self.word[entries.row], entries.col)), shape=(self.words, changes.shape[1]))

    def unpack(self, keys: Words) -> Ints:
        if keys.shape[1] > 512:
            return np.stack([self.tokens(keys, place) for place in range(len(self.room))])
        return np.asarray(
            ((keys[self.word] >> self.shift[:, None]).view(np.int64) & self.room[:, None]).astype(self.dtype)
        )

    def tokens(self, keys: Words, place: int) -> Ints:
        low = (keys[self.word[place]] >> self.shift[place]).astype(self.dtype)
        return np.asarray(low & int(self.room[place]))


class PackedMarkings:
    """Reads as an array [places, markings], and unpacks only the places that are asked for."""

    def __init__(self, packing: Packing, keys: Words) -> None:
        self.packing, self.keys = packing, keys
        self.shape = (len(packing.room), keys.shape[1])

    def __getitem__(self, place: int) -> Ints:
        return self.packing.tokens(self.keys, place)

    def select(self, chosen: Ints | Sequence[int]) -> "PackedMarkings":
        return PackedMarkings(self.packing, self.keys.take(chosen, axis=1))

    def array(self) -> Ints:
        return self.packing.unpack(self.keys).astype(np.int64)

    def one(self, number: int) -> list[int]:
        marking: list[int] = self.select([number]).array()[:, 0].tolist()
        return marking
