"""The sizes of a series' effects, as the `effects` table has them, and the periods that they mark."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.effects.base import UNLIMITED, Term
from batchfc.effects.regression import FittedEffects
from batchfc.stats.arrays import Ints, Matrix
from batchfc.stats.local_regression import linear_predictor

CLEAR = 2.0
"""An incidental effect is shown if it is this many standard errors from zero: the 5% level."""
LEAST_RANGE = 4.0
"""A pattern is shown if it spans this many percent of the sales; less is lost in a planner's rounding."""
LATEST = 366
"""The periods over which a pattern's range is taken: a year of days."""
LARGEST_EXPONENT = 50.0
"""Keeps the percentage finite for a regressor whose unit is huge against its range."""
TWO_DIGITS = 10.0
"""Smaller percentages are shown with a decimal."""


class EffectSize(NamedTuple):
    driver: str
    kind: str
    effect: float
    coefficient: float
    std_error: float
    description: str


def effect_sizes(effects: FittedEffects, columns: Matrix) -> list[EffectSize]:
    """A row for each term that varies in `columns` [term, period], and then for each pattern."""
    rows = []
    patterns: dict[tuple[str, str], list[int]] = {}
    varying = (columns != columns[:, :1]).any(axis=1).tolist()
    values, errors = effects.coefficients.tolist(), effects.errors.tolist()
    for i, (term, value, error) in enumerate(zip(effects.terms, values, errors)):
        if term.pattern:
            patterns.setdefault((term.pattern, term.kind), []).append(i)
        elif (not term.incidental or abs(value) > CLEAR * error) and varying[i]:
            rows.append(_size(term, value, error, effects.additive))
    for (name, kind), own in patterns.items():
        logs = linear_predictor(columns[own, -LATEST:], effects.coefficients[own], effects.shares[own])
        low, high = _percent(logs.min()), _percent(logs.max())
        if high - low >= LEAST_RANGE:
            text = f"the {name} moves sales between {low:+.0f}% and {high:+.0f}%"
            rows.append(EffectSize(name, kind, high - low, math.nan, math.nan, text))
    return rows


def marked_periods(effects: FittedEffects, columns: Matrix) -> tuple[Ints, Ints]:
    """The periods of `columns` with a promotion, another flag or a price cut; and those with a holiday or an event."""
    promoted, events = np.zeros((2, columns.shape[1]), dtype=bool)
    for term, column in zip(effects.terms, columns):
        if term.marked_outside != UNLIMITED:
            low, high = term.marked_outside
            marked = promoted if term.regressor else events
            marked |= (column < low) | (column > high)
    return np.flatnonzero(promoted), np.flatnonzero(events)


def _size(term: Term, value: float, error: float, additive: bool) -> EffectSize:
    if term.kind == "elasticity":
        effect, words = value, f"elasticity {value:+.2f}"
    elif additive:
        effect, words = value, f"{value:+.3g}"
    else:
        effect = _percent(value)
        words = f"{effect:+.2g}%" if abs(effect) < TWO_DIGITS else f"{effect:+.0f}%"
    return EffectSize(term.name, term.kind, effect, value, error, f"{term.name} {words}{term.remark}")


def _percent(log_factor: float) -> float:
    return 100 * math.expm1(min(log_factor, LARGEST_EXPONENT))
