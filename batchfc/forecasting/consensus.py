"""The simple model that `auto` measures by, and how far the other members may stray from it.

On a noisy series all members lie within a standard error of each other, and keep their weights. On a nearly exact one,
those that cannot express its pattern would blur it. So would the recent values, after the level has moved.
"""

from typing import NamedTuple

import numpy as np

from batchfc.forecasting.member import FittedSeries, Members
from batchfc.models.arma_batch import ArmaFits
from batchfc.models.ets import EtsFits
from batchfc.models.ets_kernels import NOISE_POWER
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Cube, Floats, Matrix
from batchfc.stats.tolerances import TINY
from batchfc.uncertainty.spread import error_correlation, error_moments

FAR_BETTER, LEAST_TO_COMPARE = 10.0, 20
"""SARIMA replaces smoothing as the best if its variance is an order of magnitude smaller, on so many periods."""


class Baseline(NamedTuple):
    """A series' smoothing, or else its average."""

    forecast: Floats
    propagation: Floats
    """Each step's variance per unit of one-step variance. The error of the estimated level is common to all."""
    moments: tuple[float, ...]
    """Its `error_moments`."""
    variance: float
    """The one-step variance at the level of its forecast, or infinity for the average."""


def baseline_of(fitted: FittedSeries, smoothing: Members, average: Members) -> Baseline:
    y, of_level = np.ascontiguousarray(fitted.series.adjusted.y), 1 / fitted.series.history.known
    if not (source := smoothing.sources[fitted.place]):
        mean = average.means[fitted.place]
        moments = error_moments(y, np.full(len(y), mean[0]), TUNED.error_memory)
        return Baseline(mean, np.full(len(mean), 1 + of_level), moments, np.inf)
    fits, row, mean = source.fits, source.row, smoothing.means[fitted.place]
    assert isinstance(fits, EtsFits)
    # A product that wakes up after months of zeros has had small errors, and is not therefore exact.
    growth = max(mean.sum() / len(mean) / fits.found.means[row], 1.0) if fits.profiles.multiplicative[row] else 1.0
    moments = error_moments(y, fits.one_step_forecasts.row(row), TUNED.error_memory)
    return Baseline(mean, fits.found.propagation[row] + of_level, moments, fits.sigma2[row] * growth**NOISE_POWER)


def correlation_of_steps(smoothing: Members, fitted: FittedSeries, common_share: float = 0.0) -> Matrix:
    """Returns the `error_correlation` of a series' baseline."""
    psi, gap = np.eye(1, smoothing.horizon)[0], 0
    if source := smoothing.sources[fitted.place]:
        assert isinstance(source.fits, EtsFits)
        psi, gap = source.fits.fitted(source.row).psi(source.choice.gap + smoothing.horizon), source.choice.gap
    return error_correlation(psi, gap, fitted.series.history.known, common_share)


def consensus_factors(batch: list[FittedSeries], forecasts: Cube, baselines: list[Baseline], sarima: Members) -> Matrix:
    """Returns a factor on the weight of each of the `forecasts`, which have the shape (n_families, n_series, n_steps).
    It is 1 / (1 + (d / 3)³) at a mean squared distance of d variances from the best: 0.96 at 1, and 0.04 at 9."""
    best = np.array([baseline.forecast for baseline in baselines])
    variances = np.array([baseline.variance * baseline.propagation for baseline in baselines])
    for i, (fitted, baseline) in enumerate(zip(batch, baselines)):
        source = sarima.sources[fitted.place]
        if source and source.choice.transform.power is None and fitted.series.history.known >= LEAST_TO_COMPARE:
            fits, row = source.fits, source.row
            sigma2 = fits.sigma2[row] if isinstance(fits, ArmaFits) else fits.fitted(row).describe().sigma2
            if FAR_BETTER * sigma2 < baseline.variance:
                best[i], variances[i] = sarima.means[fitted.place], sarima.member(fitted.place).covariance().diagonal()
    best = np.where([[fitted.series.history.signed] for fitted in batch], best, np.maximum(best, 0))
    distances = ((forecasts - best) ** 2 / (variances + TINY)).mean(axis=2)
    return 1 / (1 + np.minimum(distances / TUNED.halving_distance, 1e6) ** 3)
