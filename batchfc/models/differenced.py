"""A series as the Box–Jenkins estimators take it."""

import math
from functools import cached_property

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import fill_gaps, known_count, known_mean
from batchfc.stats.polynomials import difference, differencing, extrapolate

ONE = np.ones(1)
"""The polynomial that changes nothing."""


@kernel
def differenced(y: Floats, season: int, delta: Floats) -> tuple[Floats, Floats, Floats, int, float]:
    """`y` with its gaps filled; its differences; 1 where those are known, else 0; how many are; and their mean."""
    filled = fill_gaps(y, season)
    w, later = difference(filled, delta), y[len(delta) - 1 :]
    known = np.empty(len(later))
    for t in range(len(later)):
        known[t] = not math.isnan(later[t])
    return filled, w, known, known_count(later), known_mean(w)


class Differenced:
    """A series prepared for estimation: gaps filled, differenced, and its known periods marked."""

    def __init__(self, y: Floats, season: int, d: int, seasonal_d: int = 0) -> None:
        self.y, self.season, self.d, self.seasonal_d = y, season, d, seasonal_d
        self.delta = differencing(d, seasonal_d, season)
        self.lost = len(self.delta) - 1
        self.filled, self.w, self.known, self.n, self.mean = differenced(y, season, self.delta)

    def known_from(self, start: int) -> int:
        """The number of known differences from the place `start` on."""
        return max(self.n - start, 0) if self.n == len(self.w) else self.n - self.known[:start].tolist().count(1.0)

    @cached_property
    def exact_form(self) -> tuple[Floats, Floats]:
        """The series and the differences that `exact_errors` takes."""
        if self.n == len(self.w):
            return self.w, ONE
        return self.y[self.lost :] - self.first_values_path(len(self.w), 0.0), self.delta

    def first_values_path(self, count: int, mean: float) -> Floats:
        """Where the values that the differences consume would lead if every difference were `mean`."""
        return extrapolate(self.filled[: self.lost], ONE[:0], self.delta, ONE, mean, count)
