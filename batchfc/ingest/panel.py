"""From what reading has counted to the facts of the panel: its calendar, its span, its activity and its drivers."""

import calendar as weekdays
import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.data.activity import BUSY, LEAST_WEEKS, Activity, Closures
from batchfc.data.calendar import DAY, HOUR, HOURS_IN_DAY, WEEK, WORKING_DAYS, Calendar, stamp_text, weekday
from batchfc.data.census import Census
from batchfc.data.panel import Panel, Timeline
from batchfc.data.public_holidays import holidays_of
from batchfc.data.stock import Spans
from batchfc.errors import InputError
from batchfc.ingest.dates import INTEGER
from batchfc.ingest.drivers import describe_drivers
from batchfc.ingest.facts import Facts
from batchfc.ingest.frequency import asked_calendar, detect_calendar, last_stamp_to_use
from batchfc.ingest.inputs import Input
from batchfc.ingest.stubs import stub_weeks
from batchfc.job import MAX_HORIZON, MAX_PERIODS, Job
from batchfc.stats.arrays import Ints

EARLIEST_MIDNIGHT = 13
"""The hour in UTC at which the day begins in Sydney's summer. A stamp at noon is meant as it stands."""
_NO_ORDERS = Spans()
NIGHT_HOURS, NIGHT_SHARE = 4, 0.08
"""Where clocks show about UTC, under this share of a shop's rows fall in so many hours after midnight."""


class End(NamedTuple):
    """Where the history is to end, though the rows go on."""

    last: int
    incomplete: int = 0
    """As in `Panel`. It is 0 after a stray date."""
    past: int = 0
    """Those of them that are mostly over by the clock. The horizon is as much longer, as the user counts from them."""


def describe_panel(
    facts: Facts, sales: Input, job: Job, spans: Spans = _NO_ORDERS, end: End | None = None
) -> tuple[Panel, list[str]]:
    """The panel and the notices of what was assumed about it. Its horizon serves orders of these `spans`."""
    counted, regressors = sales.reading.dates == INTEGER, sales.known[: len(job.regressors)]
    if not facts.stamps or not facts.earliest:
        skipped = f" All were skipped; the first: {facts.first_skipped}." if facts.skipped else ""
        raise InputError(f"The input has no rows{f' up to --as-of {job.as_of}' if job.as_of else ''}.{skipped}")
    stamps = np.array(sorted(facts.stamps), dtype=np.int64)
    stamps, notices = _without_strays(stamps, facts, counted, job)
    _check_midnights(stamps, facts, job)
    if not job.future and (sales.known or sales.layout.unused):
        stamps = _without_plan(stamps, facts, counted, notices)
    calendar, native, notice = _calendars(stamps, facts, counted, job)
    _check_nights(stamps, facts, calendar, job)
    notices += filter(None, [notice])
    first, last = calendar.index(stamps[[0, -1]]).tolist()
    parts = calendar.days / native.days if calendar.days > 1.01 * native.days else 1.0
    passed = 0
    if parts > 1:
        notices.append(f"The {native.name} rows were summed to {calendar.name} periods.")
        first, last = _whole_periods(stamps, calendar, native, notices)
        passed = int(_covers_most(stamps, calendar, native, last + 1))
    end = end if end and first <= end.last <= last else None
    if end:
        passed = end.past + passed if end.incomplete else 0
        last, stamps = end.last, stamps[calendar.index(stamps) <= end.last]
    if last - first >= MAX_PERIODS:
        raise InputError(
            f"From {calendar.text(first)} to {calendar.text(last)} there are {last - first + 1:,} {calendar.name} "
            f"periods, past the limit of {MAX_PERIODS:,}. Check those dates, or choose a coarser --freq."
        )
    horizon = _horizon(calendar, job, spans.after(passed), end.past if end else 0, notices)
    timeline = Timeline(calendar, first, last, horizon)
    stubs = stub_weeks(stamps, sales.reading.weeks_53, facts, timeline) if parts == 1 else []
    if stubs:
        notices.append(
            f"{len(stubs)} week(s) 53, as {calendar.text(stubs[-1])}, hold only a few days and were left out."
        )
        timeline = timeline._replace(last=(last := last - (last in stubs)))
    starts = calendar.index(np.array(list(facts.earliest_starts.values()), dtype=np.int64))
    busy_from = int(starts.max()) if len(starts) == BUSY else None
    activity = Activity(calendar, first, timeline.by_period(facts.stamps), busy_from, _days_off(job.holidays, timeline))
    notices += _closure_notices(activity.closures(last), calendar, job.gaps == "zero")
    notices += _end_notices(facts, calendar, last, counted, job)
    drivers, driver_notices = describe_drivers(facts, regressors, job.price, timeline)
    window = int(stamps[0]), min(last_stamp_to_use(job, counted), int(stamps[-1]) + (0 if counted else HOUR - 1))
    panel = Panel(*timeline, window, activity, drivers, parts, job.gaps == "zero", job.signed, tuple(stubs))
    panel = replace(panel, incomplete=end.incomplete if end else 0, passed=passed)
    return panel, notices + driver_notices


