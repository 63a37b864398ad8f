"""Records of numbers that are added up by group, first within a shard and then, through files, across the shards."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np
import pyarrow as pa

from batchfc.folder import Folder
from batchfc.ingest.facts import Spill
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.spill import Bucket, read_range, write_spill
from batchfc.stats.arrays import Floats

FILES_AT_ONCE = 8
"""Each reading has a fixed cost, but all the files at once could fill the memory."""

Record = np.ndarray
"""A structured array without dimensions, whose fields are arrays of floats."""


def record_type(**shapes: int | tuple[int, ...]) -> np.dtype:
    """A length of 1 must be a tuple, or NumPy 1 takes it for a scalar."""
    return np.dtype([(name, np.float64, tuple(np.atleast_1d(shape).tolist())) for name, shape in shapes.items()])


class Sums:
    """Records are added in the order of the series and then of the shards, so no cluster changes the rounding."""

    def __init__(self, kind: np.dtype) -> None:
        self.kind = kind
        self._numbers: dict[str, Floats] = {}

    def blank(self) -> Record:
        return np.zeros((), self.kind)

    def add(self, groups: Iterable[str], record: Record) -> None:
        numbers = record.reshape(1).view(np.float64)
        for group in groups:
            if group in self._numbers:
                self._numbers[group] += numbers
            else:
                self._numbers[group] = numbers.copy()

    def __iter__(self) -> Iterator[tuple[str, Record]]:
        """In the order of the ids."""
        return ((group, self._numbers[group].view(self.kind).reshape(())) for group in sorted(self._numbers))

    def write(self, folder: Folder, spill: Spill) -> None:
        """As rows of a spill file: one for each number that is not 0, with its place in the record as its stamp."""
        ids = pa.array(list(self._numbers), pa.string())
        order = np.argsort(hashes := hash_ids(ids), kind="stable")
        numbers = [self._numbers[group] for group in ids.take(order).to_pylist()]
        places = [np.append(0, 1 + np.flatnonzero(own[1:])) for own in numbers]  # a record of zeros needs a row too
        offsets = np.cumsum([0, *map(len, places)])
        stamps = np.concatenate([np.empty(0, np.int64), *places])
        values = np.concatenate([np.empty(0), *(own[kept] for own, kept in zip(numbers, places))])
        write_spill(folder, spill, Bucket(ids.take(order), hashes[order], offsets, stamps, values[None]))

    @classmethod
    def read(cls, kind: np.dtype, folder: Folder, spills: Sequence[Spill], hashes: range) -> Self:
        """The sums over the `spills` for the groups whose ids have these `hashes`."""
        sums, width = cls(kind), kind.itemsize // np.dtype(np.float64).itemsize
        for first in range(0, len(spills), FILES_AT_ONCE):
            if rows := read_range(folder, spills[first : first + FILES_AT_ONCE], hashes.start, hashes.stop):
                for group, start, end in zip(rows.ids.to_pylist(), rows.offsets[:-1], rows.offsets[1:]):
                    sums.add([group], np.bincount(rows.stamps[start:end], rows.values[0, start:end], width).view(kind))
        return sums
