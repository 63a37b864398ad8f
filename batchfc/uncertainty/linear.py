"""The distribution that a linear model's own errors imply: normal, or resampled from its residuals."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.copula import correlated, correlation_of
from batchfc.uncertainty.distribution import PATHS, Distribution, Support, Supports, check_finite, distributions_of
from batchfc.uncertainty.marginals import Moments, Tabulated, sample_quantiles
from batchfc.uncertainty.shapes import NORMAL

LEAST_RESIDUALS = 8
"""Fewer have no tails to speak of, since the extremes of n values hold only (n − 1)/(n + 1) between them."""


class LinearForecast(NamedTuple):
    """On the scale that the model was fitted on."""

    centre: Floats
    covariance: Matrix
    """[step, step], of the errors around `centre`."""

    @property
    def spreads(self) -> Floats:
        return np.sqrt(np.abs(self.covariance.diagonal()))


def normal(
    means: Matrix,
    variances: Matrix,
    factors: Matrix,
    correlations: Sequence[Callable[[], Matrix]],
    supports: Supports,
    seeds: Sequence[int],
) -> list[Distribution]:
    """Normal errors around the `means` [series, step], which have these `variances` before the `factors`."""
    spreads = np.sqrt(np.abs(variances)) * factors
    check_finite(means, spreads)
    moments = [Moments(mean, own, NORMAL) for mean, own in zip(means, spreads)]
    return distributions_of(means, moments, correlations, supports, seeds, whole_bounds=False)


def transformed(
    mean: Floats,
    forecast: LinearForecast,
    to_sales: Callable[[Matrix], Matrix],
    residuals: Floats | None,
    support: Support,
    seed: int,
) -> Distribution:
    """Errors that are normal on the model's scale, or drawn from its `residuals` if given (the bootstrap).

    `to_sales` must be increasing, and take values with the steps along the last axis.
    """
    correlation = partial(correlation_of, forecast.covariance)
    residuals = np.empty(0) if residuals is None else residuals[~np.isnan(residuals)]
    if len(residuals) >= LEAST_RESIDUALS and residuals.std() > 0:
        standardised = (residuals - residuals.mean()) / residuals.std()
        shocks = np.random.default_rng(seed).choice(standardised, (PATHS, len(mean)))
        errors = sample_quantiles(correlated(shocks, correlation())).T
    else:
        errors = NORMAL.T
    table = to_sales(forecast.centre + errors * forecast.spreads).T
    return Distribution(mean, Tabulated(np.ascontiguousarray(table)), correlation, support, seed)
