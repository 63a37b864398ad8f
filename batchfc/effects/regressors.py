"""The user's regressors: flags, prices and other numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_WEEK, WEEKDAYS
from batchfc.data.drivers import Kind, dearness
from batchfc.data.history import Covariates, DriverInUse, History
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Flags, Matrix
from batchfc.stats.decompose import known_mean, known_range
from batchfc.stats.least_squares import add_scaled, dot
from batchfc.stats.tolerances import TINY

FLAG_PRIOR = Prior(0.0, 1.0)
"""It is weak: two standard deviations multiply sales by seven."""
ELASTICITY_PRIOR = Prior(-1.5, 1.0)
"""Within two standard deviations lie staples, near 0, and promoted brands, near −3.5."""
ADVERTISED_PRIOR = Prior(0.0, ELASTICITY_PRIOR.sd / 2, TUNED.idle_numbers)
"""A price cut may sell more while a flag announces it."""
RIVAL_PRIOR = Prior(0.0, 2.0, 0.5)
"""All the rivals together may weigh as much as a product's own price. As often as not, products do not compete."""
PRICE_REACH = 2.0
"""A price counts down to its lowest so far over this, and up to its highest times this."""
CONSTANT = 1e-12
"""A range below this share of the values is rounding error."""
MOST_INFLATION = 1e4
"""From this variance inflation factor on a column is collinear: the others explain all but 1% of its spread."""
CENTRED, LOGGED, FRESH, ENDED, LAGGED, ON_WEEKDAY = range(6)
"""These are the forms in which a column follows from a driver. See `_columns`."""
_FADING = TUNED.campaign_fading


class Recipe(NamedTuple):
    """How a term's column follows from one row of the drivers."""

    row: int
    form: int
    centre: float = 0.0
    low: float = 0.0
    high: float = 1.0
    """The driver is clipped to these limits, as an exponential effect would run away beyond its evidence."""
    during: int = -1
    """The row of a flag that multiplies the column, if any."""


@dataclass(eq=False)
class DriverDesign(Design):
    recipes: list[Recipe]
    """Each term has one."""
    notes: list[str]


@kernel
def _columns(drivers: Matrix, start: int, recipes: Matrix) -> Matrix:
    """Returns the columns that `recipes` make of `drivers` whose values begin in the period `start`.

    A flag's freshness is 1 in the first period of each campaign, and then fades. For ON_WEEKDAY, the centre is the day.
    """
    columns = np.zeros((len(recipes), drivers.shape[1]))
    for j in range(len(recipes)):
        (row, form, centre, low, high, during), column, before, fresh = recipes[j], columns[j], 0.0, 0.0
        for t, value in enumerate(drivers[int(row)]):
            x = min(max(value, low), high)
            if form == CENTRED:
                column[t] = x - centre
            elif form == LOGGED:  # a price mostly stays as it was
                column[t] = column[t - 1] if t and x == before else math.log(max(x / centre, TINY))
            elif form == FRESH:
                fresh = min(_FADING * fresh + max(x - before, 0.0), x) if t else 0.0
                column[t] = fresh - centre * x
            elif form != ON_WEEKDAY:
                column[t] = max(before - x, 0.0) if form == ENDED else before
            elif x != 0:
                column[t] = x * (((start + t) % DAYS_IN_WEEK == centre) - 1 / DAYS_IN_WEEK)
            before = x
        for t in range(len(column) if during >= 0 else 0):
            column[t] *= min(max(drivers[int(during), t], 0.0), 1.0)
    return columns


def driver_columns(recipes: Sequence[Recipe]) -> Callable[[Covariates], Matrix]:
    """Returns a function that gives the columns of these `recipes`."""
    table = np.fromiter(chain.from_iterable(recipes), float).reshape(-1, len(Recipe._fields))
    return lambda known: _columns(known.drivers, known.start, table)


def driver_design(designs: Sequence[Design]) -> DriverDesign:
    """Returns the drivers' among the `designs` of a series. It is empty if there is none."""
    return next((own for own in designs if isinstance(own, DriverDesign)), None) or DriverDesign([], np.asarray, [], [])


