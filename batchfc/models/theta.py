"""The Theta method (Assimakopoulos & Nikolopoulos 2000), in the form of Hyndman & Billah (2003): simple
exponential smoothing, plus half the slope of the series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.base import Coefficients, Description
from batchfc.models.batch import Ahead, Fits, fit_alone
from batchfc.models.ets import Ets, EtsFit, EtsFits
from batchfc.models.ets_kernels import ALPHA
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import slope
from batchfc.stats.ragged import Ragged, row_of

LONGEST_LAG = 20
"""The smoothed level lags by about 1/α periods, over which the drift is added. This caps a slow level's. Tuned."""


@kernel
def _drifts_and_lags(y: Ragged, alphas: Floats) -> tuple[Floats, Floats]:
    drifts, lags = np.empty(len(alphas)), np.empty(len(alphas))
    for i, alpha in enumerate(alphas):
        values = row_of(y, i)
        drifts[i] = slope(values)[1] / 2
        lags[i] = min((1 - math.pow(1 - alpha, float(len(values)))) / alpha, float(LONGEST_LAG))
    return drifts, lags


class ThetaFits(Fits):
    def __init__(self, models: Sequence["Theta"], y: Ragged, ahead: Ahead) -> None:
        self.smoothing = EtsFits([Ets(trend=False)] * len(models), y, ahead)
        self.ahead, self.unfit, found = ahead, self.smoothing.unfit, self.smoothing.found
        self.drifts, self.lags = _drifts_and_lags(y, found.columns[:, ALPHA].copy())
        steps = ahead.gaps[:, None] + np.arange(ahead.horizon)
        self.forecasts = found.levels[:, None] + self.drifts[:, None] * (steps + self.lags[:, None])

    def fitted(self, row: int) -> "ThetaFit":
        return ThetaFit(self.smoothing.fitted(row), self.drifts.item(row), self.lags.item(row))


class Theta:
    together = ThetaFits

    def fit(self, y: Floats) -> "ThetaFit":
        return fit_alone(ThetaFits, self, y)


@dataclass(slots=True)
class ThetaFit:
    smoothing: EtsFit
    drift: float
    lag: float

    def forecast(self, horizon: int) -> Floats:
        return self.smoothing.level + self.drift * (np.arange(horizon) + self.lag)

    def covariance(self, horizon: int) -> Matrix:
        return self.smoothing.covariance(horizon)

    def residuals(self) -> Floats:
        return self.smoothing.residuals()

    def describe(self) -> Description:
        coefficients = Coefficients.of(alpha=self.smoothing.alpha, level=self.smoothing.level, drift=self.drift)
        return Description("theta", "Theta", coefficients=coefficients, sigma2=self.smoothing.sigma2, fitted_terms=1)

    def equation(self) -> str:
        return f"ŷ[t+h] = {self.forecast(1)[0]:.4g} {self.drift:+.4g} (h − 1)"
