"""The terms of all the effects on one series, and their columns as one design matrix."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from batchfc.compiling.jit import kernel
from batchfc.data.history import Covariates
from batchfc.data.panel import Timeline
from batchfc.effects.base import FIELDS, HIGH, INCIDENTAL, LOW, SHARE, Design, Term
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.design_matrix import DesignMatrix, entries_of

_NO_FIELDS, _NO_ROWS = np.empty((0, FIELDS)), np.empty(0)


class _Arrangement(NamedTuple):
    """The fields of a `DesignMatrix` that series share. The entries are those of the whole timeline."""

    dense_terms: Ints
    starts: Ints
    terms: Ints
    values: Floats


class TermList:
    """Those of some `designs`, one after another."""

    def __init__(self, designs: list[Design], timeline: Timeline, additive: bool) -> None:
        self.designs, self.timeline, self.additive = designs, timeline, additive
        self.keys: tuple[str, ...] = sum([design.keys for design in designs], ())
        self.count = len(self.keys)
        self.fields = np.concatenate([_NO_FIELDS, *[design.fields for design in designs]])
        """[term, field]"""

    def as_list(self) -> list[Term]:
        return [term for design in self.designs for term in design.terms]

    def columns(self, covariates: Covariates, known: int, further: Matrix | None = None) -> tuple[DesignMatrix, Ints]:
        """Within the terms' limits, and followed by any `further` dense ones. Also the terms that the user asked
        for, and that go beyond their limits in an open period after the first `known`."""
        n, first = len(covariates.possible), covariates.start - self.timeline.first
        rows = [_NO_ROWS.reshape(0, n)]
        parts: list[Design | int] = []
        for design in self.designs:
            if not callable(design.columns):
                parts.append(design)
                continue
            own, wanted = design.columns(covariates), (len(design.terms), n)
            if own.shape != wanted:
                raise ValueError(
                    f"an effect's columns have the shape {own.shape}, but its terms and periods are {wanted}"
                )
            rows.append(own)
            parts.append(len(own))
        if further is not None:
            rows.append(further)
            parts.append(len(further))
        dense_terms, starts, terms, values = _arranged(tuple(parts), self.timeline.length)
        dense = np.concatenate(rows, out=np.empty((len(dense_terms), n)))
        count = self.count + (0 if further is None else len(further))
        shares, beyond = _limited(dense, dense_terms, self.fields, covariates.possible, known, count, self.additive)
        return DesignMatrix(dense, dense_terms, starts[first : first + n + 1], terms, values, shares), beyond


@lru_cache(maxsize=256)
def _arranged(parts: tuple[Design | int, ...], periods: int) -> _Arrangement:
    """Each part is a design with a sparse table, or a number of dense columns."""
    tables = [sparse.csc_array((own, periods)) if isinstance(own, int) else own.columns for own in parts]
    is_dense = np.repeat(
        [isinstance(own, int) for own in parts], [own if isinstance(own, int) else len(own.terms) for own in parts]
    )
    return _Arrangement(
        np.flatnonzero(is_dense), *entries_of(sparse.vstack(tables) if tables else np.empty((0, periods)))
    )


@kernel
def _limited(
    dense: Matrix, dense_terms: Ints, fields: Matrix, possible: Flags, known: int, count: int, additive: bool
) -> tuple[Flags, Ints]:
    """Clip the `dense` columns in place. Returns which of `count` terms are shares, and those that went beyond."""
    shares, beyond, found = np.zeros(count, np.bool_), np.empty(len(fields) + 1, np.int64), 0
    for j in range(len(fields)):
        shares[j] = fields[j, SHARE] and not additive
    for row, j in enumerate(dense_terms):
        if j < len(fields) and (fields[j, LOW] > -np.inf or fields[j, HIGH] < np.inf):
            ahead = False
            for t in range(dense.shape[1]):
                if not fields[j, LOW] <= dense[row, t] <= fields[j, HIGH]:
                    dense[row, t] = min(max(dense[row, t], fields[j, LOW]), fields[j, HIGH])
                    ahead |= t >= known and possible[t]
            beyond[found] = j
            found += ahead and not fields[j, INCIDENTAL]
    return shares, beyond[:found]
