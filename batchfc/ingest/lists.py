"""The user's lists, such as --attributes and --stock, read whole and as text by the readers of the sales."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import DAY
from batchfc.errors import InputError, suggestion
from batchfc.ingest import names
from batchfc.ingest.cells import as_text
from batchfc.ingest.dates import INTEGER, UNREADABLE, choose_reading, split_clock, to_stamps
from batchfc.ingest.layout import position
from batchfc.ingest.numbers import choose_decimal, marks, to_numbers
from batchfc.ingest.readers import open_reader
from batchfc.ingest.sources import Source
from batchfc.job import Job
from batchfc.stats.arrays import Floats, Ints

NO_DATE = UNREADABLE
"""The stamp of an empty cell."""


@dataclass
class TextTable:
    columns: dict[str, pa.Array]
    """Trimmed texts, empty for a null, under the columns' plain names."""
    files: list[str]
    file_of_row: Ints
    numbers: Ints
    """The rows' numbers in their files."""
    typed_dates: set[str]
    """The columns that the file itself holds as dates."""
    delimiter: str
    """Of the last file; empty unless it is text."""
    notices: list[str]
    headers: dict[str, str]
    above: dict[str, str]
    """By a column's plain name: its header as it is written, and any heading over that."""
    unterminated: bool
    """As in a `Reader`, of the last file."""
    by_place: bool = False
    """Whether the rows were made from a column for each store."""

    def __len__(self) -> int:
        return len(self.numbers)

    def rows(self, places: Ints) -> "TextTable":
        """Returns the table of these rows, which shares the notices."""
        columns = {name: cells.take(places) for name, cells in self.columns.items()}
        return replace(self, columns=columns, file_of_row=self.file_of_row[places], numbers=self.numbers[places])

    def place(self, row: int) -> str:
        return f"{self.files[self.file_of_row[row]]}, row {self.numbers[row]}"

    def refuse(self, rows: Ints | list[int], problem: str) -> None:
        """Raises for the first of some `rows`. Its `problem` goes on from its place, and so begins with a colon or
        comma."""
        raise InputError(f"{self.place(int(rows[0]))}{problem}. Correct it.")

    def take(self, *spellings: str) -> pa.Array:
        """Remove and return the column with the first of these names that it has."""
        for name in spellings:
            if name in self.columns:
                return self.columns.pop(name)
        hint = suggestion(spellings[0], list(self.columns))
        raise InputError(f"{self.files[0]} has no column '{spellings[0]}'.{hint}")

    def take_stamps(self, dates: str, job: Job, *spellings: str) -> Ints:
        """Remove a column of dates. They are read as the sales' `dates` are, unless they can only be read otherwise."""
        name = next((name for name in spellings if name in self.columns), spellings[0])
        texts = self.take(name)
        filled = pc.not_equal(texts, "").to_numpy(zero_copy_only=False)
        if not filled.any():
            return np.full(len(self), NO_DATE)
        reading = "ymd" if name in self.typed_dates else dates
        stamps = to_stamps(texts, reading)
        settled = name in self.typed_dates or reading in ("dmy", "mdy", INTEGER) or job.date_format
        if (stamps[filled] == UNREADABLE).any() or not settled:
            reading, notice = choose_reading(sorted(set(split_clock(texts)[0].to_pylist()) - {""}), name)
            self.notices += filter(None, [notice])
            stamps = to_stamps(texts, reading)
        wrong = filled & ((stamps == UNREADABLE) | ((reading == INTEGER) != (dates == INTEGER)))
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.place(row)}, column '{name}': '{texts[row].as_py()[:80]}' is not a date like the sales'."
            )
        return np.where(filled, stamps, NO_DATE)

    def take_span(self, dates: str, job: Job, what: str) -> tuple[Ints, Ints]:
        """Removes the columns `date` and any `end`, and returns each row's first and last stamp. A row is a `what`."""
        firsts = self.take_stamps(dates, job, "date", "start", "start_date", "ds")
        ends = [name for name in ("end", "end_date") if name in self.columns]
        lasts = self.take_stamps(dates, job, *ends) if ends else firsts
        lasts = np.where(lasts == NO_DATE, firsts, lasts)
        backward = lasts < firsts if dates == INTEGER else lasts // DAY < firsts // DAY
        for wrong, problem in ((firsts == NO_DATE, "has no date"), (backward, "ends before it begins")):
            if wrong.any():
                raise InputError(f"{self.place(int(wrong.argmax()))}: the {what} {problem}. Correct it.")
        return firsts, lasts

    def to_numbers(self, texts: pa.Array, header: str, job: Job, flags: bool = False) -> Floats:
        """Returns the numbers in the `texts` of a column: NaN for an empty cell, and infinity for a word. --decimal
        decides only where the texts leave a doubt. `flags` admits yes, no and percentages."""
        found = marks(texts)
        if job.decimal and self.delimiter and not (found["."] or found[","]):
            return to_numbers(texts, job.decimal, flags)
        try:
            decimal, notice = choose_decimal(found, Counter(), self.delimiter)
        except InputError as error:
            raise InputError(f"{self.files[0]}, column '{header}': {error}") from None
        self.notices += [f"{self.files[0]}: {notice}"] if notice else []
        return to_numbers(texts, decimal, flags)


