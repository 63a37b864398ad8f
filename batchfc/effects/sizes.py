"""The sizes of a series' effects, as the `effects` table has them, and the periods that they mark."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from batchfc.effects.base import HIGH_MARK, INCIDENTAL, LOW_MARK, REGRESSOR, Term
from batchfc.effects.regression import FittedEffects
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor, ranges_of
from batchfc.stats.jit import kernel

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


class EffectSizes(NamedTuple):
    """The columns of a series' rows in the `effects` table."""

    driver: Sequence[str] = ()
    kind: Sequence[str] = ()
    effect: Sequence[float] = ()
    coefficient: Sequence[float] = ()
    std_error: Sequence[float] = ()
    description: Sequence[str] = ()


_Row = tuple[str, str, float, float, float, str]


def effect_sizes(effects: FittedEffects, columns: DesignMatrix) -> EffectSizes:
    """A row for each term that varies in `columns`, and then for each pattern."""
    if not effects.terms.count:
        return EffectSizes()
    terms, beta, errors = effects.terms.as_list(), effects.beta, effects.errors[: effects.terms.count]
    lows, highs = ranges_of(columns)
    shown = (lows < highs) & ((effects.terms.fields[:, INCIDENTAL] == 0) | (np.abs(beta) > CLEAR * errors))
    additive = effects.additive
    rows = [
        _row(term, value, error, additive)
        for term, value, error in compress(zip(terms, beta.tolist(), errors.tolist()), shown.tolist())
        if not term.pattern
    ]
    patterns: dict[tuple[str, str], list[int]] = {}
    for i, term in enumerate(terms):
        if term.pattern:
            patterns.setdefault((term.pattern, term.kind), []).append(i)
    for (name, kind), own in patterns.items():
        low, high = map(_percent, _latest_range(columns, beta, np.array(own)))
        if high - low >= LEAST_RANGE:
            text = f"the {name} moves sales between {low:+.0f}% and {high:+.0f}%"
            rows.append((name, kind, high - low, math.nan, math.nan, text))
    return EffectSizes(*zip(*rows))


@kernel
def _latest_range(columns: DesignMatrix, beta: Floats, terms: Ints) -> tuple[float, float]:
    """Of the log factor of these `terms` together."""
    own = np.zeros(len(beta))
    for j in terms:
        own[j] = beta[j]
    _, _, low, high = known_range(linear_predictor(columns, own)[-LATEST:])
    return low, high


def marked_periods(effects: FittedEffects, columns: DesignMatrix) -> tuple[Ints, Ints]:
    """The periods of `columns` with a promotion, another flag or a price cut; and those with a holiday or an event."""
    promoted, events = _marked(columns, effects.terms.fields)
    return promoted.nonzero()[0], events.nonzero()[0]


@kernel
def _marked(columns: DesignMatrix, fields: Matrix) -> tuple[Flags, Flags]:
    dense, dense_terms, starts, terms, values, _ = columns
    marks = np.zeros((2, dense.shape[1]), np.bool_)
    for row, j in enumerate(dense_terms):
        low, high, own = fields[j, LOW_MARK], fields[j, HIGH_MARK], marks[0 if fields[j, REGRESSOR] else 1]
        for t in range(len(own)):
            own[t] |= (dense[row, t] < low) | (dense[row, t] > high)
    for t in range(dense.shape[1]):
        for entry in range(starts[t], starts[t + 1]):
            j = terms[entry]
            marks[0 if fields[j, REGRESSOR] else 1, t] |= (
                not fields[j, LOW_MARK] <= values[entry] <= fields[j, HIGH_MARK]
            )
    return marks[0], marks[1]


def _row(term: Term, value: float, error: float, additive: bool) -> _Row:
    if term.kind == "elasticity":
        effect, words = value, f"elasticity {value:+.2f}"
    elif additive:
        effect, words = value, f"{value:+.3g}"
    else:
        effect = _percent(value)
        words = f"{effect:+.2g}%" if abs(effect) < TWO_DIGITS else f"{effect:+.0f}%"
    return term.name, term.kind, effect, value, error, f"{term.name} {words}{term.remark}"


def _percent(log_factor: float) -> float:
    return 100 * math.expm1(min(log_factor, LARGEST_EXPONENT))
