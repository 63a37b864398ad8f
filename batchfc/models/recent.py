"""The weighted mean of a series' recent values, with its seasonal indices put back.

This is the weather forecaster's climatology. It knows of no trend, but far ahead it is hard to beat. A value's weight
is 1 / (h + its age): the inverse of its variance about today's level, if that level is a random walk.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.base import Coefficients, Description
from batchfc.models.batch import Ahead, Fits, fit_alone
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import LEAST_INDEX
from batchfc.stats.least_squares import dot
from batchfc.stats.ragged import Ragged

HALVING_DAYS, SHORTEST_HALVING, LONGEST_HALVING = 35, 3, 50
"""The age h at which a value counts half: so many days, within these limits in periods. Tuned."""
OLDEST = 20
"""Values that are older than so many times h are left out."""
LEAST_VALUES = 20
"""With fewer, there is not a value in either 5% tail."""


def halving_age(days: float) -> float:
    """Returns h, in periods that last so many `days`."""
    return float(min(max(HALVING_DAYS / days if days else 0, SHORTEST_HALVING), LONGEST_HALVING))


@kernel
def latest_values(y: Floats, indices: Floats, halving: float) -> Floats:
    """Returns the known values that count, seasonally adjusted and the latest first. Nearly idle seasons have none."""
    values, count = np.empty(min(round(OLDEST * halving), len(y))), 0
    for t in range(len(y) - 1, -1, -1):
        if count < len(values) and not math.isnan(y[t]) and indices[t] >= LEAST_INDEX:
            values[count] = y[t] / indices[t]
            count += 1
    return values[:count]


@lru_cache(maxsize=2048)
def weights_by_age(count: int, halving: float) -> Floats:
    """Returns the weights of so many `latest_values`, which add up to 1. The array is shared: do not write to it."""
    weights = 1 / (halving + np.arange(count))
    return weights / weights.sum()


@dataclass(slots=True)
class RecentFit:
    y: Floats
    indices: Floats
    values: Floats
    weights: Floats
    """These two are from `latest_values` and `weights_by_age`."""
    mean: float

    @property
    def sigma2(self) -> float:
        return float((self.weights * (self.values - self.mean) ** 2).sum())

    def forecast(self, horizon: int) -> Floats:
        return self.mean * self.indices[len(self.y) :][:horizon]

    def covariance(self, horizon: int) -> Matrix:
        return self.sigma2 * np.eye(horizon)

    def residuals(self) -> Floats:
        return self.y - self.mean * self.indices[: len(self.y)]

    def describe(self) -> Description:
        text = f"the mean of the last {len(self.values)} known values, of which the later count more"
        return Description("recent", text, coefficients=Coefficients.of(mean=self.mean), sigma2=self.sigma2)

    def equation(self) -> str:
        return f"y[t] = {self.mean:.4g} × the season's index + e[t]"


class RecentFits(Fits):
    def __init__(self, models: Sequence["RecentMean"], y: Ragged, ahead: Ahead) -> None:
        self.ahead, self.unfit, self._fitted = ahead, {}, list[RecentFit]()
        for row, (model, series) in enumerate(zip(models, y.rows())):
            values = latest_values(series, model.indices, model.halving)
            weights = weights_by_age(len(values), model.halving)
            self._fitted.append(RecentFit(series, model.indices, values, weights, dot(weights, values)))
            if len(values) < LEAST_VALUES:
                self.unfit[row] = f"it needs {LEAST_VALUES} known periods"
        self.forecasts = np.array([own.forecast(ahead.horizon) for own in self._fitted])

    def fitted(self, row: int) -> RecentFit:
        return self._fitted[row]


@dataclass(slots=True)
class RecentMean:
    indices: Floats
    """The seasonal index of each period, to the end of the horizon."""
    halving: float
    together = RecentFits

    def fit(self, y: Floats) -> RecentFit:
        return fit_alone(RecentFits, self, y)
