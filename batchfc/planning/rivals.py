"""The prices and promotions of a series' substitutes, as further drivers of its own.

The series that agree in the columns of --substitutes share a *shelf*. Each price and flag is summed over the shelf. A
series' rival driver is that sum without its own part, over the number of its rivals: the share of them that are
promoted, or the mean log of their prices. A price counts from its first, so that a dear product's arrival is no rise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.drivers import Kind
from batchfc.data.history import kinds_of
from batchfc.data.panel import Panel
from batchfc.stats.arrays import Floats, Matrix


def shelf_shape(panel: Panel) -> tuple[int, int]:
    """Returns that of a shelf's sums. The rows are its series that can sell; each driver's sum; and for each driver,
    the series whose plan has ended. The columns are the periods of the timeline."""
    return 1 + 2 * len(panel.drivers.rows), panel.timeline.length


def part_in_shelf(batch: SeriesBatch, plan: Future, i: int) -> Matrix:
    """Returns what series `i` adds to its shelf's sums."""
    panel, span, unplanned = batch.panel, batch.span(i), plan.unplanned(i)
    has_row = np.append(batch.rows[span] > 0, plan.has_row[i])
    kinds, drivers = kinds_of(panel.drivers, np.hstack([batch.drivers[:, span], plan.drivers[i]]), has_row)
    values = np.array([comparable(own, kind) for own, kind in zip(drivers, kinds)])
    values[:, -panel.horizon :] = np.where(unplanned, values.mean(axis=1, keepdims=True), values[:, -panel.horizon :])
    ended = np.hstack([np.zeros((len(values), batch.lengths[i])), unplanned])
    possible, part = np.append(batch.possible[span], plan.possible[i]), np.zeros(shelf_shape(panel))
    rows = np.vstack([np.ones(len(possible)), values, ended])
    panel.timeline.part(part, int(batch.starts[i]), len(possible))[:] = rows * possible
    return part


def comparable(values: Floats, kind: Kind) -> Floats:
    """Returns a driver as it counts for the rivals. Other numbers than prices and flags do not."""
    return np.log(values / values[0]) if kind is Kind.PRICE else values * (kind is Kind.FLAG)


def with_rivals(
    batch: SeriesBatch, plan: Future, shelves: Sequence[Matrix | None], panel: Panel
) -> tuple[SeriesBatch, Future]:
    """Returns both with the rivals' drivers after their own. Each series has the sums of its shelf, if it has one.
    The `panel` is the batch's, with those further drivers."""
    past, ahead = np.zeros(batch.drivers.shape), np.zeros(plan.drivers.shape)
    counts = np.zeros(plan.possible.shape)
    for i, sums in enumerate(shelves):
        if sums is not None:
            n = int(batch.lengths[i])
            others = panel.timeline.part(sums - part_in_shelf(batch, plan, i), int(batch.starts[i]), n + panel.horizon)
            rivals, (values, ended) = others[0].round(), np.split(others[1:], 2)
            # Rounding hides the order in which the sums were added, and keeps a constant from wavering.
            means = (np.divide(values, rivals, np.zeros(values.shape), where=rivals > 0)).round(9)
            past[:, batch.span(i)], counts[i] = means[:, :n], rivals[n:]
            ahead[i] = np.where((ended.round() >= rivals) & (rivals > 0), np.nan, means)[:, n:]
    batch = replace(batch, panel=panel, drivers=np.vstack([batch.drivers, past]))
    return batch, replace(plan, drivers=np.concatenate([plan.drivers, ahead], axis=1), rivals=counts)
