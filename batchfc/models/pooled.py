"""A linear model shared by the whole panel, and optionally boosted trees on what it leaves.

    ŷ[t+h] = base + unit × (βₕ · terms + trees(terms, states, circumstances))

The terms are those of `features`. βₕ is a ridge regression for each group of steps, solved from cross-products
that add up over shards.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from batchfc.models.base import Coefficient, Description, signed_terms
from batchfc.models.features import FORECASTS, Track, rows_at, track
from batchfc.models.trees import Trees
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import dot, gram, solve
from batchfc.stats.polynomials import psi_covariance

TERMS = len(FORECASTS)
RIDGE = 30.0
"""In rows' worth of evidence, toward the base forecast."""
LARGEST_TARGET = 8.0
"""Errors are cut at this many units in training, so that a few spikes do not decide the coefficients."""


@cache
def step_groups(horizon: int) -> Ints:
    """The group of each step: one each for the first four, then groups that grow by a third."""
    steps = np.arange(1, horizon + 1)
    return np.where(steps <= 4, steps - 1, 4 + np.log(steps / 5).clip(0) // math.log(4 / 3)).astype(np.int64)


def cross_products(rows: Matrix, targets: Floats, weights: Floats, groups: Ints, count: int) -> np.ndarray:
    """For each group of steps, the weighted Gram matrix of the terms and the target."""
    columns = np.vstack([rows[:, :TERMS].T, targets]) * np.sqrt(weights)
    return np.array([gram(columns.compress(groups == group, axis=1)) for group in range(count)])


def ridge_coefficients(products: np.ndarray) -> Matrix:
    penalty = np.diag(np.append(np.full(TERMS, RIDGE), 0))
    return np.array([solve(own + penalty, own[TERMS, :TERMS].copy()) for own in products])


@kernel
def linear_part(coefficients: Matrix, rows: Matrix, groups: Ints) -> Floats:
    out = np.empty(len(rows))
    for i in range(len(rows)):
        out[i] = dot(coefficients[min(groups[i], len(coefficients) - 1)], rows[i])
    return out


@dataclass(frozen=True)
class Pooled:
    coefficients: Matrix
    season: int
    track: Track | None = None
    """That of the series to be fitted, if it is at hand."""
    trees: Trees | None = None
    circumstances: Matrix | None = None
    """What the trees know in advance of each step: its date and drivers."""

    def fit(self, y: Floats) -> "PooledFit":
        return PooledFit(self, y)


class PooledFit:
    def __init__(self, model: Pooled, y: Floats) -> None:
        self.model, self.y = model, y
        self._track = model.track
        self._errors: Floats | None = None

    def forecast(self, horizon: int) -> Floats:
        rows, bases, units = self._rows(np.full(horizon, len(self.y) - 1), np.arange(1, horizon + 1), horizon)
        departures = linear_part(self.model.coefficients, rows, step_groups(horizon))
        if self.model.trees is not None and self.model.circumstances is not None:
            departures += self.model.trees.predict(np.hstack([rows, self.model.circumstances]))
        return bases + units * departures

    def covariance(self, horizon: int) -> Matrix:
        """As for simple smoothing, at the rate at which the first step's forecast follows the last value."""
        rate = 0.1 + float(self.model.coefficients[0, :5] @ np.array([-0.09, -0.07, 0.1, 0.3, 0.9]))
        return psi_covariance(np.append(1.0, np.full(horizon - 1, min(max(rate, 0.02), 1.0))), self._variance())

    def residuals(self) -> Floats:
        """Of the linear part, over the last 100 periods."""
        if self._errors is None:
            origins = np.arange(max(len(self.y) - 101, 0), len(self.y) - 1)
            rows, bases, units = self._rows(origins, np.ones(len(origins), np.int64), 1)
            self._errors = self.y[origins + 1] - bases - units * linear_part(self.model.coefficients, rows, 0 * origins)
        return self._errors

    def refit(self, y: Floats) -> "PooledFit":
        return replace(self.model, track=None).fit(y)

    def describe(self) -> Description:
        if self.model.trees is not None:
            text = f"{len(self.model.trees.roots)} boosted trees on the pooled regression"
            return Description("boosted", text, self.model.season, sigma2=self._variance())
        coefficients = list(map(Coefficient, FORECASTS, self.model.coefficients[0].tolist()))
        return Description(
            "pooled", "regression learned from the panel", self.model.season, coefficients, self._variance()
        )

    def equation(self) -> str:
        if self.model.trees is not None:
            return "ŷ = the pooled regression + trees of its terms, the date and the drivers"
        largest = sorted(zip(self.model.coefficients[0].tolist(), FORECASTS), key=lambda term: -abs(term[0]))[:4]
        return (
            f"ŷ[t+1] = smoothed level × seasonal index, moved by {signed_terms([(v, f'[{n}]') for v, n in largest])} …"
        )

    def _variance(self) -> float:
        count, mean_square, _, _ = known_range(self.residuals() ** 2)
        return (count * mean_square + (count < 8) * known_range(self.y)[1] ** 2 / 4) / max(count, 1)

    def _rows(self, origins: Ints, steps: Ints, horizon: int) -> tuple[Matrix, Floats, Floats]:
        if self._track is None or len(self._track.indices) < len(self.y) + horizon:
            self._track = track(self.y, self.model.season, horizon)
        return rows_at(*self._track, origins, steps)
