"""The public holidays of a country, from the `holidays` package, and the shopping days that are no days off."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

from dateutil.easter import easter
from dateutil.relativedelta import FR, SU, TH, relativedelta

from batchfc.data.events import Occurrence
from batchfc.errors import InputError

MOVED = "a moved holiday"
"""The name of every day off that stands in for another: an observed, substituted or official bridge day."""
EASTER, CHRISTMAS = "Easter Sunday", "Christmas Day"
RAMADAN_DAYS = 29
"""The month before Eid al-Fitr has 29 or 30 days."""

_EPOCH = dt.date(1970, 1, 1)
_ESTIMATED = re.compile(r"\s*\(estimated\)|,\s*estimated(?=\))", re.IGNORECASE)
_MOVED = re.compile(r"\(observed\)|substitut|bridge|alternative holiday", re.IGNORECASE)
_FEAST_OF_EASTER = re.compile("Easter|Good Friday|Christmas")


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
    calendar = _calendar(code, years)
    days_off = defaultdict(list)
    for date in sorted(calendar):
        for name in calendar.get_list(date):
            name = _ESTIMATED.sub("", name)
            days_off[MOVED if _MOVED.search(name) else name].append(_day(date))
    found = [Occurrence(name, *run, day_off=True) for name, days in days_off.items() for run in _runs(days)]
    found += [
        Occurrence(name, _day(rule(year)), _day(rule(year)))
        for name, countries, rule in _SHOPPING_DAYS
        if name not in days_off and (countries is None or calendar.country in countries.split())
        for year in years
    ]
    if any(map(_FEAST_OF_EASTER.search, days_off)) and not _has_easter(days_off):
        found += [own for own in great_feasts(years) if own.name == EASTER]
    found += [
        Occurrence("Ramadan", own.first - RAMADAN_DAYS, own.first - 1) for own in found if own.name == "Eid al-Fitr"
    ]
    return tuple(found)


def great_feasts(years: range) -> list[Occurrence]:
    """Western Easter, and Christmas."""
    dates = [pair for year in years for pair in ((EASTER, easter(year)), (CHRISTMAS, dt.date(year, 12, 25)))]
    return [Occurrence(name, _day(date), _day(date)) for name, date in dates]


def _has_easter(days_off: dict[str, list[int]]) -> bool:
    """Whether Easter Sunday is a holiday already, under any name."""
    return any(re.fullmatch(r"(\w+ )?Easter( Sunday| Day)?", name) for name in days_off)


def _calendar(code: str, years: range) -> Any:
    import holidays

    country, part, *_ = *re.split("[-_]", code.strip(), maxsplit=1), ""
    country, parts = country.upper(), holidays.list_supported_countries().get(country.upper())
    if parts is None:
        raise InputError(f"--holidays {code} is not a known calendar. Use an ISO code such as US.")
    aliases = holidays.country_holidays(country).subdivisions_aliases
    spelt = {name.casefold(): name for name in (*aliases, *parts)}
    if part and part.casefold() not in spelt:
        listed = ", ".join(parts) or "none"
        raise InputError(f"--holidays {code} is not a known calendar. The parts of {country} are: {listed}.")
    return holidays.country_holidays(country, subdiv=spelt.get(part.casefold()), years=years, language="en_US")


def _day(date: dt.date) -> int:
    return (date - _EPOCH).days


def _runs(days: list[int]) -> Iterator[tuple[int, int]]:
    """The first and last of each run of consecutive `days`, which ascend."""
    first = days[0]
    for day, following in zip(days, [*days[1:], None]):
        if following is None or following > day + 1:
            yield first, day
            first = following or 0
