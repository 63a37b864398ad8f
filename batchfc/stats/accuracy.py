"""Accuracy measures of backtests."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats

_SUMS = 12
_POINTS, _ACTUAL, _ERROR, _SIGNED, _NAIVE, _SMAPE, _MAPE_POINTS, _MAPE, _MASE_POINTS, _MASE, _MSSE_POINTS, _MSSE = (
    range(_SUMS)
)
"""The places of the running sums."""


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
    sums = np.zeros(_SUMS)
    for t in range(len(y)):
        if math.isnan(y[t]):
            continue
        error = yhat[t] - y[t]
        sums[_POINTS] += 1
        sums[_ACTUAL] += abs(y[t])
        sums[_ERROR] += abs(error)
        sums[_SIGNED] += error
        sums[_NAIVE] += abs(naive[t] - y[t])
        if error != 0:
            sums[_SMAPE] += 2 * abs(error) / (abs(y[t]) + abs(yhat[t]))
        if y[t] != 0:
            sums[_MAPE_POINTS] += 1
            sums[_MAPE] += abs(error / y[t])
        if absolute_scale > 0:
            sums[_MASE_POINTS] += 1
            sums[_MASE] += abs(error) / absolute_scale
        if square_scale > 0:
            sums[_MSSE_POINTS] += 1
            sums[_MSSE] += error * error / square_scale
    return sums


class Scorer:
    """Adds up the errors of one series' backtests."""

    def __init__(self) -> None:
        self._sums = np.zeros(_SUMS)

    def add(self, y: Floats, yhat: Floats, naive: Floats, scales: tuple[float, float]) -> None:
        """Score one origin. Unknown actuals are left out; `scales` are the `naive_scales` of what was known then."""
        self._sums += _sums(y, yhat, naive, *scales)

    def metrics(self) -> Metrics:
        sums = self._sums.tolist()
        return Metrics(
            mape=100 * ratio(sums[_MAPE], sums[_MAPE_POINTS]),
            mape_points=int(sums[_MAPE_POINTS]),
            smape=100 * ratio(sums[_SMAPE], sums[_POINTS]),
            wape=100 * ratio(sums[_ERROR], sums[_ACTUAL]),
            mase=ratio(sums[_MASE], sums[_MASE_POINTS]),
            rmsse=math.sqrt(ratio(sums[_MSSE], sums[_MSSE_POINTS])),
            bias=100 * ratio(sums[_SIGNED], sums[_ACTUAL]),
            naive_wape=100 * ratio(sums[_NAIVE], sums[_ACTUAL]),
            n_points=int(sums[_POINTS]),
            abs_actual=sums[_ACTUAL],
            abs_error=sums[_ERROR],
            naive_abs_error=sums[_NAIVE],
        )


def ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.nan
