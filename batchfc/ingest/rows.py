"""Untyped batches to typed rows: an id, a stamp, a value and the drivers."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError
from batchfc.ingest import names, totals
from batchfc.ingest.cells import encode, matching
from batchfc.ingest.dates import INTEGER, UNREADABLE, in_zone, to_stamps, utc_offsets
from batchfc.ingest.keys import join_key
from batchfc.ingest.layout import Layout, position
from batchfc.ingest.numbers import to_numbers
from batchfc.ingest.order_lines import OrderLines
from batchfc.ingest.outline import Outline
from batchfc.ingest.pivots import heading_rows
from batchfc.ingest.readers import Batch, Reader
from batchfc.ingest.survey import MAX_LEVELS, Reading, time_column, value_columns
from batchfc.job import Job
from batchfc.stats.arrays import Flags, Floats, Ints, Matrix

ONLY_SERIES = "series"
EVERY_SERIES = ""
"""The id of future rows that hold for all series."""
_UTC = ("UTC", "ETC/UTC", "GMT", "+00:00", "Z")
CANCELLED, SUBTOTALS = "cancelled", "subtotals"
"""The reasons for which a row that can be read is no sale."""


class Rows(NamedTuple):
    ids: pa.Array
    """Distinct, or nearly: the same id may stand twice."""
    series: Ints
    """Indices into `ids`."""
    stamps: Ints
    values: Matrix
    """The value, then each known column, as rows."""
    numbers: Ints

    def only(self, kept: Flags) -> "Rows":
        if kept.all():
            return self
        values = self.values.compress(kept, axis=1)
        return Rows(self.ids, self.series[kept], self.stamps[kept], values, self.numbers[kept])


def level_code(level: str) -> float:
    """The number that stands for a category's level until all levels are known."""
    return float(zlib.crc32(level.encode()))


