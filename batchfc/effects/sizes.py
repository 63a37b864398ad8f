"""The sizes of a series' effects, as the `effects` table has them, and the periods that they mark."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.effects.base import HIGH_MARK, INCIDENTAL, LOW_MARK, PATTERN, REGRESSOR, Term
from batchfc.effects.regression import FittedEffects
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.design_matrix import DesignMatrix, linear_predictor, ranges_of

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


def effect_sizes(effects: FittedEffects, columns: DesignMatrix) -> EffectSizes:
    """A row for each term that varies in `columns`, and then for each pattern."""
    if not effects.terms.count:
        return EffectSizes()
    terms, fields, beta = effects.terms.as_list(), effects.terms.fields, effects.beta
    shown = _shown_alone(columns, fields, beta, effects.errors)
    alone = _of_terms([terms[j] for j in shown.tolist()], beta[shown], effects.errors[shown], effects.additive)
    patterns: dict[tuple[str, str], list[int]] = {}
    for j in fields[:, PATTERN].nonzero()[0].tolist():
        patterns.setdefault((str(terms[j].pattern), terms[j].kind), []).append(j)
    rows = []
    for (name, kind), own in patterns.items():
        low, high = _percent(np.array(_latest_range(columns, beta, np.array(own)))).tolist()
        if high - low >= LEAST_RANGE:
            text = f"the {name} moves sales between {low:+.0f}% and {high:+.0f}%"
            rows.append((name, kind, high - low, math.nan, math.nan, text))
    return EffectSizes(*([*own, *more] for own, *more in zip(alone, *rows)))


@kernel
def _shown_alone(columns: DesignMatrix, fields: Matrix, beta: Floats, errors: Floats) -> Ints:
    """The terms that have a row of their own."""
    lows, highs = ranges_of(columns)
    shown, count = np.empty(len(fields), np.int64), 0
    for j in range(len(fields)):
        wanted = not fields[j, INCIDENTAL] or abs(beta[j]) > CLEAR * errors[j]
        if wanted and lows[j] < highs[j] and not fields[j, PATTERN]:
            shown[count] = j
            count += 1
    return shown[:count]


def _of_terms(terms: list[Term], beta: Floats, errors: Floats, additive: bool) -> EffectSizes:
    coefficients, descriptions = beta.tolist(), []
    sizes = beta.tolist() if additive else _percent(beta).tolist()
    for i, term in enumerate(terms):
        if term.kind == "elasticity":
            sizes[i], words = coefficients[i], f"elasticity {coefficients[i]:+.2f}"
        elif additive:
            words = f"{sizes[i]:+.3g}"
        else:
            words = f"{sizes[i]:+.2g}%" if -TWO_DIGITS < sizes[i] < TWO_DIGITS else f"{sizes[i]:+.0f}%"
        descriptions.append(f"{term.name} {words}{term.remark}")
    names, kinds = [term.name for term in terms], [term.kind for term in terms]
    return EffectSizes(names, kinds, sizes, coefficients, errors.tolist(), descriptions)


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


def _percent(log_factors: Floats) -> Floats:
    return 100 * np.expm1(np.minimum(log_factors, LARGEST_EXPONENT))
