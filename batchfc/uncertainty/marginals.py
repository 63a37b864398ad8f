"""The quantile functions of a forecast's steps, each taken alone. Their methods read them at normal scores."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.uncertainty.shapes import GRID, moment_quantiles, tabulated_quantiles


class Moments(NamedTuple):
    """Quantile functions of the form centre + spread × shape. They give sums over steps a closed form."""

    centre: Floats
    spreads: Floats
    shapes: Matrix

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return moment_quantiles(self.centre, self.spreads, self.shapes, counts, scores)

    def is_finite(self) -> bool:
        return all_finite(self.centre, self.spreads)

    def affine(self, factors: Floats, shifts: Floats) -> "Moments":
        return Moments(self.centre * factors + shifts, self.spreads * factors, self.shapes)

    def first(self, steps: int) -> "Moments":
        return Moments(self.centre[:steps], self.spreads[:steps], self.shapes)


class Blend(NamedTuple):
    """At each probability, a weighted mean of two quantile functions (Vincent 1912)."""

    main: Moments
    second: Moments
    weights: Floats
    """[step], of the second."""

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return _blended_quantiles(*self, counts, scores)

    def is_finite(self) -> bool:
        return self.main.is_finite() and self.second.is_finite()

    def affine(self, factors: Floats, shifts: Floats) -> "Blend":
        return Blend(self.main.affine(factors, shifts), self.second.affine(factors, shifts), self.weights)

    def first(self, steps: int) -> "Blend":
        return Blend(self.main.first(steps), self.second.first(steps), self.weights[:steps])

    @property
    def centre(self) -> Floats:
        return _mixed(self.main.centre, self.second.centre, self.weights)

    @property
    def spreads(self) -> Floats:
        return _mixed(self.main.spreads, self.second.spreads, self.weights)

    @property
    def shapes(self) -> Matrix:
        """For sums, which lose the second's own shape."""
        return self.main.shapes


@kernel
def _mixed(main: Floats, second: Floats, weights: Floats) -> Floats:
    mixed = np.empty(len(main))
    for t in range(len(main)):
        mixed[t] = main[t] + weights[t] * (second[t] - main[t])
    return mixed


@kernel
def _blended_quantiles(main: Moments, second: Moments, weights: Floats, counts: bool, scores: Matrix) -> Matrix:
    values = moment_quantiles(main.centre, main.spreads, main.shapes, counts, scores)
    others = moment_quantiles(second.centre, second.spreads, second.shapes, counts, scores)
    for draw in range(len(values)):
        for t in range(len(weights)):
            values[draw, t] += weights[t] * (others[draw, t] - values[draw, t])
    return values


class Tabulated(NamedTuple):
    """Any quantile functions. Their sums are simulated."""

    table: Matrix
    """[step, probability of GRID]"""

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return tabulated_quantiles(self.table, scores)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.table).all())

    def affine(self, factors: Floats, shifts: Floats) -> "Tabulated":
        return Tabulated(self.table * factors[:, None] + shifts[:, None])

    def first(self, steps: int) -> "Tabulated":
        return Tabulated(self.table[:steps])

    @property
    def spreads(self) -> Floats:
        """Those of normal distributions with the same values at one standard deviation on either side."""
        low, high = self.at(np.array([[-1.0], [1.0]]).repeat(len(self.table), axis=1), False)
        return (high - low) / 2


def sample_quantiles(sample: Matrix) -> Matrix:
    """[step, probability of GRID]: the quantiles of a sample [draw, step]."""
    return np.ascontiguousarray(np.quantile(np.sort(sample.T), GRID, axis=1).T)


@kernel
def all_finite(values: Floats, others: Floats) -> bool:
    """Both have the same length."""
    total = 0.0
    for t in range(len(values)):
        total += values[t] + others[t]
    return math.isfinite(total)
