"""A distribution whose demand is multiplied by a random factor, such as that of promotions which nobody has planned."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import ndtri

from batchfc.effects.usual_mix import RandomFactors
from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.copula import correlation_of
from batchfc.uncertainty.distribution import Distribution
from batchfc.uncertainty.marginals import Blend, Moments
from batchfc.uncertainty.shapes import GRID, SCORES, SMALL_COUNT

STRATA = 32
"""Each factor multiplies so many quantiles of the demand, for the shape of their product."""


def times_random(distribution: Distribution, factors: Sequence[RandomFactors]) -> Distribution:
    """Returns the distribution of the demand times the `factors`, which keeps its mean.

    Their autocorrelation is that of their order, so a week of promoted days comes together. Where the demand is more
    than a few units, the product keeps its own shape: a usual week, and a long tail of promoted ones.
    """
    marginals, mean = distribution.marginals, distribution.mean / distribution.on_sale
    spreads, added = marginals.spreads, np.zeros((len(mean), len(mean)))
    for steps, values, chances in factors:
        added[np.ix_(steps, steps)] = _autocovariance(values, chances, len(mean))[np.ix_(steps, steps)]
    by_level = np.maximum(spreads**2 - distribution.support.whole * mean, 0)
    wider = np.sqrt(spreads**2 + added.diagonal() * (mean**2 + by_level))
    ratios = np.divide(wider, spreads, np.ones(len(mean)), where=spreads > 0)
    widened = marginals.affine(ratios, (1 - ratios) * mean)
    if len(getattr(widened, "shapes", ())) > 1:
        widened = _with_own_shapes(widened, distribution, factors)  # type: ignore[arg-type]

    def correlation() -> Matrix:
        usual = distribution.correlation() * np.outer(spreads, spreads)
        return correlation_of(usual * (1 + added) + added * np.outer(mean, mean))

    return replace(distribution, marginals=widened, correlation=correlation)


def _autocovariance(values: Floats, chances: Floats, steps: int) -> Matrix:
    departures = (values - 1) * np.sqrt(chances)
    by_lag = np.correlate(departures, departures, "full")[len(values) - 1 :]
    return toeplitz(np.append(by_lag, np.zeros(steps))[:steps])


def _with_own_shapes(widened: Moments | Blend, plain: Distribution, factors: Sequence[RandomFactors]) -> Blend:
    """Returns the `widened` marginals, with the shape that the middle step has under each of the `factors`."""
    count = len(plain.mean)
    if isinstance(widened, Moments):
        widened = Blend(widened, widened._replace(shapes=SCORES[None]), np.zeros(count))
    (centre, spreads, shapes), weights = widened.second, widened.weights.copy()
    spreads, shapes = spreads.copy(), shapes.repeat(count, axis=0)
    demands = plain.marginals.at(ndtri((np.arange(STRATA)[:, None] + 0.5) / STRATA).repeat(count, axis=1), False)
    for steps, values, chances in factors:
        places = np.flatnonzero(steps & (plain.mean > SMALL_COUNT * plain.support.whole))
        if len(places) and values.min() < values.max():
            products = np.outer(values, demands[:, places[len(places) // 2]].clip(0)).ravel()
            shapes[places] = _shape(products, chances.repeat(STRATA) / STRATA)
            spreads[places], weights[places] = widened.spreads[places], 1.0
    return Blend(widened.main, Moments(centre, spreads, shapes), weights)


def _shape(values: Floats, chances: Floats) -> Floats:
    """Returns the standardised quantiles of a discrete distribution, at the probabilities of GRID."""
    order, departures = values.argsort(), values - values @ chances
    quantiles = np.interp(GRID, chances[order].cumsum() - chances[order] / 2, departures[order])
    return quantiles / np.sqrt(departures**2 @ chances)
