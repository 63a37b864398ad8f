"""The user's regressors: flags, prices and other numbers."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.data.drivers import Kind
from batchfc.data.history import DriverInUse, History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.stats.arrays import Floats, IntMatrix, Matrix
from batchfc.stats.decompose import known_count, known_mean, known_range
from batchfc.stats.jit import kernel, subroutine
from batchfc.stats.least_squares import dot, gram, inverse_diagonal
from batchfc.stats.tolerances import TINY

FLAG_PRIOR = Prior(0.0, 1.0)
"""Weak: two standard deviations multiply sales by seven."""
NUMBER_PRIOR = Prior(0.0, 0.1, idle=0.9)
"""Over half a number's range. Many such columns, like an index of the economy, do nothing to a week's sales. Tuned."""
ELASTICITY_PRIOR = Prior(-1.5, 1.0)
"""Within two standard deviations lie staples, near 0, and promoted brands, near −3.5."""
PRICE_REACH = 2.0
"""A price counts down to its lowest so far over this, and up to its highest times this."""
PRICE_CUT = -0.1
"""The log ratio to the mean price below which a chart marks a period: about 10% off."""
CARRY_OVER = 1 / 8
"""The prior's spread for the period after a flag or a price, relative to that for the period itself. Tuned."""
PERSISTENT = 0.9
"""A price with a higher autocorrelation has no term for the period after. That would be nearly the same column, and
so a second elasticity, of any sign. Tuned."""
CONSTANT = 1e-12
"""A range below this share of the values is rounding error."""
MOST_INFLATION = 1e4
"""The variance inflation factor from which a column is collinear: the others explain all but 1% of its spread."""


class Column(NamedTuple):
    """How a term's column comes from a row of the drivers."""

    row: int
    centre: float
    logged: bool = False
    lagged: bool = False


_MEAN, _LOW, _HIGH, _COLLINEAR, _PERSISTS = range(5)
"""What is found out about each driver in use."""


