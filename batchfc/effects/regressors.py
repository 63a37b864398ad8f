"""The user's regressors: flags, prices and other numbers."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from batchfc.data.drivers import Kind
from batchfc.data.history import Covariates, DriverInUse, History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import centred
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel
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

    def of(self, drivers: Matrix) -> Floats:
        x = drivers[self.row]
        if self.lagged:
            x = np.concatenate([x[:1], x[:-1]])
        return np.log(np.maximum(x / self.centre, TINY)) if self.logged else x - self.centre


def regressors(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """A term for each driver that varies, or whose effect the panel knows; in `auto` also for the period after."""
    if not history.drivers:
        return None
    chosen: list[tuple[Term, Column]] = []
    notes = []
    seen = history.covariates.drivers.compress(~np.isnan(history.y), axis=1)
    varying: list[Floats] = []
    for driver in history.drivers:
        _, mean, low, high = known_range(seen[driver.row])
        term, column = _term(driver, mean, low, high, history.signed)
        term = term._replace(regressor=driver.driver.regressor)
        if high - low <= CONSTANT * abs(high):
            borrowed = panel.priors.knows(term) and not history.signed
            if driver.driver.level is None:
                outcome = "the panel's effect is used" if borrowed else "it was dropped"
                notes.append(f"{term.name} is constant in the history, so {outcome}")
            if not borrowed:
                continue
        elif _collinear(x := column.of(seen), varying):
            notes.append(f"{term.name} is collinear with other regressors, so it was dropped")
            continue
        else:
            varying.append(x)
        chosen.append((term, column))
    if settings.automatic:
        changing = [(term, own) for term, own in chosen if not (own.logged and _persists(seen[own.row]))]
        chosen += carry_overs(changing)
    return Design([term for term, _ in chosen], partial(_columns, [column for _, column in chosen]), notes)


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
            column._replace(lagged=True),
        )
        for term, column in chosen
        if term.kind != "number"
    ]


@kernel
def _persists(prices: Floats) -> bool:
    """By the Durbin-Watson statistic of their logs, which is about 2 (1 − autocorrelation)."""
    logs, steps = np.empty(len(prices)), 0.0
    logs[0] = math.log(prices[0])
    for t in range(1, len(prices)):
        logs[t] = logs[t - 1] if prices[t] == prices[t - 1] else math.log(prices[t])
        steps += (logs[t] - logs[t - 1]) ** 2
    deviations = centred(logs)[0]
    return steps <= 2 * (1 - PERSISTENT) * dot(deviations, deviations)


def _term(driver: DriverInUse, mean: float, low: float, high: float, signed: bool) -> tuple[Term, Column]:
    """For a driver whose values so far have this mean and range."""
    name = driver.driver.name
    if driver.kind is Kind.PRICE and not signed:
        limits = np.log(low / PRICE_REACH / mean), np.log(high * PRICE_REACH / mean)
        term = Term(
            name,
            "elasticity",
            ELASTICITY_PRIOR,
            limits=limits,
            may_drift=True,
            negative=True,
            marked_outside=(PRICE_CUT, np.inf),
        )
        return term, Column(driver.row, mean, logged=True)
    if driver.kind is Kind.FLAG:
        term = Term(
            name, "flag", FLAG_PRIOR, driver.reference, limits=(0.0, 1.0), share=True, marked_outside=(0.0, 0.0)
        )
        return term, Column(driver.row, 0.0)
    half_range = (high - low) / 2
    prior = NUMBER_PRIOR._replace(sd=NUMBER_PRIOR.sd / (half_range or 1))
    limits = low - half_range - mean, high + half_range - mean
    return Term(name, "number", prior, limits=limits, may_drift=True, remark=" per unit"), Column(driver.row, mean)


def _columns(columns: list[Column], covariates: Covariates) -> Matrix:
    rows = [column.of(covariates.drivers) for column in columns]
    return np.array(rows).reshape(len(columns), len(covariates.possible))


def _collinear(x: Floats, others: list[Floats]) -> bool:
    if not others:
        return False
    rows = np.array([*others, x])
    products = gram(rows - rows.mean(axis=1, keepdims=True))
    inflation = inverse_diagonal(products, len(rows))[-1] * products[-1, -1]
    return not inflation < MOST_INFLATION
