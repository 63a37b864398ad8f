"""A user's list whose rows are found by the series' ids, or by some parts of them."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from batchfc.ingest.keys import hash_ids, join_key, places_among, split_key
from batchfc.stats.arrays import Floats, Ints


@dataclass(frozen=True)
class Keyed:
    keys: tuple[str, ...]
    """The plain names of the parts of a series' id."""
    listed: tuple[str, ...] = ()
    """Those that the file has."""
    table: pa.Table | None = None
    """In the order of `hash`, which is that of `id`: the listed parts."""

    def parts(self, ids: pa.Array) -> dict[str, pa.Array]:
        return dict(zip(self.keys, split_key(ids, len(self.keys))))

    def rows_of(self, ids: pa.Array) -> Ints:
        """The row of each series, or −1. Where the sales have no ids, there is one series and one row."""
        if not (self.table and self.keys):
            return np.full(len(ids), 0 if self.table else -1)
        parts = self.parts(ids)
        return places_among(self.table["hash"].to_numpy(), hash_ids(join_key([parts[name] for name in self.listed])))

    def has(self, column: str) -> bool:
        return self.table is not None and column in self.table.column_names

    def numbers(self, ids: pa.Array, column: str) -> Floats:
        """Returns each series' value in a `column` of numbers; NaN where it has no row, or the list no such column."""
        if not self.table or not self.has(column):
            return np.full(len(ids), np.nan)
        rows = self.rows_of(ids)
        return np.where(rows >= 0, self.table[column].to_numpy()[rows], np.nan)


def packed(table: pa.Table, metadata: dict[str, str]) -> bytes:
    sink, table = pa.BufferOutputStream(), table.replace_schema_metadata(metadata)
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def unpacked(data: bytes) -> tuple[pa.Table, dict[str, str]]:
    table = pa.ipc.open_file(data).read_all().combine_chunks()
    return table, {key.decode(): value.decode() for key, value in table.schema.metadata.items()}
