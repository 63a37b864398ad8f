"""From a shard's rows to batches of regular series, each with the plan for its horizon."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from batchfc.data.batch import Future, Launch, Recorded, SeriesBatch
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import MOSTLY, incomplete_periods
from batchfc.data.panel import Panel
from batchfc.errors import InputError
from batchfc.ingest.attributes import Attributes, Described, awaited
from batchfc.ingest.life import ALREADY, nearest_period
from batchfc.ingest.lists import NO_DATE
from batchfc.ingest.periods import by_period, tally
from batchfc.ingest.rows import EVERY_SERIES, level_code
from batchfc.ingest.spill import Bucket
from batchfc.stats.arrays import Flags, Floats, IntMatrix, Ints, Matrix

MOST_SERIES, MOST_NUMBERS, NUMBERS_PER_PERIOD = 400, 20_000_000, 60
"""A batch's fitted models are held together: about so many numbers for each period of a series, and a covariance.
A batch has a fixed cost, which at 64 series is a tenth of its time."""
LEAST_IDLE = 2
"""A series without a sale in the panel's last week, and in at least so many periods, may be left out of the plan."""


class _Planned(NamedTuple):
    """A series' rows in the --future file."""

    periods: Ints
    values: Matrix
    by_period: bool
    """Whether the file's dates name whole periods, rather than the days of a week that is summed."""


class _Series(NamedTuple):
    start: int
    sales: Floats
    rows: Ints
    possible: Flags
    """Like `drivers`, over the periods of `sales` and then the horizon."""
    drivers: Matrix
    recorded: Recorded
    assumed: bool = False
    launch: Launch | None = None
    discontinued: int | None = None


