"""The quantile functions of a forecast's steps, each taken alone. Their methods read them at normal scores."""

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
    """It has a single shape, or one for each step; or, if it was `joined`, those of each part."""
    weights: Floats
    """Each step has the weight of the second."""

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        main, (centre, spreads, shapes) = self.main.at(scores, counts), self.second
        return _blended(main, tabulated_quantiles(shapes, scores), centre, spreads, self.weights)

    def affine(self, factors: Floats, shifts: Floats) -> "Blend":
        return Blend(self.main.affine(factors, shifts), self.second.affine(factors, shifts), self.weights)

    def first(self, steps: int) -> "Blend":
        second = self.second.first(steps)
        return Blend(self.main.first(steps), second._replace(shapes=second.shapes[:steps]), self.weights[:steps])

    @classmethod
    def joined(cls, several: Sequence["Blend"]) -> "Blend":
        mains, seconds, weights = zip(*several)
        return cls(Moments.joined(mains), Moments(*map(np.concatenate, zip(*seconds))), np.concatenate(weights))

    @property
    def spreads(self) -> Floats:
        return self.main.spreads + self.weights * (self.second.spreads - self.main.spreads)

    @property
    def shapes(self) -> Matrix:
        """For sums, which lose the second's own shape."""
        return self.main.shapes


@kernel
def _blended(main: Matrix, standard: Matrix, centre: Floats, spreads: Floats, weights: Floats) -> Matrix:
    """Moves `main` by each step's weight toward the second quantiles, which are given in `standard` units."""
    for draw in range(len(main)):
        for t in range(len(weights)):
            main[draw, t] += weights[t] * (centre[t] + spreads[t] * standard[draw, t] - main[draw, t])
    return main


class Tabulated(NamedTuple):
    """Any quantile functions. Their sums are simulated."""

    table: Matrix
    """Each step has its quantiles at the probabilities of GRID."""

    @classmethod
    def of(cls, sample: Matrix) -> "Tabulated":
        """Returns those of a `sample` in the shape (n_draws, n_steps)."""
        return cls(np.ascontiguousarray(np.quantile(np.sort(sample.T), GRID, axis=1).T))

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return tabulated_quantiles(self.table, scores)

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
