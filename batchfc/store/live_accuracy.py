"""Accuracy of published forecasts, for many series at once. A `series` array gives each value's series, from 0."""

import numpy as np

from batchfc.stats.arrays import Flags, Floats, Ints

LEAST_RUNS, LEAST_T, LEAST_SHARE = 3, 3.0, 0.1
"""A bias is persistent over so many runs, with a t ratio that chance reaches once in 370, and this share of sales."""


def live_scores(series: Ints, actual: Floats, yhat: Floats, low: Floats, high: Floats) -> dict[str, np.ndarray]:
    """For each series that has a value: its sums, and its WAPE, bias and coverage in percent."""
    present = np.unique(series)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(series, values)[present]

    points, size = np.bincount(series)[present], total(np.abs(actual))
    size = np.where(size > 0, size, np.nan)
    return {
        "series": present,
        "n_points": points,
        "actual": total(actual),
        "forecast": total(yhat),
        "wape": 100 * total(np.abs(yhat - actual)) / size,
        "bias": 100 * total(yhat - actual) / size,
        "cover_80": 100 * total((low <= actual) & (actual <= high)) / points,
    }


def persistently_biased(run_series: Ints, run_errors: Floats, series: Ints, errors: Floats, y: Floats) -> Flags:
    """[series]: whether every run erred the same way, and the dates' errors add up to much, beyond chance.

    `run_errors` has the summed error of each run on a series. `errors` has each date's, once, or NaN.
    """
    n, known = int(series[-1]) + 1, ~np.isnan(errors)
    runs = np.bincount(run_series, minlength=n)
    agreed = (runs >= LEAST_RUNS) & (np.abs(np.bincount(run_series, np.sign(run_errors), n)) == runs)
    count, total, squares, size = (
        np.bincount(series[known], part[known], n) for part in (np.ones(len(y)), errors, errors**2, np.abs(y))
    )
    error_of_total = np.sqrt(
        np.maximum(squares - total**2 / np.maximum(count, 1), 0) * count / np.maximum(count - 1, 1)
    )
    return agreed & (size > 0) & (np.abs(total) > LEAST_T * error_of_total) & (np.abs(total) > LEAST_SHARE * size)
