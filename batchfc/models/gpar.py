"""The generalised periodic autoregression of Song & Esogbue (2008): a regression for each season m.

    w[t] = Σᵢ aᵢₘ w[t−i] + Σᵢ bᵢₘ w[t−i−S+1] + e[t]      (equation 18: seasonal lags from S)
    w[t] = Σᵢ aᵢₘ w[t−i] + Σᵢ bᵢₘ w[t−i−S]   + e[t]      (equation 19: seasonal lags from S + 1)

Each season has its own orders, coefficients and error variance; w = (1 − B)^d y.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from batchfc.models.arma import LEAST_FREEDOM
from batchfc.models.base import Coefficients, Description, signed_terms
from batchfc.models.batch import Ahead, Fits, fit_alone
from batchfc.models.differenced import differenced
from batchfc.models.gpar_kernels import Estimates, Regressions, continued, covariance_of, estimate_rows, variances_of
from batchfc.stats.arrays import Floats, IntMatrix, Ints, Matrix
from batchfc.stats.criteria import gaussian_log_likelihood
from batchfc.stats.polynomials import differencing
from batchfc.stats.ragged import Ragged

PAIRED_FORM, FREE_FORM = 18, 19
"""The equations' numbers. The first has as many seasonal terms as adjacent ones."""


@lru_cache(maxsize=1024)
def season_lags(p: int, seasonal_p: int, season: int, form: int) -> tuple[int, ...]:
    first = season + (form == FREE_FORM)
    return tuple(sorted({*range(1, p + 1), *range(first, first + seasonal_p)}))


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


class _Shown(NamedTuple):
    """What a description has that depends on the orders alone."""

    names: list[str]
    places: tuple[Ints, Ints]
    """Of the coefficients: their rows and their columns."""
    lags: list[int]
    orders_by_season: list[tuple[int, int, int]]


@lru_cache(maxsize=1024)
def _shown(model: "Gpar") -> _Shown:
    terms = [(m, lag, row, i) for m, row in _season_rows(model) for i, lag in enumerate(model.lags(m))]
    _, lags, rows, columns = np.array(terms, np.int64).reshape(-1, 4).T
    names = [f"s{m + 1}.ar{lag}" for m, lag, _, _ in terms]
    by_season = [(m + 1, *orders) for m, orders in enumerate(model.orders)]
    return _Shown(names, (rows, columns), sorted(set(lags.tolist())), by_season)


class Gpar(NamedTuple):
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

    @property
    def together(self) -> type["GparFits"]:
        return GparFits

    def fit(self, y: Floats) -> "GparFit":
        return fit_alone(GparFits, self, y)


def _regressions(models: Sequence[Gpar]) -> Regressions:
    tables, sizes = zip(*map(_lag_table, models))
    offsets = np.array([0, *accumulate(map(len, sizes))])
    lags = np.zeros((offsets[-1], max(table.shape[1] for table in tables)), np.int64)
    for first, table in zip(offsets.tolist(), tables):
        lags[first : first + len(table), : table.shape[1]] = table
    deltas = [differencing(own.d, own.seasonal_d, own.season) for own in models]
    return Regressions(offsets, lags, np.concatenate(sizes), Ragged.of(deltas))


class GparFits(Fits):
    def __init__(self, models: Sequence[Gpar], y: Ragged, ahead: Ahead) -> None:
        self.models, self.y, self.ahead = models, y, ahead
        self.regressions = offsets, lags, sizes, deltas = _regressions(models)
        errors = Ragged.empty(np.maximum(y.lengths - (deltas.lengths - 1), 0))
        errors.values.fill(np.nan)
        self.found = found = Estimates(
            np.zeros(lags.shape), np.zeros(lags.shape), np.zeros(len(lags)), np.zeros(len(lags)), errors
        )
        self.forecasts = estimate_rows(found, y, self.regressions, ahead)
        freedom = found.counts - sizes
        self.sigma2 = found.squares / np.maximum(freedom, 1)
        """[season]"""
        fewest = np.minimum.reduceat(found.counts, offsets[:-1])
        short = np.flatnonzero(np.minimum.reduceat(freedom, offsets[:-1]) < LEAST_FREEDOM)
        self.unfit = {row: f"a season has only {fewest[row]:.0f} usable periods" for row in short.tolist()}

    def fitted(self, row: int) -> "GparFit":
        (offsets, lags, _, deltas), found = self.regressions, self.found
        seasons = slice(offsets.item(row), offsets.item(row + 1))
        return GparFit(
            model=self.models[row],
            y=self.y.row(row),
            delta=deltas.row(row),
            errors=found.errors.row(row),
            lags=lags[seasons],
            beta=found.beta[seasons],
            unit_variances=found.unit_variances[seasons],
            squares=found.squares[seasons],
            counts=found.counts[seasons],
            variances=self.sigma2[seasons],
        )

    def variances(self, rows: list[int]) -> Matrix:
        return variances_of(self.found, self.regressions, self.sigma2, np.array(rows), self.ahead)


@dataclass(slots=True)
class GparFit:
    """The arrays after `errors` have a row for each position in the cycle of the differences."""

    model: Gpar
    y: Floats
    delta: Floats
    errors: Floats
    lags: IntMatrix
    beta: Matrix
    unit_variances: Matrix
    squares: Floats
    counts: Floats
    variances: Floats

    def forecast(self, horizon: int) -> Floats:
        filled, w, *_ = differenced(self.y, self.model.season, self.delta)
        return continued(filled, w, self.beta, self.lags, self.delta, horizon)

    def covariance(self, horizon: int) -> Matrix:
        return covariance_of(self.beta, self.lags, self.variances, self.delta, len(self.errors), horizon)

    def residuals(self) -> Floats:
        return self.errors

    def describe(self) -> Description:
        model, shown = self.model, _shown(self.model)
        errors, terms = np.sqrt(self.unit_variances * self.variances[:, None]), len(shown.names)
        coefficients = Coefficients(shown.names, self.beta[shown.places].tolist(), errors[shown.places].tolist())
        p, seasonal_p = map(max, zip(*model.orders))
        sums = list(zip(self.squares.tolist(), self.counts.tolist()))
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
            ar_lags=shown.lags,
            orders_by_season=shown.orders_by_season,
        )

    def equation(self) -> str:
        name = "w" if len(self.delta) > 1 else "y"
        lines = [f"w = y differenced {self.model.d + self.model.seasonal_d} time(s)"] if len(self.delta) > 1 else []
        for m, row in _season_rows(self.model):
            terms = [(value, f"{name}[t−{lag}]") for lag, value in zip(self.model.lags(m), self.beta[row])]
            lines.append(f"season {m + 1}: {name}[t] = {signed_terms(terms)} + e[t]")
        return "\n".join(lines)
