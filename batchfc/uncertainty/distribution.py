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

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.uncertainty.copula import cholesky_factor, correlation_of
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GRID, shapes_of_sums

PATHS = 4000
"""For what has no closed form. The 2.5% point of so many normal draws has an error of 0.04 standard deviations."""
WIDE_SPREAD = 1.5
"""A whole bound moves inward by half a unit, and by less where the spread is below this: a steady count keeps it."""


class Support(NamedTuple):
    """The values that can occur."""

    possible: Flags
    """[step]: elsewhere the value is 0."""
    signed: bool
    """Unless so, none is below 0."""
    whole: bool


@dataclass(slots=True)
class Distribution:
    mean: Floats
    """[step]"""
    marginals: Marginals
    """Each step's quantile function, before the support is applied."""
    correlation: Callable[[], Matrix]
    """[step, step]. It is computed on demand, since a backtest needs none."""
    support: Support
    seed: int
    whole_bounds: bool = False
    """Whether bounds are rounded as quantiles are. A named model's are those of its published method."""
    on_sale: float = 1.0
    """The probability that it sells as the marginals say. Otherwise every step is 0. The mean allows for that."""
    simulated: bool = False
    """Whether its sums are, as they have no closed form. The `correlation` is then that of the normal scores."""

    def __post_init__(self) -> None:
        if not math.isfinite((self.mean + self.marginals.spreads).sum()):
            raise ArithmeticError("the forecast or its bounds overflowed")
        self.mean = _supported(np.array([self.mean]), *self.support[:2], False)[0]

    @property
    def spreads(self) -> Floats:
        """[step]: the standard deviations."""
        spreads = self.marginals.deviations * self.support.possible
        if self.on_sale == 1:
            return spreads
        return np.sqrt(self.on_sale * spreads**2 + (1 / self.on_sale - 1) * self.mean**2)

    def if_on_sale(self, chance: float) -> "Distribution":
        """Returns the mixture of this distribution, with that `chance`, and of no sales at all."""
        return self if chance == 1 else replace(self, mean=chance * self.mean, on_sale=chance * self.on_sale)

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
        if steps >= len(self.mean):
            return self
        return replace(
            self,
            mean=self.mean[:steps],
            marginals=self.marginals.first(steps),
            correlation=lambda: self.correlation()[:steps, :steps],
            support=self.support._replace(possible=self.support.possible[:steps]),
        )

    def detached(self) -> "Distribution":
        """With its correlation worked out, so that it no longer holds on to the model."""
        return self if isinstance(self.correlation, Known) else replace(self, correlation=Known(self.correlation()))

    def steps_alone(self) -> "Distribution":
        """Without the correlation, which holds on to the model. Bounds and quantiles need none."""
        return replace(self, correlation=forgotten)

    def quantiles(self, probabilities: tuple[float, ...]) -> Matrix:
        """[probability, step]: the least value that is not exceeded with that probability. Whole for counts."""
        return self._quantiles(probabilities, self.support.whole)

    def intervals(self, levels: tuple[float, ...]) -> Matrix:
        """[bound, step]: for each level in percent, the lower and then the upper bound of the central interval.

        An interval is widened where needed to hold the mean. Whole bounds are rounded inward: both belong to the
        interval, so it would otherwise hold more often than its level says.
        """
        bounds = self._quantiles(tuple((1 + side * level / 100) / 2 for level in levels for side in (-1, 1)), False)
        whole = self.whole_bounds and self.support.whole
        return _as_bounds(bounds, self.mean, self.marginals.deviations, whole) + 0.0  # which leaves no −0

    def sums(self, blocks: Matrix) -> "Distribution":
        """The distribution of the sums over `blocks` [sum, step], whose rows mark the steps with ones."""
        possible, signed, whole = self.support
        blocks = blocks * possible
        mean, support = blocks.dot(self.mean) / self.on_sale, Support(blocks.dot(possible) > 0, signed, whole)
        if self.simulated:
            shocks = np.random.default_rng(self.seed).standard_normal((PATHS, len(self.mean)))
            sample = self.at(shocks @ cholesky_factor(self.correlation()).T, False) @ blocks.T
            marginals = Marginals.tabulated(np.quantile(np.sort(sample.T), GRID, axis=1).T)
            return Distribution(mean, marginals, forgotten, support, self.seed).if_on_sale(self.on_sale)
        loadings = blocks * self.marginals.deviations
        covariance = loadings @ self.correlation() @ loadings.T
        variances = np.abs(covariance.diagonal())
        shapes = shapes_of_sums(self.marginals.shapes, variances, loadings.sum(axis=1) ** 2)
        moments = Marginals(mean, np.sqrt(variances), shapes)
        sums = Distribution(mean, moments, lambda: correlation_of(covariance), support, self.seed, self.whole_bounds)
        return sums.if_on_sale(self.on_sale)

    def _quantiles(self, probabilities: tuple[float, ...], rounded: bool) -> Matrix:
        scores, on_sale = _scores(probabilities, self.on_sale, len(self.mean))
        return self.at(scores, rounded) if self.on_sale == 1 else np.where(on_sale, self.at(scores, rounded), 0.0)

    def at(self, scores: Matrix, rounded: bool) -> Matrix:
        """Returns the values at normal `scores`, which have the shape (n_draws, n_steps)."""
        return _supported(self.marginals.at(scores, self.support.whole), *self.support[:2], rounded)


@lru_cache(maxsize=16)
def _scores(probabilities: tuple[float, ...], on_sale: float, steps: int) -> tuple[Matrix, Flags]:
    """Returns the normal scores of the `probabilities` for each step, and whether the product is on sale at each."""
    while_on_sale = (np.array(probabilities)[:, None] - (1 - on_sale)) / on_sale
    return ndtri(np.where(while_on_sale > 0, while_on_sale, 0.5)).repeat(steps, axis=1), while_on_sale > 0


@kernel
def _supported(values: Matrix, possible: Flags, signed: bool, rounded: bool) -> Matrix:
    """Brings the `values` of each step into its `Support`, and returns them."""
    for draw in range(len(values)):
        for t in range(len(possible)):
            value = np.floor(values[draw, t] + 0.5) if rounded else values[draw, t]
            values[draw, t] = value if possible[t] & (signed | (value > 0)) else 0.0
    return values


@kernel
def _as_bounds(quantiles: Matrix, mean: Floats, spreads: Floats, whole: bool) -> Matrix:
    """Turns `quantiles`, which are by turns lower and upper ones, into the bounds of `intervals`, and returns them."""
    for row in range(0, len(quantiles), 2):
        for t in range(len(mean)):
            lower, upper, outward = quantiles[row, t], quantiles[row + 1, t], max(1 - spreads[t] / WIDE_SPREAD, 0.0) / 2
            if whole:
                lower, upper = np.ceil(lower - outward), np.floor(upper + outward)
            quantiles[row, t], quantiles[row + 1, t] = min(lower, mean[t]), max(upper, mean[t])
    return quantiles


@dataclass(frozen=True)
class Known:
    correlation: Matrix

    def __call__(self) -> Matrix:
        return self.correlation


def forgotten() -> Matrix:
    raise ValueError("this distribution has kept only its single steps")
