"""The public holidays of a country, from the `holidays` package, and the shopping days that are no days off."""

import datetime as dt
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any, Literal

from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter
from dateutil.relativedelta import FR, SU, TH, relativedelta

from batchfc.data.events import Occurrence
from batchfc.errors import InputError

MOVED = "a moved holiday"
"""The name of every day off that stands in for another: an observed, substituted or official bridge day."""
EASTER, CHRISTMAS = "Easter Sunday", "Christmas Day"
RAMADAN_DAYS = 29
"""The month before Eid al-Fitr has 29 or 30 days."""
NEARLY_ALL = 2 / 3
"""A day that more than this share of a country's regions have is one of the country's."""
SAMPLE_YEARS = range(2021, 2025)
"""They tell which Easter a calendar keeps: the two churches' dates differ in each."""

Church = Literal[2, 3]
"""dateutil's EASTER_ORTHODOX and EASTER_WESTERN."""

_EPOCH = dt.date(1970, 1, 1)
_ESTIMATED = re.compile(r"\s*\(estimated\)|,\s*estimated(?=\))", re.IGNORECASE)
_MOVED = re.compile(r"\(observed\)|\(in lieu\)|substitut|bridge|alternative holiday|day off for|replacement", re.I)
_FEAST_OF_EASTER = re.compile("Easter|Good Friday|Holy Saturday")
_EID = re.compile(r"Eid[ -][au]l-Fitr( Holiday)?")


def _sunday(month: int, which: int) -> Callable[[int], dt.date]:
    """The month's first, second, … Sunday, or with −1 its last."""
    return lambda year: dt.date(year, month, 1) + relativedelta(day=1 if which > 0 else 31, weekday=SU(which))


def _mothering_sunday(year: int) -> dt.date:
    return easter(year) - dt.timedelta(weeks=3)


def _fete_des_meres(year: int) -> dt.date:
    """The last Sunday of May, which gives way to Pentecost."""
    day = _sunday(5, -1)(year)
    return day + dt.timedelta(weeks=day == easter(year) + dt.timedelta(weeks=7))


def _black_friday(year: int) -> dt.date:
    return dt.date(year, 11, 1) + relativedelta(weekday=TH(4)) + relativedelta(weekday=FR)


_MOTHERS_DAYS: dict[str, Callable[[int], dt.date]] = {
    "AT AU BE BR CA CH CL CN CO CZ DE DK EE FI GR HK HR IN IT JP LV MY NL NZ PE PH SG SK TR TW US ZA": _sunday(5, 2),
    "ES HU LT PT": _sunday(5, 1),
    "GB IE": _mothering_sunday,
    "FR": _fete_des_meres,
    "SE": _sunday(5, -1),
    "NO": _sunday(2, 2),
    "AR": _sunday(10, 3),
    "MX": lambda year: dt.date(year, 5, 10),
    "PL": lambda year: dt.date(year, 5, 26),
}
_SHOPPING_DAYS: list[tuple[str, str | None, Callable[[int], dt.date]]] = [
    ("Valentine's Day", None, lambda year: dt.date(year, 2, 14)),
    ("Black Friday", None, _black_friday),
    ("Halloween", "US CA GB IE", lambda year: dt.date(year, 10, 31)),
    ("Father's Day", "US CA GB IE FR NL JP MX ZA", _sunday(6, 3)),
    ("the Super Bowl", "US", lambda year: _sunday(2, 1 if year < 2022 else 2)(year)),
    *(("Mother's Day", countries, rule) for countries, rule in _MOTHERS_DAYS.items()),
]
"""Each has a name, the countries that keep it (None for all), and its date in a year."""


@lru_cache(maxsize=8)
def holidays_of(code: str, years: range) -> tuple[Occurrence, ...]:
    """The holidays and shopping days of a calendar such as 'US' or 'DE-BY'. Days in a row with one name are one."""
    country, days_off = _calendar(code, range(0)).country, _days_off(code, years)
    found = [Occurrence(name, *run, day_off=True) for name, days in days_off.items() for run in _runs(days)]
    found += [
        Occurrence(name, _day(rule(year)), _day(rule(year)))
        for name, countries, rule in _SHOPPING_DAYS
        if name not in days_off and (countries is None or country in countries.split())
        for year in years
    ]
    if years and (church := _church(code)):
        sundays = [_day(easter(year, church)) for year in years]
        named = {day for name, days in days_off.items() if "Easter" in name for day in days}
        found += [Occurrence(EASTER, day, day) for day in sundays if day not in named]
    return (*found, *_ramadans(days_off))


