"""The Gaussian copula that joins a forecast's steps: their correlation, and correlated normal scores."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import add_scaled, dot

JITTER = 1e-10
"""Added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor."""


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


def stratified_shocks(count: int, steps: int, seed: int) -> Matrix:
    """[draw, step]: independent normal scores. They are a Latin hypercube (McKay, Beckman and Conover 1979), so few
    draws give a step's distribution."""
    return np.random.default_rng(seed).permuted(np.broadcast_to(_strata(count), (steps, count)), axis=1).T


@lru_cache(maxsize=16)
def _strata(count: int) -> Floats:
    """The normal scores in the middles of so many equally likely ranges."""
    return ndtri((np.arange(count) + 0.5) / count)
