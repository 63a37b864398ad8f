"""Adding one series' rows up by period."""

import math

import numpy as np

from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.jit import kernel


@kernel
def _accumulate(places: Ints, values: Matrix, length: int) -> tuple[Matrix, Ints, int]:
    """As `by_period`, and the most rows that any period has."""
    out, counts, rows = np.zeros((len(values), length)), np.zeros(length), np.zeros(length, np.int64)
    most = 0
    for place in places:
        rows[place] += 1
        most = max(most, rows[place])
    for k in range(len(values)):
        for i in range(len(places)):
            if not math.isnan(values[k, i]):
                out[k, places[i]] += values[k, i]
                counts[places[i]] += 1
        for t in range(length):
            out[k, t] = out[k, t] / (counts[t] if k else 1.0) if counts[t] else np.nan
            counts[t] = 0
    return out, rows, most


def by_period(places: Ints, values: Matrix, length: int) -> tuple[Matrix, Ints]:
    """For `values` [column, row] at `places` below `length`: [column, period], and the rows in each period.

    The first column is summed and the others are averaged. A period without a known value is NaN.
    """
    out, rows, most = _accumulate(places, np.ascontiguousarray(values), length)
    if most > 2:  # the sum of three numbers depends on their order, and the order of the rows must not matter
        order = np.lexsort(values)
        out, rows, _ = _accumulate(places[order], values.take(order, axis=1), length)
    return out, rows


@kernel
def tally(sold: Floats, rows: Ints) -> tuple[float, int, int, int, int]:
    """The sum of the sorted `sold`, and the numbers of gaps, duplicates, nulls and returns."""
    total, gaps, duplicates, nulls, returns = 0.0, 0, 0, 0, 0
    for value in sold:
        total += 0.0 if math.isnan(value) else value
        nulls += math.isnan(value)
        returns += value < 0
    for count in rows:
        gaps += count == 0
        duplicates += max(count - 1, 0)
    return total, gaps, duplicates, nulls, returns
