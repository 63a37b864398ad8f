"""Rows bucketed by a stable hash of their id.

A reading task writes one Arrow file, sorted by hash and cut into small batches whose first hashes stand in
its footer. A shard is a range of hashes, so it reads a batch or two of each file. A row of such a file is
one series, with a list of its stamps and a list for each number.
"""

import io
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from batchfc.folder import Folder
from batchfc.ingest.facts import Spill
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.rows import Rows
from batchfc.stats.arrays import Ints, Matrix

BATCH_ROWS = 8192


class Bucket(NamedTuple):
    """Series in hash order. The rows of series i are offsets[i] : offsets[i + 1], in no particular order."""

    ids: pa.Array
    hashes: Ints
    offsets: Ints
    stamps: Ints
    values: Matrix

    @property
    def rows(self) -> Rows:
        series = np.repeat(np.arange(len(self.ids)), np.diff(self.offsets))
        return Rows(self.ids, series, self.stamps, self.values, series)


def _group(series: Ints, count: int) -> tuple[Ints, Ints]:
    """The order that groups the rows by series, and where each series begins. Transposing is a counting sort."""
    by_row = sparse.csc_array((np.ones(len(series), bool), series, np.arange(len(series) + 1)), (count, len(series)))
    by_series = by_row.tocsr()
    return by_series.indices, by_series.indptr.astype(np.int64)


def bucket(batches: Sequence[Rows]) -> Bucket:
    """Gather the rows of each series."""
    used = [np.flatnonzero(np.bincount(rows.series, minlength=len(rows.ids))) for rows in batches]
    encoded = pa.concat_arrays([rows.ids.take(index) for rows, index in zip(batches, used)]).dictionary_encode()
    ids, hashes = encoded.dictionary, hash_ids(encoded.dictionary)
    by_hash = np.argsort(hashes)
    if (np.diff(hashes[by_hash]) == 0).any():
        by_hash = pc.sort_indices(
            pa.table({"h": hashes, "id": ids}), [("h", "ascending"), ("id", "ascending")]
        ).to_numpy()
    rank = np.empty(len(ids), np.int64)
    rank[by_hash] = np.arange(len(ids))
    ranks = np.split(rank[encoded.indices.to_numpy()], np.cumsum([len(index) for index in used])[:-1])
    series = []
    for rows, index, own in zip(batches, used, ranks):
        lookup = np.empty(len(rows.ids), np.int64)
        lookup[index] = own
        series.append(lookup[rows.series])
    order, offsets = _group(np.concatenate(series), len(ids))
    stamps = np.concatenate([rows.stamps for rows in batches])[order]
    values = np.concatenate([rows.values for rows in batches], axis=1).take(order, axis=1)
    return Bucket(ids.take(by_hash), hashes[by_hash], offsets, stamps, values)


def with_ids(rows: Bucket | None, ids: pa.Array, stamp: int, columns: int) -> Bucket | None:
    """`rows` and a series for each of the further `ids`, with one row of so many empty `columns` at this `stamp`."""
    if not len(ids):
        return rows
    places = np.arange(len(ids))
    parts = [Rows(ids, places, np.full(len(ids), stamp), np.full((columns, len(ids)), np.nan), places)]
    return bucket([*parts, rows.rows] if rows else parts)


def write_spill(folder: Folder, spill: Spill, rows: Bucket) -> None:
    lists = [pa.LargeListArray.from_arrays(rows.offsets, column) for column in (rows.stamps, *rows.values)]
    table = pa.record_batch([rows.hashes, rows.ids, *lists], ["hash", "id", *map(str, range(len(lists)))])
    begins = rows.offsets[:-1]
    starts = np.unique(np.searchsorted(begins, np.arange(0, begins.max(initial=-1) + 1, BATCH_ROWS)))
    schema = table.schema.with_metadata({"first_hashes": json.dumps(rows.hashes[starts].tolist())})
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    buffer = io.BytesIO()
    with pa.ipc.new_file(buffer, schema, options=options) as writer:
        for start, end in zip(starts, [*starts[1:], len(table)]):
            writer.write_batch(table.slice(start, end - start))
    folder.write(spill.name, buffer.getvalue())


def _open(folder: Folder, spill: Spill) -> Any:
    path = folder.file(spill.name)
    return pa.OSFile(path) if folder.is_local else folder.fs.open(path, "rb", cache_type="none")


def ids_in(folder: Folder, spills: Sequence[Spill]) -> Iterator[pa.Array]:
    """Those of each file."""
    for spill in spills:
        with _open(folder, spill) as file:
            options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=[1])
            yield pa.ipc.open_file(file, options=options).read_all()["id"].combine_chunks()


def read_range(folder: Folder, spills: Sequence[Spill], low: int, high: int) -> Bucket | None:
    """The series of `spills` whose hashes lie in [low, high), or None if there are none."""
    batches = []
    for spill in spills:
        if spill.low >= high or spill.high <= low:
            continue
        with _open(folder, spill) as file:
            reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
            firsts = json.loads(reader.schema.metadata[b"first_hashes"])
            first, last = np.searchsorted(firsts, [low, high])
            for number in range(max(first - 1, 0), last):
                batch = reader.get_batch(number)
                start, end = np.searchsorted(batch["hash"].to_numpy(), [low, high])
                if end > start:
                    batches.append(batch.slice(start, end - start))
    if not batches:
        return None
    table = pa.Table.from_batches(batches)
    stamps, *values = (pc.list_flatten(column).to_numpy() for column in table.columns[2:])
    series = np.repeat(np.arange(len(table)), pc.list_value_length(table["0"]).to_numpy())
    return bucket([Rows(table["id"].combine_chunks(), series, stamps, np.vstack(values), series)])
