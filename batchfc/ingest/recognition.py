"""Finding which columns hold the ids, the time and the sales."""

import re
from collections.abc import Sequence

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.exports import EXPORTS
from batchfc.ingest.layout import Layout, Sample, listed, period_columns, position
from batchfc.ingest.readers import Reader
from batchfc.job import Job

LEAST_ORDER_DATES = 5
"""A file that is sorted by date may show only a few dates in the sample, each with products of its own."""
_OWN_PLACE = re.compile(rf"(?!location$){names.PLACE.pattern}")


class _Recogniser:
    def __init__(self, reader: Reader, job: Job) -> None:
        self.reader, self.job, self.sample = reader, job, Sample(reader)
        self.free = dict(enumerate(map(names.plain, reader.names)))
        self.notices: list[str] = []

    def take(self, columns: Sequence[int]) -> list[int]:
        for column in columns:
            self.free.pop(column, None)
        return list(columns)

    def given(self, wanted: Sequence[str], flag: str) -> list[int]:
        return self.take([position(self.reader, name, flag) for name in wanted])

    def called(self, pattern: re.Pattern[str] | str) -> list[int]:
        return [column for column, name in self.free.items() if re.fullmatch(pattern, name)]

    def holding(self, kind: str) -> list[int]:
        return [column for column in self.free if self.sample.kind(column) == kind]

    def filled(self, columns: Sequence[int]) -> list[int]:
        return [column for column in columns if "" not in self.sample.texts[column].to_pylist()]

    def spelt(self, columns: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.reader.names[column] for column in columns)

    def only(self, columns: list[int], what: str, flag: str) -> list[int]:
        if len(columns) == 1:
            return self.take(columns)
        found = (
            f"could be in any of the columns {listed(self.spelt(columns))}"
            if columns
            else (f"was not found among the columns {listed(self.reader.names)}")
        )
        raise InputError(f"In {self.reader.source.name}, the {what} {found}. Name it with {flag}.")

    def export(self) -> tuple[list[int], list[int], list[int]] | None:
        """The columns of the id, the time and the quantity, if the headers are those of a known system's export."""
        for export in EXPORTS:
            marks, time, quantity, products, place, variant = (
                [column for name in own for column in self.called(name)] for own in export[1:]
            )
            # A file that also has a store's column is somebody's own, and the general rules read it.
            if marks and time and quantity and products and not self.called(_OWN_PLACE):
                product = (self.filled(products) or products)[0]
                key = [product, *self.filled(place), *(self.filled(variant) if self.free[product] != "sku" else [])]
                self.notices.append(
                    f"The columns are like those of {export.system}'s export. Cancelled orders count, if it holds any."
                )
                return sorted(key), time[:1], quantity[:1]
        return None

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
            columns = self.called(kind)
            # A code and its description name the same series.
            if len(columns) > 1 and len({self.sample.distinct(c) for c in [columns, *zip(columns)]}) == 1:
                columns = sorted(columns, key=lambda column: self.free[column].endswith("name"))[:1]
            chosen += self.only(columns, "series id", "--id (A,B for a compound key)") if columns else []
        if chosen or (time and self.sample.distinct(time) == len(self.sample.texts[0])):
            return sorted(chosen)
        texts = self.holding("text") if time else [c for c in self.free if not names.TOTAL.fullmatch(self.free[c])]
        if time and len(texts) > 1:
            self.only(texts, "series id", "--id (A,B for a compound key; none for one series)")
        if texts:
            self.notices.append(f"Column {listed(self.spelt(texts))} was taken as the series id; --id overrides.")
        return self.take(texts)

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
        if len(products) > 1 and plain and once and not self.job.id and not ids:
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
    known = found.given(job.regressors, "--regressors") + found.given(
        job.known_columns[len(job.regressors) :], "a mask"
    )
    export = None if job.id and job.time and (job.value or job.count) else found.export()
    no_id = job.id == ("none",) and "none" not in found.free.values()
    ids = found.given(() if no_id else job.id, "--id")
    time = (
        found.given(job.time.split(",") if job.time and job.time not in reader.names else [job.time], "--time")
        if job.time
        else []
    )
    values = found.given(job.value, "--value")
    if export:
        ids = ids if job.id else found.take(export[0])
        time = time or found.take(export[1])
        values = values if job.value or job.count else found.take(export[2])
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
    unused = found.spelt([column for column in found.free if found.sample.kind(column) != "empty"])
    return Layout(
        found.spelt(ids), found.spelt(time), found.spelt(values), found.spelt(known), unused, tuple(found.notices)
    )


def future_layout(reader: Reader, sales: Layout, job: Job) -> Layout:
    """The layout of the --future file. Without id columns its rows hold for every series."""
    found = _Recogniser(reader, job)
    present = set(found.free.values())
    found.given(sales.known[: len(job.regressors)], "--regressors")
    known = [name for name in sales.known if names.plain(name) in present]
    keyed = any(names.plain(name) in present for name in sales.id)
    ids = found.given(sales.id, "--id") if keyed else []
    same_time = sales.time and all(names.plain(name) in present for name in sales.time)
    time = found.given(sales.time, "--time") if same_time else found.time()
    if not keyed:
        ids = found.called("unique_id") or (found.called(names.PLACE) + found.called(names.PRODUCT)) * (
            len(sales.id) == 1
        )
        if len(ids) > 1 or (not ids and sales.id and found.sample.distinct(time) < len(found.sample.texts[0])):
            raise InputError(
                f"{reader.source.name} has several rows for a date, but not the id column(s) {listed(sales.id)}. "
                "Name its columns as in the sales."
            )
    return Layout(found.spelt(ids), found.spelt(time), sales.values if keyed else (), tuple(known))