def regressors(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """A term for each driver that varies, or whose effect the panel knows; in `auto` also for the period after."""
    if not history.drivers:
        return None
    chosen: list[tuple[Term, Column]] = []
    changing: list[tuple[Term, Column]] = []
    notes = []
    in_use = np.array([(driver.row, driver.kind is Kind.PRICE and not history.signed) for driver in history.drivers])
    found = _survey(np.ascontiguousarray(history.covariates.drivers), history.y, in_use).tolist()
    for driver, (mean, low, high, collinear, persists) in zip(history.drivers, found):
        term, column = _term(driver, mean, low, high, history.signed)
        if _is_constant(low, high):
            borrowed = panel.priors.knows(term) and not history.signed
            if driver.driver.level is None:
                outcome = "the panel's effect is used" if borrowed else "it was dropped"
                notes.append(f"{term.name} is constant in the history, so {outcome}")
            if not borrowed:
                continue
        elif collinear:
            notes.append(f"{term.name} is collinear with other regressors, so it was dropped")
            continue
        chosen.append((term, column))
        if not persists:
            changing.append((term, column))
    if settings.automatic:
        chosen += carry_overs(changing)
    recipes = np.array([column for _, column in chosen], np.float64).reshape(-1, len(Column._fields))
    return Design(
        [term for term, _ in chosen], lambda known: _columns(np.ascontiguousarray(known.drivers), recipes), notes
    )


@kernel
def _is_constant(low: float, high: float) -> bool:
    return high - low <= CONSTANT * abs(high)


@kernel
def _survey(drivers: Matrix, y: Floats, in_use: IntMatrix) -> Matrix:
    """[driver, what is found] over the known periods of `y`. `in_use` has each one's row, and whether it is logged."""
    found, seen = np.zeros((len(in_use), _PERSISTS + 1)), np.empty(known_count(y))
    varying, count = np.empty((len(in_use), len(seen))), 0
    for i in range(len(in_use)):
        place, logged = 0, in_use[i, 1] > 0
        for t in range(len(y)):
            if not math.isnan(y[t]):
                seen[place] = drivers[in_use[i, 0], t]
                place += 1
        _, found[i, _MEAN], found[i, _LOW], found[i, _HIGH] = known_range(seen)
        x = varying[count]
        _fill_column(x, seen, found[i, _MEAN], logged)
        mean = known_mean(x)
        for t in range(len(x)):
            x[t] -= mean
        found[i, _PERSISTS] = logged and _persists(x)
        if not _is_constant(found[i, _LOW], found[i, _HIGH]):
            found[i, _COLLINEAR] = count > 0 and _last_is_collinear(varying[: count + 1])
            count += not found[i, _COLLINEAR]
    return found


def carry_overs(chosen: list[tuple[Term, Column]]) -> list[tuple[Term, Column]]:
    """The period after a flag or a price, when customers have stocked up or the display still stands."""
    return [
        (
            Term(
                f"{term.name}, the period after",
                term.kind,
                Prior(0.0, CARRY_OVER * term.prior.sd),
                term.reference,
                term.limits,
                incidental=True,
                regressor=term.regressor,
            ),
            Column(column.row, column.centre, column.logged, lagged=True),
        )
        for term, column in chosen
        if term.kind != "number"
    ]


@subroutine
def _persists(deviations: Floats) -> bool:
    """By the Durbin-Watson statistic of a price's centred logs, which is about 2 (1 − autocorrelation)."""
    steps = 0.0
    for t in range(1, len(deviations)):
        steps += (deviations[t] - deviations[t - 1]) ** 2
    return steps <= 2 * (1 - PERSISTENT) * dot(deviations, deviations)


def _term(driver: DriverInUse, mean: float, low: float, high: float, signed: bool) -> tuple[Term, Column]:
    """For a driver whose values so far have this mean and range."""
    name, regressor = driver.driver.name, driver.driver.regressor
    if driver.kind is Kind.PRICE and not signed:
        limits = math.log(low / PRICE_REACH / mean), math.log(high * PRICE_REACH / mean)
        term = Term(
            name,
            "elasticity",
            ELASTICITY_PRIOR,
            limits=limits,
            may_drift=True,
            negative=True,
            marked_outside=(PRICE_CUT, math.inf),
            regressor=regressor,
        )
        return term, Column(driver.row, mean, logged=True)
    if driver.kind is Kind.FLAG:
        term = Term(
            name,
            "flag",
            FLAG_PRIOR,
            driver.reference,
            limits=(0.0, 1.0),
            share=True,
            marked_outside=(0.0, 0.0),
            regressor=regressor,
        )
        return term, Column(driver.row, 0.0)
    half_range = (high - low) / 2
    prior = NUMBER_PRIOR._replace(sd=NUMBER_PRIOR.sd / (half_range or 1))
    limits = low - half_range - mean, high + half_range - mean
    term = Term(name, "number", prior, limits=limits, may_drift=True, remark=" per unit", regressor=regressor)
    return term, Column(driver.row, mean)


@subroutine
def _fill_column(column: Floats, x: Floats, centre: float, logged: bool) -> None:
    if not logged:
        for t in range(len(column)):
            column[t] = x[t] - centre
        return
    for t in range(len(column)):  # a price mostly stays as it was
        column[t] = column[t - 1] if t and x[t] == x[t - 1] else math.log(max(x[t] / centre, TINY))


@kernel
def _columns(drivers: Matrix, recipes: Matrix) -> Matrix:
    """[term, period], from [term, field of `Column`]."""
    columns = np.empty((len(recipes), drivers.shape[1]))
    for j in range(len(recipes)):
        row, centre, logged, lagged = recipes[j]
        _fill_column(columns[j, int(lagged) :], drivers[int(row)], centre, logged > 0)
        if lagged:
            _fill_column(columns[j, :1], drivers[int(row)], centre, logged > 0)
    return columns


@subroutine
def _last_is_collinear(rows: Matrix) -> bool:
    """Of centred columns."""
    products = gram(rows)
    return not inverse_diagonal(products, len(rows))[-1] * products[-1, -1] < MOST_INFLATION
