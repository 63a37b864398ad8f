"""Accuracy measures of backtests."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats
from batchfc.stats.jit import kernel


class Metrics(NamedTuple):
    """Percentages but for the two scaled errors. NaN is a measure that cannot be computed."""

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


@kernel
def naive_scales(y: Floats, season: int) -> tuple[float, float]:
    """The mean absolute seasonal step (MASE's scale) and the mean squared step (RMSSE's, as in M5)."""
    absolute, square, seasonal_count, count = 0.0, 0.0, 0, 0
    later, seasonal_later = y[1:], y[season:]
    for t in range(len(later)):
        step = later[t] - y[t]
        square += 0.0 if math.isnan(step) else step * step
        count += not math.isnan(step)
    for t in range(len(seasonal_later)):
        step = seasonal_later[t] - y[t]
        absolute += 0.0 if math.isnan(step) else abs(step)
        seasonal_count += not math.isnan(step)
    return absolute / max(seasonal_count, 1), square / max(count, 1)


@kernel
def _sums(y: Floats, yhat: Floats, naive: Floats, absolute_scale: float, square_scale: float) -> Floats:
    sums = np.zeros(12)
    for t in range(len(y)):
        if math.isnan(y[t]):
            continue
        error = yhat[t] - y[t]
        sums[0] += 1
        sums[1] += abs(y[t])
        sums[2] += abs(error)
        sums[3] += error
        sums[4] += abs(naive[t] - y[t])
        if error != 0:
            sums[5] += 2 * abs(error) / (abs(y[t]) + abs(yhat[t]))
        if y[t] != 0:
            sums[6] += 1
            sums[7] += abs(error / y[t])
        if absolute_scale > 0:
            sums[8] += 1
            sums[9] += abs(error) / absolute_scale
        if square_scale > 0:
            sums[10] += 1
            sums[11] += error * error / square_scale
    return sums


class Scorer:
    """Adds up the errors of one series' backtests."""

    def __init__(self) -> None:
        self._sums = np.zeros(12)

    def add(self, y: Floats, yhat: Floats, naive: Floats, history: Floats, season: int) -> None:
        """Score one origin. Unknown actuals are left out; `history` is what was known at the origin."""
        self._sums += _sums(y, yhat, naive, *naive_scales(history, season))

    def metrics(self) -> Metrics:
        n, actual, error, signed, naive, smape, nonzero, ape, n_mase, mase, n_rmsse, rmsse = self._sums.tolist()
        return Metrics(
            mape=100 * ratio(ape, nonzero),
            mape_points=int(nonzero),
            smape=100 * ratio(smape, n),
            wape=100 * ratio(error, actual),
            mase=ratio(mase, n_mase),
            rmsse=math.sqrt(ratio(rmsse, n_rmsse)),
            bias=100 * ratio(signed, actual),
            naive_wape=100 * ratio(naive, actual),
            n_points=int(n),
            abs_actual=actual,
            abs_error=error,
            naive_abs_error=naive,
        )


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
