"""The calendar of a panel: detected from its stamps, or asked for with --freq."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from batchfc.data.activity import closed_slots
from batchfc.data.calendar import DAY, HOUR, MONDAY, PERIOD_END, WEEK, Calendar
from batchfc.errors import InputError, suggestion
from batchfc.ingest.dates import INTEGER, UNREADABLE, to_stamps
from batchfc.job import Job
from batchfc.stats.arrays import Ints

DAILY, BUSINESS = Calendar("time", DAY, MONDAY), Calendar("business")
HALF_MONTHS = Calendar("half-month", 1, 14), Calendar("half-month", 1, 15), Calendar("half-month", 1, 15, PERIOD_END)
"""Dated the 1st and the 15th; the 1st and the 16th; and the 15th and the last."""
LEAST_HALF_MONTHS = 5
"""Fewer dates could as well be two weeks apart."""
_NAMED = {
    "hourly": Calendar("time", HOUR, MONDAY),
    "daily": DAILY,
    "business-daily": BUSINESS,
    "weekly": Calendar("time", WEEK, MONDAY),
    "twice-monthly": HALF_MONTHS[0],
    "monthly": Calendar("month"),
    "quarterly": Calendar("month", 3),
    "yearly": Calendar("month", 12),
}
_OLD_ALIASES = {
    "M": "ME",
    "Q": "QE",
    "Y": "YE",
    "A": "YE",
    "AS": "YS",
    "H": "h",
    "T": "min",
    "d": "D",
    "w": "W",
    "SM": "SME",
}


def asked_calendar(job: Job) -> Calendar | None:
    if job.freq is None:
        return None
    if job.freq.lower() in _NAMED:
        calendar = _NAMED[job.freq.lower()]
        return replace(calendar, label=6 * DAY) if calendar.step == WEEK and job.week_label == "end" else calendar
    import pandas as pd

    try:
        alias = re.sub(r"[A-Za-z]+", lambda word: _OLD_ALIASES.get(word[0], word[0]), job.freq, count=1)
        offset = pd.tseries.frequencies.to_offset(alias)
    except ValueError:
        offset = None
    kind, n = type(offset).__name__, getattr(offset, "n", 0)
    size = {"Minute": HOUR // 60, "Hour": HOUR, "Day": DAY}.get(kind)
    months = re.fullmatch(r"(Month|Quarter|Year)(Begin|End)", kind)
    if n > 0 and size:
        return Calendar("time", n * size, MONDAY)
    if n > 0 and kind == "Week":
        return _weeks(n, MONDAY + offset.weekday * DAY, job)
    if n > 0 and months:
        step = n * {"Month": 1, "Quarter": 3, "Year": 12}[months[1]]
        anchor = getattr(offset, "startingMonth", None) or getattr(offset, "month", 1)
        end = months[2] == "End"
        return Calendar("month", step, (anchor - (not end)) % step, PERIOD_END if end else 0)
    if n == 1 and kind.startswith("SemiMonth"):
        end = kind.endswith("End")
        return Calendar("half-month", 1, offset.day_of_month - (not end), PERIOD_END if end else 0)
    if n == 1 and kind == "BusinessDay":
        return BUSINESS
    raise InputError(
        f"--freq {job.freq} is not a frequency.{suggestion(job.freq, _NAMED)} Use {', '.join(_NAMED)}, "
        "or a pandas alias such as W-FRI, MS or 30min."
    )


def finest_stamp(job: Job) -> int:
    """The resolution at which the panel's stamps must be kept."""
    asked = asked_calendar(job)
    return int(np.gcd(asked.step, HOUR)) if asked and asked.unit == "time" else HOUR


def last_stamp_to_use(job: Job, counted: bool) -> int:
    """--as-of as a stamp; a date reaches to the end of its day."""
    if job.as_of is None:
        return np.iinfo(np.int64).max
    stamp = int(to_stamps(pa.array([job.as_of]), INTEGER if counted else "ymd")[0])
    if stamp == UNREADABLE or not (counted or re.match(r"\d{4}", job.as_of)):
        example = "a period's number, as the input counts periods" if counted else "a date such as 2024-03-31"
        raise InputError(f"--as-of {job.as_of} is not {example}.")
    return stamp if counted or ":" in job.as_of else stamp + DAY - 1


