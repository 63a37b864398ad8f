"""The predictive distribution of one series over its horizon. Every bound, total and quantile is read from it.

It is each step's quantile function, and a Gaussian copula that joins the steps. `auto` and the named models differ
only in how they fill it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.jit import kernel
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.uncertainty.shapes import GRID, moment_quantiles, shapes_of_sums, tabulated_quantiles

PATHS = 4000
"""For what has no closed form. The 2.5% point of so many normal draws has an error of 0.04 standard deviations."""
WIDE_SPREAD = 1.5
"""A whole bound moves inward by half a unit, and by less where the spread is below this: a steady count keeps it."""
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
    """Quantile functions of the form centre + spread × shape. They give sums over steps a closed form."""

    centre: Floats
    spreads: Floats
    shapes: Matrix

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return moment_quantiles(self.centre, self.spreads, self.shapes, counts, scores)

    def is_finite(self) -> bool:
        return _finite(self.centre) and _finite(self.spreads)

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
        return self._mixed(self.main.at(scores, counts), self.second.at(scores, counts))

    def is_finite(self) -> bool:
        return self.main.is_finite() and self.second.is_finite()

    def affine(self, factors: Floats, shifts: Floats) -> "Blend":
        return Blend(self.main.affine(factors, shifts), self.second.affine(factors, shifts), self.weights)

    def first(self, steps: int) -> "Blend":
        return Blend(self.main.first(steps), self.second.first(steps), self.weights[:steps])

    @property
    def centre(self) -> Floats:
        return self._mixed(self.main.centre, self.second.centre)

    @property
    def spreads(self) -> Floats:
        return self._mixed(self.main.spreads, self.second.spreads)

    @property
    def shapes(self) -> Matrix:
        """For sums, which lose the second's own shape."""
        return self.main.shapes

    def _mixed(self, main: np.ndarray, second: np.ndarray) -> np.ndarray:
        return main + self.weights * (second - main)


class Tabulated(NamedTuple):
    """Any quantile functions. Their sums are simulated."""

    table: Matrix
    """[step, probability of GRID]"""

    def at(self, scores: Matrix, counts: bool) -> Matrix:
        return tabulated_quantiles(self.table, scores)

    def is_finite(self) -> bool:
        return _finite(self.table.ravel())

    def affine(self, factors: Floats, shifts: Floats) -> "Tabulated":
        return Tabulated(self.table * factors[:, None] + shifts[:, None])

    def first(self, steps: int) -> "Tabulated":
        return Tabulated(self.table[:steps])

    @property
    def spreads(self) -> Floats:
        """Those of normal distributions with the same values at one standard deviation on either side."""
        low, high = self.at(np.array([[-1.0], [1.0]]).repeat(len(self.table), axis=1), False)
        return (high - low) / 2


@dataclass(slots=True)
class Distribution:
    mean: Floats
    """[step]"""
    marginals: Moments | Blend | Tabulated
    """Each step's quantile function, before the support is applied."""
    correlation: Callable[[], Matrix]
    """[step, step]. It is computed on demand, since a backtest needs none."""
    support: Support
    seed: int
    whole_bounds: bool = False
    """Whether bounds are rounded as quantiles are. A named model's are those of its published method."""

    def __post_init__(self) -> None:
        if not (_finite(self.mean) and self.marginals.is_finite()):
            raise ArithmeticError("the forecast or its bounds overflowed")
        possible, signed, _ = self.support
        self.mean = _within_support(self.mean[None, :].copy(), possible, signed, False)[0]

    @property
    def spreads(self) -> Floats:
        """[step]: the standard deviations."""
        return self.marginals.spreads * self.support.possible

    def moved(self, mean: Floats) -> "Distribution":
        """With another mean: a signed series' is shifted to it, and any other's is scaled."""
        factors, shifts = np.ones(len(mean)), np.zeros(len(mean))
        if self.support.signed:
            shifts = mean - self.mean
        else:
            np.divide(mean, self.mean, factors, where=self.mean > 0)
        return replace(self, mean=mean, marginals=self.marginals.affine(factors, shifts))

    def first(self, steps: int) -> "Distribution":
        """That of the first `steps`, or of all if there are fewer."""
        return replace(
            self,
            mean=self.mean[:steps],
            marginals=self.marginals.first(steps),
            correlation=lambda: self.correlation()[:steps, :steps],
            support=self.support._replace(possible=self.support.possible[:steps]),
        )

    def detached(self) -> "Distribution":
        """With its correlation worked out, so that it no longer holds on to the model."""
        return replace(self, correlation=Known(self.correlation()))

    def steps_alone(self) -> "Distribution":
        """Without the correlation, which holds on to the model. Bounds and quantiles need none."""
        return replace(self, correlation=forgotten)

    def quantiles(self, probabilities: tuple[float, ...]) -> Matrix:
        """[probability, step]: the least value that is not exceeded with that probability. Whole for counts."""
        return self._at(_scores(probabilities, len(self.mean)), self.support.whole)

    def intervals(self, levels: tuple[float, ...]) -> Matrix:
        """[bound, step]: for each level in percent, the lower and then the upper bound of the central interval.

        An interval is widened where needed to hold the mean. Whole bounds are rounded inward: both belong to the
        interval, so it would otherwise hold more often than its level says.
        """
        bounds = self._at(_scores(_tails(levels), len(self.mean)), False)
        if self.whole_bounds and self.support.whole and not isinstance(self.marginals, Tabulated):
            bounds = _rounded_inward(bounds, self.marginals.spreads) + 0.0  # not −0
        return _holding(bounds, self.mean)

    def paths(self, count: int) -> Matrix:
        """[path, step]: possible futures, with errors correlated over the steps. The same at every call.

        Their shocks are a Latin hypercube (McKay, Beckman and Conover 1979), so few paths give a step's distribution.
        """
        strata = np.broadcast_to(_strata(count), (len(self.mean), count))
        shocks = np.random.default_rng(self.seed).permuted(strata, axis=1).T
        return self._at(correlated(shocks, self.correlation()), self.support.whole)

    def sums(self, blocks: Matrix) -> "Distribution":
        """The distribution of the sums over `blocks` [sum, step], whose rows mark the steps with ones."""
        blocks = blocks * self.support.possible
        support = self.support._replace(possible=blocks.sum(axis=1) > 0)
        mean = blocks @ self.mean
        if isinstance(self.marginals, Tabulated):
            shocks = np.random.default_rng(self.seed).standard_normal((PATHS, len(self.mean)))
            sample = self._at(correlated(shocks, self.correlation()), False) @ blocks.T
            table = Tabulated(sample_quantiles(sample))
            return Distribution(
                mean, table, lambda: correlation_of(np.atleast_2d(np.cov(sample.T))), support, self.seed
            )
        loadings = blocks * self.marginals.spreads
        covariance = covariance_of_sums(loadings, self.correlation())
        variances = np.abs(covariance.diagonal())
        shapes = shapes_of_sums(self.marginals.shapes, variances, loadings.sum(axis=1) ** 2)
        moments = Moments(mean, np.sqrt(variances), shapes)
        return Distribution(mean, moments, lambda: correlation_of(covariance), support, self.seed, self.whole_bounds)

    def _at(self, scores: Matrix, rounded: bool) -> Matrix:
        """The values at normal `scores` [draw, step]."""
        possible, signed, whole = self.support
        return _within_support(self.marginals.at(scores, whole), possible, signed, rounded)


