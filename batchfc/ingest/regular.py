"""From a shard's rows to regular series: summed, with gaps filled or marked, and drivers lined up."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from batchfc.errors import InputError
from batchfc.ingest.panel import Panel
from batchfc.ingest.rows import EVERY_SERIES, level_code
from batchfc.ingest.spill import Bucket
from batchfc.job import Job
from batchfc.pipeline.drivers import PRICE
from batchfc.pipeline.series import Series
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix
from batchfc.stats.jit import kernel

MOSTLY = 0.75


class Planned(NamedTuple):
    """A series' rows in the --future file."""

    periods: Ints
    values: Matrix
    by_period: bool
    """Whether the file's dates name whole periods, rather than the days of a week that is summed."""


@kernel
def _accumulate(places: Ints, values: Matrix, length: int) -> tuple[Matrix, Ints, int]:
    """Per period: the sum of the first row of `values` and the mean of the others (NaN without a known
    one), and the number of rows; and the most rows that any period has."""
    out, counts, rows = np.zeros((len(values), length)), np.zeros(length), np.zeros(length, np.int64)
    most = 0
    for place in places:
        rows[place] += 1
        most = max(most, rows[place])
    for k in range(len(values)):
        for i in range(len(places)):
            if not math.isnan(values[k, i]):
                out[k, places[i]] += values[k, i]
                counts[places[i]] += 1
        for t in range(length):
            out[k, t] = out[k, t] / (counts[t] if k else 1.0) if counts[t] else np.nan
            counts[t] = 0
    return out, rows, most


def _by_period(places: Ints, values: Matrix, length: int) -> tuple[Matrix, Ints]:
    out, rows, most = _accumulate(places, np.ascontiguousarray(values), length)
    if most > 2:  # the sum of three numbers depends on their order, and the order of the rows must not matter
        order = np.lexsort(values)
        out, rows, _ = _accumulate(places[order], values.take(order, axis=1), length)
    return out, rows


@kernel
def _tally(sold: Floats, rows: Ints) -> tuple[float, int, int, int, int]:
    """The sum of the sorted `sold`, and the numbers of gaps, duplicates, nulls and returns."""
    total, gaps, duplicates, nulls, returns = 0.0, 0, 0, 0, 0
    for value in sold:
        total += 0.0 if math.isnan(value) else value
        nulls, returns = nulls + math.isnan(value), returns + (value < 0)
    for count in rows:
        gaps, duplicates = gaps + (count == 0), duplicates + max(count - 1, 0)
    return total, gaps, duplicates, nulls, returns


def _fill_driver(x: Floats, has_row: Flags, price: bool) -> None:
    """In place: an empty flag or share is 0; anything else unknown carries on from the period before.

    Where a row is absent nothing sold, so to take a flag as off there would make it seem to cause every sale.
    """
    known = ~np.isnan(x)
    if not known.any() or (not price and 0 <= x[known].min() <= x[known].max() <= 1):
        x[~known & (has_row | ~known.any())] = 0
        known = ~np.isnan(x)
    x[:] = x[np.maximum.accumulate(np.where(known, np.arange(len(x)), known.argmax()))]


def _mostly_unseen(places: Ints, sold: Floats, rows: Ints, masks: Matrix, gaps: str) -> Flags:
    """The summed periods that lack a quarter of their parts: empty, masked, before the launch, or unknown gaps."""
    known = np.bincount(places[sold == sold], minlength=len(rows))
    short = known < MOSTLY * (np.median(rows[rows > 0]) if rows.any() else 1)
    short[1:] &= gaps == "missing"
    return short | (known < MOSTLY * rows) | (masks < MOSTLY).any(axis=0)