class Resampler:
    """Makes the batches of one shard, and counts what it meets."""

    def __init__(self, panel: Panel, attributes: Attributes, needs_plan: bool, has_plan_file: bool) -> None:
        self.panel, self.attributes, self.needs_plan, self.has_plan_file = panel, attributes, needs_plan, has_plan_file
        self.counts = Counter[str]()
        self.closures = panel.activity.closures(panel.last)

    def batches(self, sales: Bucket, future: Bucket | None = None) -> Iterator[tuple[SeriesBatch, Future]]:
        """`future` holds the --future rows of these series, or those that hold for every series."""
        panel = self.panel
        numbers = NUMBERS_PER_PERIOD * (panel.last - panel.first + 1) + panel.horizon**2
        ids, held = sales.ids.to_pylist(), dict[int, _Series]()
        batches = math.ceil(len(ids) / min(max(MOST_NUMBERS // numbers, 1), MOST_SERIES))
        size = math.ceil(len(ids) / max(batches, 1))
        described = self.attributes.describe(sales.ids)
        for i, series in enumerate(self._series(ids, sales, future, described)):
            if series:
                held[i] = series
            if held and (len(held) == size or i == len(ids) - 1):
                places = list(held)
                yield self._batch(
                    [ids[k] for k in held], sales.hashes[places], described.groups[places], [*held.values()]
                )
                held = {}

    def _batch(
        self, ids: list[str], hashes: Ints, groups: IntMatrix, many: list[_Series]
    ) -> tuple[SeriesBatch, Future]:
        h = self.panel.horizon
        lengths = np.array([len(series.sales) for series in many])
        batch = SeriesBatch(
            panel=self.panel,
            ids=ids,
            hashes=hashes,
            groups=groups,
            recorded=[series.recorded for series in many],
            starts=np.array([series.start for series in many]),
            offsets=lengths.cumsum() - lengths,
            lengths=lengths,
            sales=np.concatenate([series.sales for series in many]),
            rows=np.concatenate([series.rows for series in many]),
            possible=np.concatenate([series.possible[:-h] for series in many]),
            drivers=np.concatenate([series.drivers[:, :-h] for series in many], axis=1),
            launches={i: series.launch for i, series in enumerate(many) if series.launch},
            discontinued={i: own.discontinued for i, own in enumerate(many) if own.discontinued is not None},
        )
        plan = Future(
            possible=np.array([series.possible[-h:] for series in many]),
            drivers=np.array([series.drivers[:, -h:] for series in many]),
            has_row=np.ones((len(many), h), dtype=bool),
            planned=True,
            assumed=np.array([series.assumed for series in many]),
        )
        return batch, plan

    def _series(
        self, ids: list[str], sales: Bucket, future: Bucket | None, described: Described
    ) -> Iterator[_Series | None]:
        """One for each id; None if it has no row in the history, and is no new product."""
        calendar, (low, high) = self.panel.calendar, self.panel.window
        periods, values = calendar.index(sales.stamps), self._columns(sales.values)
        past = (sales.stamps >= low) & (sales.stamps <= high)
        plan_rows = ~past & np.isnan(values[0]) & (periods <= self.panel.last + self.panel.horizon)
        values[0, ~past] = np.nan
        announced = awaited(described.launches, described.likes, described.ends, self.panel.timeline)
        plans = self._plans(future) if future else {}
        self.counts["unmatched"] += len(plans.keys() - {*ids, EVERY_SERIES})
        for i, (name, start, end) in enumerate(zip(ids, sales.offsets[:-1].tolist(), sales.offsets[1:].tolist())):
            rows, plan = slice(start, end), plans.get(name, plans.get(EVERY_SERIES))
            if not past[rows].any() and not (
                described.listed[i] and (announced[i] or name in plans or plan_rows[rows].any())
            ):
                yield None
                continue
            series = self._one(periods[rows], values[:, rows], past[rows], plan)
            if described.listed[i]:
                series = self._with_launch(series, described.launches[i], described.likes[i])
            if described.ends[i] != NO_DATE:
                series = self._discontinued(series, described.ends[i])
            yield self._with_plan_checked(name, series, plan is not None) if len(series.drivers) else series

    def _with_launch(self, series: _Series, stamp: int, like: str) -> _Series:
        """A series without any row is new. One that has only zeros is, if its launch is to come or it has a like."""
        following, has_rows = self.panel.last + 1, series.rows.any()
        period = following if stamp == NO_DATE else int(self.panel.calendar.index(np.array([stamp]))[0])
        announced = period >= following and (stamp != NO_DATE or like)
        if has_rows and not (announced and not np.nan_to_num(series.sales).any()):
            return series
        recorded = series.recorded if has_rows else Recorded(period, period, 0.0)
        return series._replace(launch=Launch(period, like), recorded=recorded)

    def _discontinued(self, series: _Series, stamp: int) -> _Series:
        """Mask the series from the start of the period nearest to `stamp`. What it sold after that stays history."""
        sold, n = np.flatnonzero(np.abs(series.sales) > 0), len(series.sales)
        after_sales = int(sold[-1]) + 1 if len(sold) else n
        period = series.start + after_sales if stamp == ALREADY else nearest_period(stamp, self.panel.calendar)
        first = max(period - series.start, after_sales)
        series.sales[first:], series.possible[first:] = np.nan, False
        return series._replace(discontinued=period)

    def _plans(self, future: Bucket) -> dict[str, _Planned]:
        calendar = self.panel.calendar
        periods, values = calendar.index(future.stamps), self._columns(future.values)
        whole = np.array_equal(calendar.stamp(periods), future.stamps)
        spans = zip(future.ids.to_pylist(), future.offsets[:-1].tolist(), future.offsets[1:].tolist())
        return {name: _Planned(periods[start:end], values[:, start:end], whole) for name, start, end in spans}

    def _columns(self, values: Matrix) -> Matrix:
        """From the value, the regressors and the masks, to the value, the panel's drivers and the masks."""
        drivers = self.panel.drivers.rows
        if not any(driver.level is not None or driver.declared for driver in drivers):
            return values
        regressors = list(dict.fromkeys(driver.regressor for driver in drivers))
        rows = [values[0]]
        for driver in drivers:
            x = values[1 + regressors.index(driver.regressor)]
            if driver.level is not None:
                x = np.where(np.isnan(x), np.nan, x == level_code(driver.level))
            elif driver.declared:
                x = np.where(x > 0, x, np.nan)
            rows.append(x)
        return np.vstack([*rows, *values[1 + len(regressors) :]])

    def _one(self, periods: Ints, values: Matrix, past: Flags, plan: _Planned | None) -> _Series:
        """From a series' rows: their `periods`, their `values` [column, row], and which of them are history."""
        panel = self.panel
        own, sold = (periods, values[0]) if past.all() else (periods[past], values[0, past])
        first_row, last_row = (int(own.min()), int(own.max())) if len(own) else (panel.last, panel.last)
        start = min(max(first_row, panel.first), panel.last)
        end = panel.last if panel.absent_is_zero else max(min(last_row, panel.last), start)
        n, length = end - start + 1, end - start + 1 + panel.horizon
        if len(own) < len(periods) or first_row < start or last_row > end:
            # Rows past the history still tell the drivers of the horizon.
            inside = (periods >= start) & (periods < start + length)
            periods, values = periods[inside], values[:, inside]
        table, rows = by_period(periods - start, values, length)
        if plan is not None:
            self._enter_plan(table[:, n:], plan, end + 1)
        y, drivers, masks = table[0, :n], table[1 : 1 + len(panel.drivers.rows)], table[1 + len(panel.drivers.rows) :]

        possible = (masks != 0).all(axis=0)
        if not len(own):
            return _Series(
                start, np.full(1, np.nan), np.zeros(1, np.int64), possible, drivers, Recorded(start, end, 0.0)
            )

        open_rows = rows[:n][self.closures.restrict(np.ones(n, dtype=bool), start)]
        total, *counts = tally(np.sort(sold), open_rows)
        for kind, count in zip(("gaps", "duplicates", "nulls", "returns"), counts):
            self.counts[kind] += count
        if panel.absent_is_zero:
            y[rows[:n] == 0] = 0
        if panel.parts > 1:
            known = np.bincount((periods - start)[~np.isnan(values[0])], minlength=length)
            partial = ((known < MOSTLY * rows) | (masks < MOSTLY).any(axis=0))[:n]
            y[partial | (first_row > end)] = np.nan
            partial |= incomplete_periods(rows[:n], panel.absent_is_zero)
            self.counts["partial"] += int(np.count_nonzero(partial & (rows[:n] > 0)))
        y[~possible[:n]] = np.nan
        for stub in panel.stubs:
            if start <= stub <= end:
                y[stub - start] = np.nan
        return _Series(start, y, rows[:n], possible, drivers, Recorded(first_row, last_row, total))

    def _enter_plan(self, ahead: Matrix, plan: _Planned, first: int) -> None:
        """Write the planned values over the horizon, which begins at the period `first`."""
        panel = self.panel
        inside = (plan.periods >= first) & (plan.periods < first + panel.horizon)
        planned, listed = by_period(plan.periods[inside] - first, plan.values[:, inside], panel.horizon)
        # One closed day does not close its week. A single row for the week's own date does.
        whole = (listed >= panel.parts * MOSTLY) | (plan.by_period & (listed == 1))
        planned[1 + len(panel.drivers.rows) :, ~whole] = np.nan
        np.copyto(ahead, planned, where=~np.isnan(planned))

    def _with_plan_checked(self, name: str, series: _Series, listed: bool) -> _Series:
        """Refuse a plan with empty cells, unless the series has stopped selling."""
        drivers, n = series.drivers, len(series.sales)
        for x, driver in zip(drivers, self.panel.drivers.rows):
            if driver.price and not (x[:n] <= 0).any():  # a price of 0 in a plan is an unfilled cell, not a gift
                x[n:][x[n:] <= 0] = np.nan
        unknown = np.isnan(drivers) & self.closures.restrict(series.possible, series.start)
        if np.isnan(series.sales).all():
            return series
        self.counts["filled"] += int(np.count_nonzero(unknown[:, :n].any(axis=0)))
        if left_out := self.panel.incomplete:  # a plan may begin with the incomplete periods, or after them
            unknown[:, n : n + left_out] = unknown[:, -left_out:] = False
        if not (self.needs_plan and unknown[:, n:].any()):
            return series
        if self._is_idle(series):
            self.counts["assumed"] += 1
            return series._replace(assumed=True)
        raise InputError(self._missing_plan(name, series.start + n, unknown[:, n:], listed))

    def _is_idle(self, series: _Series) -> bool:
        days = self.panel.calendar.days
        periods = max(math.ceil(DAYS_IN_WEEK / days), LEAST_IDLE) if days else LEAST_IDLE
        recent = series.sales[max(self.panel.last + 1 - periods - series.start, 0) :]
        return not (np.abs(recent) > 0).any()

    def _missing_plan(self, name: str, first: int, missing: np.ndarray, listed: bool) -> str:
        """`missing` is [driver, step], from the period `first`."""
        dates = [self.panel.calendar.text(first + int(step)) for step in np.flatnonzero(missing.any(axis=0))]
        columns = dict.fromkeys(self.panel.drivers.rows[row].regressor for row in np.flatnonzero(missing.any(axis=1)))
        if not self.has_plan_file:
            fix = "Give them in a file with --future"
        elif listed:
            fix = "Add the rows, or fill the empty cells (0 for no promotion; a price above 0)"
        else:
            fix = "The --future file has no row with that id; check its spelling and zeros"
        more = f" and {len(dates) - 1} more period(s) to {dates[-1]}" if len(dates) > 1 else ""
        return f"Series '{name}' has no future value of {', '.join(columns)} for {dates[0]}{more}. {fix}."
