"""The predictive distribution of one series over its horizon. Every bound, total and quantile is read from it.

It is each step's quantile function, kept at the probabilities of `shapes.GRID`, and a Gaussian copula that joins
the steps. `auto` and the named models differ only in how they fill it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.uncertainty.shapes import GRID, SCORES, grid_quantiles

PATHS = 4000
"""For what has no closed form. The 2.5% point of so many normal draws has an error of 0.04 standard deviations."""
JITTER = 1e-10
"""Added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor."""


class Support(NamedTuple):
    """The values that can occur."""

    possible: Flags
    """[step]: elsewhere the value is 0."""
    signed: bool
    """Unless so, none is below 0."""
    whole: bool


class Moments(NamedTuple):
    """What gives sums over steps a closed form."""

    spreads: Floats
    shapes: Matrix


@dataclass(slots=True)
class Distribution:
    mean: Floats
    """[step]"""
    grid: Matrix
    """[step, probability of GRID]: the quantiles, before the support is applied."""
    correlation: Callable[[], Matrix]
    """[step, step]. It is computed on demand, since a backtest needs none."""
    support: Support
    seed: int
    moments: Moments | None = None
    whole_bounds: bool = False
    """Whether bounds are rounded as quantiles are. A named model's are those of its published method."""

    def __post_init__(self) -> None:
        if not np.isfinite(self.mean.sum() + self.grid.sum()):
            raise ArithmeticError("the forecast or its bounds overflowed")
        possible, signed, _ = self.support
        self.mean = np.where(possible, self.mean if signed else np.maximum(self.mean, 0.0), 0.0)

    def quantiles(self, probabilities: Floats) -> Matrix:
        """[probability, step]: the least value that is not exceeded with that probability. Whole for counts."""
        return self._at(np.repeat(ndtri(probabilities)[:, None], len(self.mean), axis=1), self.support.whole)

    def intervals(self, levels: Floats) -> tuple[Matrix, Matrix]:
        """The lower and the upper bounds [level, step] of central intervals, widened where needed to hold the mean.

        `levels` are probabilities, such as 0.8.
        """
        scores = np.repeat(ndtri((1 + levels) / 2)[:, None], len(self.mean), axis=1)
        whole = self.whole_bounds and self.support.whole
        return np.minimum(self._at(-scores, whole), self.mean), np.maximum(self._at(scores, whole), self.mean)

    def paths(self, count: int) -> Matrix:
        """[path, step]: possible futures, with errors correlated over the steps. The same at every call."""
        return self._at(self._correlated_scores(count), self.support.whole)

    def sums(self, blocks: Matrix) -> "Distribution":
        """The distribution of the sums over `blocks` [sum, step], whose rows mark the steps with ones."""
        blocks = blocks * self.support.possible
        support = self.support._replace(possible=blocks.sum(axis=1) > 0)
        mean = blocks @ self.mean
        if self.moments is None:
            sample = self._at(self._correlated_scores(PATHS), False) @ blocks.T
            return Distribution(mean, sample_grid(sample), lambda: correlation_of(np.cov(sample.T)), support, self.seed)
        loadings = blocks * self.moments.spreads
        covariance = np.einsum("ai,bi->ab", np.einsum("ai,ij->aj", loadings, self.correlation()), loadings)
        moments = Moments(np.sqrt(np.abs(covariance.diagonal())), self.moments.shapes)
        return from_moments(mean, moments, lambda: correlation_of(covariance), support, self.seed, self.whole_bounds)

    def _at(self, scores: Matrix, whole: bool) -> Matrix:
        return _interpolate(self.grid, scores, SCORES, self.support.possible, self.support.signed, whole)

    def _correlated_scores(self, count: int) -> Matrix:
        shocks = np.random.default_rng(self.seed).standard_normal((count, len(self.mean)))
        return correlated(shocks, self.correlation())


def from_moments(
    mean: Floats, moments: Moments, correlation: Callable[[], Matrix], support: Support, seed: int, whole_bounds: bool
) -> Distribution:
    """The distribution whose steps are mean + spread × shape."""
    grid = grid_quantiles(mean, moments.spreads, moments.shapes, support.whole)
    return Distribution(mean, grid, correlation, support, seed, moments, whole_bounds)


def sample_grid(sample: Matrix) -> Matrix:
    """[step, probability of GRID]: the quantiles of a sample [draw, step]."""
    return np.ascontiguousarray(np.quantile(np.sort(sample.T), GRID, axis=1).T)


def correlation_of(covariance: Matrix) -> Matrix:
    """A step without variance is taken as independent of the others."""
    covariance = np.atleast_2d(covariance)
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    deviations[deviations == 0] = np.inf
    correlation = covariance / deviations / deviations[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def correlated(shocks: Matrix, correlation: Matrix) -> Matrix:
    """Independent `shocks` [draw, step] mixed by the Cholesky factor, which for a linear model holds its ψ weights."""
    return shocks @ np.linalg.cholesky(correlation + JITTER * np.eye(len(correlation))).T


@kernel
def _interpolate(
    grid: Matrix, scores: Matrix, grid_scores: Floats, possible: Flags, signed: bool, whole: bool
) -> Matrix:
    """The values [draw, step] at normal `scores`, within the support. Beyond the grid they stay at its ends."""
    out = np.zeros(scores.shape)
    for draw in range(len(scores)):
        for t in range(len(grid)):
            if not possible[t]:
                continue
            score = min(max(scores[draw, t], grid_scores[0]), grid_scores[-1])
            k = 0
            while grid_scores[k + 1] < score:
                k += 1
            share = (score - grid_scores[k]) / (grid_scores[k + 1] - grid_scores[k])
            value = grid[t, k] + share * (grid[t, k + 1] - grid[t, k])
            value = np.floor(value + 0.5) if whole else value
            out[draw, t] = value if signed or value > 0 else 0.0
    return out
