"""Holidays, shopping days and the user's own events, each with its run-up and aftermath.

All are windows of days. A week or a month holds a share of a window, and its sales are the sum over its days.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csc_array

from batchfc.data.calendar import DAY, DAYS_IN_YEAR, WORKING_DAYS, weekday
from batchfc.data.events import Events, Occurrence
from batchfc.data.groups import Scope
from batchfc.data.history import History
from batchfc.data.panel import Timeline
from batchfc.data.public_holidays import MOVED, great_feasts, holidays_of
from batchfc.effects.base import Design, EffectSettings, PanelEffects, Prior, Term
from batchfc.parameters import TUNED

ANY_HOLIDAY, BRIDGE = "a holiday", "a bridge day"


class Window(NamedTuple):
    words: str
    first: int
    last: int
    """In days before the event's first day if negative, and otherwise after its last."""
    sd: float
    """The spread of its prior."""


DAYS_BESIDE = (Window("the day before", -1, -1, TUNED.event_sd), Window("the day after", 1, 1, TUNED.event_sd))
WEEKS_BESIDE = (
    Window("the week before", -7, -1, TUNED.run_up_sd),
    Window("the second week before", -14, -8, TUNED.faint_sd),
    Window("the week after", 1, 7, TUNED.faint_sd),
)
LONG_EVENT, RECOVERY = 3, Window("the second week after", 8, 14, TUNED.run_up_sd)
"""After an event of so many days, such as the lunar new year, sales may take two weeks to be as usual."""
IDLE = 0.5
"""The prior probability that sales ignore a week beside an event, or a feast that nobody asked about."""
LONGEST_PERIOD = DAYS_IN_YEAR / 4
"""In days. In a longer period, a feast never moves from one to the next."""
KEPT_PARTS = 128
"""Series that began at different times hold different terms. So many such designs are kept."""

Spans = Sequence[tuple[int, int]]
"""The first and last days of some windows."""


