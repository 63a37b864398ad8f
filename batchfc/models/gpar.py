"""The generalised periodic autoregression of Song & Esogbue (2008): a regression for each season m.

    w[t] = Σᵢ aᵢₘ w[t−i] + Σᵢ bᵢₘ w[t−i−S+1] + e[t]      (equation 18: seasonal lags from S)
    w[t] = Σᵢ aᵢₘ w[t−i] + Σᵢ bᵢₘ w[t−i−S]   + e[t]      (equation 19: seasonal lags from S + 1)

Each season has its own orders, coefficients and error variance; w = (1 − B)^d y.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from batchfc.models.arma import ONE, Differenced
from batchfc.models.base import Coefficient, Description, Unfit, signed_terms
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.stats.criteria import gaussian_log_likelihood
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import add_scaled, gram, inverse_diagonal, solve
from batchfc.stats.polynomials import extrapolate, psi_weights

PAIRED_FORM, FREE_FORM = 18, 19
"""The equations' numbers. The first has as many seasonal terms as adjacent ones."""


@lru_cache(maxsize=1024)
def season_lags(p: int, seasonal_p: int, season: int, form: int) -> tuple[int, ...]:
    first = season + (form == FREE_FORM)
    return tuple(sorted({*range(1, p + 1), *range(first, first + seasonal_p)}))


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


@kernel
def _fit_seasons(w: Floats, known: Floats, lags: IntMatrix, sizes: Ints) -> tuple[Matrix, Matrix, Matrix, Floats]:
    """Row m is for the periods t ≡ m: coefficients, their unit variances, (Σe², count); then all residuals."""
    season = len(lags)
    beta, unit_variances = np.zeros(lags.shape), np.zeros(lags.shape)
    sums, errors = np.zeros((season, 2)), np.full(len(w), np.nan)
    for m in range(season):
        k = sizes[m]
        span = lags[m, k - 1] if k else 0
        rows, times = season_rows(w, known, lags[m, :k], span + (m - span) % season, season)
        coefficients, residuals, products = regress_rows(rows)
        add_scaled(beta[m, :k], coefficients, 1.0)
        add_scaled(unit_variances[m, :k], inverse_diagonal(products, k), 1.0)
        sums[m, 1] = len(times)
        for j in range(len(times)):
            sums[m, 0] += residuals[j] * residuals[j]
            errors[times[j]] = residuals[j] if known[times[j]] else np.nan
    return beta, unit_variances, sums, errors


@kernel
def _continue(w: Floats, beta: Matrix, lags: IntMatrix, horizon: int) -> Floats:
    out = np.zeros(horizon)
    for step in range(horizon):
        m = (len(w) + step) % len(lags)
        for i in range(lags.shape[1]):
            if beta[m, i] != 0:
                back = step - lags[m, i]
                out[step] += beta[m, i] * (out[back] if back >= 0 else w[back])
    return out


@kernel
def _propagate(beta: Matrix, lags: IntMatrix, variances: Floats, delta: Floats, n: int, horizon: int) -> Matrix:
    """The covariance of the forecast errors: row by row, how each step's error loads on each shock."""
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
    return gram(loadings)


@lru_cache(maxsize=1024)
def _lag_table(model: "Gpar") -> tuple[IntMatrix, Ints]:
    """The lags by position in the differenced series, padded with zeros, and their numbers."""
    by_position = [model.lags(model.season_at(position)) for position in range(model.season)]
    table = np.zeros((model.season, max(1, *map(len, by_position))), dtype=np.int64)
    for row, lags in zip(table, by_position):
        row[: len(lags)] = lags
    return table, np.array([len(lags) for lags in by_position], dtype=np.int64)


def _season_rows(model: "Gpar") -> list[tuple[int, int]]:
    """Each season, with its row in the arrays."""
    return sorted((model.season_at(row), row) for row in range(model.season))


@lru_cache(maxsize=1024)
def _coefficient_places(model: "Gpar") -> list[tuple[str, int, int]]:
    """Each coefficient's name, row and column."""
    return [(f"s{m + 1}.ar{lag}", row, i) for m, row in _season_rows(model) for i, lag in enumerate(model.lags(m))]


@dataclass(frozen=True)
class Gpar:
    orders: tuple[tuple[int, int], ...]
    """The numbers of adjacent and of seasonal terms, for each season."""
    d: int = 0
    seasonal_d: int = 0
    form: int = PAIRED_FORM
    phase: int = 0
    """The season, from 0, of the series' first value."""

    @property
    def season(self) -> int:
        return len(self.orders)

    def lags(self, m: int) -> tuple[int, ...]:
        return season_lags(*self.orders[m], self.season, self.form)

    def season_at(self, position: int) -> int:
        """The season of a position in the differenced series."""
        return (position + self.phase + self.d) % self.season

    def fit(self, y: Floats) -> "GparFit":
        return GparFit(self, Differenced(y, self.season, self.d, self.seasonal_d))


class GparFit:
    def __init__(self, model: Gpar, data: Differenced) -> None:
        self.model, self.data = model, data
        self.lags, self.sizes = _lag_table(model)
        self.beta, self.unit_variances, self.sums, self.errors = _fit_seasons(data.w, data.known, self.lags, self.sizes)
        freedom = self.sums[:, 1] - self.sizes
        if min(freedom.tolist()) < 2:
            raise Unfit(f"a season has only {int(self.sums[:, 1].min())} usable periods")
        self.variances = self.sums[:, 0] / freedom

    def forecast(self, horizon: int) -> Floats:
        w = _continue(self.data.w, self.beta, self.lags, horizon)
        if not self.data.lost:
            return w
        delta = self.data.delta
        return extrapolate(self.data.filled, ONE[:0], delta, ONE, 0.0, horizon) + psi_weights(delta, w, horizon)

    def covariance(self, horizon: int) -> Matrix:
        return _propagate(self.beta, self.lags, self.variances, self.data.delta, len(self.data.w), horizon)

    def residuals(self) -> Floats:
        return self.errors

    def describe(self) -> Description:
        model, terms = self.model, int(self.sizes.sum())
        beta, errors = self.beta.tolist(), np.sqrt(self.unit_variances * self.variances[:, None]).tolist()
        coefficients = [Coefficient(name, beta[row][i], errors[row][i]) for name, row, i in _coefficient_places(model)]
        p, seasonal_p = map(max, zip(*model.orders))
        sums = self.sums.tolist()
        squares, n = map(sum, zip(*sums))
        return Description(
            "gpar",
            f"GPAR({p})[{model.season}], equation {model.form}, d={model.d}",
            model.season,
            coefficients,
            squares / (n - terms),
            sum(gaussian_log_likelihood(*pair) for pair in sums),
            terms + model.season,
            int(n),
            round(terms / model.season),
            p=p,
            d=model.d,
            seasonal_p=seasonal_p,
            seasonal_d=model.seasonal_d,
            ar_lags=sorted(set(self.lags.ravel().tolist()) - {0}),
            orders_by_season=[(m + 1, *orders) for m, orders in enumerate(model.orders)],
        )

    def equation(self) -> str:
        name = "w" if self.data.lost else "y"
        lines = [f"w = y differenced {self.model.d + self.model.seasonal_d} time(s)"] if self.data.lost else []
        for m, row in _season_rows(self.model):
            terms = [(value, f"{name}[t−{lag}]") for lag, value in zip(self.model.lags(m), self.beta[row])]
            lines.append(f"season {m + 1}: {name}[t] = {signed_terms(terms)} + e[t]")
        return "\n".join(lines)
