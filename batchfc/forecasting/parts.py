"""A forecast as parts that add up: its level, its weekday pattern, and what each kind of effect and each driver adds.

The effects multiply, so their joint lift is shared out in proportion to their logs. That is the log-mean Divisia
decomposition, which leaves no remainder and does not depend on the order of the effects.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.effects.base import Design, Term
from batchfc.forecasting.fitted import Forecast
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import cycled
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.profiles import shrunk_profile

LEVEL, WEEKDAY, YEAR, MONTH, EVENTS, FIRST_DRIVER = range(6)
"""The rows of the parts. One for each regressor follows."""
_ROW_OF_KIND = {"yearly": YEAR, "day-of-month": MONTH, "trading-days": WEEKDAY}
LONGEST_WEEKDAY_CYCLE = 300
"""In days. A longer season is the year's."""
NO_EFFECT = 1e-9


def parts_of(forecast: Forecast, columns: DesignMatrix, regressors: Sequence[str]) -> Matrix:
    """[part, step]. The level and the weekday are what would sell without any promotion or event, with the other
    drivers at their means, and at an average time of the month and the year. `columns` are the effects', through
    the horizon."""
    adjusted, mean = forecast.fitted.series.adjusted, forecast.distribution.mean
    parts, possible = _effects(forecast, columns, regressors), forecast.impact.possible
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


@lru_cache(maxsize=16)
def _rows_of(design: Design, regressors: tuple[str, ...]) -> Ints:
    return np.array([_row_of(term, regressors) for term in design.terms], np.int64)


def _effects(forecast: Forecast, columns: DesignMatrix, regressors: Sequence[str]) -> Matrix:
    """[part, step], in sales."""
    effects, impact, mean = forecast.fitted.series.adjusted.effects, forecast.impact, forecast.distribution.mean
    count = FIRST_DRIVER + len(regressors)
    if not effects.terms.count:
        return np.zeros((count, len(mean)))
    rows = np.concatenate([_rows_of(design, tuple(regressors)) for design in effects.terms.designs])
    logs = _logs_by_part(columns, effects.beta, rows, count)
    if effects.additive:
        return logs[:, -len(mean) :] * impact.possible
    return _shared_out(logs, impact.factors, mean)


@kernel
def _logs_by_part(columns: DesignMatrix, beta: Floats, rows: Ints, count: int) -> Matrix:
    """[part, period], where each term belongs to its one of the `rows`."""
    logs, own = np.zeros((count, columns.dense.shape[1])), np.empty(len(beta))
    for part in range(count):
        for j in range(len(beta)):
            own[j] = beta[j] if rows[j] == part else 0.0
        if dot(own, own):
            add_scaled(logs[part], linear_predictor(columns, own), 1.0)
    return logs


@kernel
def _shared_out(logs: Matrix, factors: Floats, mean: Floats) -> Matrix:
    """[part, step]: the effects' lift of the `mean`. `logs` [part, period] and their `factors` end with the horizon."""
    totals, usual = np.zeros(len(factors)), 0
    for part in range(len(logs)):
        add_scaled(totals, logs[part], 1.0)
    # The factors are centred and capped. A period whose factor is not capped tells by how much they were centred.
    for t in range(len(factors)):
        if abs(factors[t] - 1) < abs(factors[usual] - 1):
            usual = t
    centring, parts = factors[usual] * math.exp(-totals[usual]), np.empty((len(logs), len(mean)))
    for step, t in enumerate(range(len(factors) - len(mean), len(factors))):
        lift = mean[step] - mean[step] / factors[t] * centring
        for part in range(len(logs)):
            parts[part, step] = logs[part, t] * (lift / totals[t] if abs(totals[t]) > NO_EFFECT else mean[step])
    return parts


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