def holidays(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """One effect that all days off share, and each holiday's and shopping day's own."""
    code = settings.holidays
    return _known_part(_holiday_table(code, history.timeline), history, panel) if code else None


def events(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    if not settings.events or not (scopes := settings.events.scopes_of(history.groups)):
        return None
    return _known_part(_event_table(settings.events, scopes, history.timeline), history, panel)


def feasts(history: History, settings: EffectSettings, panel: PanelEffects) -> Design | None:
    """Easter and Christmas, where no calendar is given. A yearly profile cannot follow the first as it moves, nor
    the second from one week into the next."""
    if settings.holidays or not 0 < history.timeline.calendar.days <= LONGEST_PERIOD:
        return None
    return _known_part(_feast_table(history.timeline), history, panel)


def _known_part(whole: Design, history: History, panel: PanelEffects) -> Design:
    """The terms that the history holds, or whose effect the panel knows."""
    first = history.start - history.timeline.first
    return _part_over(whole, first, first + len(history.y), panel.keys)


@lru_cache(maxsize=32 * KEPT_PARTS)
def _part_over(whole: Design, first: int, stop: int, known: tuple[str, ...]) -> Design:
    """For those periods of the timeline, and the keys that the panel knows. Most series share all of these."""
    keys = set(known)
    table, kept = cast(csc_array, whole.columns), np.array([term.key in keys for term in whole.terms], bool)
    kept[table.indices[table.indptr[first] : table.indptr[stop]]] = True
    return _part(whole, kept.tobytes())


@lru_cache(maxsize=KEPT_PARTS)
def _part(whole: Design, kept: bytes) -> Design:
    """`kept` has a flag for each term."""
    rows = np.flatnonzero(np.frombuffer(kept, np.bool_))
    return Design([whole.terms[row] for row in rows.tolist()], cast(csc_array, whole.columns)[rows, :])


@lru_cache(maxsize=4)
def _holiday_table(code: str, timeline: Timeline) -> Design:
    found = holidays_of(code, timeline.years)
    days_off = [own for own in found if own.day_off]
    taken = _taken_days(_without_prolongations(found), timeline)
    shared = DAYS_BESIDE if timeline.calendar.daily_or_finer else WEEKS_BESIDE[::2]
    spans = _windows(ANY_HOLIDAY, days_off, taken, "holiday", shared, idle=0.0)
    spans[Term(BRIDGE, "holiday", Prior(0.0, TUNED.event_sd))] = _bridge_days(days_off)
    for name, own in _by_name(found).items():
        beside = () if name == MOVED else _beside(timeline) + (RECOVERY,) * any(map(_is_long, own))
        remark = " beyond any holiday's effect" if own[0].day_off else ""
        spans |= _windows(name, own, taken, "holiday", beside, remark=remark, marked=not own[0].day_off)
    return _table(spans, timeline)


@lru_cache(maxsize=64)
def _event_table(events: Events, scopes: tuple[Scope, ...], timeline: Timeline) -> Design:
    spans: dict[Term, Spans] = {}
    found = [own for scope in scopes for own in events.by_scope[scope]]
    taken = _taken_days(found, timeline)
    for name, own in _by_name(found).items():
        spans |= _windows(name, own, taken, "event", _beside(timeline))
    return _table(spans, timeline)


@lru_cache(maxsize=4)
def _feast_table(timeline: Timeline) -> Design:
    spans: dict[Term, Spans] = {}
    for name, own in _by_name(great_feasts(timeline.years)).items():
        for term, days in _windows(name, own, {}, "holiday", _beside(timeline), marked=False).items():
            if timeline.calendar.daily_or_finer or term.name != name:  # the day itself would be taken for its run-up
                spans[term._replace(prior=term.prior._replace(idle=IDLE), incidental=True)] = days
    return _table(spans, timeline)


def _beside(timeline: Timeline) -> tuple[Window, ...]:
    """In longer periods, a day beside an event could hardly be told from the event."""
    return DAYS_BESIDE + WEEKS_BESIDE if timeline.calendar.daily_or_finer else WEEKS_BESIDE


def _is_long(holiday: Occurrence) -> bool:
    return holiday.day_off and holiday.name != MOVED and holiday.last - holiday.first + 1 >= LONG_EVENT


def _without_prolongations(found: Sequence[Occurrence]) -> list[Occurrence]:
    """Leaves out the moved days that follow a long holiday. They differ by year, and its aftermath does not."""
    days_after = {own.last + 1 for own in found if _is_long(own)}
    return [own for own in found if own.name != MOVED or own.first not in days_after]


def _taken_days(occurrences: Sequence[Occurrence], timeline: Timeline) -> dict[int, int]:
    """For each day of the timeline with an event, the length of the shortest one on it. Empty unless the data are
    daily."""
    taken: dict[int, int] = {}
    if timeline.calendar.daily_or_finer:
        first, last = (timeline.calendar.start(timeline.periods[[0, -1]]) // DAY).tolist()
        for own in occurrences:
            length = own.last - own.first + 1
            for day in range(max(own.first, first), min(own.last, last) + 1):
                taken[day] = min(length, taken.get(day, length))
    return taken


def _by_name(occurrences: Iterable[Occurrence]) -> dict[str, list[Occurrence]]:
    by_name = defaultdict(list)
    for own in occurrences:
        by_name[own.name].append(own)
    return by_name


def _windows(
    name: str,
    occurrences: Sequence[Occurrence],
    taken: Mapping[int, int],
    kind: str,
    beside: Sequence[Window],
    remark: str = "",
    marked: bool = True,
    idle: float = IDLE,
) -> dict[Term, Spans]:
    """The terms of one event. With `marked`, charts mark its days.

    A window beside it leaves out the days that are `taken` by an event shorter than itself. Otherwise a shop that
    closed for Christmas would be expected to sell little in all the week before New Year's Day.
    """
    itself = Term(name, kind, Prior(0.0, TUNED.event_sd), remark=remark, marked=marked)
    spans: dict[Term, Spans] = {itself: [(own.first, own.last) for own in occurrences]}
    for window in beside:
        long = window.first < window.last
        prior = Prior(0.0, window.sd, idle if long else 0.0)
        edges = [own.first if window.first < 0 else own.last for own in occurrences]
        term = Term(f"{window.words} {name}", kind, prior, remark=remark, incidental=long and bool(idle))
        offsets = range(window.first, window.last + 1)
        days = (edge + offset for edge in edges for offset in offsets)
        spans[term] = [(day, day) for day in days if day not in taken or taken[day] >= len(offsets)]
    return spans


def _bridge_days(days_off: Sequence[Occurrence]) -> Spans:
    """The single working days that lie between two days off, of which one is a holiday."""
    off = {day for own in days_off for day in range(own.first, own.last + 1)}

    def free(day: int) -> bool:
        return day in off or weekday(day) >= WORKING_DAYS

    beside = sorted({day + side for day in off for side in (-1, 1)})
    return [(day, day) for day in beside if not free(day) and free(day - 1) and free(day + 1)]


def _table(spans: dict[Term, Spans], timeline: Timeline) -> Design:
    """Each column is the share of a period's days that lie in the term's windows."""
    calendar, periods = timeline.calendar, timeline.periods
    firsts = calendar.start(periods) // DAY
    lasts = firsts if calendar.unit == "business" else (calendar.start(periods + 1) - 1) // DAY
    origin, columns = int(firsts[0]), np.zeros((len(spans), len(periods)))
    for row, own in enumerate(spans.values()):
        inside = np.zeros(lasts[-1] - origin + 1)
        for first, last in own:
            inside[max(first - origin, 0) : max(last - origin + 1, 0)] = 1
        so_far = np.append(0, inside.cumsum())
        columns[row] = (so_far[lasts - origin + 1] - so_far[firsts - origin]) / (lasts - firsts + 1)
    return Design([term._replace(share=calendar.days > 1) for term in spans], csc_array(columns))
