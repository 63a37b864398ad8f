"""Parquet files, by row group."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.ingest.readers.base import Batch, Reader
from batchfc.ingest.sources import Source

BATCH_CELLS = 3_000_000


class ParquetReader(Reader):
    def __init__(self, source: Source) -> None:
        with source.open() as file:
            parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit="us")
            self.metadata, self.schema = parquet.metadata, parquet.schema_arrow
        # Spark, Hive and Impala store instants in UTC as INT96. Arrow's writers say what theirs are, in their schema.
        int96 = [column.path for column in parquet.schema if column.physical_type == "INT96"]
        self.instants = [] if b"ARROW:schema" in (self.metadata.metadata or {}) else int96
        rows = [self.metadata.row_group(i).num_rows for i in range(self.metadata.num_row_groups)]
        super().__init__(source, self.schema.names, group_rows=rows or [0])

    def is_typed(self, column: int) -> bool:
        kind = pa.string() if column in self.constants else self.schema.types[column]
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return pa.types.is_nested(kind) or not any(word in str(kind) for word in ("string", "binary"))

    def is_dates(self, column: int) -> bool:
        return self.is_typed(column) and any(
            w in str(self.schema.types[column]) for w in ("date", "timestamp", "period")
        )

    def _batches(self, columns: list[int], groups: range | None) -> Iterator[Batch]:
        groups = range(len(self.group_rows)) if groups is None else groups
        wanted = [self.names[column] for column in columns]
        text = [self.names[column] for column in columns if not self.is_typed(column)]
        first = sum(self.group_rows[: groups.start]) + 1
        with self.source.open() as file:
            # Arrow's threads would pre-buffer, and abort a process that ends while they hold a Python file's bytes.
            parquet = pq.ParquetFile(
                file, metadata=self.metadata, read_dictionary=text, pre_buffer=False, coerce_int96_timestamp_unit="us"
            )
            size = BATCH_CELLS // max(len(columns), 3)
            for group in (group for group in groups if self.group_rows[group]):
                for batch in parquet.iter_batches(size, [group], wanted, use_threads=False):
                    numbers, first = np.arange(first, first + len(batch)), first + len(batch)
                    if self.source.deleted is not None:
                        kept = ~np.isin(numbers - 1, self.source.deleted)
                        batch, numbers = batch.filter(kept), numbers[kept]
                    if len(numbers):
                        yield Batch({c: self._cells(batch, self.names[c]) for c in columns}, numbers)

    def _cells(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        return batch[name].cast(pa.timestamp("us", "UTC")) if name in self.instants else batch[name]
