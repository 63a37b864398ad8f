"""The stock and the terms of all the series, as a worker holds them, and those of one series on a given night."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from batchfc.data.activity import Closures
from batchfc.data.calendar import DAYS_IN_WEEK, Calendar
from batchfc.data.order_days import Rhythm, on_open_days, schedule_from
from batchfc.data.stock import Overdue, Spans, Stock, Supplier, Terms, padded, spread_over_deliveries
from batchfc.ingest.keyed import Keyed, packed, unpacked
from batchfc.ingest.keys import join_key
from batchfc.ingest.list_keys import is_place
from batchfc.ingest.stock_columns import ARRIVING
from batchfc.job import MAX_HORIZON
from batchfc.stats.arrays import Floats

DATED = pa.list_(pa.struct({"period": pa.int64(), "units": pa.float64()}))
SUPPLIER = [f"supplier_{name}" for name in Supplier._fields]


@dataclass(frozen=True)
class StockList(Keyed):
    """Its table also has `on_hand` and `backorders`; `on_order`, or an `arriving_` column for some steps; the `Terms`;
    the SUPPLIER and its `order_days`; `cleared` and `discontinued`; and DATED units that are `due` or `expiring`."""

    def of(self, ids: pa.Array, tonight: int, calendar: Calendar, closures: Closures) -> Iterator[Stock | None]:
        """Returns each series' stock at the end of the period `tonight`, or None for one without a row."""
        assert self.table is not None
        rows, places = self.rows_of(ids), [part for name, part in self.parts(ids).items() if is_place(name)]
        table = self.table.take(pa.array(rows, mask=rows < 0))
        if places:  # in a replay, a row may serve several stores
            table = table.set_column(table.column_names.index("supplier_store"), "supplier_store", join_key(places))
        for row in table.to_pylist():
            yield None if row["id"] is None else _stock(row, tonight, calendar, closures)

    def spans(self, tonight: int, calendar: Calendar, closures: Closures) -> Spans:
        """They are the longest of the week from `tonight` on, so that the horizon is the same on every weekday."""
        assert self.table is not None
        *rhythms, costs = (self.table[name].to_numpy() for name in ("order_days", *Rhythm._fields[1:], "holding_cost"))
        rhythms[-1] = np.where(rhythms[-1] < DAYS_IN_WEEK, rhythms[-1], math.inf)  # a longer one bridges closed days
        kinds = np.unique(np.array([*rhythms, costs > 0], np.float64), axis=1).T.tolist()
        week = range(tonight + 1, tonight + 1 + calendar.periods_in(DAYS_IN_WEEK, 1))
        terms = [
            (own.lead_time, own.review_period, int(by_cost))
            for *counts, life, by_cost in kinds
            for own in {schedule_from(day, Rhythm._make([*map(int, counts), life]), calendar, closures) for day in week}
        ]
        return Spans.of(*np.array(terms).T)

    @property
    def couples(self) -> bool:
        """Whether the terms of any supplier do."""
        assert self.table is not None
        limits = self.table.select(SUPPLIER[2:]).group_by(SUPPLIER[2:], use_threads=False).aggregate([]).to_pylist()
        return any(Supplier("", "", *row.values()).couples for row in limits)

    def to_bytes(self) -> bytes:
        assert self.table is not None
        return packed(self.table, {"listed": json.dumps(self.listed)})

    @classmethod
    def from_bytes(cls, keys: tuple[str, ...], data: bytes) -> Self:
        table, stored = unpacked(data)
        return cls(keys, tuple(json.loads(stored["listed"])), table)


def _stock(row: dict[str, Any], tonight: int, calendar: Calendar, closures: Closures) -> Stock:
    rhythm = Rhythm(int(row["order_days"]), int(row["lead_time"]), int(row["review_period"]), row["shelf_life"])
    schedule = schedule_from(tonight + 1, rhythm, calendar, closures)
    terms = Terms(schedule.lead_time, schedule.review_period, *(row[name] for name in Terms._fields[2:]))
    if "on_order" in row:
        usual = Terms(rhythm.lead_time, terms.review_period if rhythm.weekdays else rhythm.review_period)
        undated = spread_over_deliveries(row["on_order"], usual)
        if rhythm.counts_open_days and calendar.daily_or_finer:
            undated = on_open_days(undated, tonight + 1, calendar, closures)
    else:
        undated = _by_step([(int(found[1]) - 1, row[name]) for name in row if (found := ARRIVING.fullmatch(name))])
    # A line that is late is expected to be as late again. So a dead one counts for less and less.
    due = [(line["period"] - tonight - 1, line["units"]) for line in row["due"]]
    overdue = [Overdue(tonight + 1 + step, tonight + 1 - step, units) for step, units in due if step < 0]
    dated = _by_step([(abs(step), units) for step, units in due])
    steps = max(len(undated), len(dated))
    expiring = _by_step([(max(lot["period"] - tonight, 0), lot["units"]) for lot in row["expiring"]])
    if (promised := expiring.sum() - row["on_hand"]) > 0:  # the oldest good units go to those who have reserved some
        expiring[1:] = np.diff((expiring[1:].cumsum() - promised).clip(0), prepend=0)
        expiring[0] = min(expiring[0], row["on_hand"])
    return Stock(
        on_hand=row["on_hand"],
        arriving=padded(undated, steps) + padded(dated, steps),
        terms=terms,
        cleared=bool(row["cleared"]),
        discontinued=row["discontinued"],
        backorders=row["backorders"],
        expiring=expiring,
        overdue=tuple(overdue),
        supplier=Supplier(*(row[name] for name in SUPPLIER)),
        order_day=schedule.order_day,
        later_reviews=schedule.later,
    )


def _by_step(units: Sequence[tuple[int, float]]) -> Floats:
    """Returns the sums of the `units` by their steps. None lies beyond twice the longest horizon."""
    if not units:
        return np.zeros(0)
    return np.bincount([min(step, 2 * MAX_HORIZON) for step, _ in units], [own for _, own in units]).astype(np.float64)
