"""The user's regressors: flags, prices and other numbers."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.drivers import Kind
from batchfc.data.history import DriverInUse, History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.stats.arrays import Floats, IntMatrix, Matrix
from batchfc.stats.decompose import known_count, known_mean, known_range
from batchfc.stats.least_squares import add_scaled, gram, inverse_diagonal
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
AFTER_PRIOR = Prior(0.0, 0.125)
"""For the period after a campaign. Tuned."""
FADING, START_PRIOR = 0.6, Prior(0.0, 0.2)
"""What a campaign sells beyond its usual lift falls by this factor in each period; and the prior on that. Tuned."""
CONSTANT = 1e-12
"""A range below this share of the values is rounding error."""
MOST_INFLATION = 1e4
"""The variance inflation factor from which a column is collinear: the others explain all but 1% of its spread."""


CENTRED, LOGGED, FRESH, ENDED, LAGGED = range(5)
"""How a column comes from a driver: less its centre; as the log of their ratio; as a flag's `_freshness`, less the
centre times the flag; as the fall in a flag since the period before; or as its value then."""


class Recipe(NamedTuple):
    row: int
    """Of the drivers."""
    centre: float = 0.0
    form: int = CENTRED


_MEAN, _LOW, _HIGH, _COLLINEAR = range(4)
"""What is found out about each driver in use."""


def regressors(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """A term for each driver that varies, or whose effect the panel knows; in `auto` also for a campaign's course."""
    if not history.drivers:
        return None
    chosen: list[tuple[Term, Recipe]] = []
    notes = []
    in_use = np.array([(driver.row, driver.kind is Kind.PRICE and not history.signed) for driver in history.drivers])
    found = _survey(np.ascontiguousarray(history.covariates.drivers), history.y, in_use).tolist()
    for driver, (mean, low, high, collinear) in zip(history.drivers, found):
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
    if settings.automatic:
        chosen += [
            own for term, column in chosen if term.kind == "flag" for own in campaign_terms(term, column.row, history)
        ]
    recipes = np.array([column for _, column in chosen], np.float64).reshape(-1, len(Recipe._fields))
    return Design(
        [term for term, _ in chosen], lambda known: _columns(np.ascontiguousarray(known.drivers), recipes), notes
    )


@kernel
def _is_constant(low: float, high: float) -> bool:
    return high - low <= CONSTANT * abs(high)


@kernel
def _survey(drivers: Matrix, y: Floats, in_use: IntMatrix) -> Matrix:
    """[driver, what is found] over the known periods of `y`. `in_use` has each one's row, and whether it is logged."""
    found, seen = np.zeros((len(in_use), _COLLINEAR + 1)), np.empty(known_count(y))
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
        if not _is_constant(found[i, _LOW], found[i, _HIGH]):
            found[i, _COLLINEAR] = count > 0 and _last_is_collinear(varying[: count + 1])
            count += not found[i, _COLLINEAR]
    return found


def campaign_terms(flag: Term, row: int, history: History) -> list[tuple[Term, Recipe]]:
    """Returns the terms for how much stronger the first periods of a `flag` are than its usual ones; and for the period
    after it, when customers have stocked up or the display still stands.

    A price has neither, so that a lower one can lower no period's forecast.
    """
    after, start = (
        Term(f"{flag.name}, {words}", "flag", prior, flag.reference, incidental=True, regressor=flag.regressor)
        for words, prior in (("the period after", AFTER_PRIOR), ("its first periods", START_PRIOR))
    )
    if history.rows_follow_sales:  # a campaign is then seen to begin and to end only in a period with a sale
        return [(after, Recipe(row, form=LAGGED))]
    values = np.ascontiguousarray(history.covariates.drivers[row])
    usual = _freshness(values).sum() / values.sum() if values.any() else FADING
    return [(start, Recipe(row, usual, FRESH)), (after, Recipe(row, form=ENDED))]


@kernel
def _freshness(flag: Floats) -> Floats:
    """Returns 1 in the first period of each campaign, FADING times that in the next, and so on; and 0 between them."""
    fresh = np.zeros(len(flag))
    for t in range(1, len(flag)):
        fresh[t] = min(FADING * fresh[t - 1] + max(flag[t] - flag[t - 1], 0.0), flag[t])
    return fresh


def _term(driver: DriverInUse, mean: float, low: float, high: float, signed: bool) -> tuple[Term, Recipe]:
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
        return term, Recipe(driver.row, mean, LOGGED)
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
        return term, Recipe(driver.row)
    half_range = (high - low) / 2
    prior = NUMBER_PRIOR._replace(sd=NUMBER_PRIOR.sd / (half_range or 1))
    limits = low - half_range - mean, high + half_range - mean
    term = Term(name, "number", prior, limits=limits, may_drift=True, remark=" per unit", regressor=regressor)
    return term, Recipe(driver.row, mean)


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
    """[term, period], from [term, field of `Recipe`]."""
    columns = np.zeros((len(recipes), drivers.shape[1]))
    for j in range(len(recipes)):
        x, centre, form = drivers[int(recipes[j, 0])], recipes[j, 1], recipes[j, 2]
        if form == FRESH:
            add_scaled(columns[j], _freshness(x), 1.0)
            add_scaled(columns[j], x, -centre)
        elif form == ENDED:
            for t in range(1, len(x)):
                columns[j, t] = max(x[t - 1] - x[t], 0.0)
        elif form == LAGGED:
            add_scaled(columns[j, 1:], x, 1.0)
        else:
            _fill_column(columns[j], x, centre, form == LOGGED)
    return columns


@subroutine
def _last_is_collinear(rows: Matrix) -> bool:
    """Of centred columns."""
    products = gram(rows)
    return not inverse_diagonal(products, len(rows))[-1] * products[-1, -1] < MOST_INFLATION
