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
from batchfc.uncertainty.marginals import Marginals, OwnShape
from batchfc.uncertainty.shapes import NORMAL, SMALL_COUNT, shape_of

STRATA = 32
"""Each factor multiplies so many quantiles of the demand, for the shape of their product."""


def times_random(distribution: Distribution, factors: Sequence[RandomFactors]) -> Distribution:
    """Returns the distribution of the demand times the `factors`, which keeps its mean.

    Their autocorrelation is that of their order, so a week of promoted days comes together. Where the demand is more
    than a few units, the product keeps its own shape: a usual week, and a long tail of promoted ones.
    """
    marginals, mean = distribution.marginals, distribution.mean / distribution.on_sale
    spreads, added = marginals.deviations, np.zeros((len(mean), len(mean)))
    for steps, values, chances in factors:
        added[np.ix_(steps, steps)] = _autocovariance(values, chances, len(mean))[np.ix_(steps, steps)]
    by_level = np.maximum(spreads**2 - distribution.support.whole * mean, 0)
    wider = np.sqrt(spreads**2 + added.diagonal() * (mean**2 + by_level))
    ratios = np.divide(wider, spreads, np.ones(len(mean)), where=spreads > 0)
    widened = marginals.affine(ratios, (1 - ratios) * mean)
    if len(widened.shapes) > 1:
        widened = widened._replace(own=_own_shapes(widened, distribution, factors))

    def correlation() -> Matrix:
        usual = distribution.correlation() * np.outer(spreads, spreads)
        return correlation_of(usual * (1 + added) + added * np.outer(mean, mean))

    return replace(distribution, marginals=widened, correlation=correlation)


def _autocovariance(values: Floats, chances: Floats, steps: int) -> Matrix:
    departures = (values - 1) * np.sqrt(chances)
    by_lag = np.correlate(departures, departures, "full")[len(values) - 1 :]
    return toeplitz(np.append(by_lag, np.zeros(steps))[:steps])


def _own_shapes(widened: Marginals, plain: Distribution, factors: Sequence[RandomFactors]) -> OwnShape:
    """Returns those of the `widened` marginals, which are the middle step's under each of the `factors`."""
    count = len(plain.mean)
    spreads, shapes, weights = widened.own or OwnShape(widened.spreads, NORMAL, np.zeros(count))
    spreads, shapes, weights = spreads.copy(), shapes.repeat(count, axis=0), weights.copy()
    demands = plain.marginals.at(ndtri((np.arange(STRATA)[:, None] + 0.5) / STRATA).repeat(count, axis=1), False)
    for steps, values, chances in factors:
        places = np.flatnonzero(steps & (plain.mean > SMALL_COUNT * plain.support.whole))
        if len(places) and values.min() < values.max():
            products = np.outer(values, demands[:, places[len(places) // 2]].clip(0)).ravel()
            shapes[places] = shape_of(products, chances.repeat(STRATA) / STRATA, products.argsort())[0]
            spreads[places], weights[places] = widened.deviations[places], 1.0
    return OwnShape(spreads, shapes, weights)
