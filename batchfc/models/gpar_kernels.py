"""The regressions of GPAR, one for each season, and their forecasts. Row m of a table is for the periods t ≡ m."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.models.batch import Ahead
from batchfc.models.differenced import differenced
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.stats.least_squares import add_scaled, dot, gram, inverse_diagonal, solve
from batchfc.stats.polynomials import extrapolate, psi_weights
from batchfc.stats.ragged import Ragged, copy_end, row_of


class Regressions(NamedTuple):
    """Those of a batch. The seasons of all its series follow one another."""

    offsets: Ints
    """Where each series' seasons begin, and where the last end."""
    lags: IntMatrix
    """[season, term], padded with zeros."""
    sizes: Ints
    """[season]: the terms."""
    deltas: Ragged
    """Each series' differences."""


class Estimates(NamedTuple):
    beta: Matrix
    unit_variances: Matrix
    """[season, term], like `beta`."""
    squares: Floats
    counts: Floats
    """[season]: of the residuals."""
    errors: Ragged
    """For each series, over its differences."""


@subroutine
def season_rows(w: Floats, known: Floats, lags: Ints, start: int, season: int) -> tuple[Matrix, Ints]:
    """The lagged values, then w itself, at the known periods start, start + season, …; and those periods.

    A season that is never known (a closed weekday) is fitted to its filled values, which later days lag on.
    """
    times, count = np.empty(len(w) // season + 1, np.int64), 0
    for least in (1.0, 0.0):
        for t in range(start, len(w) if count == 0 else 0, season):
            if known[t] >= least:
                times[count] = t
                count += 1
    rows = np.empty((len(lags) + 1, count))
    for i in range(len(lags) + 1):
        lag = lags[i] if i < len(lags) else 0
        for j in range(count):
            rows[i, j] = w[times[j] - lag]
    return rows, times[:count]


@subroutine
def regress_rows(rows: Matrix) -> tuple[Floats, Floats, Matrix]:
    """The last row on the others: coefficients, residuals and the Gram matrix."""
    k = len(rows) - 1
    products = gram(rows)
    beta = solve(products, products[k, :k])
    residuals = rows[k].copy()
    for i in range(k):
        add_scaled(residuals, rows[i], -beta[i])
    return beta, residuals, products


@subroutine
def _fit_seasons(found: Estimates, i: int, models: Regressions, w: Floats, known: Floats) -> None:
    """Fill the part of series `i`."""
    first, season, errors = models.offsets[i], models.offsets[i + 1] - models.offsets[i], row_of(found.errors, i)
    for m in range(season):
        row, k = first + m, models.sizes[first + m]
        span = models.lags[row, k - 1] if k else 0
        rows, times = season_rows(w, known, models.lags[row, :k], span + (m - span) % season, season)
        coefficients, residuals, products = regress_rows(rows)
        copy_end(coefficients, found.beta[row, :k])
        copy_end(inverse_diagonal(products, k), found.unit_variances[row, :k])
        found.counts[row], found.squares[row] = len(times), dot(residuals, residuals)
        for j in range(len(times)):
            errors[times[j]] = residuals[j] if known[times[j]] else np.nan


@kernel
def continued(y: Floats, w: Floats, beta: Matrix, lags: IntMatrix, delta: Floats, horizon: int) -> Floats:
    """The forecast of `y`, which has no gaps, and whose differences by `delta` are `w`."""
    out = np.zeros(horizon)
    for step in range(horizon):
        m = (len(w) + step) % len(lags)
        for i in range(lags.shape[1]):
            if beta[m, i] != 0:
                back = step - lags[m, i]
                out[step] += beta[m, i] * (out[back] if back >= 0 else w[back])
    if len(delta) > 1:
        out = psi_weights(delta, out, horizon)
        add_scaled(out, extrapolate(y, y[:0], delta, delta[:1], 0.0, horizon), 1.0)
    return out


@kernel
def estimate_rows(found: Estimates, y: Ragged, models: Regressions, ahead: Ahead) -> Matrix:
    """Fill `found`, which comes with zeros and with NaN for errors. Returns the forecasts [series, step]."""
    forecasts = np.empty((len(ahead.gaps), ahead.horizon))
    for i, gap in enumerate(ahead.gaps):
        first, stop, delta = models.offsets[i], models.offsets[i + 1], row_of(models.deltas, i)
        filled, w, known, _, _ = differenced(row_of(y, i), stop - first, delta)
        _fit_seasons(found, i, models, w, known)
        beta, lags = found.beta[first:stop], models.lags[first:stop]
        copy_end(continued(filled, w, beta, lags, delta, gap + ahead.horizon), forecasts[i])
    return forecasts


@subroutine
def _loadings(beta: Matrix, lags: IntMatrix, variances: Floats, delta: Floats, n: int, horizon: int) -> Matrix:
    """[step, shock]: how the forecast errors after `n` differences load on the shocks."""
    loadings = np.zeros((horizon, horizon))
    for step in range(horizon):
        m = (n + step) % len(lags)
        loadings[step, step] = math.sqrt(variances[m])
        for i in range(lags.shape[1]):
            if 0 < lags[m, i] <= step:
                add_scaled(loadings[step], loadings[step - lags[m, i]], beta[m, i])
    for step in range(horizon):
        for lag in range(1, min(step + 1, len(delta))):
            if delta[lag] != 0:
                add_scaled(loadings[step], loadings[step - lag], -delta[lag])
    return loadings


@kernel
def covariance_of(beta: Matrix, lags: IntMatrix, variances: Floats, delta: Floats, n: int, horizon: int) -> Matrix:
    """Of the forecast errors."""
    return gram(_loadings(beta, lags, variances, delta, n, horizon))


@kernel
def variances_of(found: Estimates, models: Regressions, variances: Floats, rows: Ints, ahead: Ahead) -> Matrix:
    """[one of the `rows`, step]: the diagonals of their covariances. `variances` are those of the seasons."""
    out = np.empty((len(rows), ahead.horizon))
    for place, i in enumerate(rows):
        first, stop, gap, n = models.offsets[i], models.offsets[i + 1], ahead.gaps[i], len(row_of(found.errors, i))
        beta, lags, delta = found.beta[first:stop], models.lags[first:stop], row_of(models.deltas, i)
        loadings = _loadings(beta, lags, variances[first:stop], delta, n, gap + ahead.horizon)
        for step in range(ahead.horizon):
            out[place, step] = dot(loadings[gap + step], loadings[gap + step])
    return out
