"""How the families that need no search are specified. Each forecasts from some mean of the past."""

from batchfc.forecasting.families.base import ModelInput, Specified
from batchfc.models.base import Unfit
from batchfc.models.decomposed import Decomposed, Decomposition
from batchfc.models.ets import Ets
from batchfc.models.pooled import Pooled
from batchfc.models.recent import RecentMean, halving_age
from batchfc.models.seasonal_naive import SeasonalNaive
from batchfc.models.theta import Theta
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LEAST_CYCLES


def ets(y: Floats, series: ModelInput) -> Specified:
    """Exponential smoothing. Its one-step errors are also the baseline of `auto`'s intervals."""
    # Within a day, what looks like a trend is the day's own rise and fall.
    return Specified(Ets(series.working_season(y), trend=not series.history.timeline.calendar.intraday))


def theta(y: Floats, series: ModelInput) -> Specified:
    """The Theta method, on the seasonally adjusted series."""
    if series.season > 1 and len(y) >= LEAST_CYCLES * series.season:
        return Specified(Decomposed(Decomposition(series.season), Theta()))
    return Specified(Theta())


def seasonal_naive(y: Floats, series: ModelInput) -> Specified:
    """The seasonal naive forecast. As another family's fallback, it needs a detected period."""
    if series.model != "seasonal-naive" and series.season == 1:
        raise Unfit("no seasonal period was found")
    season = series.working_season(y)
    if season == 1 and series.cycles > (1,):
        raise Unfit(f"{len(y)} periods are less than one season")
    return Specified(SeasonalNaive(season))


def pooled(y: Floats, series: ModelInput) -> Specified:
    """The regression that the whole panel shares."""
    if (regression := series.snapshot.regression) is None:
        raise Unfit("too little of the panel was known by then")
    return Specified(Pooled(regression, series.pooled_season, series.indices))


def recent(y: Floats, series: ModelInput) -> Specified:
    """The mean of the recent values, which holds a trend back far ahead. Only `auto` uses it."""
    if series.history.signed or series.of_sums:
        raise Unfit("only a product's sales go back to their recent values")
    return Specified(RecentMean(series.indices, halving_age(series.history.timeline.calendar.days)))
