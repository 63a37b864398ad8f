"""The facts of the whole panel that every shard needs: its calendar, span, outages and closed days."""

import calendar as weekdays
from dataclasses import dataclass

import numpy as np

from batchfc.errors import InputError
from batchfc.ingest.facts import Facts
from batchfc.ingest.frequency import asked_calendar, closed_slots, detect_calendar, last_stamp_to_use
from batchfc.ingest.survey import MAX_LEVELS
from batchfc.job import MAX_PERIODS, Job
from batchfc.pipeline.calendar import DAY, HOUR, WEEK, Calendar, stamp_text
from batchfc.stats.arrays import Flags, Ints

BUSY = 10
"""With this many series, and rows on a usual date, a date without any cannot be chance."""


@dataclass(frozen=True)
class Panel:
    calendar: Calendar
    first: int
    last: int
    window: tuple[int, int]
    """The stamps of the rows that are history."""
    horizon: int
    absent: tuple[int, ...] = ()
    """The periods, other than closed ones, for which no series has a row."""
    busy: bool = False
    cycle: int = 1
    closed: tuple[int, ...] = ()
    """The periods modulo `cycle` at which the business is closed."""
    levels: tuple[tuple[str, ...], ...] = ()
    """For each regressor, its levels but the commonest; empty for a number."""
    drivers: tuple[str, ...] = ()
    parts: float = 1.0
    """How many of the rows' own periods are summed into one."""

    def open_periods(self) -> Flags:
        """From the first period to the end of the horizon."""
        return ~np.isin(np.arange(self.first, self.last + self.horizon + 1) % self.cycle, self.closed)


def describe_panel(facts: Facts, counted: bool, regressors: tuple[str, ...], job: Job) -> tuple[Panel, list[str]]:
    """The panel and the notices of what was assumed about it."""
    if not facts.stamps or not facts.earliest:
        skipped = f" All were skipped; the first: {facts.first_skipped}." if facts.skipped else ""
        raise InputError(f"The input has no rows{f' up to --as-of {job.as_of}' if job.as_of else ''}.{skipped}")
    stamps = np.array(sorted(facts.stamps), dtype=np.int64)
    stamps, notices = _without_strays(stamps, facts, counted, job)
    rows = np.array([facts.stamps[stamp] for stamp in stamps.tolist()])
    calendar, native, notice = _calendars(stamps, facts, counted, job)
    notices += filter(None, [notice])
    periods, period_of = np.unique(calendar.index(stamps), return_inverse=True)
    first, last = int(periods[0]), int(periods[-1])
    parts = calendar.days / native.days if calendar.days > 1.01 * native.days else 1.0
    if parts > 1:
        notices.append(f"The {native.name} rows were summed to {calendar.name} periods.")
        first, last = _whole_periods(stamps, calendar, native, notices)
    if last - first >= MAX_PERIODS:
        raise InputError(
            f"From {calendar.text(first)} to {calendar.text(last)} there are {last - first + 1:,} {calendar.name} "
            f"periods, past the limit of {MAX_PERIODS:,}. Check those dates, or choose a coarser --freq."
        )
    cycle, closed = _closed(periods, calendar, notices)
    absent = _absent(periods, first, last, calendar, (cycle, closed)) if job.gaps == "zero" else periods[:0]
    busy = facts.series >= BUSY and bool(np.median(np.bincount(period_of, rows)) >= BUSY)
    if len(absent):
        meaning = "unknown, as an outage or a closure" if busy else "zero, but unknown for a series never near zero"
        notices.append(f"{len(absent):,} period(s) have no row at all (first {calendar.text(absent[0])}): {meaning}.")
    notices += _end_notices(facts, calendar, last, counted, job)
    levels = tuple(_levels(name, facts) for name in regressors)
    drivers = [
        driver
        for name, own in zip(regressors, levels)
        for driver in ([f"{name}={level}" for level in own] if name in facts.levels else [name])
    ]
    window = int(stamps[0]), min(last_stamp_to_use(job, counted), int(stamps[-1]) + (0 if counted else HOUR - 1))
    return Panel(
        calendar,
        first,
        last,
        window,
        job.horizon or calendar.default_horizon,
        tuple(absent.tolist()),
        busy,
        cycle,
        closed,
        levels,
        tuple(drivers),
        parts,
    ), notices


def _absent(periods: Ints, first: int, last: int, calendar: Calendar, closure: tuple[int, tuple[int, ...]]) -> Ints:
    """The open periods without a row, less those of a weekday that nearly never has one: nothing sells then."""
    absent = np.setdiff1d(np.arange(first, last + 1), periods)
    absent = absent[~np.isin(absent % closure[0], closure[1])]
    if not (0 < calendar.days <= 1 and calendar.usual_periods):
        return absent
    week = calendar.usual_periods[-1]
    return absent[np.bincount(absent % week, minlength=week)[absent % week] < max(0.6 * (last - first + 1) / week, 3)]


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
        return asked, native, f"The dates look {native.name}, so most {asked.name} periods have no row."
    if asked.unit == "business" and native.unit != "business" and ((stamps // DAY + 3) % 7 > 4).any():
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


def _whole_periods(stamps: Ints, calendar: Calendar, native: Calendar, notices: list[str]) -> tuple[int, int]:
    """The first and last periods, less either if the rows cover only part of it."""
    own = np.unique(native.index(stamps))
    cycle = WEEK // native.step if native.unit == "time" and native.step < WEEK else 1
    ends = calendar.index(stamps[[0, -1]]).tolist()
    for side, (direction, word) in enumerate(((-1, "first"), (1, "last"))):
        beyond = own[-side] + direction * np.arange(1, cycle + 1)
        following = beyond[np.isin(beyond % cycle, own % cycle)][:1]
        if calendar.index(native.stamp(following))[0] == ends[side]:
            notices.append(f"The {word} period, {calendar.text(ends[side])}, is incomplete and was left out.")
            ends[side] -= direction
    if ends[0] > ends[1]:
        raise InputError(f"The rows do not cover one whole {calendar.name} period. Choose a finer --freq.")
    return ends[0], ends[1]


def _closed(periods: Ints, calendar: Calendar, notices: list[str]) -> tuple[int, tuple[int, ...]]:
    if not 0 < calendar.days <= 1:
        return 1, ()
    for cycle in reversed(calendar.usual_periods):
        if closed := closed_slots(periods, cycle, least_cycles=8 if calendar.days == 1 else 3):
            what = (
                " or ".join(f"a {weekdays.day_name[day]}" for day in closed)
                if calendar.days == 1
                else (f"{len(closed)} of every {cycle} periods")
            )
            notices.append(f"No row ever falls on {what}: taken as closed, and forecast as 0.")
            return cycle, closed
    return 1, ()


def _levels(name: str, facts: Facts) -> tuple[str, ...]:
    counts = facts.levels.get(name, {})
    if len(counts) > MAX_LEVELS:
        raise InputError(
            f"The regressor '{name}' has more than {MAX_LEVELS} different words. Group them, or use numbers."
        )
    if new := sorted(facts.planned_levels.get(name, set()) - set(counts)):
        raise InputError(
            f"In the --future file, '{name}' is '{new[0]}', which it never is in the history, so its effect is "
            f"unknown. Use one of: {', '.join(map(repr, sorted(counts)))}."
        )
    return tuple(sorted(sorted(counts, key=lambda level: (-counts[level], level))[1:]))
