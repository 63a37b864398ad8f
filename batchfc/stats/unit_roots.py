"""Tests for unit roots, and the strength of a seasonal pattern."""

import math
from functools import cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import centred
from batchfc.stats.decompose import moving_average
from batchfc.stats.least_squares import dot, gram, inverse_diagonal, lagged, regress
from batchfc.stats.tolerances import FLAT_SQUARES

KPSS_CRITICAL = 0.463
"""The 5% point for level stationarity (Kwiatkowski, Phillips, Schmidt & Shin 1992, Table 1)."""
NEAREST_CYCLES = 9
"""For a season's mean. It is about the reach of STL's seasonal window of 11, whose weights taper."""
SIGNIFICANCE, WALKS, WALK_CYCLES = 0.05, 2000, 20
"""The simulated 5% point then has an error of about 0.05."""


def kpss_lags(n: int) -> int:
    """The rule l4 of the same paper."""
    return int(4 * (n / 100) ** (1 / 4))


@kernel
def kpss(y: Floats, lags: int) -> float:
    """Σ Sₜ² / (n² s²), with Sₜ the partial sums of the deviations and s² their Newey–West variance."""
    x, n = centred(y), len(y)
    variance, partial, total = dot(x, x), 0.0, 0.0
    if variance <= FLAT_SQUARES * dot(y, y):
        return 0.0
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * dot(x[lag:], x)
    for t in range(len(x)):
        partial += x[t]
        total += partial * partial
    return total / (n * variance)


@kernel
def seasonal_strength(y: Floats, season: int) -> float:
    """1 − var(remainder) / var(season + remainder) (Wang, Smith & Hyndman 2006).

    A stand-in for STL at a hundredth of its cost: a moving-average trend, and for the season the mean of
    the same position in the nearest cycles.
    """
    detrended = moving_average(y, season)
    for t in range(len(y)):
        detrended[t] = y[t] - detrended[t]
    remainder = 0.0
    for phase in range(season):
        values = detrended[phase::season].copy()
        seasonal = moving_average(values, NEAREST_CYCLES)
        for i in range(len(values)):
            remainder += (values[i] - seasonal[i]) ** 2
    deviations = centred(detrended)
    total = dot(deviations, deviations)
    return max(1 - remainder / total, 0.0) if total > FLAT_SQUARES * dot(y, y) else 0.0


def _first_t_ratio(columns: Matrix, y: Floats) -> float:
    coefficients, residuals = regress(columns, y)
    variance = dot(residuals, residuals) / (len(y) - len(columns))
    error = math.sqrt(variance * inverse_diagonal(gram(columns), len(columns))[0])
    return coefficients[0] / error if error > 0 else math.nan


def adf(y: Floats, lags: int) -> float:
    """The augmented Dickey–Fuller τ: the t ratio of y[t−1] in a regression of Δy on it, a mean and lags of Δy."""
    y = y - y.mean()
    steps = np.diff(y)
    columns = np.vstack([y[lags:-1], np.ones(len(steps) - lags), lagged(steps, range(1, lags + 1), lags)])
    return _first_t_ratio(columns, steps[lags:])


def adf_critical(n: int) -> float:
    """The 5% point, from MacKinnon's response surface."""
    from statsmodels.tsa.adfvalues import mackinnoncrit

    return float(mackinnoncrit(1, "c", n)[1])


def dickey_hasza_fuller(y: Floats, season: int, lags: int) -> float:
    """The seasonal τ of Dickey, Hasza & Fuller (1984), with a single mean.

    An autoregression is fitted to the seasonal differences; its residuals are regressed on the series under
    the same filter, a season back, and on the lagged differences.
    """
    y = y - y.mean()
    steps = y[season:] - y[:-season]
    past = lagged(steps, range(1, lags + 1), lags)
    phi, residuals = regress(past, steps[lags:])
    filtered = y[lags:-season] - phi @ lagged(y[:-season], range(1, lags + 1), lags)
    return _first_t_ratio(np.vstack([filtered, np.ones(len(filtered)), past]), residuals)


@cache
def dickey_hasza_fuller_critical(season: int) -> float:
    """The 5% point, from seeded seasonal random walks: no table has every season."""
    walks = np.random.default_rng(season).normal(size=(WALKS, WALK_CYCLES, season)).cumsum(axis=1).reshape(WALKS, -1)
    return float(np.quantile([dickey_hasza_fuller(walk, season, 0) for walk in walks], SIGNIFICANCE))
