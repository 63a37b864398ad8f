"""A forecast as parts that add up: its level, its weekday pattern, and what each kind of effect and each driver adds.

The effects multiply, so their joint lift is shared out in proportion to their logs. That is the log-mean Divisia
decomposition, which leaves no remainder and does not depend on the order of the effects.
"""

from collections.abc import Sequence

import numpy as np

from batchfc.effects import terms
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import cycled, moving_average
from batchfc.stats.profiles import shrunk_profile
from batchfc.stats.tolerances import FLAT

LEVEL, WEEKDAY, YEAR, MONTH, EVENTS, FIRST_DRIVER = range(6)
"""These are the rows of the parts. One for each regressor follows."""
LONGEST_WEEKDAY_CYCLE = 300
"""A season of more days is the year's."""


def parts_of(forecast: Forecast, regressors: Sequence[str]) -> Matrix:
    """Returns an array of shape (n_parts, n_steps). The level and the weekday are what would sell without any promotion
    or event, with the other drivers at their means, and at an average time of the month and the year."""
    adjusted, impact, mean = forecast.fitted.series.adjusted, forecast.impact, forecast.distribution.mean
    lifts = impact.components[:, -len(mean) :] * impact.possible
    if not adjusted.effects.additive:
        total, lift = lifts.sum(axis=0), mean - mean / impact.factor * impact.neutral
        lifts *= np.divide(lift, total, mean.copy(), where=np.abs(total) > FLAT)
    parts = parts_of_new(mean - lifts.sum(axis=0), regressors)
    parts[WEEKDAY], parts[YEAR], parts[MONTH] = lifts[terms.TRADING_DAYS], lifts[terms.YEAR], lifts[terms.MONTH]
    parts[EVENTS] = lifts[terms.EVENTS] + lifts[terms.CLOSURES]
    for name, driver_lift in zip(adjusted.effects.terms.regressors, lifts[terms.FIRST_DRIVER :]):
        parts[FIRST_DRIVER + regressors.index(name)] = driver_lift

    plain, calendar = parts[LEVEL].copy(), adjusted.history.timeline.calendar
    season, signed = forecast.fitted.specification.period.season, adjusted.history.signed
    if season <= len(mean):  # the global models may give a weekday pattern to a series in which none was detected
        cycle = season if season > 1 else calendar.weekly_cycle
        parts[LEVEL] = impact.possible * moving_average(np.where(impact.possible, plain, np.nan), cycle)
    else:  # the horizon shows only a part of the cycle
        profile = cycled(shrunk_profile(adjusted.y, season, not signed), len(adjusted.y), len(mean))
        parts[LEVEL] = impact.possible * (plain - profile if signed else plain / np.where(profile > 0, profile, 1))
    parts[YEAR if season * calendar.days > LONGEST_WEEKDAY_CYCLE else WEEKDAY] += plain - parts[LEVEL]
    return parts


def parts_of_new(mean: Floats, regressors: Sequence[str]) -> Matrix:
    """Returns the parts of a forecast that is all level, as a new product's is."""
    parts = np.zeros((FIRST_DRIVER + len(regressors), len(mean)))
    parts[LEVEL] = mean
    return parts
