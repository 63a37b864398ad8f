"""Drivers that come from the calendar: public holidays and the day of the month."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batchfc.errors import InputError
from batchfc.pipeline.calendar import DAY, Calendar
from batchfc.stats.arrays import Ints, Matrix


class Term(NamedTuple):
    """A column of the drivers' regression."""

    name: str
    kind: str
    prior_sd: float
    """How large its coefficient may be before there is evidence, on the log scale."""


class DateColumns(NamedTuple):
    terms: tuple[Term, ...]
    columns: Matrix


def holiday_names(code: str, years: range) -> dict[int, list[str]]:
    """The public holidays of a calendar such as 'US' or 'DE-BY', by day since 1970."""
    import holidays

    country, _, part = code.upper().replace("_", "-").partition("-")
    try:
        found = holidays.country_holidays(country, subdiv=part or None, years=years, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        parts = holidays.list_supported_countries().get(country)
        hint = (
            f"The parts of {country} are: {', '.join(parts) or 'none'}"
            if parts is not None
            else "Use an ISO code such as US"
        )
        raise InputError(f"--holidays {code} is not a known calendar. {hint}.") from None
    return {int(np.datetime64(day, "D").astype(np.int64)): sorted(found.get_list(day)) for day in sorted(found)}


@lru_cache(maxsize=4)
def holiday_columns(code: str, calendar: Calendar, first: int, last: int) -> DateColumns:
    """For the periods first … last: any holiday, the periods before and after one, and each holiday's own
    departure from those. In weekly or longer periods a holiday marks the period that holds it."""
    periods = np.arange(first, last + 1)
    starts, ends = calendar.start(periods) // DAY, (calendar.start(periods + 1) - 1) // DAY
    years = (np.array([starts[0], ends[-1]]).view("M8[D]").astype("M8[Y]").astype(np.int64) + 1970).tolist()
    named: dict[str, list[int]] = {"a holiday": []}
    for day, names in holiday_names(code, range(years[0] - 1, years[1] + 2)).items():
        for name in ("a holiday", *names):
            named.setdefault(name, []).append(day)
    unit, days = ("day", 1) if calendar.days <= 1 else ("week", round(calendar.days))
    ends = starts if calendar.unit == "business" else ends
    terms, columns = [], []
    for name, dates in named.items():
        for label, shift in (("{}", 0), (f"the {unit} before {{}}", days), (f"the {unit} after {{}}", -days)):
            column = np.searchsorted(dates, ends + shift, "right") > np.searchsorted(dates, starts + shift)
            if column.any() and (shift == 0 or calendar.days < 20):
                terms.append(Term(label.format(name), "holiday", 0.3 if shift else 0.5))
                columns.append(column)
    return DateColumns(tuple(terms), np.array(columns, dtype=np.float64).reshape(len(terms), len(periods)))


def days_of_month(calendar: Calendar, periods: Ints) -> tuple[Ints, Ints]:
    """The day of the month, from 0, in the middle of each period; and the length of that month."""
    days = ((calendar.start(periods) + int(calendar.days // 2) * DAY) // DAY).view("M8[D]")
    months = days.astype("M8[M]")
    return (days - months).astype(np.int64), ((months + 1).astype("M8[D]") - months).astype(np.int64)


@lru_cache(maxsize=4)
def month_columns(calendar: Calendar, first: int, last: int) -> DateColumns:
    """Waves over the month, for paydays and benefits; and in daily data its first and last day."""
    day, length = days_of_month(calendar, np.arange(first, last + 1))
    daily = calendar.days == 1
    columns: dict[str, np.ndarray] = {}
    for wave in (1, 2, 3) if daily else (1,):
        angle = 2 * np.pi * wave * day / length
        columns |= {f"month cos {wave}": np.cos(angle), f"month sin {wave}": np.sin(angle)}
    terms = [Term(name, "day-of-month", 0.04) for name in columns]
    if daily:
        columns |= {"first day of the month": day == 0, "last day of the month": day == length - 1}
        terms += [Term(name, "day-of-month", 0.1) for name in list(columns)[-2:]]
    return DateColumns(tuple(terms), np.array(list(columns.values()), dtype=np.float64))
