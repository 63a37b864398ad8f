"""Exponential smoothing. Its one-step errors are also the baseline of `auto`'s intervals."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.ets import Ets
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    # Within a day, what looks like a trend is the day's own rise and fall.
    return Specified(Ets(series.working_season(y), trend=not series.history.timeline.calendar.intraday))


FAMILY = Family(specify)
