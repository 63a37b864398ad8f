"""What every reader offers."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.errors import read_error
from batchfc.ingest import names
from batchfc.ingest.sources import Source
from batchfc.stats.arrays import Ints


class Batch(NamedTuple):
    columns: dict[int, pa.Array]
    """By position in the file."""
    numbers: Ints
    """The rows' numbers from 1, as an editor shows them."""


@dataclass
class Reader:
    """One file. Its `names` end with the columns that its path supplies."""

    source: Source
    names: list[str]
    named: bool = True
    delimiter: str = ""
    notices: list[str] = field(default_factory=list)
    group_rows: list[int] = field(default_factory=list)
    """The sizes of the parts that can be read separately; empty if the file can only be streamed."""
    malformed: list[str] = field(default_factory=list)
    """What is wrong with each of the rows met so far that do not have the header's fields."""
    unterminated: bool = False
    """Whether its last line, once that has been read, lacks a line break."""
    above: Sequence[str] = ()
    """As in `Header`."""

    def __post_init__(self) -> None:
        present = set(map(names.plain, self.names))
        extra = [(name, value) for name, value in self.source.partitions if names.plain(name) not in present]
        self.constants = {len(self.names) + i: value for i, (_, value) in enumerate(extra)}
        self.names = [*self.names, *(name for name, _ in extra)]

    def is_typed(self, column: int) -> bool:
        """Whether the file itself says that the column holds dates or numbers."""
        return False

    def is_dates(self, column: int) -> bool:
        return False

    def batches(self, columns: Sequence[int], groups: range | None = None) -> Iterator[Batch]:
        with naming(self.source):
            for batch in self._batches([c for c in dict.fromkeys(columns) if c not in self.constants], groups):
                zeros = pa.array(np.zeros(len(batch.numbers), np.int8))
                for column in self.constants.keys() & set(columns):
                    value = pa.array([self.constants[column]], pa.string())
                    batch.columns[column] = pa.DictionaryArray.from_arrays(zeros, value)
                yield batch

    def _batches(self, columns: list[int], groups: range | None) -> Iterator[Batch]:
        raise NotImplementedError


@contextmanager
def naming(source: Source) -> Iterator[None]:
    """Turn the errors of reading into ones that name the file."""
    try:
        yield
    except (pa.ArrowException, OSError, EOFError, UnicodeError, zlib.error, zipfile.BadZipFile) as error:
        raise read_error(source.name, error, " Is the file whole?") from None