@dataclass(frozen=True)
class Known:
    correlation: Matrix

    def __call__(self) -> Matrix:
        return self.correlation


def forgotten() -> Matrix:
    raise ValueError("this distribution has kept only its single steps")


@lru_cache(maxsize=16)
def _tails(levels: tuple[float, ...]) -> tuple[float, ...]:
    return tuple((1 + side * level / 100) / 2 for level in levels for side in (-1, 1))


@lru_cache(maxsize=16)
def _scores(probabilities: tuple[float, ...], steps: int) -> Matrix:
    """[probability, step]: their normal scores."""
    return ndtri(np.array(probabilities))[:, None].repeat(steps, axis=1)


@lru_cache(maxsize=16)
def _strata(count: int) -> Floats:
    """The normal scores in the middles of so many equally likely ranges."""
    return ndtri((np.arange(count) + 0.5) / count)


def sample_quantiles(sample: Matrix) -> Matrix:
    """[step, probability of GRID]: the quantiles of a sample [draw, step]."""
    return np.ascontiguousarray(np.quantile(np.sort(sample.T), GRID, axis=1).T)


@kernel
def correlation_of(covariance: Matrix) -> Matrix:
    """A step without variance is taken as independent of the others."""
    correlation = np.eye(len(covariance))
    for i in range(len(covariance)):
        for j in range(i):
            product = math.sqrt(abs(covariance[i, i])) * math.sqrt(abs(covariance[j, j]))
            correlation[i, j] = correlation[j, i] = covariance[i, j] / product if product > 0 else 0.0
    return correlation


@kernel
def covariance_of_sums(loadings: Matrix, correlation: Matrix) -> Matrix:
    """L C Lᵀ, for `loadings` L [sum, step] and the steps' `correlation` C."""
    covariance = np.zeros((len(loadings), len(loadings)))
    for a in range(len(loadings)):
        with_steps = np.zeros(len(correlation))
        for step in range(len(correlation)):
            if loadings[a, step]:
                add_scaled(with_steps, correlation[step], loadings[a, step])
        for b in range(len(loadings)):
            covariance[a, b] = dot(with_steps, loadings[b])
    return covariance


def correlated(shocks: Matrix, correlation: Matrix) -> Matrix:
    """Independent `shocks` [draw, step] mixed by the Cholesky factor, which for a linear model holds its ψ weights."""
    return shocks @ np.linalg.cholesky(correlation + JITTER * np.eye(len(correlation))).T


@kernel
def _within_support(values: Matrix, possible: Flags, signed: bool, rounded: bool) -> Matrix:
    """Changes `values` [draw, step] in place."""
    for draw in range(len(values)):
        for t in range(len(possible)):
            value = np.floor(values[draw, t] + 0.5) if rounded else values[draw, t]
            values[draw, t] = value if possible[t] and (signed or value > 0) else 0.0
    return values


@kernel
def _rounded_inward(bounds: Matrix, spreads: Floats) -> Matrix:
    """Changes `bounds`, which are lower and upper by turns, in place. A bound that is whole stays."""
    for row in range(0, len(bounds), 2):
        for t in range(len(spreads)):
            outward = max(1 - spreads[t] / WIDE_SPREAD, 0.0) / 2
            bounds[row, t] = np.ceil(bounds[row, t] - outward)
            bounds[row + 1, t] = np.floor(bounds[row + 1, t] + outward)
    return bounds


@kernel
def _holding(bounds: Matrix, mean: Floats) -> Matrix:
    """Changes `bounds`, which are lower and upper by turns, in place."""
    for row in range(0, len(bounds), 2):
        for t in range(len(mean)):
            bounds[row, t], bounds[row + 1, t] = min(bounds[row, t], mean[t]), max(bounds[row + 1, t], mean[t])
    return bounds


@kernel
def _finite(values: Floats) -> bool:
    total = 0.0
    for value in values:
        total += value
    return math.isfinite(total)
