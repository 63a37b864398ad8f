"""The seasonal naive forecast: each period repeats the last known value of its season."""

import math
from dataclasses import dataclass

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.base import Description, Unfit
from batchfc.models.batch import OneByOne
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import cycled, known_mean, known_range
from batchfc.stats.polynomials import psi_covariance


@kernel
def repeat_last_cycle(y: Floats, season: int, horizon: int) -> Floats:
    """The forecast. A season that was never known gets the mean of the others."""
    last = np.full(season, np.nan)
    for phase in range(season):
        for t in range(len(y) - season + phase, -1, -season):
            if not math.isnan(y[t]):
                last[phase] = y[t]
                break
    usual = known_mean(last)
    for phase in range(season):
        if math.isnan(last[phase]):
            last[phase] = usual
    return cycled(last, 0, horizon)


@dataclass(frozen=True)
class SeasonalNaive:
    season: int
    together = OneByOne

    def fit(self, y: Floats) -> "SeasonalNaiveFit":
        if len(y) < self.season:
            raise Unfit(f"{len(y)} periods are less than one season")
        return SeasonalNaiveFit(self, y)


class SeasonalNaiveFit:
    def __init__(self, model: SeasonalNaive, y: Floats) -> None:
        self.model, self.y = model, y
        self.errors = y[model.season :] - y[: -model.season]
        count, self.sigma2, _, _ = known_range(self.errors**2)
        if not count:  # a single cycle says nothing of its errors: take its own spread, or its size
            self.sigma2 = float(np.nanvar(y) or np.nanmean(y) ** 2)

    def forecast(self, horizon: int) -> Floats:
        return repeat_last_cycle(self.y, self.model.season, horizon)

    def covariance(self, horizon: int) -> Matrix:
        psi = np.zeros(horizon)
        psi[:: self.model.season] = 1
        return psi_covariance(psi, self.sigma2)

    def residuals(self) -> Floats:
        return self.errors

    def describe(self) -> Description:
        season = self.model.season
        text = f"the value {season} periods earlier" if season > 1 else "the last value"
        return Description("seasonal-naive", text, season, sigma2=self.sigma2)

    def equation(self) -> str:
        return f"y[t] = y[t−{self.model.season}] + e[t]"
