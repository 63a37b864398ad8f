"""The --overrides file. A row that cannot mean what it says is an error, since nobody would see it being ignored."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import DAY, Calendar
from batchfc.data.overrides import Kind, Override
from batchfc.errors import InputError, suggestion
from batchfc.ingest.cells import NO, YES, is_blank, matching
from batchfc.ingest.list_keys import KeyValues
from batchfc.ingest.lists import TextTable
from batchfc.ingest.scopes import take_scopes
from batchfc.job import LEAST_PERCENT, MAX_HORIZON, Job
from batchfc.stats.arrays import Floats

AMOUNTS = ("percent", "units", "add", "ignore")
REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
"""These columns are joined into a row's note, which changes nothing."""


def overrides_of(
    table: TextTable, dates: str, keys: KeyValues, attributes: Mapping[str, pa.Array], calendar: Calendar, job: Job
) -> list[Override]:
    """Returns a `table`'s rows. `dates` is how the sales write theirs, and the next two have the series' values."""
    if not len(table):
        return []
    firsts, lasts = table.take_span(dates, job, "override")
    reasons = _take_words(table, "reason")
    authors = _take_words(table, "author") if "author" in table.columns else [""] * len(table)
    amounts = {name: _take_amounts(table, name, job) for name in AMOUNTS if name in table.columns}
    remarks = [_take_words(table, name) for name in REMARKS if name in table.columns.keys() - {*keys, *attributes}]
    scopes = take_scopes(table, keys, attributes)
    _refuse_other_columns(table, [*keys, *attributes])

    rows: dict[str, Override] = {}
    for i, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist())):
        given = {name: values.item(i) for name, values in amounts.items() if not math.isnan(values[i])}
        kind, amount = _only_amount(given, table.place(i))
        about = table.place(i), scopes.names[i], scopes.codes[i], kind, amount, reasons[i], authors[i]
        note = "; ".join(column[i] for column in remarks if column[i])
        row = Override(*about, (first, last), *periods_between(first, last, calendar), note=note)
        if problem := _problem_of(row, rows.get(row.key)):
            raise InputError(f"{row.place}: {problem}.")
        rows[row.key] = row
    return list(rows.values())


def periods_between(first: int, last: int, calendar: Calendar) -> tuple[float, float]:
    """Returns where the time from the stamp `first` through the stamp `last` starts and stops, in periods.

    A date is a whole day. But in weeks or months, two dates that both name periods stand for the whole periods.
    """
    stamps = np.array([first, last])
    named = np.array_equal(calendar.stamp(periods := calendar.index(stamps)), stamps)
    if not calendar.days or (calendar.days > 1 and named) or (calendar.intraday and last % DAY):
        return float(periods[0]), float(periods[1] + 1)
    edges = np.array([first if calendar.intraday else first // DAY * DAY, (last // DAY + 1) * DAY])
    periods = calendar.index(edges)
    begins, ends = calendar.start(periods), calendar.start(periods + 1)
    start, stop = (periods + (edges - begins) / (ends - begins)).tolist()
    return (float(math.ceil(start)), float(math.ceil(stop))) if calendar.daily_or_finer else (start, stop)


def _take_words(table: TextTable, name: str) -> list[str]:
    """Removes a column of text. The report's file has an apostrophe before what a spreadsheet would run."""
    return pc.replace_substring_regex(table.take(name), "^'([-=+@])", r"\1").to_pylist()


def _take_amounts(table: TextTable, name: str, job: Job) -> Floats:
    """Removes a column of amounts, and returns them with NaN for an empty cell. A yes to `ignore` is 1."""
    cells = table.take(name)
    if name == "ignore":
        amounts = np.where(matching(cells, YES), 1.0, np.where(matching(cells, f"|{NO}"), np.nan, np.inf))
    else:
        numbers = pc.utf8_trim_whitespace(pc.utf8_rtrim(cells, "%")) if name == "percent" else cells
        amounts = table.to_numbers(numbers, name, job)
    if (wrong := np.isinf(amounts)).any():
        row, wanted = int(wrong.argmax()), "yes or no" if name == "ignore" else "a number"
        raise InputError(f"{table.place(row)}, column '{name}': '{cells[row].as_py()[:80]}' is not {wanted}.")
    return amounts


def _refuse_other_columns(table: TextTable, known: list[str]) -> None:
    """A misspelt column of stores would make each row hold for all of them."""
    for name, cells in table.columns.items():
        if not is_blank(cells).all():
            raise InputError(
                f"{table.files[0]} has a column '{table.headers[name]}', which is neither an amount nor a column of "
                f"the id or of --attributes.{suggestion(name, [*known, *AMOUNTS, 'author', 'end'])} "
                "Rename it; a column 'note' may hold any remark."
            )


def _only_amount(given: dict[str, float], place: str) -> tuple[Kind, float]:
    if len(given) != 1:
        found = f"it has both {' and '.join(given)}" if given else "it has no amount"
        raise InputError(f"{place}: {found}. Fill in just one of {', '.join(AMOUNTS)}.")
    ((name, amount),) = given.items()
    if (name, amount) in (("units", 0), ("percent", -100)):
        return "closure", 0.0
    return cast(Kind, name), amount


def _problem_of(row: Override, twin: Override | None) -> str | None:
    """`twin` is any earlier row with the same key."""
    if not row.reason:
        return "it has no reason. Say why, so that its record can be kept"
    if twin:
        return f"it repeats {twin.place}, and would count twice. Delete it, or give it another reason"
    if row.length <= 0:
        return "its dates hold no period of the sales"
    if row.kind == "percent" and 0 < abs(row.amount) < LEAST_PERCENT:
        return f"a percent of {row.amount:g} looks like a share, or a cell formatted as one. For a fifth more, write 20"
    if (row.kind == "percent" and row.amount < -100) or (row.kind == "units" and row.amount < 0):
        return f"{row.amount:g} as {row.kind} would make the forecast negative"
    if row.kind == "units" and (row.start % 1 or row.stop % 1):
        return "a total needs whole periods, but its dates cut one. Date it as the sales are dated, or give a percent"
    if row.kind in ("units", "add") and row.length > MAX_HORIZON:
        return f"its units would be spread over {row.length:,.0f} periods. Give it an earlier end"
    return None
