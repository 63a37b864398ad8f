"""The roles of a file's columns, and ways to look at them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError, suggestion
from batchfc.ingest import names
from batchfc.ingest.dates import looks_like_date
from batchfc.ingest.numbers import marks, readable, to_numbers
from batchfc.ingest.readers import Reader
from batchfc.stats.arrays import Floats

SAMPLE_ROWS = 5000
_PERIOD_NAME = re.compile(r"(d|day|w|wk|week|p|period|t)?_?\d{1,6}")


@dataclass(frozen=True)
class Layout:
    """Columns by name, as the first file spells them."""

    id: tuple[str, ...]
    time: tuple[str, ...]
    """One column; or a date and a time of day; or a year and its parts. Empty with a column per period."""
    values: tuple[str, ...]
    """Empty where rows are counted, or with a column per period."""
    known: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    code: str = ""
    stand_ins: tuple[str, ...] = ()
    """Where the id column `code` is empty, the product's name and then any variant stand in for it."""
    statuses: tuple[str, ...] = ()
    cancellations: tuple[str, ...] = ()
    """The columns in which a word, and those in which a date or a flag, says that an order was cancelled."""
    order: tuple[str, ...] = ()
    local_times: bool = False
    """Both are as in `Export`."""
    outlined: tuple[str, ...] = ()
    """The id and date columns in which a blank cell means 'as above'."""
    lacking: tuple[int, ...] = ()
    """In a plan, the places of the parts of the sales' id for which it has no column."""

    @property
    def needs_whole_files(self) -> bool:
        """Whether a row cannot be read without the others of its file."""
        return bool(self.outlined or self.order)

    @property
    def is_wide(self) -> bool:
        """Whether it is laid out as a pivot table: with a column per period, or per product and without drivers."""
        return not self.time or (len(self.values) > 1 and not self.known)

    @property
    def keys(self) -> tuple[str, ...]:
        """What the parts of a series' id are."""
        return (*self.id, "series") if len(self.values) > 1 else self.id

    def describe(self) -> dict[str, str]:
        value = ", ".join(self.values) or ("each row counts 1" if self.time else "a column per period")
        cancelling = self.statuses + self.cancellations
        return {
            "id": ", ".join(self.id) or ("a series per value column" if len(self.values) > 1 else "none: one series"),
            "time": " + ".join(self.time) or "in the header",
            "value": value,
            **({"drivers": ", ".join(self.known)} if self.known else {}),
            **({"cancelled by": ", ".join(cancelling)} if cancelling else {}),
            **({"not used": ", ".join(self.unused)} if self.unused else {}),
        }


def position(reader: Reader, name: str, flag: str = "") -> int:
    """The column called `name`, in any letter case, or with that number from 1."""
    for spelling in (str, names.plain):
        matches = [i for i, other in enumerate(reader.names) if spelling(other) == spelling(name)]
        if len(matches) > 1:
            raise InputError(f"{reader.source.name} has {len(matches)} columns called '{name}'. Rename all but one.")
        if matches:
            return matches[0]
    if flag and name.isdigit() and 1 <= int(name) <= len(reader.names):
        return int(name) - 1
    raise InputError(
        f"{reader.source.name} has no column '{name}'{f' for {flag}' if flag else ''}."
        f"{suggestion(name, reader.names)} Its columns are: {listed(reader.names)}."
    )


def period_columns(reader: Reader) -> list[int]:
    """The columns that are named by a date or a period's number, if the table has a column per period."""
    dated = [i for i, name in enumerate(reader.names) if looks_like_date(name)]
    numbered = [i for i, name in enumerate(reader.names) if _PERIOD_NAME.fullmatch(names.plain(name))]
    numbered = [i for i in numbered if reader.names[i] != str(i + 1)]  # an unnamed column goes by its number
    return [] if not reader.named else dated if len(dated) > 1 else numbered if len(numbered) > 3 else []


def listed(columns: Sequence[str]) -> str:
    return ", ".join(columns[:20]) + (", …" if len(columns) > 20 else "")


class FirstRows:
    """The first rows of a file as text, for telling what its columns hold."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader

    @cached_property
    def texts(self) -> list[pa.Array]:
        columns = range(len(self.reader.names))
        batches = self.reader.batches(columns)
        first = next((batch for batch in batches if len(batch.numbers)), None)
        if first is None:
            raise InputError(f"{self.reader.source.name} has no rows.")
        return [self._text(first.columns[i].slice(0, SAMPLE_ROWS)) for i in columns]

    @staticmethod
    def _text(column: pa.Array) -> pa.Array:
        try:
            return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
        except pa.ArrowException:
            return pa.array(["?"] * len(column))

    def kind(self, column: int) -> str:
        """'date', 'clock', 'number', 'text' or 'empty', as most of its distinct values are."""
        if self.reader.is_dates(column):
            return "date"
        values = [text for text in self.texts[column].unique().to_pylist()[:100] if text]
        tests = {
            "date": lambda: sum(map(looks_like_date, values)),
            "clock": lambda: sum(bool(re.fullmatch(r"\d\d?:\d\d.*", text)) for text in values),
            "number": lambda: readable(pa.array(values)).sum(),
        }
        return next((k for k, count in tests.items() if count() > 0.7 * len(values)), "text") if values else "empty"

    def distinct(self, columns: Sequence[int]) -> int:
        return len(set(self.rows(columns)))

    def rows(self, columns: Sequence[int]) -> list[tuple[str, ...]]:
        return list(zip(*(self.texts[column].to_pylist() for column in columns)))

    def numbers(self, column: int) -> Floats:
        """Returns a column under the decimal mark that its texts suggest; infinity stands for a word."""
        found = marks(self.texts[column])
        return to_numbers(self.texts[column], "," if found[","] > found["."] else ".")