@dataclass
class Converter:
    """Types the rows of one file. A bad cell raises, or with --skip-bad-rows drops its row."""

    reader: Reader
    layout: Layout
    known: tuple[str, ...]
    """The run's known columns; a future file may lack the masks."""
    reading: Reading
    job: Job
    future: bool = False
    skipped: int = 0
    first_skipped: str = ""
    levels: dict[str, set[str]] = field(default_factory=dict)
    in_utc: bool = False
    """Whether the stamps say that they are."""
    left_out: Counter[str] = field(default_factory=Counter)
    """The rows that are no sales, by their reason."""
    reversals: int = 0
    """The cancelled lines that are negative, and were kept."""
    sums: totals.Sums = field(default_factory=dict)

    def rows(self, groups: range | None = None) -> Iterator[Rows]:
        reader, layout = self.reader, self.layout
        values = [] if self.future else value_columns(reader, layout)
        keys = [position(reader, name) for name in (*layout.id, *layout.time)]
        known, outlined = ([position(reader, name) for name in own] for own in (layout.known, layout.outlined))
        lines = OrderLines(reader, layout)
        outline = Outline(outlined, [column for column in keys if column not in outlined], values)
        is_pivot = not layout.time and len(layout.id) == 1 and not reader.group_rows
        pivot_headings = heading_rows(reader, keys[0], values, self._numbers) if is_pivot else []
        for batch in reader.batches(
            [*keys, *known, *values, *lines.columns], None if layout.needs_whole_files else groups
        ):
            if not len(batch.numbers):
                continue
            good, batch = np.ones(len(batch.numbers), dtype=bool), lines.completed(batch)
            if pivot_headings:
                self._leave_out(good, np.isin(batch.numbers, pivot_headings), SUBTOTALS)
            lines.refuse_orphans(batch)
            if outlined:
                batch, headings = outline.filled(batch)
                self._leave_out(good, headings, SUBTOTALS)
            if (cancelled := lines.cancelled(batch)).any() and len(values) == 1 and not self.reading.both_legs:
                reversing = cancelled & (self._numbers(batch.columns[values[0]], reader.names[values[0]]) < 0)
                cancelled, self.reversals = cancelled & ~reversing, self.reversals + int(reversing.sum())
            self._leave_out(good, cancelled, CANCELLED)
            yield self._convert(batch, values, good)
        for problem in reader.malformed:
            self._refuse(1, problem)

    def _refuse(self, count: int, problem: str, fix: str = "Correct it") -> None:
        if not self.job.skip_bad_rows:
            raise InputError(f"{problem}. {fix}, or pass over such rows with --skip-bad-rows.")
        self.skipped += count
        self.first_skipped = self.first_skipped or problem

    def _leave_out(self, good: Flags, rows: Flags, reason: str) -> None:
        self.left_out[reason] += int(np.count_nonzero(good & rows))
        good[rows] = False

    def _convert(self, batch: Batch, value_positions: list[int], good: Flags) -> Rows:
        """Returns the rows that are `good`, and have no bad cell."""
        n, layout = len(batch.numbers), self.layout

        def check(bad: Flags, name: str, cells: pa.Array, problem: str, fix: str = "Correct it") -> None:
            if (bad := bad & good).any():
                i = int(bad.argmax())
                cell = encode(cells.slice(i, 1))
                where = f"{self.reader.source.name}, row {batch.numbers[i]}, column '{name}'"
                self._refuse(int(bad.sum()), f"{where}: '{cell[1][cell[0][0].as_py()].as_py()[:80]}' {problem}", fix)
                good[bad] = False

        if layout.time:
            cells = time_column(batch, self.reader, layout)
            stamps = self._stamps(cells)
            if (undated := stamps == UNREADABLE).any():
                ids = [batch.columns[position(self.reader, name)] for name in layout.id]
                self._leave_out(good, totals.subtotals(ids, cells, undated), SUBTOTALS)
            check(undated, layout.time[0], cells, "is not a date", "Correct it, give --date-format")
        parts, series = self._keys(batch, good, check)
        for place in layout.lacking:
            parts.insert(place, pa.repeat("", len(parts[0])))
        kinds = totals.kinds_of(parts)
        if kinds is not None and self.reading.totals:
            self._leave_out(good, np.asarray(pc.is_in(kinds, pa.array(self.reading.totals)))[series], SUBTOTALS)
        values = []
        for column in value_positions:
            values.append(self._numbers(cells := batch.columns[column], self.reader.names[column]))
            check(np.isinf(values[-1]), self.reader.names[column], cells, "is not a number")
        known = [self._known(batch, name, check) for name in self.known]
        copies = len(layout.values) if self.future else len(values)
        if copies > 1 and layout.time:
            labels = pa.array(layout.values).take(np.repeat(np.arange(copies), len(parts[0]) if parts else 1))
            series = (series + np.arange(copies)[:, None] * (len(labels) // copies)).ravel()
            parts = [*(pa.concat_arrays([part] * copies) for part in parts), labels]
        copies = max(copies, 1)
        if layout.time:
            stamps = np.tile(stamps, copies) if copies > 1 else stamps
        else:
            stamps, series = np.repeat(self._header_stamps(value_positions), n), np.tile(series, copies)
        value = np.concatenate(values) if values else np.full(n * copies, np.nan if self.future else 1.0)
        only = EVERY_SERIES if self.future else layout.values[0] if layout.values else ONLY_SERIES
        rows = Rows(
            join_key(parts) if parts else pa.array([only]),
            series,
            stamps,
            np.vstack([value, *(np.tile(column, copies) for column in known)]),
            np.tile(batch.numbers, copies),
        )
        keep = np.tile(good, copies)
        if self.reading.empty_is_absent and values and np.isnan(value).any():
            keep &= ~self._absent(batch, value_positions, value)
        rows = rows.only(keep)
        own = totals.sums_by_kind(kinds, rows.series, rows.stamps, rows.values[0])
        self.sums = totals.added(self.sums, own)
        return rows

    def _absent(self, batch: Batch, columns: list[int], numbers: Floats) -> Flags:
        """Returns which of the `numbers` of these columns stand for no row. A word such as 'NA' is still unknown."""
        absent = np.isnan(numbers) & np.concatenate(
            [matching(batch.columns[own], "|-") | self.reader.is_typed(own) for own in columns]
        )
        if absent.any():
            self.reader.notices.append("The table has no 0, so an empty cell is taken as an absent row; see --gaps.")
        return absent

    def _keys(self, batch: Batch, good: Flags, check: Callable[..., None]) -> tuple[list[pa.Array], Ints]:
        """The parts of the distinct keys, and each row's key."""
        parts: list[pa.Array] = []
        series = np.zeros(len(batch.numbers), dtype=np.int64)
        blank = np.ones(len(series), dtype=bool)
        for name in self.layout.id:
            indices, texts = encode(cells := batch.columns[position(self.reader, name)])
            codes = indices.to_numpy().astype(np.int64)
            empty = pc.equal(texts, "").to_numpy(zero_copy_only=False)[codes]
            blank &= empty
            if len(self.layout.id) > 1 and not self.future and (empty & good).any():
                self.reader.notices.append(f"Some rows have an empty '{name}', and form series of their own.")
            if parts:
                pairs = pa.array(series * len(texts) + codes).dictionary_encode()
                earlier, own = np.divmod(pairs.dictionary.to_numpy(), len(texts))
                parts, texts = [part.take(earlier) for part in parts], texts.take(own)
                codes = pairs.indices.to_numpy().astype(np.int64)
            parts, series = [*parts, texts], codes
        if parts:
            check(blank, name, cells, "is empty, so the row belongs to no series")
        return parts, series

    def _stamps(self, cells: pa.Array) -> Ints:
        cells = (
            cells.dictionary_decode()
            if pa.types.is_dictionary(cells.type) and _is_dates(cells.type.value_type)
            else cells
        )
        if "pandas.period" in str(cells.type):
            import pandas as pd

            cells = pa.array(pd.PeriodIndex(cells.to_pandas()).to_timestamp())
        if _is_dates(cells.type):
            if self.reading.dates == INTEGER:
                raise InputError(f"{self.reader.source.name} holds dates, but periods were to be counted.")
            if zone := getattr(cells.type, "tz", None):
                self.in_utc |= zone.upper() in _UTC
                cells = pc.local_timestamp(cells.cast(pa.timestamp(cells.type.unit, self.job.timezone or zone)))
            return cells.cast(pa.timestamp("us"), safe=False).cast(pa.int64()).fill_null(UNREADABLE).to_numpy()
        indices, texts = encode(cells)
        stamps = to_stamps(texts, self.reading.dates)
        zoned, offsets = utc_offsets(texts)
        zoned = (zoned | self.reading.dates.startswith("unix")) & (stamps != UNREADABLE)
        self.in_utc |= bool(zoned.any() and not offsets.any()) and not self.layout.local_times
        if self.job.timezone:
            stamps[zoned] = in_zone((stamps - offsets)[zoned], self.job.timezone)
        return stamps[indices.to_numpy()]

    def _header_stamps(self, columns: list[int]) -> Ints:
        headers = [self.reader.names[column] for column in columns]
        stamps = to_stamps(pa.array(headers), self.reading.dates)
        if (stamps == UNREADABLE).any():
            raise InputError(
                f"{self.reader.source.name}: the heading '{headers[int(stamps.argmin())]}' is not a date like the "
                "others. Correct it, or give --date-format."
            )
        return stamps

    def _numbers(self, cells: pa.Array, name: str, flags: bool = False) -> Floats:
        kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
        if any(word in str(kind) for word in ("list", "struct", "map", "date", "time", "duration")):
            raise InputError(f"{self.reader.source.name}: column '{name}' holds {kind}, not numbers.")
        if not any(word in str(kind) for word in ("string", "binary")):
            return cells.cast(kind).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        indices, texts = encode(cells)
        return to_numbers(texts, self.reading.decimal, flags)[indices.to_numpy()]

    def _known(self, batch: Batch, name: str, check: Callable[..., None]) -> Floats:
        if names.plain(name) not in map(names.plain, self.layout.known):
            return np.full(len(batch.numbers), np.nan)
        cells = batch.columns[position(self.reader, name)]
        if name in self.reading.categories:
            indices, texts = encode(cells)
            levels = self.levels.setdefault(name, set())
            levels.update(texts.take(indices.unique()).to_pylist()[: MAX_LEVELS + 1])
            return np.array(list(map(level_code, texts.to_pylist())))[indices.to_numpy()]
        numbers = self._numbers(cells, name, flags=True)
        check(np.isinf(numbers), name, cells, "is not a number")
        if name in self.reading.percentages:
            plain = (np.abs(numbers) > 1) & ~matching(cells, ".*%")
            check(plain, name, cells, "has no percent sign, as the history's values have")
        elif self.future and not self.reader.is_typed(position(self.reader, name)):
            check(matching(cells, ".*%"), name, cells, "has a percent sign, as the history's values have not")
        if self.known.index(name) >= len(self.job.regressors):
            check((numbers < 0) | (numbers > 1), name, cells, "is not 0 or 1")
        return numbers


def _is_dates(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) or pa.types.is_date(kind)
