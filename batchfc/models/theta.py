"""The Theta method (Assimakopoulos & Nikolopoulos 2000), in the form of Hyndman & Billah (2003): simple
exponential smoothing, plus half the slope of the series."""

from dataclasses import dataclass

import numpy as np

from batchfc.models.base import Coefficient, Description
from batchfc.models.ets import Ets, EtsFit
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import slope

LONGEST_LAG = 20
"""The smoothed level lags by about 1/α periods, over which the drift is added. This caps a slow level's. Tuned."""


@dataclass(frozen=True)
class Theta:
    def fit(self, y: Floats) -> "ThetaFit":
        return ThetaFit(Ets(trend=False).fit(y))


class ThetaFit:
    def __init__(self, smoothing: EtsFit) -> None:
        self.smoothing, self.drift = smoothing, slope(smoothing.y)[1] / 2

    def forecast(self, horizon: int) -> Floats:
        alpha, n = self.smoothing.alpha, len(self.smoothing.y)
        lag = min((1 - (1 - alpha) ** n) / alpha, LONGEST_LAG)
        return self.smoothing.level + self.drift * (np.arange(horizon) + lag)

    def covariance(self, horizon: int) -> Matrix:
        return self.smoothing.covariance(horizon)

    def residuals(self) -> Floats:
        return self.smoothing.residuals()

    def describe(self) -> Description:
        named = {"alpha": self.smoothing.alpha, "level": self.smoothing.level, "drift": self.drift}
        coefficients = list(map(Coefficient, named, named.values()))
        return Description("theta", "Theta", coefficients=coefficients, sigma2=self.smoothing.sigma2, fitted_terms=1)

    def equation(self) -> str:
        return f"ŷ[t+h] = {self.forecast(1)[0]:.4g} {self.drift:+.4g} (h − 1)"
