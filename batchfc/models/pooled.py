"""A linear model shared by the whole panel.

    ŷ[t+h] = base + unit × βₕ · terms

The terms are those of `features`. βₕ is a ridge regression for each group of steps, solved from cross-products
that add up over shards.
"""

import math
from functools import cache, cached_property

import numpy as np

from batchfc.models.base import DOUBT, FEW_VALUES, Coefficient, Description, signed_terms
from batchfc.models.features import FORECASTS, TERMS, rows_at
from batchfc.models.running import RATES, RunningStatistics
from batchfc.stats.arrays import Cube, Floats, Ints, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.jit import kernel
from batchfc.stats.lanes import LANES, load, padded, store
from batchfc.stats.least_squares import dot, solve
from batchfc.stats.polynomials import psi_covariance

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
def _forecast(
    coefficients: Matrix, states: Matrix, indices: Floats, season: int, groups: Ints
) -> tuple[Floats, Matrix, Floats]:
    """From the last period, for each step of the `groups`: the mean, and the row and unit of `rows_at`."""
    rows, mean, units = rows_at(
        states, indices, season, np.full(len(groups), len(states) - 1), np.arange(1, len(groups) + 1)
    )
    for step, change in enumerate(linear_part(coefficients, rows, groups)):
        mean[step] += units[step] * change
    return mean, rows, units


@kernel
def _latest_errors(coefficients: Matrix, states: Matrix, indices: Floats, season: int, y: Floats) -> Floats:
    """One step ahead, from the RESIDUALS origins before the last known period on."""
    last_known = len(y) - 1
    while last_known and math.isnan(y[last_known]):
        last_known -= 1
    origins = np.arange(max(last_known - RESIDUALS, 0), len(y) - 1)
    rows, errors, units = rows_at(states, indices, season, origins, np.full(len(origins), 1))
    for i, origin in enumerate(origins):
        errors[i] = y[origin + 1] - errors[i] - units[i] * dot(coefficients[0], rows[i])
    return errors


class PooledFit:
    """The panel's coefficients [group of steps, term], applied to the series `y`, which has these `statistics`."""

    def __init__(self, coefficients: Matrix, statistics: RunningStatistics, y: Floats) -> None:
        self.coefficients, self.statistics, self.y = coefficients, statistics, y
        groups = step_groups(len(statistics.indices) - len(y))
        self._mean, self.rows_ahead, self.units_ahead = _forecast(coefficients, *statistics, groups)

    def forecast(self, horizon: int) -> Floats:
        """At most as far as the statistics reach."""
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
        season = self.statistics.season
        coefficients = list(map(Coefficient, FORECASTS, self.coefficients[0].tolist()))
        return Description("pooled", "regression learned from the panel", season, coefficients, self.variance)

    def equation(self) -> str:
        terms = [(value, f"[{name}]") for value, name in zip(self.coefficients[0].tolist(), FORECASTS)]
        largest = sorted(terms, key=lambda term: -abs(term[0]))[:TERMS_SHOWN]
        return f"ŷ[t+1] = smoothed level × seasonal index, moved by {signed_terms(largest)} …"

    @cached_property
    def _errors(self) -> Floats:
        return _latest_errors(self.coefficients, *self.statistics, self.y)

    @cached_property
    def variance(self) -> float:
        count, mean_square, _, _ = known_range(self._errors**2)
        if count >= FEW_VALUES:
            return mean_square
        return (count * mean_square + (DOUBT * known_mean(self.y)) ** 2) / max(count, 1)
