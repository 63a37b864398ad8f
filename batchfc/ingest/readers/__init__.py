"""Parquet, delimited text and workbooks as streams of untyped batches."""

from batchfc.ingest.readers.base import Batch, Reader, naming
from batchfc.ingest.readers.parquet import ParquetReader
from batchfc.ingest.readers.sheets import TextReader, WorkbookReader
from batchfc.ingest.sources import Source
from batchfc.job import Job

__all__ = ["Batch", "Reader", "open_reader"]


def open_reader(source: Source, job: Job, whole: bool = True) -> Reader:
    """The reader for what the file holds, whatever its name. Without `whole`, only its head is examined."""
    with naming(source):
        with source.open() as file:
            magic = file.read(4)
        if magic == b"PAR1" or source.path.lower().endswith(".parquet"):
            return ParquetReader(source)
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return WorkbookReader(source, job)
        return TextReader(source, job, whole)
