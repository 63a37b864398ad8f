"""Finding which columns hold the ids, the time and the sales."""

import re
from itertools import permutations

import numpy as np

from batchfc.errors import InputError, suggestion
from batchfc.ingest import names
from batchfc.ingest.cells import NO, YES, is_blank, matching
from batchfc.ingest.dates import follows_the_calendar
from batchfc.ingest.free_columns import FreeColumns
from batchfc.ingest.layout import Layout, listed, period_columns
from batchfc.ingest.order_columns import cancellations, export_of, ids_of_export, stand_ins, statuses
from batchfc.ingest.outline import outlined_columns
from batchfc.ingest.readers import Reader
from batchfc.job import Job

LEAST_ORDER_DATES = 5
"""A file that is sorted by date may show only a few dates in the sample, each with products of its own."""
PRICE_TOLERANCE, MOST_COMPARED = 0.02, 12
"""A line's money is its price times its pieces, up to rounding. Only so many columns are tried for that."""


class _Recogniser(FreeColumns):
    """The general rules, which go by usual names and then by what the columns hold."""

    def __init__(self, reader: Reader, job: Job) -> None:
        super().__init__(reader)
        self.job = job

    def outlined(self, ids: list[int], time: list[int]) -> list[int]:
        """A year with its parts is left as it is, since each of those repeats."""
        keys = [*ids, *time] if len(time) == 1 else ids
        return outlined_columns({column: self.sample.texts[column] for column in keys})

    def is_order_number(self, column: int, time: list[int]) -> bool:
        """Whether a column that is only called 'id' never has a value on two dates."""
        if self.free[column] not in ("id", "key") or not time or self.sample.distinct(time) < 2:
            return False
        cells = zip(*(self.sample.texts[own].to_pylist() for own in (column, *time)))
        filled = {row for row in cells if row[0]}
        return len(filled) == len({row[0] for row in filled}) and len({row[1:] for row in filled}) > LEAST_ORDER_DATES

    def time(self) -> list[int]:
        named = self.called(names.TIME)
        if self.called("ds"):
            return self.take(self.called("ds"))
        dates = [column for column in named if self.sample.kind(column) == "date"] or self.holding("date")
        if not dates and self.called("year"):
            for parts in (["month", "day"], ["week"], ["month"], ["quarter"]):
                if all(self.called(part) for part in parts):
                    return self.take([self.called(part)[0] for part in ["year", *parts]])
        plainest = [column for column in dates if self.free[column] == "date"]
        finest = plainest if plainest and all(self.free[c] in ("date", "week", "month") for c in dates) else dates
        return self.only(finest or named, "date", "--time")

    def ids(self, time: list[int]) -> list[int]:
        if self.called("unique_id"):
            return self.take(self.called("unique_id"))
        orders = [column for column in self.called(names.PRODUCT) if self.is_order_number(column, time)]
        self.notices += [
            f"Column {name} numbers the orders, and is not the series id." for name in self.spelt(self.take(orders))
        ]
        chosen = []
        for kind in (names.PLACE, names.PRODUCT if self.called(names.PRODUCT) else names.DEPARTMENT):
            columns = self.in_use(self.called(kind)) or self.called(kind)
            if len(columns) > 1 and self.name_the_same(columns):
                columns = sorted(columns, key=lambda column: self.free[column].endswith("name"))[:1]
            chosen += self.only(columns, "series id", "--id (A,B for a compound key)") if columns else []
        if chosen:
            return sorted(chosen)
        if time and self.sample.distinct(time) == len(self.sample.texts[0]):
            if words := [column for column in self.holding("text") if self.may_name_products(column, time)]:
                raise InputError(
                    f"In {self.reader.source.name}, each date has one row, but {listed(self.spelt(words))} could name "
                    "products. Give that column as --id, or --id none for one series."
                )
            return []
        labels = [column for column, name in self.free.items() if not names.TOTAL.fullmatch(name)]
        texts = self.holding("text") if time else self.in_use(labels) or labels
        if time and not texts and (codes := self.numbered_series(time)):
            raise InputError(
                f"In {self.reader.source.name}, dates repeat, and the id could be in {listed(self.spelt(codes))}. "
                "Name it with --id (none for one series)."
            )
        if time and len(texts) > 1:
            self.only(texts, "series id", "--id (A,B for a compound key; none for one series)")
        if texts:
            self.notices.append(f"Column {listed(self.spelt(texts))} was taken as the series id; --id overrides.")
        return self.take(texts)

    def name_the_same(self, columns: list[int]) -> bool:
        """Whether they are a code and its description, in the rows that have both."""
        rows = {row for row in self.sample.rows(columns) if all(row)}
        return bool(rows) and all(len(set(own)) == len(rows) for own in zip(*rows))

    def may_name_products(self, column: int, time: list[int]) -> bool:
        """Whether a column of words may be the id of a table that has one row for each date. No quantity has a usual
        name, and the column repeats a few words that are no flag, and do not follow from the date, as weekdays do."""
        words = self.sample.texts[column]
        return (
            not any(map(self.is_quantity, self.reader.names))
            and 1 < self.sample.distinct([column]) <= len(words) / 2
            and (matching(words, f"{YES}|{NO}") | is_blank(words)).mean() < 1 / 2
            and not follows_the_calendar(words, self.sample.texts[time[0]])
        )

    def numbered_series(self, time: list[int]) -> list[int]:
        """Returns the columns of numbers that tell apart the rows of a date, where no quantity has a usual name."""
        rows = len(self.sample.texts[0])
        codes = [] if any(map(self.is_quantity, self.reader.names)) else self.holding("number")
        return [own for own in codes if 2 * self.sample.distinct([own]) <= rows == self.sample.distinct([own, *time])]

    @staticmethod
    def is_quantity(name: str) -> bool:
        return names.plain(name) == "y" or bool(names.VALUE.fullmatch(names.plain(name)))

    def has_money(self, columns: list[int]) -> bool:
        """Whether one of these columns of numbers is the product of two others, in most rows."""
        numbers = [self.sample.numbers(column) for column in columns[:MOST_COMPARED]]
        with np.errstate(invalid="ignore"):
            return any(
                (np.isclose(price * pieces, money, rtol=PRICE_TOLERANCE) & (money > 0)).mean() > 1 / 2
                for price, pieces, money in permutations(numbers, 3)
            )

    def values(self, ids: list[int], time: list[int]) -> list[int]:
        named = self.called(names.VALUE)
        if not any(names.UNITS.fullmatch(self.free[column]) for column in named):
            named += self.called(names.ORDERED)
        if named := self.called("y") or named:
            numeric = [column for column in named if len(named) == 1 or self.sample.kind(column) != "text"]
            units = [column for column in numeric if names.UNITS.fullmatch(self.free[column])]
            money = [column for column in numeric if names.MONEY.fullmatch(self.free[column])]
            if len(units) == 1 and money and len(numeric) == 1 + len(money):
                self.notices.append(
                    f"Column {self.spelt(units)[0]} was taken as the quantity, and not {listed(self.spelt(money))}; "
                    "--value overrides."
                )
                return self.take(units)
            return self.only(numeric, "quantity", "--value")
        numbers = [column for column in self.holding("number") if not self.free[column].startswith("index_level")]
        products = [column for column in numbers if not names.TOTAL.fullmatch(self.free[column])] or numbers
        plain = self.reader.named and not any(names.NOT_SALES.fullmatch(self.free[column]) for column in products)
        once = self.sample.distinct([*ids, *time]) == len(self.sample.texts[0])
        if len(products) > 1 and plain and once and not (self.job.id or ids or self.has_money(products)):
            self.notices.append(f"Each of the columns {listed(self.spelt(products))} was taken as a series.")
            return self.take(products)
        if len(products) == 1 and (plain or once):
            self.notices.append(f"Column {self.spelt(products)[0]} was taken as the quantity; --value overrides.")
            return self.take(products)
        return self.only(
            products if len(products) > 1 else [],
            "quantity",
            "--value (A,B for a series each), or use --count for a row per unit",
        )