def read_list(files: Sequence[Source], job: Job) -> TextTable:
    """The rows of all the `files`, which must have the first one's columns."""
    job, chunks = job.with_changes(sheet=None), dict[str, list[pa.Array]]()
    numbers, file_of_row, typed_dates, notices = [np.empty(0, np.int64)], [], set(), list[str]()
    for number, source in enumerate(files):
        reader = open_reader(source, job)
        if not reader.named:
            raise InputError(f"{source.name} has no header. Name its columns in the first row.")
        if not chunks:
            chunks = {names.plain(name): [pa.array([], pa.string())] for name in reader.names if not _is_index(name)}
            headers = {names.plain(name): " ".join(name.split()) for name in reader.names}
            above = dict(zip(headers, reader.above))
        places = {name: position(reader, name) for name in chunks}
        typed_dates |= {name for name, place in places.items() if reader.is_dates(place)}
        for batch in reader.batches(list(places.values())):
            numbers.append(batch.numbers)
            file_of_row += [number] * len(batch.numbers)
            for name, place in places.items():
                chunks[name].append(_texts(batch.columns[place], name, source))
        if reader.malformed:
            if not job.skip_bad_rows:
                raise InputError(f"{reader.malformed[0]}. Correct it, or pass over such rows with --skip-bad-rows.")
            notices.append(f"{len(reader.malformed):,} row(s) were skipped. The first: {reader.malformed[0]}.")
        notices += [f"{source.name}: {notice}" for notice in reader.notices]
    columns = {name: pa.concat_arrays(own) for name, own in chunks.items()}
    file_names = [source.name for source in files]
    origins = np.array(file_of_row, dtype=np.int64), np.concatenate(numbers)
    return TextTable(
        columns, file_names, *origins, typed_dates, reader.delimiter, notices, headers, above, reader.unterminated
    )


def in_one_spelling(texts: pa.Array) -> pa.Array:
    """`texts`, where those that differ only in letter case or in their Unicode form are spelt as the first of them."""
    encoded = texts.dictionary_encode()
    folded = {text: unicodedata.normalize("NFKC", text).casefold() for text in encoded.dictionary.to_pylist()}
    spellings = {folded[text]: text for text in sorted(folded, reverse=True)}
    return pa.array([spellings[own] for own in folded.values()], pa.string()).take(encoded.indices)


def _is_index(name: str) -> bool:
    """pandas stores its row labels so."""
    return name.startswith("__index_level")


def _texts(cells: pa.Array, name: str, source: Source) -> pa.Array:
    try:
        return as_text(cells)
    except pa.ArrowException:
        raise InputError(f"{source.name}: column '{name}' holds {cells.type}, not words or numbers.") from None
