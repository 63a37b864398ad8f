"""Taking weight from the members that stray far from the best-fitting one.

On a noisy series all members lie within a standard error of each other, and nothing changes. On a nearly exact one,
those that cannot express its pattern would blur it.
"""

import math

import numpy as np

from batchfc.forecasting.member import Member
from batchfc.models.base import FEW_VALUES
from batchfc.models.ets import NOISE_POWER, EtsFit
from batchfc.models.sarima import SarimaFit
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_mean
from batchfc.stats.jit import kernel
from batchfc.stats.tolerances import TINY
from batchfc.uncertainty.spread import Baseline

FAR_BETTER, LEAST_TO_COMPARE = 8.0, 20
"""SARIMA replaces smoothing as the best if its variance is so many times smaller, on so many periods. Tuned."""
HALVING_DISTANCE, STEEPNESS = 3.0, 3
"""The factor is 1 / (1 + (d / 3)³) for a mean squared distance of d variances: 0.96 at 1, and 0.04 at 9. Tuned."""
FARTHEST = 1e6
"""Keeps that power finite."""
IDLE_INDEX = 0.05
"""A season with a lower index, such as a Sunday on which the shop has hardly ever opened, is idle."""


@kernel
def as_sales(forecasts: Matrix, indices: Floats) -> None:
    """Change `forecasts` [member, step], so that none is below 0, or above the baseline's in an idle season. A member
    that reverts to the mean would put sales there, by an error that is small beside those of the other seasons. The
    seasonal `indices` end with the horizon."""
    for step in range(forecasts.shape[1]):
        idle = indices[step - forecasts.shape[1]] < IDLE_INDEX
        for member in range(len(forecasts)):
            value = max(forecasts[member, step], 0.0)
            forecasts[member, step] = min(value, forecasts[0, step]) if idle and member else value


def consensus_factors(members: list[Member], forecasts: Matrix, baseline: Baseline) -> Floats:
    """A factor on each member's weight, from their `forecasts` [member, step]. The first member is the baseline."""
    smoothing = members[0].fitted
    if baseline.known < FEW_VALUES or not isinstance(smoothing, EtsFit):
        return np.ones(len(members))
    for i, member in enumerate(members):
        comparable = member.transform.power is None and baseline.known >= LEAST_TO_COMPARE
        if comparable and isinstance(fit := member.fitted, SarimaFit) and FAR_BETTER * fit.sigma2 < smoothing.sigma2:
            return _closeness(forecasts, i, member.covariance().diagonal().copy())
    return _closeness(forecasts, 0, smoothing.sigma2 * baseline.propagation * _noise_growth(smoothing, forecasts[0]))


def _noise_growth(smoothing: EtsFit, forecast: Floats) -> float:
    """The factor on the variance, where the `forecast` is above the past's level. A product that wakes up after months
    of zeros has had small errors, and is not therefore exact."""
    if not smoothing.multiplicative:
        return 1.0
    return math.pow(max(known_mean(forecast) / smoothing.mean, 1.0), NOISE_POWER)


@kernel
def _closeness(forecasts: Matrix, best: int, variances: Floats) -> Floats:
    factors = np.empty(len(forecasts))
    for i in range(len(forecasts)):
        distance = 0.0
        for step in range(len(variances)):
            distance += (forecasts[i, step] - forecasts[best, step]) ** 2 / (variances[step] + TINY)
        factors[i] = 1 / (1 + min(distance / len(variances) / HALVING_DISTANCE, FARTHEST) ** STEEPNESS)
    return factors
