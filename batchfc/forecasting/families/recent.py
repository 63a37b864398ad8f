"""The mean of the recent values, which holds a trend back far ahead. Only `auto` uses it."""

from batchfc.data.panel import Timeline
from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.models.base import Unfit
from batchfc.models.recent import RecentMean, halving_age
from batchfc.stats.arrays import Floats

FAR_WEIGHT, FAR_DAYS = 0.6, 91
"""Its default share of the weights, for a horizon of so many days or more. Tuned."""


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.history.signed:
        raise Unfit("a signed series has no level to go back to")
    return Specified(RecentMean(series.indices, halving_age(series.history.timeline.calendar.days)))


def default_share(timeline: Timeline) -> float:
    """It grows with the horizon. Monthly series are mostly sums, whose trends go on, so they get none of it."""
    calendar = timeline.calendar
    return FAR_WEIGHT * min(timeline.horizon * calendar.days / FAR_DAYS, 1) if calendar.days_to_weeks else 0.0


FAMILY = Family(specify, weights=Weights(regular=0.02, sparse=0.1, intraday=0.02), is_global=True)