def regressors(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """Returns a term for each driver that varies, or whose effect the panel knows; in `auto` also for its course."""
    if not history.drivers:
        return None
    seen = history.covariates
    if history.known < len(history.y):
        seen = seen._replace(drivers=seen.drivers.compress(~np.isnan(history.y), axis=1))
    ranges = [known_range(seen.drivers[driver.row])[1:] for driver in history.drivers]
    terms, plain = zip(*(_term(driver, *own, history.signed) for driver, own in zip(history.drivers, ranges)))
    independent, chosen, notes = _independent(driver_columns(plain)(seen)), dict[Term, Recipe](), []
    for (_, driver, _, _), (_, low, high), term, recipe, kept in zip(
        history.drivers, ranges, terms, plain, independent
    ):
        if high - low <= CONSTANT * abs(high):
            kept = term.key in panel.keys and not history.signed and not driver.rivals
            outcome = "the panel's effect is used" if kept else "it was dropped"
            if driver.level is None and not driver.rivals:
                notes.append(f"{term.name} is constant in the history, so {outcome}")
        elif not kept and not driver.rivals:
            notes.append(f"{term.name} is collinear with other regressors, so it was dropped")
        if kept:
            chosen[term] = recipe
    prices = [(term, recipe) for term, recipe in chosen.items() if term.kind == "elasticity"]
    for term, recipe in list(chosen.items()):
        if settings.automatic and term.kind == "flag":
            chosen |= campaign_terms(term, recipe, history)
            chosen |= {_advertised(price, term): own._replace(during=recipe.row) for price, own in prices}
    recipes = list(chosen.values())
    return DriverDesign(list(chosen), driver_columns(recipes), recipes, notes)


def campaign_terms(flag: Term, recipe: Recipe, history: History) -> dict[Term, Recipe]:
    """Returns the terms for how much stronger a `flag` is in its first periods and on each weekday; and for the period
    after it, when customers have stocked up or the display still stands.

    A price has none of these, so that a lower one can lower no period's forecast.
    """
    after, start, *weekdays = _course_of(flag)
    recipes = {after: Recipe(recipe.row, LAGGED if history.rows_follow_sales else ENDED)}
    if not history.rows_follow_sales:  # or else a campaign is seen to begin and to end only in a period with a sale
        fresh, on = map(known_mean, driver_columns([Recipe(recipe.row, FRESH), recipe])(history.covariates))
        recipes[start] = Recipe(recipe.row, FRESH, fresh / on if on else _FADING)
    if history.timeline.calendar.name == "daily":
        recipes |= {term: Recipe(recipe.row, ON_WEEKDAY, day) for day, term in enumerate(weekdays)}
    return recipes


@lru_cache(maxsize=256)
def _course_of(flag: Term) -> list[Term]:
    course = flag._replace(prior=Prior(0.0, TUNED.beside_sd), share=False, tails=False, incidental=True)
    names = "the period after", "its first periods", *(f"on {day}s" for day in WEEKDAYS)
    return [course._replace(name=f"{flag.name}, {name}") for name in names]


@lru_cache(maxsize=256)
def _advertised(price: Term, flag: Term) -> Term:
    name, remark = f"{price.name}, during {flag.name}", " beyond its usual one"
    return price._replace(name=name, prior=ADVERTISED_PRIOR, reference=flag.reference, incidental=True, remark=remark)


def _term(driver: DriverInUse, mean: float, low: float, high: float, signed: bool) -> tuple[Term, Recipe]:
    """Returns the term of a driver whose values so far have this mean and range."""
    name, regressor = driver.driver.name, driver.driver.regressor
    if driver.kind is Kind.PRICE and not signed:
        term = Term(name, "elasticity", ELASTICITY_PRIOR, may_drift=True, negative=True, regressor=regressor)
        return term, Recipe(driver.row, LOGGED, mean, low / PRICE_REACH, high * PRICE_REACH)
    if driver.kind is Kind.FLAG:
        term = Term(name, "flag", FLAG_PRIOR, driver.reference, share=True, regressor=regressor)
        return term, Recipe(driver.row, CENTRED)
    if driver.driver.rivals:
        # One series sees too little of its many rivals to depart far from its groups.
        term = Term(name, "rivals", RIVAL_PRIOR, driver.reference, tails=False, regressor=regressor)
        if driver.driver.rivals == "flag":
            return term._replace(remark=" if all have it"), Recipe(driver.row, CENTRED, mean)
        reach = -float(dearness(np.array(1 / PRICE_REACH)))
        return term._replace(kind="cross-elasticity"), Recipe(driver.row, CENTRED, mean, low - reach, high + reach)
    half_range = (high - low) / 2
    prior = Prior(0.0, TUNED.faint_sd / (half_range or 1), TUNED.idle_numbers)
    term = Term(name, "number", prior, may_drift=True, remark=" per unit", regressor=regressor)
    return term, Recipe(driver.row, CENTRED, mean, low - half_range, high + half_range)


@kernel
def _independent(columns: Matrix) -> Flags:
    """Returns which of the `columns` are not collinear with those before them. They are made orthogonal on the way."""
    independent = np.zeros(len(columns), np.bool_)
    for j in range(len(columns)):
        add_scaled(columns[j], np.ones(columns.shape[1]), -known_mean(columns[j]))
        squares = dot(columns[j], columns[j])
        for other in range(j):
            if independent[other]:
                add_scaled(
                    columns[j], columns[other], -dot(columns[j], columns[other]) / dot(columns[other], columns[other])
                )
        independent[j] = MOST_INFLATION * dot(columns[j], columns[j]) > squares
    return independent
