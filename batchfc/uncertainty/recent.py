"""A second opinion on a series' future: that it will be distributed as its recent adjusted values were.

This is the weather forecaster's climatology. It knows of no trend, but far ahead it is hard to beat, and it has the
series' own shape, such as rare peaks over a steady base. Its quantiles are averaged with the combination's.
"""

from typing import NamedTuple

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import LEAST_INDEX
from batchfc.uncertainty.shapes import GRID, SCORES

HALF_LIFE_DAYS, SHORTEST_HALF_LIFE, LONGEST_HALF_LIFE, HALF_LIVES = 140, 12, 200, 5
"""A value's weight halves in so many days, within these limits in periods; so many half-lives count. Tuned."""
LEAST_VALUES = 20
"""With fewer, there is not a value in either 5% tail."""
HALVING_DISTANCE, STEEPNESS = 8.0, 3
"""The opinion counts half where its values' mean squared distance from the combination's forecast is so many of that
forecast's variances, and hardly at all beyond, as on a trend or after a product has gone. Tuned."""
FAR_WEIGHT, FAR_DAYS = 0.6, 91
"""Its default weight, for a horizon of so many days or more. Tuned."""
_TAIL = np.minimum(GRID, 1 - GRID)


class Recent(NamedTuple):
    mean: Floats
    spreads: Floats
    """[step], in sales. Both are 0 if there is no opinion."""
    shape: Floats
    """[probability of GRID]: the standardised quantiles."""


def recent_distribution(y: Floats, indices: Floats, factor: Floats, days: float) -> Recent:
    """For the adjusted series `y`, whose periods last so many `days`. Its seasonal `indices` reach to the end of the
    horizon, over which the effects multiply it by `factor`."""
    half_life = min(max(HALF_LIFE_DAYS / days if days else 0, SHORTEST_HALF_LIFE), LONGEST_HALF_LIFE)
    usable = np.flatnonzero(~np.isnan(y) & (indices[: len(y)] >= LEAST_INDEX))[-round(HALF_LIVES * half_life) :]
    values = y[usable] / indices[usable]
    if len(values) < LEAST_VALUES or values.min() == values.max():
        return no_opinion(len(factor))
    order = values.argsort(kind="stable")
    values, weights = values[order], 0.5 ** ((len(values) - order) / half_life)
    weights /= weights.sum()
    mean = (weights * values).sum()
    spread = np.sqrt((weights * (values - mean) ** 2).sum())
    shape = np.interp(GRID, weights.cumsum() - weights / 2, (values - mean) / spread)
    unseen = (weights * weights).sum() > _TAIL  # beyond the values, the tails are at least normal
    shape = np.where(unseen & ((SCORES - shape) * SCORES > 0), SCORES, shape)
    scales = indices[len(y) :] * factor
    return Recent(mean * scales, spread * scales, shape)


def default_weight(timeline: Timeline) -> float:
    """It grows with the horizon. Monthly series are mostly sums, whose trends go on, so they start from none."""
    calendar = timeline.calendar
    return FAR_WEIGHT * min(timeline.horizon * calendar.days / FAR_DAYS, 1) if calendar.days_to_weeks else 0.0


def no_opinion(horizon: int) -> Recent:
    return Recent(np.zeros(horizon), np.zeros(horizon), SCORES)


def relevance(recent: Recent, mean: Matrix, spreads: Matrix) -> Matrix:
    """From 0 to 1 for each step: how far `recent` agrees with a forecast that has this `mean` and these `spreads`."""
    squares = (recent.mean - mean) ** 2 + recent.spreads**2
    limits = HALVING_DISTANCE * spreads**2
    usable = (recent.spreads > 0) & (limits * 1e6 > squares)
    return usable / (1 + (squares / np.where(usable, limits, np.inf)) ** STEEPNESS)
