"""Accuracy measures of backtests."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_mean


class Metrics(NamedTuple):
    """All are percentages but for the two scaled errors. NaN is a measure that cannot be computed."""

    mape: float = math.nan
    mape_points: int = 0
    smape: float = math.nan
    wape: float = math.nan
    mase: float = math.nan
    rmsse: float = math.nan
    bias: float = math.nan
    naive_wape: float = math.nan
    n_points: int = 0
    abs_actual: float = 0.0
    abs_error: float = 0.0
    naive_abs_error: float = 0.0


def naive_scales(y: Floats, season: int) -> tuple[float, float]:
    """Returns the mean absolute seasonal step (MASE's scale) and the mean squared step (RMSSE's, as in M5)."""
    return known_mean(np.abs(y[season:] - y[:-season])), known_mean((y[1:] - y[:-1]) ** 2)


def metrics(y: Matrix, yhat: Matrix, naive: Matrix, scales: Matrix) -> Metrics:
    """Returns those of one series' backtests, each of which is a row of the arguments. Unknown actuals are left out.
    `scales` are the `naive_scales` of what was known then."""
    known = ~np.isnan(y)
    y, yhat, naive, (absolute, square) = y[known], yhat[known], naive[known], scales[known.nonzero()[0]].T
    sizes, errors = np.abs(y), np.abs(yhat - y)
    actual, error, naive_error = float(sizes.sum()), float(errors.sum()), float(np.abs(naive - y).sum())
    return Metrics(
        mape=100 * _mean_ratio(errors, sizes),
        mape_points=int(np.count_nonzero(y)),
        smape=200 * _mean_ratio(errors, sizes + np.abs(yhat) + (errors == 0)),
        wape=100 * ratio(error, actual),
        mase=_mean_ratio(errors, absolute),
        rmsse=math.sqrt(_mean_ratio(errors**2, square)),
        bias=100 * ratio(float((yhat - y).sum()), actual),
        naive_wape=100 * ratio(naive_error, actual),
        n_points=len(y),
        abs_actual=actual,
        abs_error=error,
        naive_abs_error=naive_error,
    )


def _mean_ratio(tops: Floats, bottoms: Floats) -> float:
    ratios = tops[bottoms > 0] / bottoms[bottoms > 0]
    return known_mean(ratios) if len(ratios) else math.nan


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
