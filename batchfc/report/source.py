"""Reading a part of a run's tables as arrays with a row for each series."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import Calendar
from batchfc.data.census import shard_hashes
from batchfc.stats.arrays import Floats, Ints
from batchfc.store.runs import Run
from batchfc.store.schemas import TABLES

Read = Callable[[str, Sequence[str] | None], pa.Table | None]
"""Gives these columns of a table, or all; or None if there is no such table."""


def reader(run: Run, hashes: range) -> Read:
    def read(table: str, columns: Sequence[str] | None) -> pa.Table | None:
        return run.near(table, hashes, columns) if table in (*TABLES, *run.tables) else None

    return read


@dataclass(frozen=True)
class ShardSource:
    read: Read
    ids: pa.Array
    hashes: range
    """Of the ids."""

    @classmethod
    def of(cls, run: Run, shard: int) -> Self:
        hashes = shard_hashes(shard, run.shards)
        return cls(reader(run, hashes), run.part("series", shard, ["unique_id"])[0].combine_chunks(), hashes)

    def rows(self, table: str, columns: Sequence[str] | None = None) -> "SeriesRows | None":
        found = self.read(table, columns and ["unique_id", *columns])
        if found is None:
            return None
        places = pc.index_in(found["unique_id"], self.ids)
        found = found.filter(places.is_valid()) if places.null_count else found
        return SeriesRows(found, places.drop_null().to_numpy().astype(np.int64), len(self.ids))

    def need(self, table: str, columns: Sequence[str] | None = None) -> "SeriesRows":
        rows = self.rows(table, columns)
        assert rows
        return rows

    def earlier(self, run: Run | None, table: str, columns: Sequence[str] | None = None) -> "SeriesRows | None":
        """The same series' rows in another run, unless that was pruned meanwhile."""
        with suppress(FileNotFoundError):
            return ShardSource(reader(run, self.hashes), self.ids, self.hashes).rows(table, columns) if run else None
        return None


@dataclass(frozen=True)
class SeriesRows:
    table: pa.Table
    series: Ints
    """[row]: its series' place."""
    count: int
    """Of the series."""

    @cached_property
    def names(self) -> list[str]:
        return self.table.column_names

    def __getitem__(self, column: str) -> Floats:
        return self.table[column].cast(pa.float64(), safe=False).to_numpy()

    def periods(self, column: str, calendar: Calendar) -> Ints:
        return calendar.index(self.table[column].cast(pa.int64()).to_numpy())

    def each(self, values: np.ndarray) -> Floats:
        """[series], from its first row."""
        found = np.full(self.count, np.nan)
        found[self.series[::-1]] = values[::-1]
        return found

    def texts(self, column: str) -> pa.Array:
        """[series], where each has at most one row."""
        rows = self.each(np.arange(len(self.series)))
        return self.table[column].combine_chunks().take(pa.array(rows, pa.int64(), from_pandas=True))

    def dates(self, column: str, calendar: Calendar) -> list[str | None]:
        """Returns each series' date, from its first row, or None."""
        periods = self.each(self.periods(column, calendar))
        texts = calendar.texts(np.nan_to_num(periods).astype(np.int64))
        return [None if np.isnan(period) else text for period, text in zip(periods, texts)]

    def spread(self, values: np.ndarray, places: np.ndarray, width: int) -> np.ndarray:
        """[series, place]. Rows beyond the `width` are left out."""
        return _scattered(values, self.series, places.astype(np.int64), (self.count, width))

    def by_step(self, column: str, horizon: int) -> np.ndarray:
        return self.spread(self[column], self["step"] - 1, horizon)

    def lengths(self, column: str) -> Ints:
        """[row], of a column of lists."""
        return pc.list_value_length(self.table[column]).to_numpy().astype(np.int64)

    def lists(self, column: str, stops: Ints | int, width: int) -> np.ndarray:
        """[series, place], with each row's list ending just before its place in `stops`."""
        lengths, values = self.lengths(column), pc.list_flatten(self.table[column]).to_numpy()
        places = np.arange(len(values)) + np.repeat(stops - np.cumsum(lengths), lengths)
        return _scattered(values, np.repeat(self.series, lengths), places, (self.count, width))


def _scattered(values: np.ndarray, rows: Ints, places: Ints, shape: tuple[int, int]) -> np.ndarray:
    found, inside = np.full(shape, np.nan, np.float32), (places >= 0) & (places < shape[1])
    with np.errstate(over="ignore"):
        found[rows[inside], places[inside]] = values[inside]
    return found
