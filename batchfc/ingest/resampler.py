"""From a shard's rows to batches of regular series, each with the plan for its horizon."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, Recorded, SeriesBatch
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import MOSTLY, incomplete_periods
from batchfc.data.overrides import Declared, Override, Overrides, closed_periods, hide_overridden
from batchfc.data.panel import Panel
from batchfc.errors import InputError
from batchfc.ingest.attributes import Attributes, Described, awaited
from batchfc.ingest.life import ALREADY, nearest_period
from batchfc.ingest.lists import NO_DATE
from batchfc.ingest.periods import by_period, tally
from batchfc.ingest.plans import Planned, Plans, driver_rows
from batchfc.ingest.spill import Bucket
from batchfc.stats.arrays import Flags, Floats, IntMatrix, Ints, Matrix

MOST_SERIES, MOST_NUMBERS, NUMBERS_PER_PERIOD = 400, 20_000_000, 60
"""A batch's fitted models are held together: about so many numbers for each period of a series, and a covariance.
A batch has a fixed cost, which at 64 series is a tenth of its time."""
LEAST_IDLE = 2
"""A series without a sale in the panel's last week, and in at least so many periods, may be left out of the plan."""


class _Series(NamedTuple):
    start: int
    sales: Floats
    rows: Ints
    possible: Flags
    """Like `drivers`, over the periods of `sales` and then the horizon."""
    drivers: Matrix
    recorded: Recorded
    assumed: bool = False
    launch: int | None = None
    discontinued: int | None = None
    declared: Declared | None = None
    closures: Ints | None = None
    like: str | None = None


