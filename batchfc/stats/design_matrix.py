"""The columns of a regression over time. Those that are mostly zero, as a holiday's is, are kept as entries.

A column may be a *share*: the part of each period, such as a week, for which something held. Under the log link its
effect is then that on those days, summed over the period: 1 + share × (exp(β) − 1). A fall stays exp(share × β), which
differs little until the days are nearly empty, where the sum would leave β without any bound.
"""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.least_squares import add_scaled


class DesignMatrix(NamedTuple):
    """The terms that are kept as entries come first, and the dense ones last."""

    dense: Matrix
    """It has the shape (n_dense_terms, n_periods)."""
    starts: Ints
    """The entries of period t are those from starts[t] to before starts[t + 1]."""
    terms: Ints
    values: Floats
    """Each entry has a term, and a value above 0."""
    shares: Flags
    """For each term, whether its column is a share."""


@subroutine
def _effect(x: float, beta: float, share: bool) -> float:
    return math.log1p(x * math.expm1(beta)) if share and beta > 0 and 0 < x < 1 else x * beta


@subroutine
def _slope(x: float, beta: float, share: bool) -> float:
    """Returns the derivative of `_effect` by β."""
    return x / (x + (1 - x) * math.exp(-beta)) if share and beta > 0 and 0 < x < 1 else x


@kernel
def summed_effects(columns: DesignMatrix, beta: Floats, groups: Ints, count: int) -> Matrix:
    """Returns β · x for each of `count` groups of terms and each period. `groups` has each term's; −1 leaves it out."""
    dense, starts, terms, values, shares = columns
    sums = np.zeros((count, dense.shape[1]))
    for row, j in enumerate(range(len(shares) - len(dense), len(shares))):
        if groups[j] >= 0 and shares[j]:
            for t in range(dense.shape[1]):
                sums[groups[j], t] += _effect(dense[row, t], beta[j], True)
        elif groups[j] >= 0:
            add_scaled(sums[groups[j]], dense[row], beta[j])
    for t in range(dense.shape[1]):
        for entry in range(starts[t], starts[t + 1]):
            j = terms[entry]
            sums[max(groups[j], 0), t] += _effect(values[entry], beta[j], shares[j]) * (groups[j] >= 0)
    return sums


@kernel
def weighted_squares(columns: DesignMatrix, weights: Floats) -> Floats:
    """Returns each term's sum of squares over the periods, which have these `weights`."""
    dense, starts, terms, values, shares = columns
    squares = np.zeros(len(shares))
    for row in range(len(dense)):
        total = 0.0
        for t in range(len(weights)):
            total += weights[t] * dense[row, t] ** 2
        squares[row - len(dense)] = total
    for t in range(len(weights)):
        for entry in range(starts[t], starts[t + 1]):
            squares[terms[entry]] += weights[t] * values[entry] ** 2
    return squares


def only(columns: DesignMatrix, kept: Flags) -> DesignMatrix:
    """Returns the `columns` of the terms that are `kept`."""
    dense, starts, terms, values, shares = columns
    entries = _kept_entries(starts, terms, values, kept)
    return DesignMatrix(dense[kept[len(kept) - len(dense) :]], *entries, shares[kept])


@kernel
def _kept_entries(starts: Ints, terms: Ints, values: Floats, kept: Flags) -> tuple[Ints, Ints, Floats]:
    places, kept_starts = np.zeros(len(kept), np.int64), np.zeros(len(starts), np.int64)
    for j in range(1, len(kept)):
        places[j] = places[j - 1] + kept[j - 1]
    kept_terms, kept_values, count = np.empty(len(terms), np.int64), np.empty(len(terms)), 0
    for t in range(len(starts) - 1):
        for entry in range(starts[t], starts[t + 1]):
            kept_terms[count], kept_values[count] = places[terms[entry]], values[entry]
            count += kept[terms[entry]]
        kept_starts[t + 1] = count
    return kept_starts, kept_terms[:count], kept_values[:count]


@subroutine
def block_slopes(columns: DesignMatrix, beta: Floats, start: int, stop: int) -> tuple[Ints, Matrix]:
    """Returns the terms that occur from `start` to before `stop`, and the derivatives of their effects by β in those
    periods. Both have one spare place at their end."""
    dense, starts, terms, values, shares = columns
    present, row_of, count = np.empty(len(shares) + 1, np.int64), np.full(len(shares), -1), 0
    for j in terms[starts[start] : starts[stop]]:
        if row_of[j] < 0:
            present[count], row_of[j], count = j, count, count + 1
    slopes = np.zeros((count + len(dense) + 1, stop - start))
    for t in range(start, stop):
        for entry in range(starts[t], starts[t + 1]):
            slopes[row_of[terms[entry]], t - start] = _slope(values[entry], beta[terms[entry]], shares[terms[entry]])
    for row, j in enumerate(range(len(shares) - len(dense), len(shares))):
        present[count + row], place = j, np.uint64(count + row)
        for t in range(np.uint64(stop - start)):
            slopes[place, t] = dense[row, np.uint64(start) + t]
        for t in range(stop - start if shares[j] else 0):
            slopes[place, t] = _slope(slopes[place, t], beta[j], True)
    return present[: len(slopes)], slopes


@subroutine
def repeated_terms(columns: DesignMatrix, rests_at_first: Flags) -> Flags:
    """Returns whether each term has left 0 more than once, or for most of the time. If not, its effect cannot be told
    from anything else then. A dense term that `rests_at_first` has its first value in the place of 0."""
    dense, starts, terms, _, shares = columns
    n, k = dense.shape[1], len(shares)
    periods, stretches, latest = np.zeros(k, np.int64), np.zeros(k, np.int64), np.full(k, -2)
    for t in range(n):
        for j in terms[starts[t] : starts[t + 1]]:
            periods[j], stretches[j], latest[j] = periods[j] + 1, stretches[j] + (latest[j] < t - 1), t
    for row, j in enumerate(range(k - len(dense), k)):
        rest = dense[row, 0] if rests_at_first[j] else 0.0
        active = begun = int(dense[row, 0] != rest)
        for t in range(n - 1):
            active += dense[row, t + 1] != rest
            begun += (dense[row, t + 1] != rest) & (dense[row, t] == rest)
        periods[j], stretches[j] = active, begun
    return (stretches > 1) | (periods > n // 2)
