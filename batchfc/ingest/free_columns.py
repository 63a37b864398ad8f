"""The columns of a file that have not been given a role yet."""

import re
from collections.abc import Sequence

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.layout import FirstRows, listed, position
from batchfc.ingest.readers import Reader


class FreeColumns:
    """Columns are positions in the file. One that is taken is no longer found by its name or by what it holds."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.sample = reader, FirstRows(reader)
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

    def first_of(self, spellings: Sequence[str]) -> list[int]:
        """Returns the first of these columns that is not empty, in a list; else the first that there is; else none."""
        columns = [column for name in spellings for column in self.called(name)]
        return (self.in_use(columns) or columns)[:1]

    def in_use(self, columns: Sequence[int]) -> list[int]:
        return [column for column in columns if self.sample.kind(column) != "empty"]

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