class Resampler:
    """Makes the batches of one shard, and counts what it meets."""

    def __init__(self, panel: Panel, attributes: Attributes, overrides: Overrides, plans: Plans) -> None:
        self.panel, self.attributes, self.overrides, self.plans = panel, attributes, overrides, plans
        self.counts = Counter[str]()
        self.closures = panel.activity.closures(panel.last)

    def batches(
        self, sales: Bucket, future: Bucket | None, closures: Mapping[str, Ints]
    ) -> Iterator[tuple[SeriesBatch, Future]]:
        """`future` holds these series' own rows of the plan. `closures` are the periods that earlier plans closed."""
        panel = self.panel
        numbers = NUMBERS_PER_PERIOD * (panel.last - panel.first + 1) + panel.horizon**2
        ids, held = sales.ids.to_pylist(), dict[int, _Series]()
        batches = math.ceil(len(ids) / min(max(MOST_NUMBERS // numbers, 1), MOST_SERIES))
        size = math.ceil(len(ids) / max(batches, 1))
        described = self.attributes.describe(sales.ids)
        for i, series in enumerate(self._series(ids, sales, future, closures, described)):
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
        def by_place(name: str) -> dict[int, Any]:
            return {i: value for i, series in enumerate(many) if (value := getattr(series, name)) is not None}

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
            launches=by_place("launch"),
            discontinued=by_place("discontinued"),
            declared=by_place("declared"),
            closures=by_place("closures"),
            likes=by_place("like"),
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
        self, ids: list[str], sales: Bucket, future: Bucket | None, closures: Mapping[str, Ints], described: Described
    ) -> Iterator[_Series | None]:
        """One for each id; None if it has no row in the history, and is no new product."""
        calendar, (low, high) = self.panel.calendar, self.panel.window
        periods, values = calendar.index(sales.stamps), driver_rows(sales.values, self.panel.drivers)
        past = (sales.stamps >= low) & (sales.stamps <= high)
        plan_rows = ~past & np.isnan(values[0]) & (periods <= self.panel.last + self.panel.horizon)
        values[0, ~past] = np.nan
        announced = awaited(described.launches, described.likes, described.ends, self.panel.timeline)
        plans = self.plans.by_id(future)
        self.counts["unmatched"] += len(plans.keys() - set(ids))
        for i, (name, start, end) in enumerate(zip(ids, sales.offsets[:-1].tolist(), sales.offsets[1:].tolist())):
            rows, plan = slice(start, end), self.plans.of(name, plans)
            if not past[rows].any() and not (
                described.listed[i] and (announced[i] or name in plans or plan_rows[rows].any())
            ):
                yield None
                continue
            series = self._one(periods[rows], values[:, rows], past[rows], plan, closures.get(name))
            if described.listed[i]:
                like, launch = described.likes[i], described.launches[i]
                launch = self._end_of(name, like) if like and launch == NO_DATE else launch
                series = self._with_launch(series, launch, like, announced[i])
            if described.ends[i] != NO_DATE:
                series = self._discontinued(series, described.ends[i])
            overrides = self.overrides.of(described.groups[i])
            series = self._with_plan_checked(name, series, plan, overrides) if len(series.drivers) else series
            yield self._overridden(series, overrides) if overrides else series

    def _overridden(self, series: _Series, overrides: list[Override]) -> _Series:
        """A closure that has passed is a mask. One that is to come is applied to the forecast, as any override is."""
        declared, n = hide_overridden(series.sales, series.start, overrides, self.panel.calendar), len(series.sales)
        series.possible[:n] &= ~closed_periods(overrides, series.start + np.arange(n))
        return series._replace(declared=declared)

    def _end_of(self, name: str, like: str) -> int:
        """Returns the coming stamp from which a series' `like` is discontinued, and so it takes over; or NO_DATE."""
        end = int(self.attributes.describe(pa.array(self.attributes.meanings_of_like(name, like))).ends.max())
        return end if end >= self.panel.calendar.start(np.array([self.panel.last + 1]))[0] else NO_DATE

    def _with_launch(self, series: _Series, stamp: int, like: str, awaited: bool) -> _Series:
        """A series without any row is new. One that has only zeros is, if its launch is to come, or it is `awaited`
        and has a like. One that began to sell after the panel did keeps its like, as a predecessor."""
        following, has_rows, sold = self.panel.last + 1, series.rows.any(), np.abs(series.sales) > 0
        period = following if stamp == NO_DATE else nearest_period(stamp, self.panel.calendar)
        if sold.any():
            return series._replace(like=like if like and series.start + sold.argmax() > self.panel.first else None)
        if has_rows and not (period >= following if stamp != NO_DATE and not like else like and awaited):
            return series
        recorded = series.recorded if has_rows else Recorded(period, period, 0.0)
        return series._replace(launch=period, like=like or None, recorded=recorded)

    def _discontinued(self, series: _Series, stamp: int) -> _Series:
        """Mask the series from the start of the period nearest to `stamp`. What it sold after that stays history."""
        sold, n = np.flatnonzero(np.abs(series.sales) > 0), len(series.sales)
        after_sales = int(sold[-1]) + 1 if len(sold) else n
        period = series.start + after_sales if stamp == ALREADY else nearest_period(stamp, self.panel.calendar)
        first = max(period - series.start, after_sales)
        series.sales[first:], series.possible[first:] = np.nan, False
        return series._replace(discontinued=period)

    def _one(
        self, periods: Ints, values: Matrix, past: Flags, plan: list[Planned], closed_before: Ints | None
    ) -> _Series:
        """From a series' rows: their `periods`, their `values` [column, row], and which of them are history.
        An earlier plan has said of some periods that they are `closed_before`."""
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
        closures = self.plans.enter(table, start, plan, closed_before) if plan or closed_before is not None else None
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
        return _Series(start, y, rows[:n], possible, drivers, Recorded(first_row, last_row, total), closures=closures)

    def _with_plan_checked(self, name: str, series: _Series, plan: list[Planned], overrides: list[Override]) -> _Series:
        """Refuses a plan that has holes or leaves the series out, unless that does not sell. It may end early."""
        drivers, n, panel = series.drivers, len(series.sales), self.panel
        needed = self.closures.restrict(series.possible, series.start)
        if overrides:
            needed = needed & ~closed_periods(overrides, series.start + np.arange(len(needed)))
        given = ~np.isnan(drivers[:, n:])
        for x, driver in zip(drivers, panel.drivers.rows):  # a price of 0 in a plan is an unfilled cell, not a gift
            if driver.price and len(free := (x <= 0).nonzero()[0]) and free[0] >= n:
                x[free] = np.nan
        unknown, expected = np.isnan(drivers) & needed, self.plans.planned_drivers
        if not np.count_nonzero(unknown) or np.isnan(series.sales).all():
            return series
        self.counts["filled"] += int(np.count_nonzero(unknown[:, :n].any(axis=0)))
        unknown[:, n : n + panel.incomplete] = False  # a plan may begin with the incomplete periods, or after them
        if not unknown[:, n:].any():
            return series
        within = np.logical_or.accumulate(given[:, ::-1], axis=1)[:, ::-1]
        missing = unknown[:, n:] & (within if given[expected].any() else within | expected[:, None])
        if not missing.any() or self.plans.optional:
            self.counts["unplanned"] += 1
            return series
        if self._is_idle(series):
            self.counts["assumed"] += 1
            return series._replace(assumed=True)
        raise InputError(self._missing_plan(name, series.start + n, missing, bool(plan)))

    def _is_idle(self, series: _Series) -> bool:
        days = self.panel.calendar.days
        periods = max(math.ceil(DAYS_IN_WEEK / days), LEAST_IDLE) if days else LEAST_IDLE
        recent = series.sales[max(self.panel.last + 1 - periods - series.start, 0) :]
        return not (np.abs(recent) > 0).any()

    def _missing_plan(self, name: str, first: int, missing: np.ndarray, listed: bool) -> str:
        """`missing` is [driver, step], from the period `first`."""
        dates = [self.panel.calendar.text(first + int(step)) for step in np.flatnonzero(missing.any(axis=0))]
        columns = dict.fromkeys(self.panel.drivers.rows[row].regressor for row in np.flatnonzero(missing.any(axis=1)))
        if listed or not self.plans.planned_drivers.any():
            fix = "A plan may end early, but may have no holes: add the rows, or fill the cells (a price is above 0)"
        else:
            fix = "The --future file has no row with that id; check its spelling and zeros"
        more = f" and {len(dates) - 1} more period(s) to {dates[-1]}" if len(dates) > 1 else ""
        return f"Series '{name}' has no future value of {', '.join(columns)} for {dates[0]}{more}. {fix}."
