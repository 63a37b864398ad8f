"""Tables whose folders keep removed rows. A Delta table is read by its log, and the others are refused."""

import posixpath
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import unquote

import fsspec
import numpy as np
import pyarrow as pa

from batchfc.errors import InputError, RunError, redact
from batchfc.stats.arrays import Ints

DELTA, HUDI, ICEBERG = "_delta_log", ".hoodie", "metadata"
"""The folders that mark them."""
DELETIONS = "deletionVectors"
HARMLESS_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "typeWidening", "variantType", DELETIONS}
"""The reader features of the Delta protocol under which a table can be read from the files that its log lists."""
_S3_OPTIONS = {
    "key": "aws_access_key_id",
    "secret": "aws_secret_access_key",
    "token": "aws_session_token",
    "endpoint_url": "aws_endpoint_url",
    "region_name": "aws_region",
}
"""From fsspec's names to deltalake's."""

Partitions = tuple[tuple[str, str | None], ...]


class DeltaFile(NamedTuple):
    constants: Partitions
    """Its partition values; and a null for every other column, which counts if it was added after the file."""
    deleted: Ints | None
    """The places of its rows that have been removed."""


def delta_tables(fs: fsspec.AbstractFileSystem, matches: Iterable[str], files: Iterable[str]) -> list[str]:
    """The Delta tables that a location leads into: above its `matches`, or among its `files`. Refuses other formats."""
    marked = set()
    for name in files:
        parts = name.split("/")
        marked |= {("/".join(parts[:k]), part) for k, part in enumerate(parts[:-1]) if part in (DELTA, HUDI, ICEBERG)}
    for folder in _ancestors(matches) if "http" not in fs.protocol else ():
        with suppress(PermissionError):
            marked |= {(folder, mark) for mark in (DELTA, HUDI, ICEBERG) if fs.isdir(f"{folder}/{mark}")}
    for folder, mark in sorted(marked):
        if mark == HUDI or (mark == ICEBERG and (folder, DELTA) not in marked and _is_iceberg(fs, folder)):
            raise InputError(
                f"{redact(folder)} is {'a Hudi' if mark == HUDI else 'an Iceberg'} table, whose folder keeps removed "
                "rows. Export it to plain Parquet first."
            )
    return sorted(folder for folder, mark in marked if mark == DELTA)


def _ancestors(paths: Iterable[str]) -> set[str]:
    found = set[str]()
    for path in paths:
        while (path := posixpath.dirname(path)).strip("/") and path not in found:
            found.add(path)
    return found


def _is_iceberg(fs: fsspec.AbstractFileSystem, folder: str) -> bool:
    return any(".metadata.json" in name for name in fs.ls(f"{folder}/{ICEBERG}", detail=False))


def current_files(fs: fsspec.AbstractFileSystem, table: str, options: dict[str, Any]) -> dict[str, DeltaFile]:
    """Returns the files that make up a Delta table now, by their paths."""
    name = redact(table)
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise InputError(f"{name} is a Delta table, which is read by its log. Install the delta extra.") from None
    try:
        log = DeltaTable(
            table if "file" in fs.protocol else fs.unstrip_protocol(table), storage_options=_translated(options)
        )
        _check_readable(name, log)
        actions = pa.table(log.get_add_actions(flatten=True))
        deleted = _deleted_rows(log) if DELETIONS in (log.protocol().reader_features or ()) else {}
    except DeltaError as error:
        raise InputError(redact(f"Cannot read the log of the Delta table {name}: {error}.")) from None
    except OSError as error:
        raise RunError(redact(f"Cannot read the log of the Delta table {name}: {error}. Try again.")) from None
    columns = log.metadata().partition_columns
    values = [actions[f"partition.{column}"].cast(pa.string()).to_pylist() for column in columns]
    paths = actions["path"].to_pylist()
    if outside := [path for path in paths if "://" in path or path.startswith("/")]:
        raise InputError(
            f"The Delta table {name} has files outside its folder, as {redact(outside[0])}. Export it first."
        )
    nulls = [(field.name, None) for field in log.schema().fields if field.name not in columns]
    files = {
        f"{table}/{unquote(path)}": DeltaFile((*zip(columns, own), *nulls), deleted.pop(_plain_path(path), None))
        for path, *own in zip(paths, *values)
    }
    if deleted:
        raise InputError(f"The Delta table {name} has deleted rows in {min(deleted)}, which its log does not list.")
    return files


def _plain_path(path: str) -> str:
    """Returns it without escapes, of which a URL has more layers than the log."""
    return path if (plain := unquote(path)) == path else _plain_path(plain)


def _deleted_rows(log: Any) -> dict[str, Ints]:
    """Returns their places, by the files' plain paths in the table's folder."""
    root = _plain_path(log.table_uri).removeprefix("file://").rstrip("/")
    return {
        _plain_path(path.as_py()).partition(f"{root}/")[2]: np.flatnonzero(~kept.values.to_numpy(zero_copy_only=False))
        for batch in pa.RecordBatchReader.from_stream(log.deletion_vectors())
        for path, kept in zip(batch["filepath"], batch["selection_vector"])
    }


def _check_readable(name: str, log: Any) -> None:
    features = set(log.protocol().reader_features or ()) - HARMLESS_FEATURES - {"columnMapping"}
    if log.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
        features.add("columnMapping")
    if features:
        raise InputError(
            f"The Delta table {name} uses {', '.join(sorted(features))}, so its files alone do not give its rows. "
            "Export it to plain Parquet first."
        )


def _translated(options: dict[str, Any]) -> dict[str, str]:
    given = options | options.get("client_kwargs", {})
    translated = {_S3_OPTIONS[name]: str(value) for name, value in given.items() if name in _S3_OPTIONS and value}
    if translated.get("aws_endpoint_url", "").startswith("http://"):
        translated["aws_allow_http"] = "true"
    return translated | ({"aws_skip_signature": "true"} if options.get("anon") else {})
