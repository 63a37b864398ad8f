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
    products, row = np.zeros((count, TERMS + 1, TERMS + 1)), np.empty(TERMS + 1)
    for i in range(len(rows)):
        for a in range(TERMS):
            row[a] = rows[i, a]
        row[TERMS] = targets[i]
        for a in range(TERMS + 1):
            group, weighted = groups[i], weights[i] * row[a]
            for b in range(TERMS + 1):
                products[group, a, b] += weighted * row[b]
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


class PooledFit:
    """The panel's coefficients [group of steps, term], applied to the series `y`, which has these `statistics`."""

    def __init__(self, coefficients: Matrix, statistics: RunningStatistics, y: Floats) -> None:
        self.coefficients, self.statistics, self.y = coefficients, statistics, y
        horizon = len(statistics.indices) - len(y)
        steps = np.arange(1, horizon + 1)
        self.rows_ahead = rows, bases, units = rows_at(*statistics, np.full(horizon, len(y) - 1), steps)
        self._mean = bases + units * linear_part(coefficients, rows, step_groups(horizon))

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
        last_known = len(self.y) - 1 - int(np.isnan(self.y[::-1]).argmin())
        origins = np.arange(max(last_known - RESIDUALS, 0), len(self.y) - 1)
        rows, bases, units = rows_at(*self.statistics, origins, np.ones_like(origins))
        return self.y[origins + 1] - bases - units * linear_part(self.coefficients, rows, np.zeros_like(origins))

    @cached_property
    def variance(self) -> float:
        count, mean_square, _, _ = known_range(self._errors**2)
        if count >= FEW_VALUES:
            return mean_square
        return (count * mean_square + (DOUBT * known_mean(self.y)) ** 2) / max(count, 1)
