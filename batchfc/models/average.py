"""The mean of the latest values: the last resort, which fits any series with a known value."""

from dataclasses import dataclass

import numpy as np

from batchfc.models.base import DOUBT, FEW_VALUES, Coefficients, Description
from batchfc.models.batch import OneByOne
from batchfc.stats.arrays import Floats, Matrix

WINDOW = 28
"""Four whole weeks of days, so that no weekday counts more than another."""


@dataclass(frozen=True)
class Average:
    together = OneByOne

    def fit(self, y: Floats) -> "AverageFit":
        return AverageFit(y[~np.isnan(y)][-WINDOW:])


class AverageFit:
    def __init__(self, values: Floats) -> None:
        self.values, self.mean = values, float(values.mean())
        doubt = (DOUBT * self.mean / len(values)) ** 2 if len(values) < FEW_VALUES else 0.0
        self.sigma2 = (float(values.var(ddof=1)) if len(values) > 1 else 0.0) + doubt

    def forecast(self, horizon: int) -> Floats:
        return np.full(horizon, self.mean)

    def covariance(self, horizon: int) -> Matrix:
        return self.sigma2 * (np.eye(horizon) + 1 / len(self.values))

    def residuals(self) -> Floats:
        return self.values - self.mean

    def describe(self) -> Description:
        text = f"the mean of the last {len(self.values)} known values"
        return Description("average", text, coefficients=Coefficients.of(mean=self.mean), sigma2=self.sigma2)

    def equation(self) -> str:
        return f"y[t] = {self.mean:.4g} + e[t]"
