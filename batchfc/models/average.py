"""The mean of the latest values: the last resort, which fits any series with a known value."""

from dataclasses import dataclass

import numpy as np

from batchfc.models.base import Coefficient, Description
from batchfc.stats.arrays import Floats, Matrix


@dataclass(frozen=True)
class Average:
    window: int = 28

    def fit(self, y: Floats) -> "AverageFit":
        return AverageFit(self, y[~np.isnan(y)][-self.window :])


class AverageFit:
    def __init__(self, model: Average, values: Floats) -> None:
        self.model, self.values, self.mean = model, values, float(values.mean())
        # A few values that happen to agree are no proof of certainty: allow half their size, fading fast.
        doubt = (self.mean / 2 / len(values)) ** 2 if len(values) < 8 else 0.0
        self.sigma2 = (float(values.var(ddof=1)) if len(values) > 1 else 0.0) + doubt

    def forecast(self, horizon: int) -> Floats:
        return np.full(horizon, self.mean)

    def covariance(self, horizon: int) -> Matrix:
        return self.sigma2 * (np.eye(horizon) + 1 / len(self.values))

    def residuals(self) -> Floats:
        return self.values - self.mean

    def refit(self, y: Floats) -> "AverageFit":
        return self.model.fit(y)

    def describe(self) -> Description:
        text = f"the mean of the last {len(self.values)} known values"
        return Description("average", text, coefficients=[Coefficient("mean", self.mean)], sigma2=self.sigma2)

    def equation(self) -> str:
        return f"y[t] = {self.mean:.4g} + e[t]"
