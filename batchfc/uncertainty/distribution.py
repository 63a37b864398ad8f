"""The predictive distribution of one series over its horizon. Every bound, total and quantile is read from it.

It is each step's quantile function, and a Gaussian copula that joins the steps. `auto` and the named models differ
only in how they fill it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.uncertainty.copula import NODES, correlated, correlation_of, correlation_of_scores, stratified_shocks
from batchfc.uncertainty.marginals import Blend, Moments, Tabulated
from batchfc.uncertainty.shapes import shapes_of_sums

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

    def applied(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.possible if self.signed else self.possible & (values > 0), values, 0.0)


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

    def __post_init__(self) -> None:
        widths = self.marginals.table if isinstance(self.marginals, Tabulated) else self.marginals.spreads
        if not (np.isfinite(self.mean).all() and np.isfinite(widths).all()):
            raise ArithmeticError("the forecast or its bounds overflowed")
        self.mean = self.support.applied(self.mean)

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
        form = type(marginals), isinstance(marginals, Blend) and len(marginals.second.shapes)
        return form, shapes, self.support.signed, self.support.whole, self.whole_bounds, self.on_sale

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
        return self._quantiles(probabilities, self.support.whole)

    def intervals(self, levels: tuple[float, ...]) -> Matrix:
        """[bound, step]: for each level in percent, the lower and then the upper bound of the central interval.

        An interval is widened where needed to hold the mean. Whole bounds are rounded inward: both belong to the
        interval, so it would otherwise hold more often than its level says.
        """
        bounds = self._quantiles(tuple((1 + side * level / 100) / 2 for level in levels for side in (-1, 1)), False)
        lower, upper = bounds[::2], bounds[1::2]
        if self.whole_bounds and self.support.whole and not isinstance(self.marginals, Tabulated):
            outward = np.maximum(1 - self.marginals.spreads / WIDE_SPREAD, 0.0) / 2
            lower, upper = np.ceil(lower - outward) + 0.0, np.floor(upper + outward)  # adding 0 leaves no −0
        bounds[::2], bounds[1::2] = np.minimum(lower, self.mean), np.maximum(upper, self.mean)
        return bounds

    def paths(self, count: int) -> Matrix:
        """Returns possible futures in the shape (count, n_steps), the same at every call. Their sums vary as `sums`
        says."""
        steps, whole, correlation = len(self.mean), self.support.whole, self.correlation()
        if not isinstance(self.marginals, Tabulated):  # whose correlation is that of the scores
            correlation = correlation_of_scores(correlation, self._at(NODES[:, None].repeat(steps, axis=1), whole))
        paths = self._at(correlated(stratified_shocks(count, steps, self.seed), correlation), whole)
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
            sums = Distribution(mean, Tabulated.of(sample), forgotten, support, self.seed)
            return sums.if_on_sale(self.on_sale)
        loadings = blocks * self.marginals.spreads
        covariance = loadings @ self.correlation() @ loadings.T
        variances = np.abs(covariance.diagonal())
        shapes = shapes_of_sums(self.marginals.shapes, variances, loadings.sum(axis=1) ** 2)
        moments = Moments(mean, np.sqrt(variances), shapes)
        sums = Distribution(mean, moments, lambda: correlation_of(covariance), support, self.seed, self.whole_bounds)
        return sums.if_on_sale(self.on_sale)

    def _quantiles(self, probabilities: tuple[float, ...], rounded: bool) -> Matrix:
        while_on_sale = (np.array(probabilities)[:, None] - (1 - self.on_sale)) / self.on_sale
        scores = ndtri(np.where(while_on_sale > 0, while_on_sale, 0.5)).repeat(len(self.mean), axis=1)
        return np.where(while_on_sale > 0, self._at(scores, rounded), 0.0)

    def _at(self, scores: Matrix, rounded: bool) -> Matrix:
        """Returns the values at normal `scores`, which have the shape (n_draws, n_steps)."""
        values = self.marginals.at(scores, self.support.whole)
        return self.support.applied(np.floor(values + 0.5) if rounded else values)


def joined(distributions: Sequence[Distribution]) -> Distribution:
    """The steps of distributions of one `kind`, one after another, so that their bounds can be read in one call."""
    first = distributions[0]
    marginals = type(first.marginals).joined([own.marginals for own in distributions])  # type: ignore[misc]
    support = first.support._replace(possible=np.concatenate([own.support.possible for own in distributions]))
    mean = np.concatenate([own.mean for own in distributions])
    return Distribution(mean, marginals, forgotten, support, first.seed, first.whole_bounds, first.on_sale)


@dataclass(frozen=True)
class Known:
    correlation: Matrix

    def __call__(self) -> Matrix:
        return self.correlation


def forgotten() -> Matrix:
    raise ValueError("this distribution has kept only its single steps")
