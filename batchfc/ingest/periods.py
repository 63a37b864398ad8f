"""Adding one series' rows up by period."""

import numpy as np

from batchfc.stats.arrays import Floats, Ints, Matrix


def by_period(places: Ints, values: Matrix, length: int) -> tuple[Matrix, Ints]:
    """For `values` [column, row] at `places` below `length`: [column, period], and the rows in each period.

    The first column is summed and the others are averaged. A period without a known value is NaN.
    """
    rows, table = np.bincount(places, minlength=length), np.full((len(values), length), np.nan)
    if np.count_nonzero(rows) == len(places):
        table[:, places] = values + 0.0  # which leaves no -0.0
        return table, rows
    if rows.max() > 2:  # the sum of three numbers depends on their order, and the order of the rows must not matter
        order = np.lexsort(values)
        places, values = places[order], values.take(order, axis=1)
    for column, own in enumerate(values):
        known = ~np.isnan(own)
        sums, counts = (np.bincount(places[known], weights, length) for weights in (own[known], None))
        np.divide(sums, counts if column else 1, table[column], where=counts > 0)
    return table, rows


def tally(sold: Floats, rows: Ints) -> tuple[float, int, int, int, int]:
    """The sum of the sorted `sold`, and the numbers of gaps, duplicates, nulls and returns."""
    known, returns = sold.searchsorted((np.nan, 0.0)).tolist()
    filled = int(np.count_nonzero(rows))
    return float(sold[:known].sum()), len(rows) - filled, int(rows.sum()) - filled, len(sold) - known, returns
