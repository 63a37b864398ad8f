"""What is reported of a series' effects: their sizes, as the `effects` table has them, and the periods they mark."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.cleaning.gross_errors import PRICE_CUT
from batchfc.effects.adjustment import Impact
from batchfc.effects.base import Term
from batchfc.effects.regression import Effects
from batchfc.effects.regressors import driver_design
from batchfc.effects.terms import MONTH, TRADING_DAYS, YEAR
from batchfc.stats.arrays import Ints
from batchfc.stats.decompose import known_range
from batchfc.stats.design_matrix import summed_effects, weighted_squares
from batchfc.stats.tolerances import FLAT_SQUARES

CLEAR = 2.0
"""An incidental effect is shown if it is this many standard errors from zero: the 5% level."""
PATTERNS = {"day-of-month": ("time of month", MONTH), "trading-days": ("mix of weekdays", TRADING_DAYS)}
PATTERNS["yearly"] = "time of year", YEAR
"""The terms of these kinds are reported together, as the range of their component over the LATEST periods."""
LATEST, LEAST_RANGE = 366, 4.0
"""A pattern is shown if it spans this many percent of the sales; less is lost in a planner's rounding."""


class EffectSize(NamedTuple):
    """A row of the `effects` table."""

    driver: str
    kind: str
    effect: float
    coefficient: float
    std_error: float
    description: str


class EffectReport(NamedTuple):
    """Periods count from the start of the history, and go on through the horizon."""

    sizes: list[EffectSize]
    promotions: Ints
    """The periods with a promotion, another flag or a price cut."""
    events: Ints
    notes: list[str]
    capped: bool
    """Whether the plan of a driver goes beyond its limits."""


def report_on(effects: Effects, impact: Impact) -> EffectReport:
    """Returns the report on `effects` under the plan that has this `impact`."""
    terms, columns = effects.terms, effects.columns(impact.covariates)
    squares = weighted_squares(columns, np.ones(len(impact.covariates.possible)))
    shown = squares * effects.errors**2 > FLAT_SQUARES  # the term occurs, whatever the unit of its column
    shown &= ~terms.incidental | (np.abs(effects.beta) > CLEAR * effects.errors)
    beta, errors = effects.beta.tolist(), effects.errors.tolist()
    listed = [j for j in terms.listed[shown[terms.listed]].tolist() if terms.all[j].kind not in PATTERNS]
    sizes = [_size(terms.all[j], beta[j], errors[j], effects.additive) for j in listed]
    for kind, (name, component) in PATTERNS.items():
        low, high = map(_percent, known_range(impact.components[component, -LATEST:])[2:])
        if high - low >= LEAST_RANGE:
            text = f"the {name} moves sales between {low:+.0f}% and {high:+.0f}%"
            sizes.append(EffectSize(name, kind, high - low, math.nan, math.nan, text))

    events = summed_effects(columns, np.ones(len(beta)), terms.marked - 1, 1)[0]
    promoted, drivers, capped = np.zeros(len(events), bool), driver_design(effects.designs), list[str]()
    for term, recipe in zip(drivers.terms, drivers.recipes):
        if not term.incidental:
            values = impact.covariates.drivers[recipe.row]
            promoted |= values < PRICE_CUT * recipe.centre if term.negative else (values > 0) * term.share
            _, _, low, high = known_range(values[-len(impact.factor) :][impact.possible])
            if low < recipe.low or high > recipe.high:
                capped.append(f"{term.name} is far outside its history in the horizon, so its effect was capped")
    return EffectReport(sizes, promoted.nonzero()[0], events.nonzero()[0], drivers.notes + capped, bool(capped))


@lru_cache(maxsize=16384)  # most of a slow seller's effects are those of its groups
def _size(term: Term, beta: float, error: float, additive: bool) -> EffectSize:
    if term.kind.endswith("elasticity") and not additive:
        size, words = beta, f"{term.kind.replace('-', ' ')} {beta:+.2f}"
    elif additive:
        size, words = beta, f"{beta:+.3g}"
    else:
        size = _percent(beta)
        words = f"{size:+.2g}%" if abs(size) < 10 else f"{size:+.0f}%"
    return EffectSize(term.name, term.kind, size, beta, error, f"{term.name} {words}{term.remark}")


def _percent(log_factor: float) -> float:
    """It stays finite for a regressor whose unit is huge against its range."""
    return 100 * math.expm1(min(log_factor, 50.0))
