"""Accuracy measures of backtests."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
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


@kernel
def metrics(y: Matrix, yhat: Matrix, naive: Matrix, scales: Matrix) -> Metrics:
    """Returns those of one series' backtests, each of which is a row of the arguments. Unknown actuals are left out.
    `scales` are the `naive_scales` of what was known then."""
    sums, counts, points, actual, error, excess, naive_error = np.zeros(4), np.zeros(4), 0, 0.0, 0.0, 0.0, 0.0
    for row in range(len(y)):
        for sold, forecast, repeated in zip(y[row], yhat[row], naive[row]):
            if math.isnan(sold):
                continue
            miss, size = abs(forecast - sold), abs(sold)
            for k, scale in enumerate((size, size + abs(forecast) + (miss == 0), scales[row, 0], scales[row, 1])):
                if scale > 0:
                    sums[k], counts[k] = sums[k] + (miss if k < 3 else miss**2) / scale, counts[k] + 1
            points, actual, error = points + 1, actual + size, error + miss
            excess, naive_error = excess + forecast - sold, naive_error + abs(repeated - sold)
    (mape, smape, mase, msse), percent = sums / counts, 100 / actual if actual else math.nan
    measures = 100 * mape, int(counts[0]), 200 * smape, percent * error, mase, math.sqrt(msse)
    return Metrics(*measures, percent * excess, percent * naive_error, points, actual, error, naive_error)