def _days_off(code: str, years: range) -> dict[str, list[int]]:
    """Returns the days of each holiday, in ascending order."""
    calendar = _calendar(code, years)
    named = _named_days(calendar)
    if not calendar.subdiv:
        named |= _shared_by_regions(calendar, years)
    days_off = defaultdict(list)
    for day, name in sorted(named):
        days_off[name].append(day)
    return days_off


def _named_days(calendar: Any) -> set[tuple[int, str]]:
    names = ((_day(date), _ESTIMATED.sub("", name)) for date in calendar for name in calendar.get_list(date))
    return {(day, MOVED if _MOVED.search(name) else name) for day, name in names}


def _shared_by_regions(national: Any, years: range) -> set[tuple[int, str]]:
    """Returns the days that the package lists by region, though nearly all regions have them: Easter Monday in the
    United Kingdom, say. Each has the name that most regions give it."""
    regions, names = Counter[int](), defaultdict[int, Counter[str]](Counter)
    parts, national_days = national.subdivisions if years else (), set(map(_day, national))
    for done, part in enumerate(parts):
        if max(regions.values(), default=0) + len(parts) - done <= NEARLY_ALL * len(parts):
            break  # no day can get there any more, and the United States alone have over fifty regions
        named = _named_days(_country_holidays(national.country, part, years))
        regions.update({day for day, _ in named} - national_days)
        for day, name in sorted(named):
            names[day][name] += 1
    shared = {day for day, count in regions.items() if count > NEARLY_ALL * len(parts)}
    return {(day, names[day].most_common(1)[0][0]) for day in shared}


@cache
def _church(code: str) -> Church | None:
    """Returns the way to date Easter where the calendar has one of its days, or else Christmas; otherwise None."""
    days_off = _days_off(code, SAMPLE_YEARS)
    feasts = [day for name, days in days_off.items() if _FEAST_OF_EASTER.search(name) for day in days]
    christmas = [day for name, days in days_off.items() if "Christmas" in name for day in days]

    def evidence(church: Church, month: int, date: int) -> tuple[int, int]:
        easters = [_day(easter(year, church)) for year in SAMPLE_YEARS]
        at_christmas = sum(_day(dt.date(year, month, date)) in christmas for year in SAMPLE_YEARS)
        return sum(abs(day - sunday) <= 2 for day in feasts for sunday in easters), at_christmas

    if not feasts and not christmas:
        return None
    western, orthodox = evidence(EASTER_WESTERN, 12, 25), evidence(EASTER_ORTHODOX, 1, 7)
    return EASTER_ORTHODOX if orthodox > western else EASTER_WESTERN


def _ramadans(days_off: dict[str, list[int]]) -> list[Occurrence]:
    """Returns the month before each Eid al-Fitr. Some calendars name only its days off, and not the feast."""
    days = min(((name, days) for name, days in days_off.items() if _EID.fullmatch(name)), default=("", []))[1]
    firsts = [day for before, day in zip([None, *days], days) if before is None or day - before > RAMADAN_DAYS]
    return [Occurrence("Ramadan", day - RAMADAN_DAYS, day - 1) for day in firsts]


def great_feasts(years: range) -> list[Occurrence]:
    """Western Easter, and Christmas."""
    dates = [pair for year in years for pair in ((EASTER, easter(year)), (CHRISTMAS, dt.date(year, 12, 25)))]
    return [Occurrence(name, _day(date), _day(date)) for name, date in dates]


def _calendar(code: str, years: range) -> Any:
    import holidays

    country, part, *_ = *re.split("[-_]", code.strip(), maxsplit=1), ""
    try:  # the package's own list would import the calendars of all countries
        national = holidays.country_holidays(country := country.upper())
        parts, _ = national.subdivisions, national.country
    except (NotImplementedError, TypeError, AttributeError):
        raise InputError(f"--holidays {code} is not a known calendar. Use an ISO code such as US.") from None
    spelt = {name.casefold(): name for name in (*national.subdivisions_aliases, *parts)}
    if part and part.casefold() not in spelt:
        listed = ", ".join(parts) or "none"
        raise InputError(f"--holidays {code} is not a known calendar. The parts of {country} are: {listed}.")
    return _country_holidays(country, spelt.get(part.casefold()), years)


def _country_holidays(country: str, part: str | None, years: range) -> Any:
    import holidays

    return holidays.country_holidays(country, subdiv=part, years=years, language="en_US")


def _day(date: dt.date) -> int:
    return (date - _EPOCH).days


def _runs(days: list[int]) -> Iterator[tuple[int, int]]:
    """The first and last of each run of consecutive `days`, which ascend."""
    first = days[0]
    for day, following in zip(days, [*days[1:], None]):
        if following is None or following > day + 1:
            yield first, day
            first = following or 0