def _horizon(calendar: Calendar, job: Job, spans: Spans, past: int, notices: list[str]) -> int:
    """`past` is as in `End`."""
    if job.horizon and job.horizon + past < spans.reach:
        notices.append(f"The horizon was raised to {spans.reach:,}, for the lead time and the review period.")
    foresight = 0 if job.horizon else spans.foresight
    return min(max((job.horizon or calendar.default_horizon) + past, spans.reach, foresight), MAX_HORIZON)


def _without_plan(stamps: Ints, facts: Facts, counted: bool, notices: list[str]) -> Ints:
    """Last rows without any sales, in a table that has other columns, are the plan for the horizon."""
    if facts.last_value is None or facts.last_value >= stamps[-1]:
        return stamps
    last = stamp_text(facts.last_value, counted)
    notices.append(f"The rows after {last} have no sales, so they are taken as the plan, and forecast.")
    return stamps[stamps <= facts.last_value]


def _check_midnights(stamps: Ints, facts: Facts, job: Job) -> None:
    """East of Greenwich, a local midnight that is stored as UTC lies in the afternoon or evening of the day before."""
    if not facts.in_utc or job.timezone or not facts.earliest or np.diff(stamps).min(initial=DAY) < DAY - HOUR:
        return
    hours = np.unique(stamps % DAY // HOUR).tolist()
    summer_time = len(hours) == 2 and hours[1] - hours[0] in (1, HOURS_IN_DAY - 1)
    on_the_clock = math.gcd(facts.grain, facts.earliest[0]) % (HOUR // 4) == 0
    if on_the_clock and (len(hours) == 1 or summer_time) and hours[-1] >= EARLIEST_MIDNIGHT - summer_time:
        raise InputError(
            f"The stamps, such as {stamp_text(facts.earliest[0], False)} UTC, look like local midnights, which would "
            "count on the day before. Name the shops' zone, as with --timezone Europe/Berlin, or give --timezone UTC."
        )


def _check_nights(stamps: Ints, facts: Facts, calendar: Calendar, job: Job) -> None:
    """Refuse to sum times of day in UTC to days, if the shop is busy in the small hours of UTC: its own day then
    begins at another time."""
    hours = stamps % DAY // HOUR
    if not facts.in_utc or job.timezone or calendar.intraday or len(np.unique(hours)) <= 2:
        return
    rows = np.array([facts.stamps[stamp] for stamp in stamps.tolist()])
    if (share := rows[hours < NIGHT_HOURS].sum() / rows.sum()) > NIGHT_SHARE:
        raise InputError(
            f"The stamps are in UTC, and {share:.0%} of the rows fall between its midnight and {NIGHT_HOURS}:00, so "
            "the shop's days seem to begin at another time. Name its zone, as with --timezone America/Los_Angeles, "
            "or give --timezone UTC."
        )


def census_of(facts: Facts, calendar: Calendar) -> Census:
    hashes, stamps = np.array(list(facts.first_stamps.items()), dtype=np.int64).T.copy()
    return Census(hashes, calendar.index(stamps))


def _days_off(code: str | None, timeline: Timeline) -> tuple[Ints, ...]:
    """For each public holiday, its periods. A period longer than a day is never a day off."""
    calendar, periods = timeline.calendar, timeline.periods
    if not code or not calendar.daily_or_finer:
        return ()
    by_name: dict[str, list[int]] = defaultdict(list)
    for holiday in holidays_of(code, timeline.years):
        if holiday.day_off:
            by_name[holiday.name] += range(holiday.first, holiday.last + 1)
    days = calendar.start(periods) // DAY
    return tuple(periods[np.isin(days, own)] for own in by_name.values())


def _closure_notices(closures: Closures, calendar: Calendar, absent_is_zero: bool) -> list[str]:
    notices = []
    if closures.closed:
        what = f"{len(closures.closed)} of every {closures.cycle} periods"
        if calendar.days == 1:
            what = " or ".join(f"a {weekdays.day_name[day]}" for day in closures.closed)
        notices.append(f"No row ever falls on {what}: taken as closed, and forecast as 0.")
    if closures.holidays:
        notices.append("No row falls on some public holidays: those are taken as closed, and forecast as 0.")
    if (outages := closures.outages) and absent_is_zero:
        meaning = "zero, but unknown for a series never near zero"
        if closures.certain:
            meaning = "unknown, as an outage or a closure"
        notices.append(f"{len(outages):,} period(s) have no row at all (first {calendar.text(outages[0])}): {meaning}.")
    return notices


def _end_notices(facts: Facts, calendar: Calendar, last: int, counted: bool, job: Job) -> list[str]:
    limits = np.array([facts.last_sale or 0, last_stamp_to_use(job, counted) if job.as_of else 0])
    sold, asked = calendar.index(limits).tolist()
    notices = []
    if facts.last_sale is not None and sold < last - 1 and (facts.series > 1 or calendar.days > 1):
        notices.append(
            f"No series has a sale after {calendar.text(sold)}, yet the forecast starts after {calendar.text(last)}. "
            f"If those periods are still to come, give --as-of {calendar.text(sold)}."
        )
    if job.as_of and asked > last + 1:
        notices.append(f"The rows end on {calendar.text(last)}, before --as-of, so the forecast starts from there.")
    return notices


def _calendars(stamps: Ints, facts: Facts, counted: bool, job: Job) -> tuple[Calendar, Calendar, str | None]:
    """The calendar to forecast on, that of the rows, and a notice."""
    asked = asked_calendar(job)
    if counted:
        if asked:
            raise InputError("--freq needs dates, but the time column counts periods. Give the cycle with --season.")
        step = int(np.gcd.reduce(np.diff(stamps))) if len(stamps) > 10 else 1
        return (calendar := Calendar("integer", step, int(stamps[0]) % step)), calendar, None
    assert facts.earliest
    native, notice = detect_calendar(stamps, facts.grain, facts.earliest[0], job)
    if asked is None:
        return native, native, notice
    same_size = (asked.unit, asked.step) == (native.unit, native.step)
    if same_size and not np.array_equal(asked.stamp(asked.index(stamps)), stamps) and "-" not in (job.freq or ""):
        return native, native, None
    if asked.days < 0.99 * native.days and len(stamps) > 3:
        finer = len(np.unique(asked.index(stamps))) > len(np.unique(native.index(stamps)))
        notice = f"The dates look {native.name}, so most {asked.name} periods have no row."
        return asked, native, None if finer else notice
    if asked.unit == "business" and native.unit != "business" and (weekday(stamps // DAY) >= WORKING_DAYS).any():
        return asked, native, "Weekend rows were added to the Friday before them."
    return asked, native, None


def _without_strays(stamps: Ints, facts: Facts, counted: bool, job: Job) -> tuple[Ints, list[str]]:
    """Refuse, or skip, a few dates that lie years from all the others: they are mistyped years."""
    notices = []
    while len(stamps) > 3 and not counted:
        gaps = np.diff(stamps)
        at = int(gaps.argmax())
        early = at + 1 < len(stamps) / 2
        strays, rest = (stamps[: at + 1], stamps[at + 1 :]) if early else (stamps[at + 1 :], stamps[: at + 1])
        # A stray late date moves the forecast; a stray early one only lengthens the history.
        far = max(30 * np.median(gaps), *((1800 * DAY, np.ptp(rest)) if early else (300 * DAY,)))
        if gaps[at] < far or len(strays) > max(2, len(stamps) // 100):
            break
        stamp, place = (facts.earliest if early else facts.latest) or (0, "")
        problem = (
            f"{place}: the date {stamp_text(stamp, False)} is far from the others, which run from "
            f"{stamp_text(int(rest[0]), False)} to {stamp_text(int(rest[-1]), False)}"
        )
        if not job.skip_bad_rows:
            raise InputError(f"{problem}. Correct it, or pass over such rows with --skip-bad-rows.")
        notices.append(f"{sum(facts.stamps[s] for s in strays.tolist()):,} row(s) were skipped. {problem}.")
        stamps = rest
    return stamps, notices


def _covers_most(stamps: Ints, calendar: Calendar, native: Calendar, period: int) -> bool:
    """Whether rows of the `native` calendar reach beyond the middle of a longer `period`."""
    rows_end = native.start(native.index(stamps[-1:]) + 1)[0]
    return bool(rows_end > calendar.start(np.array([period, period + 1])).mean())


def _whole_periods(stamps: Ints, calendar: Calendar, native: Calendar, notices: list[str]) -> tuple[int, int]:
    """The first and last periods, less either if the rows cover only part of it."""
    own = np.unique(native.index(stamps))
    cycle = WEEK // native.step if native.unit == "time" and native.step < WEEK else 1
    ends = calendar.index(stamps[[0, -1]]).tolist()
    for side, (direction, word) in enumerate(((-1, "first"), (1, "last"))):
        beyond = own[-side] + direction * np.arange(1, cycle + 1)
        usual = own if side else own[own < own[0] + LEAST_WEEKS * cycle]  # later rows must not move the start
        following = beyond[np.isin(beyond % cycle, usual % cycle)][:1]
        if calendar.index(native.stamp(following))[0] == ends[side]:
            notices.append(f"The {word} period, {calendar.text(ends[side])}, is incomplete and was left out.")
            ends[side] -= direction
    if ends[0] > ends[1]:
        raise InputError(f"The rows do not cover one whole {calendar.name} period. Choose a finer --freq.")
    return ends[0], ends[1]
