"""The quantile functions of a forecast's steps, each taken alone."""

from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.tolerances import FLAT
from batchfc.uncertainty.shapes import NORMAL, SCORES, blended_quantiles, moment_quantiles

_HALF_RANGE = np.array([np.interp([-1, 1], SCORES, node) @ [-0.5, 0.5] for node in np.eye(len(SCORES))])
"""Quantiles times these weights are half of their range between one standard deviation on either side."""


class OwnShape(NamedTuple):
    """A second quantile function for each step, with the same centre."""

    spreads: Floats
    shapes: Matrix
    """There is one for all the steps, or one for each."""
    weights: Floats


class Marginals(NamedTuple):
    """They have the form centre + spread × shape, which gives sums over steps a closed form. At each probability, they
    may be averaged with those of an `own` shape (Vincent 1912)."""

    centre: Floats
    spreads: Floats
    shapes: Matrix
    own: OwnShape | None = None

    @classmethod
    def tabulated(cls, table: Matrix) -> "Marginals":
        """Returns those of a `table`, in which each step has its quantiles at the probabilities of GRID."""
        centre, spreads = table[:, len(SCORES) // 2].copy(), np.maximum(table @ _HALF_RANGE, FLAT**2)
        shapes = np.ascontiguousarray((table - centre[:, None]) / spreads[:, None])
        return cls(centre, spreads, NORMAL, OwnShape(spreads, shapes, np.ones(len(table))))

    @property
    def deviations(self) -> Floats:
        """The standard deviation of each step, with its own shape."""
        return self.spreads + self.own.weights * (self.own.spreads - self.spreads) if self.own else self.spreads

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        """Returns the values at normal `scores`, which have the shape (n_draws, n_steps)."""
        values = moment_quantiles(self.centre, self.spreads, self.shapes, counts, scores)
        return blended_quantiles(values, self.centre, *self.own, scores) if self.own else values

    def affine(self, factors: Floats, shifts: Floats) -> "Marginals":
        own = self.own and self.own._replace(spreads=self.own.spreads * factors)
        return Marginals(self.centre * factors + shifts, self.spreads * factors, self.shapes, own)

    def first(self, steps: int) -> "Marginals":
        own = self.own and OwnShape._make(values[:steps] for values in self.own)
        return Marginals(self.centre[:steps], self.spreads[:steps], self.shapes, own)