def recognise(reader: Reader, job: Job) -> Layout:
    """The layout of the sales, from the flags, then the columns' names, then what the columns hold."""
    found = _Recogniser(reader, job)
    masks, present = job.known_columns[len(job.regressors) :], set(found.free.values())
    masks = tuple(name for name in masks if not job.future or name.isdigit() or names.plain(name) in present)
    known = found.given(job.regressors, "--regressors") + found.given(masks, "a mask")
    export = export_of(found)
    no_id = job.id == ("none",) and "none" not in found.free.values()
    ids = found.given(() if no_id else job.id, "--id")
    time = (
        found.given(job.time.split(",") if job.time and job.time not in reader.names else [job.time], "--time")
        if job.time
        else []
    )
    values = found.given(job.value, "--value")
    if export:
        ids = ids if job.id else ids_of_export(found, export)
        time = time or found.take(found.first_of(export.time))
        values = values if job.value or job.count else found.take(found.first_of(export.quantity))
    periods = [] if time or values or job.count else period_columns(reader)
    if periods and any(found.sample.kind(column) == "date" for column in found.called(names.TIME)):
        periods = []
    found.take(periods)
    time = time or ([] if periods else found.time())
    if len(time) == 1 and job.freq and re.fullmatch(r"hourly|\d*(h|min)", job.freq, re.IGNORECASE):
        time += found.take(found.holding("clock")[:1])
    if not (job.id or export):
        ids = found.ids(time)
    if not (values or periods or job.count):
        values = found.values(ids, time)
    code, naming = stand_ins(found, ids, export)
    flags, order = found.take(cancellations(found, export)), found.first_of(export.order) if export else []
    found.take([*naming, *order])
    status = found.take(statuses(found))
    return Layout(
        id=found.spelt(ids),
        time=found.spelt(time),
        values=found.spelt(values),
        known=found.spelt(known),
        unused=found.spelt(found.in_use(list(found.free))),
        notices=tuple(found.notices),
        code="".join(found.spelt(code)),
        stand_ins=found.spelt(naming),
        statuses=found.spelt(status),
        cancellations=found.spelt(flags),
        order=found.spelt(order),
        local_times=bool(export and export.local_times),
        outlined=() if order else found.spelt(found.outlined(ids, time)),
    )


