"""The sums of the modelled groups, as a second panel of series that is forecast like the first.

A member's weight is its mean sales up to a horizon earlier, so that no average over a backtest's horizon betrays what
was sold in it. A group's drivers are its members' weighted means. Where some members were closed, out of stock or
unknown, its sales are raised to those of all; and its forecast is lowered to the share of them that can sell.
"""

import math

import numpy as np
import pyarrow as pa

from batchfc.cleaning.gross_errors import BEYOND_PEERS, GROSS
from batchfc.cleaning.outliers import LEAST_SALES
from batchfc.compiling.jit import kernel
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.drivers import Driver, Kind, filled
from batchfc.data.history import kinds_of
from batchfc.data.panel import Panel
from batchfc.hierarchy.sums import Record, Sums, record_type
from batchfc.ingest.rows import Rows
from batchfc.ingest.spill import Bucket, bucket
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.tolerances import FLAT

LEAST_SHARE = 0.5
"""Of a group's weight. With less of it known or open, the group says nothing of that period."""


def history_type(panel: Panel) -> np.dtype:
    """Over the panel's periods and its horizon. All but `sales` are sums of the members' weights."""
    periods, drivers = panel.timeline.length, len(panel.drivers.in_use(panel.last))
    by_period = dict.fromkeys(("sales", "weight", "known", "possible"), periods)
    return record_type(**by_period, drivers=(drivers, periods), unplanned=(drivers, panel.horizon))


def fill_history(record: Record, batch: SeriesBatch, plan: Future, i: int) -> None:
    """What series `i` adds to its groups'."""
    panel, span, first = batch.panel, batch.span(i), int(batch.starts[i]) - batch.panel.first
    own = [row for row in panel.drivers.in_use(panel.last) if not panel.drivers.rows[row].rivals]
    driven = (batch.drivers[own, span] != batch.drivers[own, span][:, :1]).any(axis=0)
    sales, lag = _plausible(batch.sales[span], driven), panel.last - int(batch.ends[i])
    known, ahead = ~np.isnan(sales), lag + panel.horizon
    weights = _weights(sales, first, lag, panel.horizon)
    possible = np.append(batch.possible[span], np.zeros(ahead, dtype=bool) if lag else plan.possible[i])

    past = slice(first, first + len(sales))
    record["sales"][past] = np.where(known, sales, 0.0)
    record["known"][past] = weights[: len(sales)] * known
    record["weight"][first:] = weights
    record["possible"][first:] = open_weights = weights * possible
    if not len(batch.drivers):
        return
    has_row = np.append(batch.rows[span] > 0, np.ones(ahead, dtype=bool))
    drivers = np.full((len(batch.drivers), len(has_row)), np.nan)
    drivers[:, : len(sales)], drivers[:, len(sales) : len(sales) + panel.horizon] = (
        batch.drivers[:, span],
        plan.drivers[i],
    )
    kinds, drivers = kinds_of(panel.drivers, drivers, has_row)
    unplanned = plan.unplanned(i)
    for place, row in enumerate(own):
        record["unplanned"][place] = open_weights[-panel.horizon :] * unplanned[row]
        drivers[row, -panel.horizon :][unplanned[row]] = drivers[row, : len(sales)].mean()
        record["drivers"][place, first:] = open_weights * _comparable(drivers[row], kinds[row], panel.drivers.rows[row])


@kernel
def _plausible(sales: Floats, driven: Flags) -> Floats:
    """Returns the `sales`, of which those are unknown that dwarf all before them, as a bar code does. A series' own
    gross errors cannot serve here: they are judged by later periods too, and the sums serve every backtest.

    Far more is believed of the first sales, and of the periods that a change in a driver may have `driven` up.
    """
    plausible, total, count, highest = sales.copy(), 0.0, 0, 0.0
    for t in range(len(sales)):
        ratio = GROSS**2 if driven[t] or count < LEAST_SALES else GROSS
        limit = max(ratio * total / count, BEYOND_PEERS * highest) if count else math.inf
        if abs(sales[t]) > 0:
            size = min(abs(sales[t]), limit)  # so that a new level is soon believed
            plausible[t] = sales[t] if size < limit else math.nan
            total, count, highest = total + size, count + 1, max(highest, size)
    return plausible


@kernel
def _weights(sales: Floats, first: int, lag: int, horizon: int) -> Floats:
    """To the end of the horizon, for `sales` that begin `first` periods after the panel and end `lag` before it."""
    weights, total, count = np.zeros(horizon + len(sales) + lag), 0.0, 0
    for t in range(len(sales) + lag):
        if t < len(sales) and not math.isnan(sales[t]):
            total, count = total + abs(sales[t]), count + 1
        weights[horizon + t] = total / max(count, 1)
    for t in range(horizon - first):  # no series has a weight yet, so all count alike
        weights[t] = FLAT
    return weights


def _comparable(values: Floats, kind: Kind, driver: Driver) -> Floats:
    """A price is taken over its mean so far, or a dear product's arrival would be a price rise."""
    if kind is Kind.PRICE:
        return values * np.arange(1, len(values) + 1) / values.cumsum()
    return np.ones(len(values)) if driver.price else values


def rows_of_groups(sums: Sums, panel: Panel) -> Bucket | None:
    """As reading would give them, to the end of the horizon: the sales, the drivers, and last a mask. That holds the
    share of the group that can sell, or 0 if that is below LEAST_SHARE."""
    stamps, parts = panel.calendar.stamp(panel.timeline.periods), []
    for group, record in sums:
        if record["sales"].any():
            first = int((record["sales"] != 0).argmax())
            series = np.zeros(len(stamps) - first, np.int64)
            parts.append(Rows(pa.array([group]), series, stamps[first:], _columns(record)[:, first:], series))
    return bucket(parts) if parts else None


def _columns(record: Record) -> Matrix:
    weight, possible = record["weight"], record["possible"]
    known, trading = (
        np.divide(own, weight, np.ones(len(own)), where=weight > 0) for own in (record["known"], possible)
    )
    sales = record["sales"] / np.where(known >= LEAST_SHARE, known, np.nan)
    means = record["drivers"] / np.where(possible > 0, possible, np.nan)
    drivers = [filled(own, possible > 0, Kind.NUMBER) for own in means]
    for values, unplanned in zip(drivers, record["unplanned"]):  # where most members have no plan, the group has none
        beyond = unplanned > LEAST_SHARE * possible[-len(unplanned) :]
        values[-len(unplanned) :][np.logical_or.accumulate(beyond)] = np.nan
    return np.vstack([sales, *drivers, np.where(trading >= LEAST_SHARE, trading, 0.0)])
