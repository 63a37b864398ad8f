"""A linear model shared by the whole panel.

    ŷ[t+h] = base + unit × βₕ · terms

The terms are those of `features`. βₕ is a ridge regression for each group of steps, solved from cross-products
that add up over shards.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.compiling.lanes import LANES, load, padded, store
from batchfc.models.base import DOUBT, FEW_VALUES, Coefficients, Description, signed_terms
from batchfc.models.batch import Ahead, Fits, fit_alone
from batchfc.models.features import COLUMNS, FORECASTS, TERMS, rows_at
from batchfc.models.running import RATES, running_states
from batchfc.stats.arrays import Cube, Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.least_squares import dot, solve
from batchfc.stats.polynomials import psi_covariance
from batchfc.stats.ragged import Ragged, copy_end, row_of

RIDGE = 30.0
"""In rows' worth of evidence, toward the base forecast. Tuned."""
SINGLE_STEPS, GROUP_GROWTH = 4, 4 / 3
"""The first steps have coefficients of their own. Later ones differ less, and share them in growing groups. Tuned."""
RESIDUALS = 100
"""The latest periods whose errors give the variance, to within √(2 / 100) = 14%."""
LEAST_RATE = 0.02
"""An error is taken to carry into later steps by at least this share, as the level itself is uncertain."""
TERMS_SHOWN = 4
"""The largest, in the equation."""


@cache
def step_groups(horizon: int) -> Ints:
    """The group of each step."""
    steps = np.arange(1, horizon + 1)
    later = SINGLE_STEPS + np.log(steps / (SINGLE_STEPS + 1)).clip(0) // math.log(GROUP_GROWTH)
    return np.where(steps <= SINGLE_STEPS, steps - 1, later).astype(np.int64)


@kernel
def cross_products(rows: Matrix, targets: Floats, weights: Floats, groups: Ints, count: int) -> Cube:
    """For each of `count` groups of steps, the weighted Gram matrix of the terms and the target."""
    width = padded(TERMS + 1)
    sums, row = np.zeros((count * (TERMS + 1), width)), np.zeros((1, width))
    for i in range(len(rows)):
        for a in range(TERMS):
            row[0, a] = rows[i, a]
        row[0, TERMS] = targets[i]
        for lane in range(0, width, LANES):
            weighted = weights[i] * load(row, 0, lane)
            for a in range(lane, TERMS + 1):  # the lower triangle
                place = groups[i] * (TERMS + 1) + a
                store(sums, place, lane, load(sums, place, lane) + row[0, a] * weighted)
    products = np.empty((count, TERMS + 1, TERMS + 1))
    for group in range(count):
        for a in range(TERMS + 1):
            for b in range(a + 1):
                products[group, a, b] = products[group, b, a] = sums[group * (TERMS + 1) + a, b]
    return products


def ridge_coefficients(products: np.ndarray) -> Matrix:
    """[group, term], from the sums of `cross_products`."""
    penalty = np.diag(np.append(np.full(TERMS, RIDGE), 0))
    return np.array([solve(own + penalty, own[TERMS, :TERMS].copy()) for own in products])


@kernel
def linear_part(coefficients: Matrix, rows: Matrix, groups: Ints) -> Floats:
    """β · terms for each row, with the β of its group."""
    out = np.empty(len(rows))
    for i in range(len(rows)):
        out[i] = dot(coefficients[min(groups[i], len(coefficients) - 1)], rows[i])
    return out


@kernel
def _latest_errors(coefficients: Matrix, y: Floats, indices: Floats, season: int) -> Floats:
    """One step ahead, from the RESIDUALS origins before the last known period on."""
    last_known = len(y) - 1
    while last_known and math.isnan(y[last_known]):
        last_known -= 1
    origins = np.arange(max(last_known - RESIDUALS, 0), len(y) - 1)
    rows, errors, units = rows_at(
        running_states(y, indices, season), indices, season, origins, np.full(len(origins), 1)
    )
    for i, origin in enumerate(origins):
        errors[i] = y[origin + 1] - errors[i] - units[i] * dot(coefficients[0], rows[i])
    return errors


