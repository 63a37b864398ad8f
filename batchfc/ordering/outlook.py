"""How a series' demand goes on for a year beyond its horizon. An order must see the end of a season, however short the
forecast that was asked for."""

from dataclasses import replace

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR
from batchfc.data.years import periods_in_year
from batchfc.effects.terms import FIRST_DRIVER
from batchfc.effects.yearly.first_christmas import first_christmas
from batchfc.effects.yearly.profile import Subject, yearly_profile
from batchfc.effects.yearly.recurrence import FITTED, HELD_OUT
from batchfc.effects.yearly.terms import GROUPS
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_range, moving_average

LEVEL_DAYS = 28
"""The demand never rises above what the series has sold over so many days, unless it is forecast to."""


def outlook_of(forecast: Forecast, holidays: str | None) -> Floats | None:
    """Returns each of those periods' demand over that of the horizon's last week; or None if no season is known.

    The season is that of its groups a year before, times what recurs in its own sales beyond that.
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
    sales = history.y.copy()
    sales[np.append(history.errors, adjusted.repairs.stock_outs.periods)] = np.nan
    sales /= np.exp(adjusted.components[FIRST_DRIVER:].sum(axis=0))
    if (profile := yearly_profile(sales, np.exp(logs[:n]), longer, history.start, Subject.SERIES)) is not None:
        logs += longer.part(profile[HELD_OUT], history.start, len(logs))
    elif n * calendar.days < DAYS_IN_YEAR:
        season = first_christmas(replace(history, timeline=longer), sales / np.exp(logs[:n]), holidays)
        logs += 0 if season is None else longer.part(season, history.start, len(logs))
    if not logs.any():
        return None
    factors, last_week = np.exp(logs[n:]), slice(max(horizon - calendar.weekly_cycle, 0), horizon)
    highest = known_range(moving_average(history.y, calendar.periods_in(LEVEL_DAYS, 1)))[3]
    latest = forecast.distribution.mean[last_week].mean()
    return np.minimum(factors[horizon:] / factors[last_week].mean(), max(highest / latest, 1) if latest > 0 else 1)
