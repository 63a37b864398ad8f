"""The distribution that a linear model's own errors imply, under a transform or resampled from its residuals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.copula import cholesky_factor, correlation_of
from batchfc.uncertainty.distribution import PATHS, Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GRID, NORMAL

LEAST_RESIDUALS = 8
"""Fewer have no tails to speak of, since the extremes of n values hold only (n − 1)/(n + 1) between them."""


def transformed(
    mean: Floats,
    covariance: Matrix,
    to_sales: Callable[[Matrix], Matrix],
    residuals: Floats,
    support: Support,
    seed: int,
) -> Distribution:
    """Returns that of errors with this `covariance` on the model's scale. They are drawn from its `residuals` (the
    bootstrap), and are normal if there are too few.

    `to_sales` must be increasing, and take errors with the steps along the last axis.
    """
    correlation, residuals, errors = partial(correlation_of, covariance), residuals[~np.isnan(residuals)], NORMAL.T
    if len(residuals) >= LEAST_RESIDUALS and residuals.std() > 0:
        standardised = (residuals - residuals.mean()) / residuals.std()
        shocks = np.random.default_rng(seed).choice(standardised, (PATHS, len(mean)))
        errors = np.quantile(shocks @ cholesky_factor(correlation()).T, GRID, axis=0)
    table = to_sales(errors * np.sqrt(np.abs(covariance.diagonal()))).T
    return Distribution(mean, Marginals.tabulated(table), correlation, support, seed, simulated=True)
