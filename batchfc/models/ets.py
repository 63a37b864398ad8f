"""Exponential smoothing with a damped trend and a season (Hyndman, Koehler, Ord & Snyder 2008).

    ŷ = (l + φb) s      l ← l + φb + α e/s      b ← φb + β e/s      s ← s + γ e/l

or the same with an added season. The last l is the new level, as in Winters (1960). With the old one, a rare sale would
multiply both the level and the season, and their product would overshoot it many times.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from batchfc.models.base import Coefficients, Description
from batchfc.models.batch import Ahead, Fits, fit_alone
from batchfc.models.ets_kernels import (
    GAMMA_RATIO,
    LEAST_KNOWN,
    NOISE_POWER,
    PHI,
    Smoothed,
    forecast_from,
    psi_weights,
    smooth_rows,
)
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.criteria import gaussian_log_likelihood
from batchfc.stats.decompose import LEAST_CYCLES, cycled, known_mean
from batchfc.stats.polynomials import psi_covariance
from batchfc.stats.profiles import shrunk_profiles
from batchfc.stats.ragged import Ragged

PROFILE_MEMORY = 0.99
"""The weight of a cycle in the starting season, relative to the next. Tuned."""
LEAST_IN_VARIANCE = 0.05
"""In the intervals, the level counts as at least this share of the mean. Tuned."""
SEASONS_SHOWN = 12
"""In the equation."""


class EtsFits(Fits):
    def __init__(self, models: Sequence["Ets"], y: Ragged, ahead: Ahead) -> None:
        seasons, trends = np.array([model.season for model in models]), np.array([model.trend for model in models])
        seasons[y.lengths < LEAST_CYCLES * seasons] = 1
        self.y, self.ahead, self.profiles = y, ahead, shrunk_profiles(y, seasons, PROFILE_MEMORY)
        self.found = found = Smoothed.blank(y, ahead.horizon)
        smooth_rows(found, y, self.profiles, trends, ahead)
        self.forecasts, n = found.forecasts, found.known
        self.unfit = {
            row: f"{n[row]:.0f} known period(s) are too few" for row in np.flatnonzero(n < LEAST_KNOWN).tolist()
        }

        has_trend = found.columns[:, PHI] > 0
        self.rates = 1 + 2 * has_trend + (found.columns[:, GAMMA_RATIO] > 0)
        starting_values = 1 + has_trend + seasons - 1
        self.parameters = self.rates + starting_values
        self.sigma2 = found.mean_squares * n / np.maximum(n - self.parameters, np.maximum(n, 1) / 2)

    @cached_property
    def one_step_forecasts(self) -> Ragged:
        return self.y._replace(values=self.y.values - self.found.errors.values)

    def fitted(self, row: int) -> "EtsFit":
        found = self.found
        alpha, beta_ratio, gamma_ratio, phi = found.columns[row].tolist()
        return EtsFit(
            alpha=alpha,
            beta=alpha * beta_ratio,
            gamma=(1 - alpha) * gamma_ratio,
            phi=phi,
            level=found.levels.item(row),
            slope=found.slopes.item(row),
            profile=self.profiles.rows.row(row),
            multiplicative=self.profiles.multiplicative.item(row),
            y=self.y.row(row),
            errors=found.errors.row(row),
            n=int(found.known.item(row)),
            mean_square=found.mean_squares.item(row),
            rates=self.rates.item(row),
            parameters=self.parameters.item(row),
            sigma2=self.sigma2.item(row),
        )


class Ets(NamedTuple):
    season: int = 1
    trend: bool = True
    """Whether AICc may choose one."""

    @property
    def together(self) -> type[EtsFits]:
        return EtsFits

    def fit(self, y: Floats) -> "EtsFit":
        return fit_alone(EtsFits, self, y)


@dataclass(slots=True)
class EtsFit:
    alpha: float
    beta: float
    gamma: float
    phi: float
    level: float
    slope: float
    profile: Floats
    """These three are the states after the last period."""
    multiplicative: bool
    y: Floats
    errors: Floats
    n: int
    mean_square: float
    """Of the `n` known errors."""
    rates: int
    parameters: int
    """The smoothing rates in use; and those with the starting values."""
    sigma2: float

    def forecast(self, horizon: int) -> Floats:
        return forecast_from(self.level, self.slope, self.phi, self.profile, self.multiplicative, len(self.y), horizon)

    def psi(self, horizon: int) -> Floats:
        return psi_weights(self.alpha, self.beta, self.gamma, self.phi, len(self.profile), horizon)

    def covariance(self, horizon: int) -> Matrix:
        covariance = psi_covariance(self.psi(horizon), self.sigma2)
        fitted = self.y - self.errors
        usual = known_mean(fitted)
        if not self.multiplicative or usual <= 0:
            return covariance
        # The noise follows the level, as the weights of the fit assume.
        past = known_mean(np.maximum(fitted / usual, LEAST_IN_VARIANCE) ** NOISE_POWER)
        scale = np.sqrt(np.maximum(self.forecast(horizon) / usual, LEAST_IN_VARIANCE) ** NOISE_POWER / past)
        return covariance * np.outer(scale, scale)

    def residuals(self) -> Floats:
        return self.errors

    def describe(self) -> Description:
        season = len(self.profile)
        named = {"alpha": self.alpha, "level": self.level}
        trend, kind = "no trend", "no season"
        if self.phi:
            named |= {"beta": self.beta, "phi": self.phi, "slope": self.slope}
            trend = "damped trend" if self.phi < 1 else "trend"
        if season > 1:
            named["gamma"] = self.gamma
            kind = f"{'multiplicative' if self.multiplicative else 'additive'} season [{season}]"
        return Description(
            "ets",
            f"exponential smoothing, {trend}, {kind}",
            season,
            coefficients=Coefficients.of(**named),
            sigma2=self.sigma2,
            log_likelihood=gaussian_log_likelihood(self.mean_square * self.n, self.n),
            parameters=self.parameters + 1,
            observations=self.n,
            fitted_terms=self.rates,
        )

    def equation(self) -> str:
        base = f"{self.level:.4g}" + (f" {self.slope:+.4g} Σ {self.phi:g}^j" if self.phi else "")
        if len(self.profile) == 1:
            return f"ŷ[t+h] = {base}"
        upcoming = cycled(self.profile, len(self.y), min(len(self.profile), SEASONS_SHOWN))
        shown = " ".join(f"{value:.3g}" for value in upcoming)
        return f"ŷ[t+h] = ({base}) {'×' if self.multiplicative else '+'} s[h], where s begins {shown}"