def future_layout(reader: Reader, sales: Layout, known: tuple[str, ...], job: Job) -> Layout:
    """Returns the layout of the --future file, which may have only some of the id columns and of the `known` ones."""
    found = _Recogniser(reader, job)
    present = set(found.free.values())
    planned = [name for name in known if names.plain(name) in present]
    found.given(planned, "--regressors")
    found.given(
        [name for name in known if names.plain(name) not in (*present, *map(names.plain, sales.known))], "a mask"
    )
    parts = [name for name in sales.id if names.plain(name) in present]
    ids = found.given(parts, "--id")
    same_time = sales.time and all(names.plain(name) in present for name in sales.time)
    time = found.given(sales.time, "--time") if same_time else found.time()
    if len(parts) < len(sales.id) or not parts:
        named = found.called(names.PLACE) + found.called(names.PRODUCT)
        ids = ids or found.take(found.called("unique_id") or named * (len(sales.id) == 1))
        repeated = sales.id and found.sample.distinct([*ids, *time]) < len(found.sample.texts[0])
        if len(ids) > max(len(parts), 1) or ((parts or not ids) and (repeated or (sales.id and found.in_use(named)))):
            raise InputError(
                f"{reader.source.name} tells its rows apart by other columns than the id's, {listed(sales.id)}. "
                "Name its columns as in the sales."
            )
    unused = found.spelt(found.in_use(list(found.free)))
    _refuse_misspelt([name for name in known[: len(job.regressors)] if name not in planned], planned, unused, reader)
    return Layout(
        found.spelt(ids),
        found.spelt(time),
        sales.values if parts else (),
        tuple(planned),
        unused,
        outlined=found.spelt(found.outlined(ids, time)),
        lacking=tuple(place for place, name in enumerate(sales.id) if parts and name not in parts),
    )


def _refuse_misspelt(absent: list[str], planned: list[str], unused: tuple[str, ...], reader: Reader) -> None:
    """An `absent` regressor is taken as known only for the past, unless it seems to be there under another name."""
    for name in absent:
        if (hint := suggestion(name, unused)) or not planned:
            raise InputError(
                f"{reader.source.name} has no column '{name}' for --regressors.{hint} "
                f"Its columns are: {listed(reader.names)}."
            )
