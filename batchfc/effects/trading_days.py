"""Trading days: a month sells more in a year in which it has five Saturdays, or a leap day."""

from functools import lru_cache

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, WEEKDAYS, weekday
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term, tabulated

WEEKDAY_PRIOR = Prior(0.0, 0.2)
"""For how far a weekday's sales lie above the mean day's, as a share of it. The tails allow for a closed day."""
LEAP_DAY_PRIOR = Prior(0.7, 0.4)
"""For what a leap day sells, in mean days: 1 for a shop, and 0 for a subscription."""
LEAP_CYCLE = 4
"""In years."""


def trading_days(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """Returns the terms for half months to quarters."""
    calendar = history.timeline.calendar
    return _design(history.timeline) if calendar.in_months and calendar.usual_periods else None


@lru_cache(maxsize=4)
def _design(timeline: Timeline) -> Design:
    """Each weekday's share of a period's days, beyond a seventh; and the log of their number over the usual one at that
    time of year. So no column holds any of the season."""
    calendar, periods = timeline.calendar, timeline.periods
    cycle = periods + calendar.usual_periods[0] * np.arange(LEAP_CYCLE)[:, None]
    lengths = (calendar.start(cycle + 1) - calendar.start(cycle)) // DAY
    days, first = lengths[0], weekday(calendar.start(periods) // DAY)
    columns = {}
    for number, name in enumerate(WEEKDAYS):
        count = days // DAYS_IN_WEEK + ((number - first) % DAYS_IN_WEEK < days % DAYS_IN_WEEK)
        columns[Term(name, "trading-days", WEEKDAY_PRIOR)] = count / days - 1 / DAYS_IN_WEEK
    columns[Term("leap day", "trading-days", LEAP_DAY_PRIOR)] = np.log(days / lengths.mean(axis=0))
    return tabulated(list(columns), np.array(list(columns.values())), timeline)
