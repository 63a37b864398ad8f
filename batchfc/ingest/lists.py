"""The user's lists, --attributes, --events and --stock, read whole and as text by the readers of the sales."""

import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError, suggestion
from batchfc.ingest import names
from batchfc.ingest.dates import INTEGER, UNREADABLE, choose_reading, split_clock, to_stamps
from batchfc.ingest.inputs import Input
from batchfc.ingest.layout import position
from batchfc.ingest.numbers import choose_decimal, marks, to_numbers
from batchfc.ingest.readers import open_reader
from batchfc.ingest.rows import split_key
from batchfc.ingest.sources import Source
from batchfc.ingest.survey import encode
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

    def __len__(self) -> int:
        return len(self.numbers)

    def place(self, row: int) -> str:
        return f"{self.files[self.file_of_row[row]]}, row {self.numbers[row]}"

    def take(self, *spellings: str) -> pa.Array:
        """Remove and return the column with the first of these names that it has."""
        for name in spellings:
            if name in self.columns:
                return self.columns.pop(name)
        hint = suggestion(spellings[0], list(self.columns))
        raise InputError(f"{self.files[0]} has no column '{spellings[0]}'.{hint}")

    def take_stamps(self, sales: Input, job: Job, *spellings: str) -> Ints:
        """Remove a column of dates. They are read as those of the sales are, unless they can only be read otherwise."""
        name = next((name for name in spellings if name in self.columns), spellings[0])
        texts = self.take(name)
        filled = pc.not_equal(texts, "").to_numpy(zero_copy_only=False)
        if not filled.any():
            return np.full(len(self), NO_DATE)
        reading = "ymd" if name in self.typed_dates else sales.reading.dates
        stamps = to_stamps(texts, reading)
        settled = name in self.typed_dates or reading in ("dmy", "mdy", INTEGER) or job.date_format
        if (stamps[filled] == UNREADABLE).any() or not settled:
            reading, notice = choose_reading(sorted(set(split_clock(texts)[0].to_pylist()) - {""}), name)
            self.notices += filter(None, [notice])
            stamps = to_stamps(texts, reading)
        wrong = filled & ((stamps == UNREADABLE) | ((reading == INTEGER) != (sales.reading.dates == INTEGER)))
        if wrong.any():
            row = int(wrong.argmax())
            raise InputError(
                f"{self.place(row)}, column '{name}': '{texts[row].as_py()[:80]}' is not a date like the sales'."
            )
        return np.where(filled, stamps, NO_DATE)

    def take_numbers(self, job: Job, name: str) -> Floats:
        """Remove a column of numbers; NaN is an empty cell. --decimal decides only where its texts leave a doubt."""
        found = marks(texts := self.take(name))
        if job.decimal and self.delimiter and not (found["."] or found[","]):
            decimal: str = job.decimal
        else:
            try:
                decimal, notice = choose_decimal(found, Counter(), self.delimiter)
            except InputError as error:
                raise InputError(f"{self.files[0]}, column '{name}': {error}") from None
            self.notices += [f"{self.files[0]}: {notice}"] if notice else []
        values = to_numbers(texts, decimal)
        if (wrong := np.isinf(values)).any():
            row = int(wrong.argmax())
            raise InputError(f"{self.place(row)}, column '{name}': '{texts[row].as_py()[:80]}' is not a number.")
        return values

    def take_key(self, keys: Sequence[str]) -> dict[str, pa.Array]:
        """Remove the parts of the series' id that it has. `keys` are their plain names in the sales."""
        whole = self.columns.pop("unique_id", None) if "unique_id" not in keys else None
        if whole is not None and len(keys) > 1 and not set(keys) <= set(self.columns):
            parts = pc.list_value_length(pc.split_pattern(whole, "/")).to_numpy()
            if (wrong := (parts != len(keys)) & (pc.utf8_length(whole).to_numpy() > 0)).any():
                raise InputError(f"{self.place(int(wrong.argmax()))}: the unique_id is not like {'/'.join(keys)}.")
            padded = pc.if_else(pc.equal(whole, ""), "/" * (len(keys) - 1), whole)
            self.columns |= dict(zip(keys, split_key(padded, len(keys))))
        if len(keys) == 1 and keys[0] not in self.columns:
            alike = [name for name in self.columns if names.PRODUCT.fullmatch(name)]
            if whole is not None or len(alike) == 1:
                self.columns[keys[0]] = self.columns.pop(alike[0]) if whole is None else whole
        return {name: self.columns.pop(name) for name in keys if name in self.columns}


def read_list(files: Sequence[Source], job: Job) -> TextTable:
    """The rows of all the `files`, which must have the first one's columns."""
    job, chunks = job.with_changes(sheet=None), dict[str, list[pa.Array]]()
    numbers, file_of_row, typed_dates, notices = [np.empty(0, np.int64)], [], set(), []
    for number, source in enumerate(files):
        reader = open_reader(source, job)
        if not reader.named:
            raise InputError(f"{source.name} has no header. Name its columns in the first row.")
        if not chunks:
            chunks = {names.plain(name): [pa.array([], pa.string())] for name in reader.names if not _is_index(name)}
        places = {name: position(reader, name) for name in chunks}
        typed_dates |= {name for name, place in places.items() if reader.is_dates(place)}
        for batch in reader.batches(list(places.values())):
            numbers.append(batch.numbers)
            file_of_row += [number] * len(batch.numbers)
            for name, place in places.items():
                chunks[name].append(_texts(batch.columns[place], name, source))
        for problem in reader.malformed[:1]:
            raise InputError(f"{problem}. Correct it.")
        notices += [f"{source.name}: {notice}" for notice in reader.notices]
    columns = {name: pa.concat_arrays(own) for name, own in chunks.items()}
    file_names = [source.name for source in files]
    return TextTable(
        columns, file_names, np.array(file_of_row), np.concatenate(numbers), typed_dates, reader.delimiter, notices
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
        indices, texts = encode(cells)
    except pa.ArrowException:
        raise InputError(f"{source.name}: column '{name}' holds {cells.type}, not words or numbers.") from None
    return texts.take(indices)
