"""Markings as bit fields in 64-bit words, in which a firing is one addition per word."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Ints
from ..exact.state_table import Words

MOST_BITS = 53


class Packing:
    """Room for at least `needed` tokens in each place. The bits that are left over in a word are shared out."""

    def __init__(self, needed: Sequence[int]) -> None:
        widths = np.array([max(int(most).bit_length(), 1) for most in needed])
        self.word = np.zeros(len(widths), dtype=int)
        used = 0
        for place, width in enumerate(widths):
            if used + width > 64:
                self.word[place:], used = self.word[place] + 1, 0
            used += width
        self.words = int(self.word[-1]) + 1
        self.shift = np.zeros(len(widths), dtype=np.uint64)
        for word in range(self.words):
            members = self.word == word
            widths[members] = np.minimum(widths[members] + (64 - widths[members].sum()) // members.sum(), MOST_BITS)
            self.shift[members] = np.cumsum(widths[members]) - widths[members]
        self.room: Ints = (1 << widths) - 1
        self.dtype = np.min_scalar_type(-int(self.room.max()) - 1)

    def pack(self, markings: Ints) -> Words:
        """From [places, markings]. Changes below 0 pack too, and add to a key as they would to its marking."""
        shifted = markings.astype(np.int64).view(np.uint64) << self.shift[:, None]
        return np.add.reduceat(shifted, np.searchsorted(self.word, np.arange(self.words)), axis=0)

    def unpack(self, keys: Words) -> Ints:
        if keys.shape[1] > 512:
            return np.stack([self.tokens(keys, place) for place in range(len(self.room))])
        return ((keys[self.word] >> self.shift[:, None]).view(np.int64) & self.room[:, None]).astype(self.dtype)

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
