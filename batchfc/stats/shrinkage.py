"""How far to believe a noisy estimate, under a prior with a spike and heavy tails (after George & McCulloch 1993)."""

import math

from batchfc.compiling.jit import kernel, subroutine
from batchfc.parameters import TUNED

TAIL_SHARE, TAIL_WIDTH = TUNED.tail_share, TUNED.tail_width
LEAST_INFORMATION = 1e-6
"""Data that remove a smaller share of the prior's variance say nothing."""
NARROWEST = 1e-3
"""A matching variance stays within this factor of the usual one, which keeps the equations well conditioned."""


@subroutine
def credibility(departure: float, noise: float, sd: float, idle: float, tails: bool) -> float:
    """The share of an estimate's `departure` from the prior's mean that the posterior mean keeps.

    `noise` is the estimate's variance. The prior is exactly its mean with the probability `idle`, and otherwise
    normal with the spread `sd`; or with `tails`, now and then with TAIL_WIDTH times that.
    """
    tail, usual = TAIL_SHARE if tails else 0.0, sd * sd + noise
    wide = (TAIL_WIDTH * sd) ** 2 + noise if tails else usual
    half_square = departure * departure / 2
    # The three likelihoods, over the exponential part of the widest, which keeps them from underflowing together.
    of_none = idle * math.exp(half_square * (1 / wide - 1 / noise)) / math.sqrt(noise)
    of_usual = (1 - idle) * (1 - tail) * math.exp(half_square * (1 / wide - 1 / usual)) / math.sqrt(usual)
    of_wide = (1 - idle) * tail / math.sqrt(wide)
    return (of_usual * (1 - noise / usual) + of_wide * (1 - noise / wide)) / (of_none + of_usual + of_wide)


@kernel
def matching_variance(departure: float, error: float, variance: float, sd: float, idle: float, tails: bool) -> float:
    """The variance of the normal prior that shrinks an estimate as the prior of `credibility` does.

    Under a normal prior with this `variance`, the posterior had the mean `departure` and the variance `error`. Undoing
    that shrinkage gives the data's own estimate, as in expectation propagation (Minka 2001).
    """
    information = 1 - error / variance
    if not (information > LEAST_INFORMATION and error > 0):
        return variance
    noise = error / information
    gain = credibility(departure / information, noise, sd, idle, tails)
    return min(max(gain * noise / (1 - gain), NARROWEST * min(noise, sd * sd)), sd * sd / NARROWEST)


@subroutine
def normal_posterior(departure: float, noise: float, variance: float) -> tuple[float, float]:
    """Its mean and variance, for an estimate with the variance `noise`, under a prior around 0 with this `variance`."""
    error = 1 / (1 / noise + 1 / variance)
    return departure * error / noise, error


@subroutine
def matching_mean(estimate: float, noise: float, mean: float, variance: float) -> tuple[float, float]:
    """The mean of the normal prior that shrinks an `estimate` as one does that is cut off above 0, and otherwise has
    this `mean` and `variance`. Also the standard deviation of the posterior, which is a truncated normal too."""
    departure, error = normal_posterior(estimate - mean, noise, variance)
    score = (mean + departure) / math.sqrt(error)
    hazard = math.exp(-score * score / 2) / math.erfc(score / math.sqrt(2)) * math.sqrt(2 / math.pi)
    return mean - hazard * variance / math.sqrt(error), math.sqrt(error * (1 - hazard * (hazard - score)))
