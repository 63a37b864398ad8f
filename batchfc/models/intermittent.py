"""The TSB method for intermittent demand (Teunter, Syntetos & Babai 2011): the chance of a sale is smoothed
every period and its size at every sale, so that the forecast fades when a product stops selling."""

import math
from dataclasses import dataclass

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.base import DOUBT, Coefficients, Description
from batchfc.models.batch import OneByOne
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_count
from batchfc.stats.polynomials import psi_covariance

SIZE_RATE = 0.1
CHANCE_RATES = (0.03, 0.06, 0.12, 0.2)
"""Low rates, as are usual for intermittent demand. Tuned."""


@kernel
def tsb(y: Floats, chance_rate: float, size_rate: float) -> tuple[Floats, float, float, float]:
    """The one-step errors, their mean square, and the final chance and size. Each starts as a running mean."""
    errors = np.empty(len(y))
    chance, size, periods, sales, squares = 0.0, 0.0, 0, 0, 0.0
    for t in range(len(y)):
        errors[t] = y[t] - chance * size if periods else np.nan
        if math.isnan(y[t]):
            continue
        squares += errors[t] * errors[t] if periods else 0.0
        periods += 1
        chance += max(chance_rate, 1 / periods) * ((y[t] != 0) - chance)
        if y[t] != 0:
            sales += 1
            size += max(size_rate, 1 / sales) * (y[t] - size)
    return errors, squares / max(periods - 1, 1), chance, size


@dataclass(frozen=True)
class Intermittent:
    together = OneByOne

    """The rate for the chance is chosen by least squares."""

    def fit(self, y: Floats) -> "IntermittentFit":
        return IntermittentFit(min(CHANCE_RATES, key=lambda rate: tsb(y, rate, SIZE_RATE)[1]), y)


class IntermittentFit:
    def __init__(self, rate: float, y: Floats) -> None:
        self.rate = rate
        self.errors, self.sigma2, self.chance, self.size = tsb(y, rate, SIZE_RATE)
        if known_count(y) < 2:
            self.sigma2 = (DOUBT * self.size) ** 2

    def forecast(self, horizon: int) -> Floats:
        return np.full(horizon, self.chance * self.size)

    def covariance(self, horizon: int) -> Matrix:
        return psi_covariance(np.append(1.0, np.full(horizon - 1, self.rate)), self.sigma2)

    def residuals(self) -> Floats:
        return self.errors

    def describe(self) -> Description:
        named = {"chance": self.chance, "size": self.size, "chance_rate": self.rate, "size_rate": SIZE_RATE}
        coefficients = Coefficients.of(**named)
        return Description("intermittent", "TSB", coefficients=coefficients, sigma2=self.sigma2, fitted_terms=1)

    def equation(self) -> str:
        return f"ŷ = {self.chance:.3g} (the chance of a sale) × {self.size:.4g} (its size)"
