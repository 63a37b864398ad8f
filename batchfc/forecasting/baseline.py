"""The simple model against whose errors `auto` measures its uncertainty: smoothing, or else the average."""

from typing import NamedTuple

import numpy as np

from batchfc.forecasting.fitted import FittedSeries
from batchfc.forecasting.member import Members
from batchfc.models.ets import EtsFits
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.ragged import Ragged
from batchfc.uncertainty.spread import error_correlation


class Baselines(NamedTuple):
    """Of some series."""

    smoothed: Flags
    """Whether it is smoothing. The next two mean something only then."""
    sigma2: Floats
    levels: Floats
    """The mean of the series, if its noise grows with its level; otherwise infinite."""
    fitted: Ragged
    """The one-step forecasts, from the start of the history to its last known period or beyond."""
    propagation: Matrix
    """[series, step]: the variance per unit of one-step variance. The level was estimated from the known periods, and
    its error is common to all the steps."""


def baselines_of(batch: list[FittedSeries], smoothing: Members, average: Members) -> Baselines:
    count, fitted = len(batch), list[Floats]()
    smoothed, sigma2, levels = np.zeros(count, np.bool_), np.zeros(count), np.full(count, np.inf)
    propagation = np.ones((count, smoothing.horizon))
    by_fits: dict[EtsFits, list[tuple[int, int]]] = {}
    for i, own in enumerate(batch):
        if source := smoothing.sources[own.place]:
            assert isinstance(source.fits, EtsFits)
            by_fits.setdefault(source.fits, []).append((i, source.row))
            fitted.append(source.fits.one_step_forecasts.row(source.row))
        else:
            fitted.append(np.full(len(own.series.adjusted.y), average.means[own.place, 0]))
    for fits, pairs in by_fits.items():
        places, rows = np.array(pairs).T
        smoothed[places], sigma2[places], propagation[places] = True, fits.sigma2[rows], fits.found.propagation[rows]
        levels[places] = np.where(fits.profiles.multiplicative, fits.found.means, np.inf)[rows]
    known = np.array([own.series.history.known for own in batch])
    return Baselines(smoothed, sigma2, levels, Ragged.of(fitted), propagation + 1 / known[:, None])


def correlation_of_steps(smoothing: Members, fitted: FittedSeries, common_share: float = 0.0) -> Matrix:
    """[step, step]; see `error_correlation`."""
    horizon, known = smoothing.horizon, fitted.series.history.known
    if source := smoothing.sources[fitted.place]:
        assert isinstance(source.fits, EtsFits)
        gap = source.choice.gap
        return error_correlation(source.fits.fitted(source.row).psi(gap + horizon), gap, known, common_share)
    return error_correlation(np.append(1.0, np.zeros(horizon - 1)), 0, known, common_share)