def _weeks(count: int, named: int, job: Job) -> Calendar:
    """Periods of `count` weeks, one of which is named by the day `named`."""
    step = count * WEEK
    starts = job.week_label == "start" if job.week_label else (named - MONDAY) % WEEK == 0
    label = 0 if starts else step - DAY
    return Calendar("time", step, (named - label) % step, label)


def detect_calendar(stamps: Ints, grain: int, earliest: int, job: Job) -> tuple[Calendar, str | None]:
    """The calendar of the sorted distinct `stamps`, and a notice if their times of day had to be dropped."""
    days = np.unique(stamps // DAY)
    if len(stamps) >= 3 * len(days) or (len(days) <= 2 and len(stamps) > 2):
        if grain % HOUR == 0 and DAY % grain == 0:
            return Calendar("time", grain, MONDAY + earliest % grain // HOUR * HOUR, earliest % HOUR), None
        if grain % (HOUR // 12) == 0 and grain < HOUR:
            return _NAMED["hourly"], "Rows were summed to hours; --freq overrides."
    calendar, notice = _of_days(days, job)
    summed = f"Rows with times of day were summed to {calendar.name} periods; --freq overrides."
    return calendar, notice or (summed if len(stamps) > len(days) else None)


def _of_days(days: Ints, job: Job) -> tuple[Calendar, str | None]:
    if len(days) == 1:
        return DAILY, "With a single date the frequency cannot be told, so it is taken as daily; --freq overrides."
    gaps = np.diff(days)
    if months := _months(days, gaps):
        return months, None
    for halves in HALF_MONTHS if len(days) >= LEAST_HALF_MONTHS else ():
        if np.array_equal(halves.stamp(halves.index(days * DAY)), days * DAY):
            return halves, None
    days_of_month = np.unique(days - days.view("M8[D]").astype("M8[M]").astype("M8[D]").view(np.int64)) + 1
    if (
        len(days_of_month) in (2, 3)
        and len(days) > 3 * len(days_of_month)
        and 7 <= np.median(gaps) < 25
        and not job.freq
    ):
        raise InputError(
            f"The dates are days {', '.join(map(str, days_of_month))} of each month, which is no regular calendar. "
            "Sum them with --freq monthly, or number the periods 1, 2, 3, … and give --season."
        )
    if len(gaps) > 5 and set(gaps.tolist()) == {28, 35} and not job.freq:
        raise InputError(
            "The dates are four and five weeks apart, like fiscal months, whose next dates cannot be told. "
            "Number the periods 1, 2, 3, … and give --season 12."
        )
    spacing = int(np.gcd.reduce(gaps))
    if spacing % 7 == 0:
        return _weeks(spacing // 7 if (gaps == spacing).sum() >= 3 else 1, int(days[-1]) * DAY, job), None
    if len(gaps) >= 5 and (gaps == 7).mean() >= 0.75:
        weekday = np.bincount(days % 7).argmax()
        notice = "Some dates are off the usual weekday, and were counted in the week that holds them."
        return _weeks(1, int(weekday) * DAY, job), notice
    if spacing > 1 and len(gaps) >= 10 and (gaps == spacing).mean() > 0.9:
        return Calendar("time", spacing * DAY, int(days[0]) % spacing * DAY), None
    weekends = closed_slots(DAILY.index(days * DAY), 7, least_cycles=2)
    return (BUSINESS if weekends == (5, 6) else DAILY), None


def _months(days: Ints, gaps: Ints) -> Calendar | None:
    months = days.view("M8[D]").astype("M8[M]").view(np.int64)
    day_of_month = days - months.view("M8[M]").astype("M8[D]").view(np.int64)
    to_next = (months + 1).view("M8[M]").astype("M8[D]").view(np.int64) - days
    ends, same_day = (to_next <= (1 if len(days) < 4 else 4)).all(), np.ptp(day_of_month) <= (0 if len(days) < 4 else 3)
    if gaps.min() < 25 or not (ends or same_day) or (len(gaps) > 2 and (gaps == 28).all()):
        return None
    step = int(np.gcd.reduce(np.diff(months)))
    step = step if step in (3, 12) or (step in (2, 4, 6) and len(days) > 4) else 1
    if ends and (np.ptp(day_of_month) or (to_next == 1).all()):
        return Calendar("month", step, int(months[0] + 1) % step, PERIOD_END)
    return Calendar("month", step, int(months[0]) % step, int(np.bincount(day_of_month).argmax()))
