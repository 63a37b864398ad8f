"""The mean of the recent values, which holds a trend back far ahead. Only `auto` uses it."""

from batchfc.data.panel import Timeline
from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.base import Unfit
from batchfc.models.recent import RecentMean, halving_age
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats

QUARTER = 91
"""In days."""


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.history.signed or series.of_sums:
        raise Unfit("only a product's sales go back to their recent values")
    return Specified(RecentMean(series.indices, halving_age(series.history.timeline.calendar.days)))


def default_share(timeline: Timeline) -> float:
    """It grows with the horizon. Monthly series are mostly sums, whose trends go on, so they get none of it."""
    calendar = timeline.calendar
    return TUNED.far_weight * min(timeline.horizon * calendar.days / QUARTER, 1) * calendar.days_to_weeks


FAMILY = Family(specify, is_global=True)
