"""The columns of a regression over time. Those that are mostly zero, as a holiday's is, are kept as entries.

A column may be a *share*: the part of each period, such as a week, for which something held. Under the log link its
effect is then that on those days, summed over the period: 1 + share × (exp(β) − 1). A fall stays exp(share × β), which
differs little until the days are nearly empty, where the sum would leave β without any bound.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.least_squares import add_scaled


class DesignMatrix(NamedTuple):
    dense: Matrix
    """[row, period]"""
    dense_terms: Ints
    """The term of each row."""
    starts: Ints
    """The entries of the other terms in period t are those from starts[t] to before starts[t + 1]."""
    terms: Ints
    values: Floats
    """[entry], like `terms`. No value is 0."""
    shares: Flags
    """[term]: whether its column is a share."""


def entries_of(table: Matrix | sparse.sparray) -> tuple[Ints, Ints, Floats]:
    """The `starts`, `terms` and `values` of the columns `table` [term, period]."""
    entries = sparse.csc_array(table).sorted_indices()
    return entries.indptr.astype(np.int64), entries.indices.astype(np.int64), entries.data


@subroutine
def _effect(x: float, beta: float, share: bool) -> float:
    return math.log1p(x * math.expm1(beta)) if share and beta > 0 and x != 0 and x != 1 else x * beta


@subroutine
def _slope(x: float, beta: float, share: bool) -> float:
    """The derivative of `_effect` by β."""
    return x / (x + (1 - x) * math.exp(-beta)) if share and beta > 0 and x != 0 and x != 1 else x


@subroutine
def _has_parts(x: Floats) -> bool:
    """Whether any value is neither 0 nor 1."""
    parts = 0
    for t in range(len(x)):
        parts += (x[t] != 0) & (x[t] != 1)
    return parts > 0


@kernel
def linear_predictor(columns: DesignMatrix, beta: Floats) -> Floats:
    """[period]: β · x, where a share counts as the module says. Terms beyond the last of `beta` are left out."""
    dense, dense_terms, starts, terms, values, shares = columns
    out = np.zeros(dense.shape[1])
    for row, j in enumerate(dense_terms):
        if j >= len(beta) or not beta[j]:
            continue
        if shares[j] and beta[j] > 0 and _has_parts(dense[row]):
            for t in range(len(out)):
                out[t] += _effect(dense[row, t], beta[j], True)
        else:
            add_scaled(out, dense[row], beta[j])
    if starts[len(out)] > starts[0]:
        for t in range(len(out)):
            for entry in range(starts[t], starts[t + 1]):
                if terms[entry] < len(beta):
                    out[t] += _effect(values[entry], beta[terms[entry]], shares[terms[entry]])
    return out


@subroutine
def slopes_of(columns: DesignMatrix, beta: Floats) -> DesignMatrix:
    """The derivatives of `linear_predictor` by β: the columns, but for a part of a period. None is a share."""
    dense, dense_terms, starts, terms, values, shares = columns
    slopes, copied = dense, False
    for row, j in enumerate(dense_terms):
        if shares[j] and beta[j] > 0 and _has_parts(dense[row]):
            if not copied:
                slopes, copied = dense.copy(), True
            for t in range(dense.shape[1]):
                slopes[row, t] = _slope(dense[row, t], beta[j], True)
    of_entries = np.empty(len(values))
    for entry in range(starts[0], starts[dense.shape[1]]):
        of_entries[entry] = _slope(values[entry], beta[terms[entry]], shares[terms[entry]])
    return DesignMatrix(slopes, dense_terms, starts, terms, of_entries, np.zeros(len(shares), np.bool_))


@subroutine
def ranges_of(columns: DesignMatrix) -> tuple[Floats, Floats]:
    """[term]: the lowest value of each column, and the highest."""
    dense, dense_terms, starts, terms, values, shares = columns
    n, k = dense.shape[1], len(shares)
    lows, highs, counts = np.full(k, math.inf), np.full(k, -math.inf), np.zeros(k, np.int64)
    for entry in range(starts[0], starts[n]):
        j = terms[entry]
        lows[j], highs[j], counts[j] = min(lows[j], values[entry]), max(highs[j], values[entry]), counts[j] + 1
    for row, j in enumerate(dense_terms):
        counts[j], _, lows[j], highs[j] = known_range(dense[row])
    for j in range(k):
        if counts[j] < n:
            lows[j], highs[j] = min(lows[j], 0.0), max(highs[j], 0.0)
    return lows, highs


@subroutine
def repeated_terms(columns: DesignMatrix, at_rest: Floats) -> Flags:
    """[term]: false for a column that is `at_rest` but for one stretch, whose effect cannot be told from anything else
    then. Only a dense one may rest at another value than 0. Terms beyond the last of `at_rest` are left out."""
    dense, dense_terms, starts, terms, _, shares = columns
    n, k = dense.shape[1], len(shares)
    periods, stretches, latest = np.zeros(k, np.int64), np.zeros(k, np.int64), np.full(k, -2)
    for t in range(n):
        for entry in range(starts[t], starts[t + 1]):
            j = terms[entry]
            periods[j], stretches[j], latest[j] = periods[j] + 1, stretches[j] + (latest[j] < t - 1), t
    for row, j in enumerate(dense_terms):
        if j < len(at_rest):
            active = followed = 0
            for t in range(n):
                active += dense[row, t] != at_rest[j]
            for t in range(n - 1):
                followed += (dense[row, t] != at_rest[j]) & (dense[row, t + 1] != at_rest[j])
            periods[j], stretches[j] = active, active - followed
    out = np.empty(len(at_rest), np.bool_)
    for j in range(len(out)):
        out[j] = stretches[j] > 1 or 2 * periods[j] > n
    return out
