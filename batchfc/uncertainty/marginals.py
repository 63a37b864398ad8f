"""The quantile functions of a forecast's steps, each taken alone. Their methods read them at normal scores."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats, Matrix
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

    @classmethod
    def joined(cls, several: Sequence["Moments"]) -> "Moments":
        """They have the same shapes."""
        centres, spreads, shapes = zip(*several)
        return cls(np.concatenate(centres), np.concatenate(spreads), shapes[0])


class Blend(NamedTuple):
    """At each probability, a weighted mean of two quantile functions (Vincent 1912)."""

    main: Moments
    second: Moments
    """It has a single shape; or, if it was `joined`, one for each part."""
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

    @classmethod
    def joined(cls, several: Sequence["Blend"]) -> "Blend":
        mains, seconds, weights = zip(*several)
        return cls(Moments.joined(mains), Moments(*map(np.concatenate, zip(*seconds))), np.concatenate(weights))

    @property
    def spreads(self) -> Floats:
        return mixed(self.main.spreads, self.second.spreads, self.weights)

    @property
    def shapes(self) -> Matrix:
        """For sums, which lose the second's own shape."""
        return self.main.shapes


def mixed(main: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return main + weights * (second - main)


@kernel
def _blended_quantiles(main: Moments, second: Moments, weights: Floats, counts: bool, scores: Matrix) -> Matrix:
    values = moment_quantiles(main.centre, main.spreads, main.shapes, counts, scores)
    standardised, steps = tabulated_quantiles(second.shapes, scores), len(weights) // len(second.shapes)
    for draw in range(len(values)):
        for first in range(0, len(weights), steps):  # part by part, so that each is rounded as it would be alone
            for t in range(first, first + steps):
                other = second.centre[t] + second.spreads[t] * standardised[draw, t]
                values[draw, t] += weights[t] * (other - values[draw, t])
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

    @classmethod
    def joined(cls, several: Sequence["Tabulated"]) -> "Tabulated":
        return cls(np.concatenate([own.table for own in several]))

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
