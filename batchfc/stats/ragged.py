"""Rows of different lengths in one array, which is how a kernel takes the series of a batch."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import subroutine
from batchfc.stats.arrays import Floats, Ints


class Ragged(NamedTuple):
    values: Floats
    offsets: Ints
    """Where each row begins, and where the last ends."""

    @classmethod
    def of(cls, rows: Sequence[Floats]) -> "Ragged":
        """A copy of at least one row."""
        return cls(np.concatenate(rows, dtype=np.float64), np.array([0, *accumulate(map(len, rows))]))

    @classmethod
    def empty(cls, lengths: Ints) -> "Ragged":
        offsets = np.append(0, lengths.cumsum())
        return cls(np.empty(offsets[-1]), offsets)

    @property
    def lengths(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    def row(self, i: int) -> Floats:
        return self.values[self.offsets.item(i) : self.offsets.item(i + 1)]

    def rows(self) -> list[Floats]:
        return [self.values[first:stop] for first, stop in pairwise(self.offsets.tolist())]


@subroutine
def row_of(rows: Ragged, i: int) -> Floats:
    """`Ragged.row`, for kernels."""
    return rows.values[rows.offsets[i] : rows.offsets[i + 1]]


@subroutine
def copy_end(source: Floats, target: Floats) -> None:
    """Fill `target` with the last values of `source`. An assignment to a slice takes seconds to compile."""
    last = source[len(source) - len(target) :]
    for t in range(len(target)):
        target[t] = last[t]
