"""Possible futures of a series, drawn from the distribution of its forecast."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtri

from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.copula import cholesky_factor
from batchfc.uncertainty.distribution import Distribution

SEEDS, BLOCK = 32, 32
"""Making shocks costs more than using them. So series share so many sets, which are kept in blocks of steps."""
NODES = np.linspace(-4, 4, 33)
_DENSITIES: Floats = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
"""A mean over all normal scores is taken as a sum over these."""
_DEGREES, _CANDIDATES = np.arange(1, 5), np.linspace(0, 1, 101)
_POWERS = _CANDIDATES[:, None] ** _DEGREES
_HERMITE = (hermevander(NODES, _DEGREES[-1])[:, 1:] / np.sqrt(factorial(_DEGREES))).T * _DENSITIES


def factor_of(distribution: Distribution, summed: int) -> Matrix:
    """Returns the matrix that makes its normal scores from independent shocks.

    The paths' sum over the first `summed` steps then varies as its `sums` say. That sum follows the first shock, so
    few paths give its distribution.
    """
    correlation, first = distribution.correlation(), distribution.first(summed)
    if not distribution.simulated:
        values = first.at(NODES[:, None].repeat(len(first.mean), axis=1), distribution.support.whole)
        correlation = correlation + _missing_share(first.correlation(), values) * (1 - correlation)
    factor = cholesky_factor(correlation)
    _turn_toward(first.marginals.spreads @ factor[:summed, :summed], factor)
    return factor


def paths_of(distribution: Distribution, count: int, factor: Matrix) -> Matrix:
    """Returns so many in the shape (count, n_steps), the same at every call. The `factor` is from `factor_of`, and may
    have more steps."""
    steps = len(distribution.mean)
    scores = even_shocks(count, steps, distribution.seed) @ factor[:steps, :steps].T
    paths = distribution.at(scores, distribution.support.whole)
    paths[round(distribution.on_sale * count) :] = 0
    return paths


def _turn_toward(direction: Floats, factor: Matrix) -> None:
    """Reflects the first columns of a `factor`, so that its first shock acts in this `direction` (after Imai and Tan
    2006). That changes no correlation."""
    normal = direction.copy()
    normal[0] += math.copysign(math.hypot(*direction.tolist()), direction[0])
    if len(normal) > 1 and (square := normal @ normal):
        factor[:, : len(normal)] -= (factor[:, : len(normal)] @ normal)[:, None] * (2 / square * normal)


def _missing_share(correlation: Matrix, values: Matrix) -> float:
    """Returns the share of an error common to all steps that normal scores need, for the steps' values to have this
    `correlation` on average. The `values` are those at the NODES, in the shape (n_nodes, n_steps).

    Skewed values are less correlated than their scores. Of the scores' r they keep Σ s[k] r^k, where s[k] is the share
    of their variance in the Hermite polynomial of degree k (Mehler's formula).
    """
    steps = len(correlation)
    wanted = (correlation.sum() - steps) / max(steps * (steps - 1), 1)
    spreads = np.sqrt(_DENSITIES @ (values - _DENSITIES @ values) ** 2).sum()
    if not (0 < wanted < 1 and spreads):
        return 0.0
    shares = (_HERMITE @ values.sum(axis=1) / spreads) ** 2
    shares[-1] += max(1 - sum(shares.tolist()), 0)
    return max(np.interp(wanted, _POWERS @ shares, _CANDIDATES) - wanted, 0.0) / (1 - wanted)


def even_shocks(count: int, steps: int, seed: int, stream: int = 0) -> Matrix:
    """Returns independent normal scores in the shape (count, steps). They are scrambled Sobol' points, so few draws
    give the distribution of a sum of steps. Those of different `stream`s are independent too."""
    blocks = [_ranks(count, (seed % SEEDS, stream, first))[: steps - first] for first in range(0, steps, BLOCK)]
    return _strata(count).take(np.concatenate(blocks)).T


@lru_cache(maxsize=16)
def _strata(count: int) -> Floats:
    """Returns the middles of so many equally likely ranges of normal scores."""
    return ndtri((np.arange(count) + 0.5) / count)


@lru_cache(maxsize=16 * SEEDS)
def _ranks(count: int, seed: tuple[int, ...]) -> np.ndarray:
    """Returns those of so many points in each of BLOCK dimensions. The points are shuffled, as neighbours in their
    sequence are related."""
    from scipy.stats import qmc  # it takes a third of a second, which only a run with orders should pay

    random = np.random.default_rng(seed)
    points = qmc.Sobol(BLOCK, seed=random).random_base2(math.ceil(math.log2(count)))
    return random.permutation(points)[:count].T.argsort().argsort().astype(np.min_scalar_type(count), order="C")
