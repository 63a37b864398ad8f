"""Gaussian likelihoods and information criteria."""

import math

from batchfc.job_types import Criterion
from batchfc.stats.tolerances import TINY


def gaussian_log_likelihood(sum_of_squares: float, n: float) -> float:
    """The log-likelihood of n independent normal errors at their maximum-likelihood variance."""
    return -n / 2 * (math.log(2 * math.pi * max(sum_of_squares / n, TINY)) + 1)


def criterion_value(name: Criterion, log_likelihood: float, parameters: int, n: int) -> float:
    """The criterion for a model of `parameters` (the variance among them); lower is better.

    The final prediction error σ²(n + k)/(n − k) is given as n times its logarithm, on the others' scale.
    """
    k = parameters
    if n <= k + 1:
        return math.inf
    if name == "aicc":
        penalty = 2 * k + 2 * k * (k + 1) / (n - k - 1)
    elif name == "bic":
        penalty = k * math.log(n)
    elif name == "hqc":
        penalty = 2 * k * math.log(math.log(n))
    elif name == "fpe":
        penalty = n * (math.log((n + k - 1) / (n - k + 1)) - math.log(2 * math.pi) - 1)
    else:
        penalty = 2 * k
    return penalty - 2 * log_likelihood
