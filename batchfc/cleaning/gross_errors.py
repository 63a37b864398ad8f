"""Outliers that no effect could explain, such as a bar code for a quantity.

They are cut back before the effects are estimated, since they would spoil the estimates against which the other
outliers are judged. For the level and the spread, their periods are unknown.
"""

import math
from dataclasses import replace

import numpy as np

from batchfc.cleaning.outliers import ONE_OFFS, find_outliers, usual_extremes
from batchfc.compiling.jit import kernel, subroutine
from batchfc.data.drivers import Kind
from batchfc.data.history import History
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_count, known_mean

GROSS = 20.0
"""No holiday is taken to sell more than so many times what an outlier is cut back to."""
BEYOND_PEERS = 3.0
"""A promoted period may sell so many times the most of its peers; if it has none, so many times a holiday's limit."""
PRICE_CUT = 0.9
"""A price below this share of another is a stronger promotion."""


def without_gross_errors(history: History) -> History:
    """Returns the `history` with its gross errors cut back, and their periods as its `errors`."""
    y = history.y
    if not _may_have_errors(y, history.covariates.drivers):
        return history
    periods, usual, _ = find_outliers(y, np.ones(len(y)), 1)
    (lowest, highest), cuts = usual_extremes(y[periods]), {}  # what a series has more than twice is no error
    for t, value in zip(periods.tolist(), usual.tolist()):
        if y[t] < lowest:
            cuts[t] = lowest
        elif y[t] > BEYOND_PEERS * max(highest, value) and y[t] > (most := max(_explained(history, t, value), highest)):
            cuts[t] = most if y[t] < GROSS * most else math.nan  # so far beyond, it is no exaggerated peak either
    if not cuts:
        return history
    y, errors = y.copy(), np.array(list(cuts))
    y[errors] = list(cuts.values())
    return replace(history, y=y, known=known_count(y), errors=errors)


def _explained(history: History, t: int, usual: float) -> float:
    """Returns as much of the sales in period `t` as an effect could explain. Its neighbours suggest `usual`."""
    sold, peers = history.y.item(t), _as_strongly_promoted(history, t)
    if peers is None:
        return min(sold, GROSS * usual)
    peers[t] = False
    most = np.fmax.reduce(history.y[peers], initial=0.0)
    return sold if sold <= BEYOND_PEERS * max(most or GROSS * usual, usual) else float(most)


def _as_strongly_promoted(history: History, t: int) -> Flags | None:
    """Returns the periods that have every flag and price cut of period `t`, or None if it has none."""
    conditions = []
    for driver in history.drivers:
        values = history.covariates.drivers[driver.row]
        if driver.kind is Kind.FLAG and values[t] > 0:
            conditions.append(values > 0)
        elif driver.kind is Kind.PRICE and values[t] < PRICE_CUT * values.mean():
            conditions.append(PRICE_CUT * values <= values[t])
    return np.logical_and.reduce(conditions) if conditions else None


@subroutine
def _stands_out(y: Floats, driver: Floats, low: float, high: float) -> bool:
    """Whether one or two sales lie BEYOND_PEERS all others, of those while a `driver` was between `low` and `high`."""
    highest, near_highest = 0.0, 0
    for t in range(len(y)):
        highest = y[t] if (low < driver[t]) & (driver[t] < high) & (y[t] > highest) else highest
    for t in range(len(y)):
        near_highest += (low < driver[t]) & (driver[t] < high) & (BEYOND_PEERS * y[t] >= highest)
    return highest > 0 and near_highest <= ONE_OFFS


@kernel
def _may_have_errors(y: Floats, drivers: Matrix) -> bool:
    """Whether some value is below 0, or some sale is GROSS times the one before it, or the other way round; or one
    stands out among those with a flag or a price cut."""
    last = math.nan
    for value in y:
        if value < 0 or value > GROSS * last or 0 < GROSS * value < last:
            return True
        last = value if value > 0 else last
    for row in range(len(drivers)):
        driver = drivers[row]
        if _stands_out(y, driver, 0.0, math.inf) or _stands_out(y, driver, 0.0, PRICE_CUT * known_mean(driver)):
            return True
    return False
