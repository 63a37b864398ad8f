"""A forecast as parts that add up: its level, its weekday pattern, and what each kind of effect and each driver adds.

The effects multiply, so their joint lift is shared out in proportion to their logs. That is the log-mean Divisia
decomposition, which leaves no remainder and does not depend on the order of the effects.
"""

from collections.abc import Sequence

import numpy as np

from batchfc.effects.base import Term
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import cycled, shrunk_profile
from batchfc.stats.jit import kernel
from batchfc.stats.local_regression import linear_predictor

LEVEL, WEEKDAY, YEAR, MONTH, EVENTS, FIRST_DRIVER = range(6)
"""The rows of the parts. One for each regressor follows."""
_ROW_OF_KIND = {"yearly": YEAR, "day-of-month": MONTH, "trading-days": WEEKDAY}
LONGEST_WEEKDAY_CYCLE = 300
"""In days. A longer season is the year's."""
NO_EFFECT = 1e-9


def parts_of(forecast: Forecast, regressors: Sequence[str]) -> Matrix:
    """[part, step]. The level and the weekday are what would sell without any promotion or event, with the other
    drivers at their means, and at an average time of the month and the year."""
    adjusted, mean = forecast.fitted.series.adjusted, forecast.distribution.mean
    parts, possible = _effects(forecast, regressors), forecast.impact.possible
    plain, calendar = mean - parts.sum(axis=0), adjusted.history.timeline.calendar
    season = forecast.fitted.specification.period.season
    if season <= len(mean):
        # The global models may give a weekday pattern to a series in which none was detected.
        parts[LEVEL] = _cycle_means(plain, possible, season if season > 1 else calendar.weekly_cycle)
    else:  # the horizon shows only a part of the cycle
        signed = adjusted.history.signed
        profile = cycled(shrunk_profile(adjusted.y, season, not signed), len(adjusted.y), len(mean))
        parts[LEVEL] = possible * (plain - profile if signed else plain / np.where(profile > 0, profile, 1))
    parts[YEAR if season * calendar.days > LONGEST_WEEKDAY_CYCLE else WEEKDAY] += plain - parts[LEVEL]
    return parts


def parts_of_new(mean: Floats, regressors: Sequence[str]) -> Matrix:
    """A new product's forecast is all level."""
    parts = np.zeros((FIRST_DRIVER + len(regressors), len(mean)))
    parts[LEVEL] = mean
    return parts


def _row_of(term: Term, regressors: Sequence[str]) -> int:
    return FIRST_DRIVER + regressors.index(term.regressor) if term.regressor else _ROW_OF_KIND.get(term.kind, EVENTS)


def _effects(forecast: Forecast, regressors: Sequence[str]) -> Matrix:
    """[part, step], in sales."""
    effects, impact, mean = forecast.fitted.series.adjusted.effects, forecast.impact, forecast.distribution.mean
    logs = np.zeros((FIRST_DRIVER + len(regressors), 1 + len(mean)))
    if not effects.terms:
        return logs[:, 1:].copy()
    # The factors are centred and capped. A period whose factor is not capped tells by how much they were centred.
    usual = int(np.abs(impact.factors - 1).argmin())
    columns = np.ascontiguousarray(np.hstack([impact.columns[:, usual, None], impact.columns[:, -len(mean) :]]))
    rows = np.array([_row_of(term, regressors) for term in effects.terms])
    for row in set(rows.tolist()):
        logs[row] = linear_predictor(columns, effects.coefficients[: len(rows)] * (rows == row), effects.shares)
    if effects.additive:
        return logs[:, 1:] * impact.possible
    totals = logs.sum(axis=0)
    lift = mean - mean / impact.factor * impact.factors[usual] * np.exp(-totals[0])
    return logs[:, 1:] * np.divide(lift, totals[1:], mean.copy(), where=np.abs(totals[1:]) > NO_EFFECT)


@kernel
def _cycle_means(values: Floats, possible: Flags, cycle: int) -> Floats:
    """[step]: the mean over the possible steps of the whole cycle around it; 0 where it is not possible itself."""
    means, cycle = np.zeros(len(values)), min(cycle, len(values))
    for step in range(len(values)):
        first, total, count = min(max(step - cycle // 2, 0), len(values) - cycle), 0.0, 0
        for other in range(first, first + cycle):
            total += values[other]
            count += possible[other]
        if possible[step]:
            means[step] = total / count
    return means
