"""How a series' demand goes on for a year beyond its horizon. An order must see the end of a season, however short the
forecast that was asked for."""

from dataclasses import replace

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.adjustment import Adjusted
from batchfc.effects.estimation import has_own_year, takes_patterns
from batchfc.effects.terms import EVENTS, FIRST_DRIVER
from batchfc.effects.yearly.first_christmas import first_christmas
from batchfc.effects.yearly.profile import Subject, yearly_profile
from batchfc.effects.yearly.recurrence import FITTED, HELD_OUT
from batchfc.effects.yearly.terms import GROUPS, OWN
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import cycled, known_mean, known_range, moving_average

LEVEL_DAYS = 28
"""The demand never rises above what the series has sold over so many days, unless it is forecast to."""


def outlook_of(forecast: Forecast, holidays: str | None) -> Floats | None:
    """Returns each of those periods' demand over that of the horizon's last week; or None if no season is known.

    The season is that of its groups a year before, times what recurs in its own sales beyond that. Where `auto` has
    sought that already and found nothing, only its holidays and events recur.
    """
    series = forecast.fitted.series
    history, adjusted = series.history, series.adjusted
    calendar, horizon, n = history.timeline.calendar, history.timeline.horizon, len(history.y)
    if history.signed or not (year := periods_in_year(history.timeline)):
        return None
    longer, logs = history.timeline._replace(horizon=horizon + year), np.zeros(n + horizon + year)
    groups, terms = series.snapshot.effects(history.groups).year, adjusted.effects.terms
    if groups is not None and GROUPS.key in terms.keys and history.timeline.length >= year:
        periods = history.start - longer.first + np.arange(len(logs))
        periods -= year * (periods >= history.timeline.length)
        logs += adjusted.effects.beta[terms.keys.index(GROUPS.key)] * groups[FITTED][periods]
    if series.combined and has_own_year(history) and takes_patterns(history) and OWN.key not in terms.keys:
        logs[n:] += cycled(adjusted.components[EVENTS, -year:], 0, horizon + year)
    elif (own := _own_season(adjusted, np.exp(logs[:n]), longer, holidays)) is not None:
        logs += longer.part(own, history.start, len(logs))
    if not logs.any():
        return None
    factors, last_week = np.exp(logs[n:]), slice(max(horizon - calendar.weekly_cycle, 0), horizon)
    highest = known_range(moving_average(history.y, calendar.periods_in(LEVEL_DAYS, 1)))[3]
    latest = known_mean(forecast.distribution.mean[last_week])
    return np.minimum(factors[horizon:] / known_mean(factors[last_week]), max(highest / latest, 1) if latest > 0 else 1)


def _own_season(adjusted: Adjusted, expected: Floats, timeline: Timeline, holidays: str | None) -> Floats | None:
    """Returns the logs of what recurs in a series' sales beyond what was `expected`, over a `timeline`; or None."""
    history, sales = adjusted.history, adjusted.history.y.copy()
    sales[np.append(history.errors, adjusted.repairs.stock_outs.periods)] = np.nan
    sales /= np.exp(adjusted.components[FIRST_DRIVER:].sum(axis=0))
    if (profile := yearly_profile(sales, expected, timeline, history.start, Subject.SERIES)) is not None:
        return profile[HELD_OUT]
    if len(sales) * timeline.calendar.days < DAYS_IN_YEAR:
        return first_christmas(replace(history, timeline=timeline), sales / expected, holidays)
    return None
