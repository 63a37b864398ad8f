"""The predictive distribution of one series over its horizon. Every bound, total and quantile is read from it.

It is each step's quantile function, and a Gaussian copula that joins the steps. `auto` and the named models differ
only in how they fill it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.least_squares import dot
from batchfc.uncertainty.copula import correlated, correlation_of, covariance_of_sums, stratified_shocks
from batchfc.uncertainty.marginals import Blend, Moments, Tabulated, all_finite, sample_quantiles
from batchfc.uncertainty.shapes import GRID, shapes_of_sums

PATHS = 4000
"""For what has no closed form. The 2.5% point of so many normal draws has an error of 0.04 standard deviations."""
WIDE_SPREAD = 1.5
"""A whole bound moves inward by half a unit, and by less where the spread is below this: a steady count keeps it."""
OVERFLOWED = "the forecast or its bounds overflowed"


class Support(NamedTuple):
    """The values that can occur."""

    possible: Flags
    """[step]: elsewhere the value is 0."""
    signed: bool
    """Unless so, none is below 0."""
    whole: bool


class Supports(NamedTuple):
    """Those of several series, which are the first axis of each field."""

    possible: np.ndarray
    signed: Flags
    whole: Flags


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
    on_sale: float = 1.0
    """The probability that it sells as the marginals say. Otherwise every step is 0. The mean allows for that."""
    checked: InitVar[bool] = False
    """Whether it is already known to be finite, with its mean within the support."""

    def __post_init__(self, checked: bool) -> None:
        if checked:
            return
        if not (all_finite(self.mean, self.mean) and self.marginals.is_finite()):
            raise ArithmeticError(OVERFLOWED)
        possible, signed, _ = self.support
        self.mean = _within_support(self.mean[None, :].copy(), possible, signed, False)[0]

    @property
    def spreads(self) -> Floats:
        """[step]: the standard deviations."""
        spreads = self.marginals.spreads * self.support.possible
        if self.on_sale == 1:
            return spreads
        return np.sqrt(self.on_sale * spreads**2 + (1 / self.on_sale - 1) * self.mean**2)

    def if_on_sale(self, chance: float) -> "Distribution":
        """Returns the mixture of this distribution, with that `chance`, and of no sales at all."""
        return self if chance == 1 else replace(self, mean=chance * self.mean, on_sale=chance * self.on_sale)

    def kind(self) -> tuple[object, ...]:
        """The same for distributions that can be `joined`, if they have equally many steps."""
        marginals = self.marginals
        shapes = None if isinstance(marginals, Tabulated) else id(marginals.shapes)
        return type(marginals), shapes, self.support.signed, self.support.whole, self.whole_bounds, self.on_sale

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
        return replace(self, correlation=Known(self.correlation()), checked=True)

    def steps_alone(self) -> "Distribution":
        """Without the correlation, which holds on to the model. Bounds and quantiles need none."""
        return replace(self, correlation=forgotten, checked=True)

    def quantiles(self, probabilities: tuple[float, ...]) -> Matrix:
        """[probability, step]: the least value that is not exceeded with that probability. Whole for counts."""
        return self._quantiles(probabilities, self.support.whole)

    def intervals(self, levels: tuple[float, ...]) -> Matrix:
        """[bound, step]: for each level in percent, the lower and then the upper bound of the central interval.

        An interval is widened where needed to hold the mean. Whole bounds are rounded inward: both belong to the
        interval, so it would otherwise hold more often than its level says.
        """
        bounds = self._quantiles(_tails(levels), False)
        if self.whole_bounds and self.support.whole and not isinstance(self.marginals, Tabulated):
            bounds = _rounded_inward(bounds, self.marginals.spreads) + 0.0  # not −0
        return _holding(bounds, self.mean)

    def paths(self, count: int) -> Matrix:
        """[path, step]: possible futures, with errors correlated over the steps. The same at every call."""
        shocks = stratified_shocks(count, len(self.mean), self.seed)
        paths = self._at(correlated(shocks, self.correlation()), self.support.whole)
        paths[round(self.on_sale * count) :] = 0
        return paths

    def sums(self, blocks: Matrix) -> "Distribution":
        """The distribution of the sums over `blocks` [sum, step], whose rows mark the steps with ones."""
        possible, signed, whole = self.support
        blocks = blocks * possible
        mean, support = blocks.dot(self.mean) / self.on_sale, Support(blocks.dot(possible) > 0, signed, whole)
        if isinstance(self.marginals, Tabulated):
            shocks = np.random.default_rng(self.seed).standard_normal((PATHS, len(self.mean)))
            sample = self._at(correlated(shocks, self.correlation()), False) @ blocks.T
            table = Tabulated(sample_quantiles(sample))
            return Distribution(
                mean, table, lambda: correlation_of(np.atleast_2d(np.cov(sample.T))), support, self.seed
            ).if_on_sale(self.on_sale)
        covariance, spreads, shapes = _spread_of_sums(
            blocks * self.marginals.spreads, self.correlation(), self.marginals.shapes
        )
        moments = Moments(mean, spreads, shapes)
        sums = Distribution(mean, moments, lambda: correlation_of(covariance), support, self.seed, self.whole_bounds)
        return sums.if_on_sale(self.on_sale)

    def _quantiles(self, probabilities: tuple[float, ...], rounded: bool) -> Matrix:
        if self.on_sale == 1:
            return self._at(_scores(probabilities, len(self.mean)), rounded)
        while_on_sale = 1 - (1 - np.array(probabilities)) / self.on_sale
        scores = ndtri(while_on_sale.clip(GRID[0]))[:, None].repeat(len(self.mean), axis=1)
        return self._at(scores, rounded) * (while_on_sale > 0)[:, None]

    def _at(self, scores: Matrix, rounded: bool) -> Matrix:
        """The values at normal `scores` [draw, step]."""
        possible, signed, whole = self.support
        return _within_support(self.marginals.at(scores, whole), possible, signed, rounded)


def check_finite(means: Matrix, spreads: Matrix) -> None:
    """As a `Distribution` does, for all the series [series, step] at once."""
    if not np.isfinite((means + spreads).sum(axis=1)).all():
        raise ArithmeticError(OVERFLOWED)


def distributions_of(
    means: Matrix,
    marginals: Sequence[Moments | Blend],
    correlations: Sequence[Callable[[], Matrix]],
    supports: Supports,
    seeds: Sequence[int],
    whole_bounds: bool,
) -> list[Distribution]:
    """One for each series. Their numbers must have passed `check_finite`."""
    possible, signed, whole = supports
    means = np.where(possible & (signed[:, None] | (means > 0)), means, 0.0)
    each_support = map(Support, possible, signed.tolist(), whole.tolist())
    return [
        Distribution(*own, whole_bounds, 1.0, True) for own in zip(means, marginals, correlations, each_support, seeds)
    ]


def joined(distributions: Sequence[Distribution]) -> Distribution:
    """The steps of distributions of one `kind`, one after another, so that their bounds can be read in one call."""
    first = distributions[0]
    marginals = type(first.marginals).joined([own.marginals for own in distributions])  # type: ignore[misc]
    support = first.support._replace(possible=np.concatenate([own.support.possible for own in distributions]))
    mean = np.concatenate([own.mean for own in distributions])
    return Distribution(
        mean, marginals, forgotten, support, first.seed, first.whole_bounds, first.on_sale, checked=True
    )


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


@kernel
def _spread_of_sums(loadings: Matrix, correlation: Matrix, shapes: Matrix) -> tuple[Matrix, Floats, Matrix]:
    """Their covariance, spreads and shapes. `loadings` [sum, step] has the spreads of each one's steps."""
    covariance = covariance_of_sums(loadings, correlation)
    variances, identical, spreads = np.empty(len(loadings)), np.empty(len(loadings)), np.empty(len(loadings))
    for i in range(len(loadings)):
        variances[i], identical[i] = abs(covariance[i, i]), dot(loadings[i], np.ones(len(correlation))) ** 2
        spreads[i] = math.sqrt(variances[i])
    return covariance, spreads, shapes_of_sums(shapes, variances, identical)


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
