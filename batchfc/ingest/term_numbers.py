"""A column of quantities or terms as numbers: checked against their limits, and brought to the sales' periods."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import DAYS_IN_WEEK, WORKING_DAYS, Calendar
from batchfc.errors import InputError
from batchfc.ingest.lists import TextTable
from batchfc.ingest.stock_columns import DURATIONS, Column, days_in
from batchfc.job import LEAST_PERCENT, MAX_HORIZON, MOST_PERCENT, Job
from batchfc.stats.arrays import Floats, Ints

SLACK = 0.05
"""Of a period, by which a duration may exceed whole periods: 31 days are a month."""
_PERCENT = LEAST_PERCENT, MOST_PERCENT, f"a percentage such as 95, from {LEAST_PERCENT} to {MOST_PERCENT}"
_POSITIVE, _QUANTITY = (1e-9, 1e15, "a number above 0"), (0, 1e15, "a number that is not negative")
_ANY = -1e15, 1e15, "a number"
_LIMITS = {
    "on_hand": _ANY,
    "available": _ANY,
    "lead_time": (0, MAX_HORIZON, "a whole number of periods that is not negative"),
    "review_period": (1, MAX_HORIZON, "a whole number of periods, at least 1"),
    "service_level": _PERCENT,
    "fill_rate": _PERCENT,
    "holding_cost": _POSITIVE,
    "shortage_cost": _POSITIVE,
    "pack_size": _POSITIVE,
    "shelf_life": (0, 1e15, "a whole number of periods"),
    "lead_time_sd": (0, MAX_HORIZON, "a number of periods that is not negative"),
}
"""Anything else is a quantity that is not negative."""
_UNSET_IF_0 = ("unit_cost", "max_stock", "shelf_life", "max_units")
"""Stock systems write 0 where nobody has entered one."""
Refuse = Callable[[Ints, str], None]
"""It takes the places of some bad lines, and the problem of the first."""


def numbers_of(
    text: TextTable,
    column: Column,
    calendar: Calendar,
    job: Job,
    refuse: Refuse | None = None,
    unread: Refuse | None = None,
) -> Floats:
    """Returns a `column`'s numbers, with NaN for an empty or a bad cell. It will `refuse` those outside their limits,
    and report words as `unread`. By default either is an error."""
    cells, header, meaning = text.columns[column.name], text.headers[column.name], column.meaning
    least, most, wanted = limits = _LIMITS.get(meaning, _QUANTITY)
    numerals = pc.utf8_rtrim(cells, "% ") if limits is _PERCENT else cells
    days = np.full(len(cells), column.days or np.nan)
    if meaning in DURATIONS:
        numerals, days = _without_units(cells, days)
    values = text.to_numbers(numerals, header, job)
    if len(words := np.flatnonzero(np.isinf(values))):
        (unread or text.refuse)(words, f", column '{header}': '{cells[words[0]].as_py()[:80]}' is not a number")
    values = np.where(np.isinf(values) | ((values == 0) & (meaning in _UNSET_IF_0)), np.nan, values)
    if not np.isnan(days).all():
        if not calendar.days:
            raise InputError(f"{text.files[0]}: '{header}' is a length of time, but the sales count periods.")
        values = np.where(np.isnan(days) | (values < 0), values, _in_periods(values * days, meaning, calendar))
    whole = meaning in DURATIONS and meaning != "lead_time_sd"
    if (wrong := (values < least) | (values > most) | ((values % 1 > 0) & whole)).any():
        (refuse or text.refuse)(
            np.flatnonzero(wrong), f": {meaning} is {values[wrong.argmax()]:g}, but must be {wanted}"
        )
    return np.where(wrong, np.nan, values)


def _in_periods(days: Floats, meaning: str, calendar: Calendar) -> Floats:
    """A wait is rounded up, and a life down, but not below one period."""
    periods = days / (DAYS_IN_WEEK / WORKING_DAYS if calendar.unit == "business" else calendar.days)
    if meaning == "lead_time_sd":
        return periods
    return np.maximum(np.floor(periods + SLACK), 1) if meaning == "shelf_life" else np.ceil(periods - SLACK) + 0.0


def _without_units(cells: pa.Array, days: Floats) -> tuple[pa.Array, Floats]:
    """Returns cells such as '2 weeks' as '2', and for each the days in its own unit, or else its one of `days`."""
    units = pc.replace_substring_regex(cells, r"^[\d.,]*\s*", "").dictionary_encode()
    own = np.array([days_in(unit) for unit in units.dictionary.to_pylist()], dtype=np.float64)[units.indices.to_numpy()]
    numerals = pc.if_else(np.isnan(own), cells, pc.replace_substring_regex(cells, r"[^\d.,][^\d]*$", ""))
    return numerals, np.where(np.isnan(own), days, own)
