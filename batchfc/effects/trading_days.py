"""Trading days: a month sells more in a year in which it has five Saturdays, or a leap day."""

from functools import lru_cache

import numpy as np

from batchfc.data.calendar import DAY, DAYS_IN_WEEK, weekday
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term, tabulated

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
WEEKDAY_PRIOR = Prior(0.0, 0.2)
"""For how far a weekday's sales lie above the mean day's, as a share of it. The tails allow for a closed day."""
LEAP_DAY_PRIOR = Prior(0.7, 0.4)
"""For what a leap day sells, in mean days: 1 for a shop, and 0 for a subscription."""
LEAP_CYCLE = 4
"""In years."""


def trading_days(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """For half months to quarters."""
    timeline = history.timeline
    if not (timeline.calendar.in_months and timeline.calendar.usual_periods):
        return None
    return _design(timeline)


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
        columns[_term(name, WEEKDAY_PRIOR)] = count / days - 1 / DAYS_IN_WEEK
    columns[_term("leap day", LEAP_DAY_PRIOR)] = np.log(days / lengths.mean(axis=0))
    return tabulated(list(columns), np.array(list(columns.values())), timeline)


def _term(name: str, prior: Prior) -> Term:
    return Term(name, "trading-days", prior, pattern="mix of weekdays")
