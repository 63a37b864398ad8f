"""A run's table as CSV or xlsx, for spreadsheets. Text stays text: an id is never run as a formula."""

import csv
import datetime as dt
import io
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from itertools import chain
from posixpath import split
from typing import IO, Any

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import Calendar
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.store.runs import Run

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
SORTED_UP_TO = 200_000
"""Series; a larger run is written part by part, so that memory stays flat."""
Rows = Iterator[Sequence[Any]]
"""The first is the header."""


def export_run(run: Run, table: str, wide: bool, target: str | None, kind: str | None) -> int:
    """Write to `target`, or as CSV to stdout, and return the number of rows."""
    rows = _wide_rows(run) if wide else long_rows(readable_parts(run, table))
    return write_sheets({table: rows}, target, kind, run.id)


def export_table(table: pa.Table, name: str, calendar: Calendar, target: str) -> int:
    """Write a table that no run has stored to `target`, and return the number of rows."""
    return write_sheets({name: long_rows([_for_reading(table, calendar)])}, target, None)


def format_of(target: str | None, kind: str | None) -> str:
    kind = kind or (target or "csv").rsplit(".", 1)[-1].lower()
    if kind not in ("csv", "xlsx"):
        raise InputError(f"Cannot tell the format of {target}. End its name in .csv or .xlsx, or give --format.")
    return kind


def write_sheets(sheets: Mapping[str, Rows], target: str | None, kind: str | None, run_id: str = "") -> int:
    """Writes the `sheets`, by their titles, and returns the number of their rows. A CSV file has only one, and any
    `run_id` as its last column."""
    kind = format_of(target, kind)
    if run_id and kind == "csv":
        sheets = {title: _with_run_id(rows, run_id) for title, rows in sheets.items()}
    place = Folder.at(target or ".")
    folder, name = split(place.path)
    try:
        with Folder(place.fs, folder).make().writing(name) if target else nullcontext(sys.stdout.buffer) as file:
            if kind == "xlsx":
                return _write_xlsx(sheets, file)
            return _write_csv(chain(*sheets.values()), file, marked=bool(target))
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot export to {target or 'stdout'}: {error}.") from None


def _with_run_id(rows: Rows, run_id: str) -> Rows:
    return ([*row, run_id if number else "run_id"] for number, row in enumerate(rows))


def readable_parts(run: Run, table: str) -> Iterator[pa.Table]:
    is_small = run.summary.series <= SORTED_UP_TO
    parts = [run.table(table)] if is_small else (run.part(table, n) for n in range(run.shards))
    return (_for_reading(part.drop_columns("run_id"), run.calendar) for part in parts)


def _for_reading(table: pa.Table, calendar: Calendar) -> pa.Table:
    """Returns it in the order of its ids, and with dates for stamps unless the time of day matters."""
    dated = [f.with_type(pa.date32()) if pa.types.is_timestamp(f.type) else f for f in table.schema]
    return table.sort_by("unique_id").cast(pa.schema(dated) if calendar.days >= 1 else table.schema, safe=False)


def long_rows(parts: Iterable[pa.Table]) -> Rows:
    for number, part in enumerate(parts):
        if number == 0:
            yield part.column_names
        for batch in part.to_batches(50_000):
            yield from zip(*(column.to_pylist() for column in batch.columns))


def _wide_rows(run: Run) -> Iterator[Sequence[Any]]:
    calendar, horizon = run.calendar, run.manifest["panel"]["horizon"]
    dates = (run.part("forecasts", n, ["ds"])["ds"] for n in range(run.shards))
    stamps = {stamp for own in dates for stamp in own.cast(pa.int64()).unique().to_pylist()}
    periods = calendar.index(np.array(sorted(stamps), dtype=np.int64))
    for number, part in enumerate(readable_parts(run, "forecasts")):
        keys = part.column_names[: part.column_names.index("ds")]
        if number == 0:
            yield [*keys, *map(calendar.text, periods.tolist())]
        firsts = part.take(np.arange(0, len(part), horizon))
        dates = firsts["ds"] if calendar.unit == "integer" else firsts["ds"].cast(pa.timestamp("us"))
        places = np.searchsorted(periods, calendar.index(dates.cast(pa.int64()).to_numpy())).tolist()
        values = part["yhat"].to_numpy().reshape(-1, horizon)
        for key, place, own in zip(zip(*(firsts[name].to_pylist() for name in keys)), places, values):
            yield [*key, *[None] * place, *own.tolist(), *[None] * (len(periods) - place - horizon)]


def _write_csv(rows: Iterator[Sequence[Any]], file: IO[bytes], marked: bool) -> int:
    """A file is `marked` as UTF-8, for Excel. Text that would open as a formula gets a leading apostrophe."""
    text = io.TextIOWrapper(file, "utf-8-sig" if marked else "utf-8", newline="")
    writer, count = csv.writer(text), -1
    for row in rows:
        writer.writerow(
            ["'" + v if isinstance(v, str) and v.startswith(("=", "+", "-", "@", "\t", "\r")) else v for v in row]
        )
        count += 1
    text.detach()
    return count


def _write_xlsx(sheets: Mapping[str, Rows], file: IO[bytes]) -> int:
    import xlsxwriter

    # With constant memory each sheet holds a file open, which hundreds of small ones must not.
    with xlsxwriter.Workbook(file, {"constant_memory": len(sheets) == 1}) as book:
        patterns = {dt.date: "yyyy-mm-dd", dt.datetime: "yyyy-mm-dd hh:mm", float: "#,##0.00"}
        styles = {kind: book.add_format({"num_format": pattern}) for kind, pattern in patterns.items()}
        bold = book.add_format({"bold": True})
        return sum(_fill_sheet(book.add_worksheet(title), rows, styles, bold) for title, rows in sheets.items())


def _fill_sheet(sheet: Any, rows: Rows, styles: Mapping[Any, Any], bold: Any) -> int:
    count = 0
    sheet.freeze_panes(1, 1)
    for count, row in enumerate(rows):
        if count >= SHEET_ROWS or len(row) > SHEET_COLUMNS:
            raise InputError(
                f"A worksheet holds {SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns. Export as CSV, or --wide."
            )
        if count == 0:
            sheet.set_column(0, 0, 28)
            sheet.set_column(1, len(row), 13)
        for column, value in enumerate(row):
            if isinstance(value, str):
                sheet.write_string(count, column, value, None if count else bold)
            elif value is not None:
                sheet.write(count, column, value, styles.get(type(value)))
    return count
