"""`auto`'s boosted trees on what the pooled regression leaves. They also read the groups, and the calendar's effects
over the horizon, so they are the one member that is made when the batch is forecast."""

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.member import FitRow, FittedSeries, Members
from batchfc.learning.tree_covariates import tree_covariates
from batchfc.models.boosted import BoostedFits
from batchfc.models.pooled import PooledFits
from batchfc.stats.arrays import Matrix

NAME = "boosted"


def boosted_members(
    regression: Members, batch: list[FittedSeries | None], impacts: list[Impact | None], steps: Steps
) -> Members:
    """For those series of the `batch` that have the `regression`, in a panel that is large enough for trees. Where the
    trees would make a forecast implausible, it stays the regression's."""
    members = Members(NAME, regression.reach)

    def correct(sources: list[FitRow], batch: list[FittedSeries], covariates: list[Matrix]) -> list[FitRow]:
        pooled, trees, places = sources[0].fits, batch[0].series.snapshot.trees, [own.place for own in batch]
        assert isinstance(pooled, PooledFits) and trees
        fits = BoostedFits(pooled, [source.row for source in sources], trees, np.concatenate(covariates))
        plausible = members.reach.holds(fits.forecasts, places)
        fits.forecasts = members.means[places] = np.where(plausible[:, None], fits.forecasts, regression.means[places])
        return [FitRow(fits, row, source.choice) for row, source in enumerate(sources)]

    wanted = [
        own if own and source and own.series.snapshot.trees else None for own, source in zip(batch, regression.sources)
    ]
    covariates = steps.each(_covariates, wanted, impacts)
    sources = [source if own is not None else None for source, own in zip(regression.sources, covariates)]
    members.sources = steps.together(correct, sources, batch, covariates, by=lambda source: source.fits)
    return members


def _covariates(fitted: FittedSeries, impact: Impact) -> Matrix:
    series, history = fitted.series, fitted.series.history
    origins, steps = np.full(len(impact.factor), len(history.y) - 1), np.arange(1, len(impact.factor) + 1)
    return tree_covariates(series.adjusted, impact.components, series.snapshot, series.cycles, origins, steps)
