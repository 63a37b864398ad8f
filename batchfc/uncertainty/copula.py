"""The Gaussian copula that joins a forecast's steps: their correlation, and correlated normal scores."""

import numpy as np
from scipy.special import ndtri

from batchfc.stats.arrays import Matrix

JITTER = 1e-10
"""It is added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor."""


def correlation_of(covariance: Matrix) -> Matrix:
    """Returns the correlation matrix. A step without variance is taken as independent of the others."""
    spreads = np.sqrt(np.abs(covariance.diagonal()))
    scales = 1 / np.where(spreads > 0, spreads, np.inf)
    correlation = covariance * scales * scales[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def correlated(shocks: Matrix, correlation: Matrix) -> Matrix:
    """Returns independent `shocks` mixed by the Cholesky factor, which for a linear model holds its ψ weights."""
    return shocks @ np.linalg.cholesky(correlation + JITTER * np.eye(len(correlation))).T


def stratified_shocks(count: int, steps: int, seed: int) -> Matrix:
    """Returns independent normal scores in the shape (count, steps). They are a Latin hypercube (McKay, Beckman and
    Conover 1979), so few draws give a step's distribution."""
    strata = ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permuted(np.broadcast_to(strata, (steps, count)), axis=1).T
