"""A user's list whose rows are found by the series' ids, or by some parts of them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError
from batchfc.ingest.lists import TextTable
from batchfc.ingest.rows import join_key, split_key
from batchfc.ingest.spill import hash_ids
from batchfc.stats.arrays import Ints


@dataclass(frozen=True)
class Keyed:
    keys: tuple[str, ...]
    """The plain names of the parts of a series' id."""
    listed: tuple[str, ...] = ()
    """Those that the file has."""
    table: pa.Table | None = None
    """In the order of `hash`, which is that of `id`: the listed parts."""

    def parts(self, ids: pa.Array) -> dict[str, pa.Array]:
        return dict(zip(self.keys, split_key(ids, len(self.keys)) if len(self.keys) > 1 else [ids]))

    def rows_of(self, ids: pa.Array) -> Ints:
        """The row of each series, or −1. Where the sales have no ids, there is one series and one row."""
        if not (self.table and self.keys):
            return np.full(len(ids), 0 if self.table else -1)
        parts, hashes = self.parts(ids), self.table["hash"].to_numpy()
        wanted = hash_ids(join_key([parts[name] for name in self.listed]))
        rows = np.minimum(np.searchsorted(hashes, wanted), len(hashes) - 1)
        return np.where(hashes[rows] == wanted, rows, -1)


def take_ids(text: TextTable, keys: tuple[str, ...]) -> tuple[tuple[str, ...], pa.Array]:
    """Remove the id columns of a list. Returns which of the `keys` it has, and its rows' ids."""
    parts = text.take_key(keys)
    if not parts:
        wanted = f"any of the id column(s) {', '.join(keys)}" if keys else "an id column, and nor have the sales"
        raise InputError(f"{text.files[0]} does not have {wanted}. Name its columns as in the sales.")
    blank = np.logical_and.reduce([pc.equal(part, "").to_numpy(zero_copy_only=False) for part in parts.values()])
    if blank.any():
        raise InputError(f"{text.place(int(blank.argmax()))}: the id is empty, so the row describes no series.")
    return tuple(parts), join_key(list(parts.values()))


def packed(table: pa.Table, metadata: dict[str, str]) -> bytes:
    sink, table = pa.BufferOutputStream(), table.replace_schema_metadata(metadata)
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def unpacked(data: bytes) -> tuple[pa.Table, dict[str, str]]:
    table = pa.ipc.open_file(data).read_all().combine_chunks()
    return table, {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
