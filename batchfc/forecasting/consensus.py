"""Taking weight from the members that stray far from the best-fitting one.

On a noisy series all members lie within a standard error of each other, and nothing changes. On a nearly exact one,
those that cannot express its pattern would blur it.
"""

import numpy as np

from batchfc.forecasting.baseline import Baselines
from batchfc.forecasting.fitted import FittedSeries
from batchfc.forecasting.member import Members
from batchfc.models.arma_batch import ArmaFits
from batchfc.models.base import FEW_VALUES
from batchfc.models.ets_kernels import NOISE_POWER
from batchfc.models.sarima import SarimaFit
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.tolerances import TINY

FAR_BETTER, LEAST_TO_COMPARE = 8.0, 20
"""SARIMA replaces smoothing as the best if its variance is so many times smaller, on so many periods. Tuned."""
HALVING_DISTANCE, STEEPNESS = 3.0, 3
"""The factor is 1 / (1 + (d / 3)³) for a mean squared distance of d variances: 0.96 at 1, and 0.04 at 9. Tuned."""
FARTHEST = 1e6
"""Keeps that power finite."""
IDLE_INDEX = 0.05
"""A season with a lower index, such as a Sunday on which the shop has hardly ever opened, is idle."""


def as_sales(forecasts: Cube, baseline: Matrix, indices: Matrix) -> Cube:
    """`forecasts` [family, series, step], so that none is below 0, or above the `baseline` in a season whose index
    shows it idle. A member that reverts to the mean would put sales there, by an error that is small beside those of
    the other seasons."""
    return np.maximum(np.minimum(forecasts, np.where(indices < IDLE_INDEX, baseline, np.inf)), 0.0)


def consensus_factors(
    batch: list[FittedSeries], families: list[Members], forecasts: Cube, baseline: Matrix, baselines: Baselines
) -> Matrix:
    """[family, series]: a factor on each member's weight, from the `forecasts` [family, series, step] of the `families`
    and the `baseline`'s among them."""
    best = baseline.copy()
    variances = (baselines.sigma2 * _noise_growth(baseline, baselines.levels))[:, None] * baselines.propagation
    for k, members in enumerate(families):
        if members.family != "sarima":
            continue
        for i, (own, sigma2) in enumerate(zip(batch, baselines.sigma2.tolist())):
            if _is_far_better(members, own, sigma2):
                best[i], variances[i] = forecasts[k, i], members.member(own.place).covariance().diagonal()
    distances = ((forecasts - best) ** 2 / (variances + TINY)).mean(axis=2)
    factors = 1 / (1 + np.minimum(distances / HALVING_DISTANCE, FARTHEST) ** STEEPNESS)
    comparable = baselines.smoothed & [own.series.history.known >= FEW_VALUES for own in batch]
    return np.where(comparable, factors, 1.0)


def _is_far_better(sarima: Members, fitted: FittedSeries, sigma2: float) -> bool:
    """Than smoothing, which has this variance."""
    source = sarima.sources[fitted.place]
    if not source or source.choice.transform.power is not None or fitted.series.history.known < LEAST_TO_COMPARE:
        return False
    if isinstance(source.fits, ArmaFits):
        return FAR_BETTER * source.fits.sigma2.item(source.row) < sigma2
    fit = source.fits.fitted(source.row)
    return isinstance(fit, SarimaFit) and FAR_BETTER * fit.sigma2 < sigma2


def _noise_growth(forecasts: Matrix, levels: Floats) -> Floats:
    """The factor on each variance, where the forecast is above the past's level. A product that wakes up after months
    of zeros has had small errors, and is not therefore exact."""
    return np.maximum(forecasts.mean(axis=1) / levels, 1.0) ** NOISE_POWER