class Regulariser:
    """Makes the series of one shard, one at a time, and counts what it meets."""

    def __init__(self, panel: Panel, job: Job, need_future: bool = True) -> None:
        self.panel, self.job, self.need_future = panel, job, need_future
        self.counts = Counter[str]()
        self.prices = [row for row, name in enumerate(panel.drivers) if PRICE.search(name) and "=" not in name]
        self.open = panel.open_periods()
        self.absent = np.isin(np.arange(panel.first, panel.last + 1), panel.absent)

    def series(self, sales: Bucket, future: Bucket | None = None) -> Iterator[Series]:
        """`future` holds the --future rows of these series, or those that hold for every series."""
        calendar, (low, high) = self.panel.calendar, self.panel.window
        periods, values = calendar.index(sales.stamps), self._columns(sales.values)
        past = (sales.stamps >= low) & (sales.stamps <= high)
        values[0, ~past] = np.nan
        plans = {name: i for i, name in enumerate(future.ids.to_pylist())} if future else {}
        plan_periods, plan_values = (
            (calendar.index(future.stamps), self._columns(future.values)) if future else (periods, values)
        )
        by_period = future is not None and np.array_equal(calendar.stamp(plan_periods), future.stamps)
        ids = sales.ids.to_pylist()
        self.counts["unmatched"] += len(plans.keys() - {*ids, EVERY_SERIES})
        for name, start, end in zip(ids, sales.offsets[:-1].tolist(), sales.offsets[1:].tolist()):
            rows, plan = slice(start, end), None
            if future and (i := plans.get(name, plans.get(EVERY_SERIES))) is not None:
                planned = slice(future.offsets[i], future.offsets[i + 1])
                plan = Planned(plan_periods[planned], plan_values[:, planned], by_period)
            if (series := self._one(name, periods[rows], values[:, rows], past[rows], plan)) is not None:
                yield series

    def _columns(self, values: Matrix) -> Matrix:
        """The value, the drivers with a row for each level of a category, and the masks."""
        levels, drivers = self.panel.levels, self.panel.drivers
        if len(drivers) == len(levels) and not any(levels):
            return values
        rows = [values[0]]
        for name, own, column in zip(self.job.regressors, levels, values[1:]):
            numeric = not own and any(driver.casefold() == name.casefold() for driver in drivers)
            rows += [column] if numeric else [(column == level_code(level)) * 1.0 for level in own]
        return np.vstack([*rows, *values[1 + len(levels) :]])

    def _one(self, name: str, periods: Ints, values: Matrix, past: np.ndarray, plan: Planned | None) -> Series | None:
        panel = self.panel
        own, sold = (periods, values[0]) if past.all() else (periods[past], values[0, past])
        if not len(own):
            return None
        first_row, last_row = int(own.min()), int(own.max())
        start = min(max(first_row, panel.first), panel.last)
        end = max(min(last_row, panel.last), start) if self.job.gaps == "missing" else panel.last
        n, length = end - start + 1, end - start + 1 + panel.horizon
        if len(own) < len(periods) or first_row < start or last_row > end:
            # Rows past the history still tell the drivers of the horizon.
            inside = (periods >= start) & (periods < start + length)
            periods, values = periods[inside], values[:, inside]
        table, rows = _by_period(periods - start, values, length)
        if plan is not None:
            self._enter_plan(table[:, n:], plan, end + 1)
        y, empty, offset = table[0, :n], rows[:n] == 0, start - panel.first
        possible = self.open[offset : offset + length]
        total, *counts = _tally(np.sort(sold), rows[:n] if not panel.closed else rows[:n][possible[:n]])
        for kind, count in zip(("gaps", "duplicates", "nulls", "returns"), counts):
            self.counts[kind] += count
        doubtful = None
        if self.job.gaps == "zero":
            y[empty] = 0
            if panel.absent:
                y[absent := self.absent[offset:]] = np.nan
                doubtful = None if panel.busy else absent
        drivers, masks = table[1 : 1 + len(panel.drivers)], table[1 + len(panel.drivers) :]
        if panel.parts > 1:
            partial = _mostly_unseen(periods - start, values[0], rows, masks, self.job.gaps)[:n]
            y[partial | (first_row > end)] = np.nan
            self.counts["partial"] += int(np.count_nonzero(partial & ~empty))
        for mask in masks:
            possible = possible & (mask != 0)
        y[~possible[:n]] = np.nan
        series = Series(name, start, y, possible, drivers, doubtful, first_row, last_row, total)
        if len(drivers):
            self._complete_drivers(series, rows > 0, plan is not None)
        return series

    def _enter_plan(self, ahead: Matrix, plan: Planned, first: int) -> None:
        """Write the planned values over the horizon, which begins at the period `first`."""
        panel = self.panel
        inside = (plan.periods >= first) & (plan.periods < first + panel.horizon)
        planned, listed = _by_period(plan.periods[inside] - first, plan.values[:, inside], panel.horizon)
        # One closed day does not close its week. A single row for the week's own date does.
        whole = (listed >= panel.parts * MOSTLY) | (plan.by_period & (listed == 1))
        planned[1 + len(panel.drivers) :, ~whole] = np.nan
        np.copyto(ahead, planned, where=~np.isnan(planned))

    def _complete_drivers(self, series: Series, has_row: Flags, listed: bool) -> None:
        drivers, n = series.drivers, len(series.y)
        for row in self.prices:  # a price of 0 in a plan is an unfilled cell, not a gift
            if not (drivers[row, :n] <= 0).any():
                drivers[row, n:][drivers[row, n:] <= 0] = np.nan
        if (unknown := np.isnan(drivers) & series.possible).any():
            self._check_future(series, unknown[:, n:], listed)
            self.counts["filled"] += int(np.count_nonzero(unknown[:, :n].any(axis=0)))
        for row in np.flatnonzero(np.isnan(drivers).any(axis=1)).tolist():
            _fill_driver(drivers[row], has_row, row in self.prices)

    def _check_future(self, series: Series, missing: np.ndarray, listed: bool) -> None:
        if self.need_future and missing.any() and not np.isnan(series.y).all():
            first = series.start + len(series.y)
            dates = [self.panel.calendar.text(first + int(step)) for step in np.flatnonzero(missing.any(axis=0))]
            columns = dict.fromkeys(
                self.panel.drivers[row].split("=")[0] for row in np.flatnonzero(missing.any(axis=1))
            )
            fix = "Give them in a file with --future"
            if self.job.future:
                fix = "Add the rows, or fill the empty cells (0 for no promotion; a price above 0)"
                fix = fix if listed else "The --future file has no row with that id; check its spelling and zeros"
            raise InputError(
                f"Series '{series.id}' has no future value of {', '.join(columns)} for {dates[0]}"
                f"{f' and {len(dates) - 1} more period(s) to {dates[-1]}' if len(dates) > 1 else ''}. {fix}."
            )
