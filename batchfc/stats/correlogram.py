"""Autocorrelations, partial autocorrelations and the portmanteau test."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from batchfc.compiling.jit import kernel, subroutine
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count, known_mean
from batchfc.stats.least_squares import dot

PREDICTED = 1e-12
"""With less of its variance left, a series is predicted exactly, and later partial correlations are rounding error."""
USUAL_LAGS, PERIODS_PER_LAG, LEAST_FREEDOM = 10, 5, 3
"""For the portmanteau test, as in checkresiduals of R's forecast package."""


@subroutine
def centred(x: Floats) -> Floats:
    """Returns the deviations from the mean, with 0 for unknown values."""
    mean, out = known_mean(x), np.empty(len(x))
    for t in range(len(x)):
        out[t] = 0.0 if math.isnan(x[t]) else x[t] - mean
    return out


@kernel
def acf(x: Floats, lags: int) -> Floats:
    """r[0..lags], with the full-sample denominator. A constant series has no correlation."""
    deviations = centred(x)
    variance = dot(deviations, deviations)
    r = np.zeros(lags + 1)
    r[0] = 1.0
    if variance > 0:
        for k in range(1, min(lags + 1, len(x))):
            r[k] = dot(deviations[k:], deviations) / variance
    return r


@kernel
def durbin_levinson(r: Floats) -> tuple[Floats, Floats]:
    """From autocorrelations r[0..m]: the partial ones [0..m], and the Yule–Walker AR(m) coefficients."""
    m = len(r) - 1
    partial, phi, previous = np.zeros(m + 1), np.zeros(m), np.zeros(m)
    partial[0] = variance = 1.0
    for k in range(m):
        value = r[k + 1]
        for j in range(k):
            previous[j] = phi[j]
            value -= phi[j] * r[k - j]
        if abs(variance) < PREDICTED:
            break
        partial[k + 1] = phi[k] = value / variance
        for j in range(k):
            phi[j] -= phi[k] * previous[k - 1 - j]
        variance *= 1 - phi[k] * phi[k]
    return partial, phi


def pacf(x: Floats, lags: int) -> Floats:
    return durbin_levinson(acf(x, lags))[0]


class Portmanteau(NamedTuple):
    q: float
    p: float
    lags: int
    freedom: int


def ljung_box(residuals: Floats, lags: int, fitted: int = 0) -> Portmanteau:
    """Q = n(n+2) Σ r²ₖ/(n−k), and its p-value on `lags` − `fitted` degrees of freedom."""
    q = _portmanteau_q(residuals, lags)
    return Portmanteau(q, float(chdtrc(lags - fitted, q)) if lags > fitted else math.nan, lags, lags - fitted)


@kernel
def _portmanteau_q(residuals: Floats, lags: int) -> float:
    n, r, total = known_count(residuals), acf(residuals, lags), 0.0
    for k in range(1, lags + 1):
        total += r[k] ** 2 / (n - k)
    return n * (n + 2) * total if n > lags else math.nan


def portmanteau_lags(n: int, season: int, fitted: int) -> int:
    """Ten lags or two seasons, within a fifth of the sample, but three more than the fitted terms."""
    return max(min(max(USUAL_LAGS, 2 * season), n // PERIODS_PER_LAG), fitted + LEAST_FREEDOM)
