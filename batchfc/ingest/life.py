"""The columns of a list that say when a product begins and ends."""

import numpy as np
import pyarrow.compute as pc

from batchfc.data.calendar import DAY, Calendar
from batchfc.errors import InputError
from batchfc.ingest.cells import NO, YES, matching
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.inputs import Input
from batchfc.ingest.lists import NO_DATE, TextTable
from batchfc.job import Job
from batchfc.stats.arrays import Ints

ALREADY = NO_DATE + 1
"""The stamp of a `discontinued` that only says yes."""
ENDS = (
    *("discontinued", "is_discontinued", "discontinued_date", "discontinued_on", "discontinued_at"),
    *("delisted", "end_of_life"),
)
_ENDED = r"discontinued|delisted|archived|obsolete"
"""In such a column, or in one called `status`."""
_NO_DATE = rf"{NO}|active|0+([-./:, ]0+)*"


def take_launches(text: TextTable, sales: Input, job: Job) -> Ints:
    """Remove the column `launch`, and return its stamps, with NO_DATE where it has none."""
    names = [name for name in ("launch", "launch_date") if name in text.columns]
    return take_dates(text, names[0], sales, job) if names else np.full(len(text), NO_DATE)


def take_ends(text: TextTable, sales: Input, job: Job) -> Ints:
    """Remove the column `discontinued`, and return the stamp from which each row is, or ALREADY, or NO_DATE."""
    ends = np.full(len(text), NO_DATE)
    if "status" in text.columns:
        ends[matching(text.columns["status"], _ENDED)] = ALREADY
    for name in [name for name in ENDS if name in text.columns]:
        yes = matching(text.columns[name], f"{YES}|{_ENDED}")
        text.columns[name] = pc.if_else(yes, "", text.columns[name])
        try:
            ends = np.maximum(ends, np.where(yes, ALREADY, take_dates(text, name, sales, job)))
        except InputError as error:
            raise InputError(f"{error} The column takes a date, or yes or no.") from None
    return ends


def take_dates(text: TextTable, name: str, sales: Input, job: Job) -> Ints:
    """Databases write 'no date' as zeros, or as the first day that they know, such as 1900-01-01 or 1970-01-01."""
    text.columns[name] = pc.if_else(matching(text.columns[name], _NO_DATE), "", text.columns[name])
    stamps = text.take_stamps(sales.reading.dates, job, name)
    return stamps if sales.reading.dates == INTEGER else np.where(stamps < DAY, NO_DATE, stamps)


def nearest_period(stamp: int, calendar: Calendar) -> int:
    """Returns the period whose start is nearest to the `stamp`."""
    period = calendar.index(np.array([stamp]))[0]
    begins, ends = calendar.start(np.array([period, period + 1])).tolist()
    return int(period) + int(2 * (stamp - begins) > ends - begins)
