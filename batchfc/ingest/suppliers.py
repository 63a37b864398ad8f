"""The --suppliers file: the days, the lead time and the limits of each supplier's orders."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import DAYS_IN_WEEK, WEEKDAYS, WORKING_DAYS, Calendar
from batchfc.errors import InputError, suggestion
from batchfc.ingest.cells import is_blank
from batchfc.ingest.list_keys import respelt
from batchfc.ingest.lists import TextTable
from batchfc.ingest.stock_columns import Column, in_one_unit, meaning_of
from batchfc.ingest.term_numbers import numbers_of
from batchfc.job import Job
from batchfc.stats.arrays import Floats

TERMS = ("order_days", "lead_time", "lead_time_sd", "review_period", "order_cost", "min_order_value", "max_units")
_SPELLINGS = {
    "order_days": r"order(ing)?_?days?",
    "min_order_value": r"min(imum)?_(order_|purchase_)?(value|amount|spend)(_[a-z]{3})?|mindestbestellwert",
    "max_units": r"max(imum)?_(order_)?units",
}
_CONTACT = re.compile(
    r"(.*_)?(e?_?mail|phone|tel\w*|mobile|fax|address|street|city|zip|post\w*|country|contact|website|url|account"
    r"|vat|iban|currency|notes?|comments?|remarks?|id|code|no|number|name)(_.*)?"
)
"""Any other column could be a term that is misspelt."""
_ANY_DAY = r"|daily|any|all|every ?day"


class Suppliers:
    """A row holds for the series of its supplier, or of all if it names none. Columns of the id or of the attributes
    may narrow that, and a narrower row's cell wins."""

    def __init__(self, text: TextTable, groups: Mapping[str, pa.Array], calendar: Calendar, job: Job) -> None:
        """`groups` are the series' values in the columns of the id and of the attributes."""
        self.text, self.groups, columns = text, groups, _columns_of(text, groups)
        if "supplier" not in columns:
            raise InputError(
                f"{text.files[0]} has no column 'supplier'.{suggestion('supplier', text.headers.values())}"
            )
        self.names = text.columns[columns.pop("supplier").name].to_pylist()
        self.scopes: list[dict[str, str]] = [{} for _ in self.names]
        for name in [name for name in text.columns if name in groups]:
            known = set((values := groups[name].unique()).to_pylist())
            for row, value in enumerate(respelt(text.columns[name], values).to_pylist()):
                if value and value not in known:
                    text.refuse([row], f": no series has the {name} '{value}'")
                self.scopes[row] |= {name: value} if value else {}
        self.terms = {
            meaning: _order_days(text, column, calendar)
            if meaning == "order_days"
            else numbers_of(text, column, calendar, job)
            for meaning, column in columns.items()
        }
        firsts: dict[object, int] = {}
        for row, (name, scope) in enumerate(zip(self.names, self.scopes)):
            if (first := firsts.setdefault((_loose(name), *scope.items()), row)) != row:
                text.refuse([row], f": '{name}' stands also in row {text.numbers[first]}")

    def spelt(self, suppliers: Sequence[str], place: Callable[[int], str]) -> list[str]:
        """Returns the series' `suppliers` as this file spells them. `place` gives a series' row in the stock file."""
        if not any(suppliers):
            raise InputError("--suppliers needs a column 'supplier' in the --stock file, or in --attributes.")
        listed = {_loose(name): name for name in self.names}
        for series, name in enumerate(suppliers):
            if name and _loose(name) not in listed:
                raise InputError(
                    f"{place(series)}: {self.text.files[0]} has no supplier '{name}'.{suggestion(name, self.names)} "
                    "Add its row, even if that is empty."
                )
        return [listed.get(_loose(name), name) for name in suppliers]

    def terms_for(self, suppliers: Sequence[str], unit_costs: Floats) -> dict[str, Floats]:
        """Returns each of the TERMS for each series, with NaN where no row gives it. The series have these `suppliers`
        and `unit_costs`."""
        found, members = {name: np.full(len(suppliers), np.nan) for name in TERMS}, defaultdict(list)
        for place, name in enumerate(suppliers):
            members[_loose(name)].append(place)
        members[""] = [place for place, name in enumerate(suppliers) if name]
        ranks = np.array(
            [len(scope) + bool(name) * (len(self.groups) + 1) for name, scope in zip(self.names, self.scopes)]
        )
        given_by = {name: np.full(len(suppliers), -1) for name in TERMS}
        for row in np.argsort(ranks, kind="stable").tolist():
            series = np.array(members[_loose(self.names[row])], np.int64)
            for name, value in self.scopes[row].items():
                series = series[np.array(self.groups[name].take(series).to_pylist(), object) == value]
            for name in [name for name, values in self.terms.items() if not np.isnan(values[row])]:
                earlier = given_by[name][series]
                rivals = earlier[(earlier >= 0) & (ranks[earlier] == ranks[row])]
                for rival in rivals[self.terms[name][rivals] != self.terms[name][row]][:1]:
                    self.text.refuse([row], f": row {self.text.numbers[rival]} gives some of its series another {name}")
                found[name][series], given_by[name][series] = self.terms[name][row], row
            dearest = np.nanmax(np.append(unit_costs[series], 0)) or np.nan
            if (found["min_order_value"][series] > dearest * found["max_units"][series]).any():
                self.text.refuse([row], ": its min_order_value is above what its max_units can be worth")
        return found


