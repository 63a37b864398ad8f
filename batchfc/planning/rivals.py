"""The prices and promotions of a series' substitutes, as further drivers of its own.

The series that agree in the columns of --substitutes share a *shelf*. Each price and flag is summed over the shelf. A
series' rival driver is that sum without its own part, over the number of its rivals: the share of them that are
promoted, or the mean `dearness` of their prices. A price counts against its usual one, so that a dear product's arrival
is no rise.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.drivers import Kind, dearness, filled
from batchfc.data.panel import Panel
from batchfc.stats.arrays import Flags, Floats, Matrix

LEAST_IDLE = 2
"""A flag takes nothing from the others once its product has not sold for a week, and so many periods."""
LEAST_PRICES = 3
"""A usual price needs so many, so that a mistyped one is not it."""


class Shelf(NamedTuple):
    """The sums over some series. The last axis of each field is the periods."""

    competing: Floats
    """The number of the series that are rivals."""
    drivers: Matrix
    ended: Matrix
    """For each driver, the series whose plan has ended."""

    @classmethod
    def of(cls, stacked: Matrix) -> "Shelf":
        return cls(stacked[0], *np.split(stacked[1:], 2))


def shelf_shape(panel: Panel) -> tuple[int, int]:
    """Returns that of a stacked `Shelf` over the timeline."""
    return 1 + 2 * len(panel.drivers.rows), panel.timeline.length


def part_in_shelf(batch: SeriesBatch, plan: Future, i: int) -> Matrix:
    """Returns what series `i` adds to its stacked `Shelf`."""
    panel, unplanned, competes = batch.panel, plan.unplanned(i), _competes(batch, plan, i)
    values, _ = _comparable(batch, plan, i)
    values[:, -panel.horizon :] = np.where(unplanned, values.mean(axis=1, keepdims=True), values[:, -panel.horizon :])
    ended, part = np.hstack([np.zeros((len(values), batch.lengths[i])), unplanned]), np.zeros(shelf_shape(panel))
    panel.timeline.part(part, int(batch.starts[i]), len(competes))[:] = np.vstack([competes, values, ended]) * competes
    return part


def _competes(batch: SeriesBatch, plan: Future, i: int) -> Flags:
    """Returns the periods of its history and horizon in which a series is a rival. A new one waits for a horizon, so
    that no backtest meets a rival that began after its cutoff."""
    competes = np.append(batch.possible[batch.span(i)], plan.possible[i])
    if batch.starts[i] > batch.panel.first:
        competes[: batch.panel.horizon] = False
    return competes & (i not in batch.launches)


def _comparable(batch: SeriesBatch, plan: Future, i: int) -> tuple[Matrix, Matrix]:
    """Returns a series' drivers as its rivals see them; and their units, which are the usual price, or 1 for a flag.
    Both are 0 where a driver does not count. No later sale decides that.

    A number counts as a flag for as long as it has stayed between 0 and 1.
    """
    span, has_row = batch.span(i), np.append(batch.rows[batch.span(i)] > 0, plan.has_row[i])
    values = np.hstack([batch.drivers[:, span], plan.drivers[i]])
    units = np.zeros(values.shape)
    selling = np.append(~_idle(batch.sales[span], batch.panel), np.ones(batch.panel.horizon, bool))
    for row, driver in enumerate(batch.panel.drivers.rows):
        if driver.price:
            prices = filled(np.where(values[row] > 0, values[row], np.nan), has_row, Kind.PRICE)
            units[row] = _usual(prices, batch.panel.horizon)
            values[row] = dearness(np.divide(prices, units[row], np.ones(len(prices)), where=units[row] > 0))
        else:
            values[row] = filled(values[row], has_row, Kind.FLAG)
            units[row] = np.logical_and.accumulate((values[row] >= 0) & (values[row] <= 1)) & (selling | has_row)
    return values * (units > 0), units


def _usual(prices: Floats, horizon: int) -> Floats:
    """Returns each period's median of the `prices` until a `horizon` before it, so that no plan moves that; or 0."""
    return pd.Series(prices).expanding(LEAST_PRICES).median().shift(horizon).fillna(0).to_numpy()


def _idle(sales: Floats, panel: Panel) -> Flags:
    """Returns the periods before which nothing has sold for a while. An absent row would carry a flag on there."""
    periods = np.arange(len(sales))
    last_sale = np.maximum.accumulate(np.where(sales > 0, periods, 0))
    return periods - np.append(0, last_sale[:-1]) > panel.calendar.periods_in(DAYS_IN_WEEK, LEAST_IDLE)


def with_rivals(
    batch: SeriesBatch, plan: Future, shelves: Sequence[Matrix | None], panel: Panel
) -> tuple[SeriesBatch, Future]:
    """Returns both with the rivals' drivers after their own. Each series has its stacked `Shelf`, if it has one.
    The `panel` is the batch's, with those further drivers."""
    past, ahead = np.zeros(batch.drivers.shape), np.zeros(plan.drivers.shape)
    counts, units = np.zeros(plan.possible.shape), np.zeros(plan.drivers.shape)
    for i, sums in enumerate(shelves):
        if sums is not None:
            n, without_own = int(batch.lengths[i]), sums - part_in_shelf(batch, plan, i)
            others = Shelf.of(panel.timeline.part(without_own, int(batch.starts[i]), n + panel.horizon))
            # Rounding hides the order in which the sums were added, and keeps a constant from wavering.
            rivals = others.competing.round()
            means = np.divide(others.drivers, rivals, np.zeros(others.drivers.shape), where=rivals > 0).round(9)
            past[:, batch.span(i)], counts[i] = means[:, :n], rivals[n:]
            ahead[i] = np.where((others.ended.round() >= rivals) & (rivals > 0), np.nan, means)[:, n:]
            units[i] = (_comparable(batch, plan, i)[1] * _competes(batch, plan, i))[:, n:]
    batch = replace(batch, panel=panel, drivers=np.vstack([batch.drivers, past]))
    return batch, replace(plan, drivers=np.concatenate([plan.drivers, ahead], axis=1), rivals=counts, pull_units=units)