@kernel
def _forecast_rows(
    coefficients: Matrix, y: Ragged, indices: Ragged, seasons: Ints, groups: Ints
) -> tuple[Matrix, Cube, Matrix]:
    """From each series' last period, for each step of the `groups`: the mean, and the row and unit of `rows_at`.
    A series' running states are let go at once, so that all of them use the same memory."""
    count, horizon = len(seasons), len(groups)
    means, rows, units = np.empty((count, horizon)), np.empty((count, horizon, COLUMNS)), np.empty((count, horizon))
    for i, season in enumerate(seasons):
        states = running_states(row_of(y, i), row_of(indices, i), season)
        origins, steps = np.full(horizon, len(states) - 1), np.arange(1, horizon + 1)
        own_rows, bases, own_units = rows_at(states, row_of(indices, i), season, origins, steps)
        for step, change in enumerate(linear_part(coefficients, own_rows, groups)):
            means[i, step], units[i, step] = bases[step] + own_units[step] * change, own_units[step]
            copy_end(own_rows[step], rows[i, step])
    return means, rows, units


class PooledFits(Fits):
    """They forecast from the end of the values, known or not."""

    def __init__(self, coefficients: Matrix, models: Sequence["Pooled"], y: Ragged, ahead: Ahead) -> None:
        self.models, self.y, self.ahead, self.unfit = models, y, ahead, {}
        indices, seasons = Ragged.of([own.indices for own in models]), np.array([own.season for own in models])
        groups = step_groups(len(models[0].indices) - len(y.row(0)))
        self.forecasts, self.rows, self.units = _forecast_rows(coefficients, y, indices, seasons, groups)
        self._fitted: dict[int, PooledFit] = {}

    def fitted(self, row: int) -> "PooledFit":
        """It is kept, as the trees share its residuals."""
        if row not in self._fitted:
            self._fitted[row] = PooledFit(self.models[row], self.y.row(row), self.forecasts[row])
        return self._fitted[row]


class PanelRegression:
    """The panel's coefficients [group of steps, term]. The series that share them are forecast in one call."""

    def __init__(self, coefficients: Matrix) -> None:
        self.coefficients = coefficients

    @cached_property
    def of_first_step(self) -> Coefficients:
        return Coefficients.of(**dict(zip(FORECASTS, self.coefficients[0].tolist())))

    def __call__(self, models: Sequence["Pooled"], y: Ragged, ahead: Ahead) -> PooledFits:
        return PooledFits(self.coefficients, models, y, ahead)


class Pooled(NamedTuple):
    together: PanelRegression
    season: int
    indices: Floats
    """The series' `held_out_indices`, to the end of the horizon."""

    def fit(self, y: Floats) -> "PooledFit":
        return fit_alone(self.together, self, y)


class PooledFit:
    def __init__(self, model: Pooled, y: Floats, mean: Floats) -> None:
        self.coefficients, self.season, self.indices = model.together.coefficients, model.season, model.indices
        self.y, self._mean, self._regression = y, mean, model.together

    def forecast(self, horizon: int) -> Floats:
        """At most as far as the indices reach."""
        return self._mean[:horizon]

    def covariance(self, horizon: int) -> Matrix:
        """As for simple smoothing, at the rate at which the first step's forecast follows the last value.

        Each unknown period at the end has let the level wander, which is common to all the steps.
        """
        rate = RATES[0] + float(self.coefficients[0, : len(RATES) - 1] @ (RATES[1:] - RATES[0]))
        rate = min(max(rate, LEAST_RATE), 1.0)
        gap = int(np.isnan(self.y[::-1]).argmin())
        psi = np.append(1.0, np.full(horizon - 1, rate))
        return psi_covariance(psi, self.variance) + gap * rate**2 * self.variance

    def residuals(self) -> Floats:
        """Of the regression, over the latest periods."""
        return self._errors

    def describe(self) -> Description:
        return Description(
            "pooled", "regression learned from the panel", self.season, self._regression.of_first_step, self.variance
        )

    def equation(self) -> str:
        terms = [(value, f"[{name}]") for value, name in zip(self.coefficients[0].tolist(), FORECASTS)]
        largest = sorted(terms, key=lambda term: -abs(term[0]))[:TERMS_SHOWN]
        return f"ŷ[t+1] = smoothed level × seasonal index, moved by {signed_terms(largest)} …"

    @cached_property
    def _errors(self) -> Floats:
        return _latest_errors(self.coefficients, self.y, self.indices, self.season)

    @cached_property
    def variance(self) -> float:
        count, mean_square, _, _ = known_range(self._errors**2)
        if count >= FEW_VALUES:
            return mean_square
        return (count * mean_square + (DOUBT * known_mean(self.y)) ** 2) / max(count, 1)