def _loose(name: str) -> str:
    """A spreadsheet drops the zeros before a code."""
    return (name.lstrip("0") or "0") if name.isdigit() else " ".join(name.casefold().split())


def _columns_of(text: TextTable, groups: Mapping[str, pa.Array]) -> dict[str, Column]:
    """Returns them by their meanings."""
    columns: dict[str, Column] = {}
    for name in [name for name in text.columns if name not in groups]:
        spelt = (Column(name, meaning) for meaning, spelling in _SPELLINGS.items() if re.fullmatch(spelling, name))
        column = next(spelt, None) or meaning_of(name)
        if column and column.meaning in (*TERMS, "supplier") and column.meaning not in columns:
            columns[column.meaning] = column
        elif not (_CONTACT.fullmatch(name) or is_blank(text.columns[name]).all()):
            raise InputError(
                f"{text.files[0]} has a column '{text.headers[name]}', which is not understood."
                f"{suggestion(name, TERMS)} Leave it out, or name it one of: {', '.join(TERMS)}, note."
            )
    return dict(zip(columns, in_one_unit(list(columns.values()))))


def _order_days(text: TextTable, column: Column, calendar: Calendar) -> Floats:
    """Returns each row's weekdays as the bits of a number, or NaN. A cell is such as 'Mon,Thu' or 'Mon-Fri'."""
    masks = np.full(len(text), np.nan)
    for row, cell in enumerate(text.columns[column.name].to_pylist()):
        if re.fullmatch(_ANY_DAY, cell, re.IGNORECASE):
            masks[row] = (1 << DAYS_IN_WEEK) - 1 if cell else np.nan
            continue
        if not calendar.days:
            raise InputError(f"{text.place(row)}: order_days need dates, but the sales count periods.")
        days: set[int] = set()
        for span in re.findall(r"[^\s,;/+&|]+", re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", re.sub(r"\band\b", ",", cell))):
            ends = [_weekday(word, text.place(row)) for word in span.split("-")]
            first, last = ends[0], ends[-1]
            days |= {(first + step) % DAYS_IN_WEEK for step in range((last - first) % DAYS_IN_WEEK + 1)}
        if not days or (calendar.unit == "business" and min(days) >= WORKING_DAYS):
            text.refuse([row], f": '{cell[:80]}' names no day on which there are sales")
        masks[row] = sum(1 << day for day in days)
    return masks if calendar.daily_or_finer else np.full(len(text), np.nan)


def _weekday(word: str, place: str) -> int:
    stem = word.casefold().removesuffix(".").removesuffix("s")
    if len(stem) > 1 and (days := [day for day, name in enumerate(WEEKDAYS) if name.casefold().startswith(stem)]):
        return days[0]
    raise InputError(f"{place}: '{word[:80]}' is not a weekday. Write the order_days as in Mon,Thu or Mon-Fri.")
