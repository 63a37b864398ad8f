"""A published run's tables into a database. They replace the last export's rows, all in one transaction.

Tables are emptied and filled, and never dropped, so that the views and the grants on them last.
"""

import json
from collections.abc import Iterable
from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from batchfc.database.connection import DUCKDB, POSTGRESQL, SQLITE, Database, Transaction, quoted, transaction
from batchfc.errors import InputError, redact
from batchfc.store.runs import Run, now

REGISTER = "exports"
"""The table that lists those which batchfc has made."""
_REGISTERED = pa.schema(dict.fromkeys(("table_name", "run_id", "output_folder", "exported"), pa.string()))
_PASSAGE = "_batchfc_passage"
_SQL_TYPES = {
    pa.string(): "TEXT",
    pa.bool_(): "BOOLEAN",
    pa.int64(): "BIGINT",
    pa.float64(): "DOUBLE PRECISION",
    pa.date32(): "DATE",
    pa.timestamp("us"): "TIMESTAMP",
}


def export_target(location: str) -> Database:
    if not (database := Database.at(location, by_name=True)):
        raise InputError(f"{redact(location)} is no database. Give a postgresql:// URL, or a .sqlite or .duckdb file.")
    return database


def export_to(database: Database, run: Run, prefix: str) -> int:
    """Writes each of the `run`'s tables under its name with this `prefix`, and returns the number of their rows."""
    if not run.output.was_published(run.id):
        raise InputError(
            f"The run {run.id} was not published, so it is not exported. If it is right, publish it first."
        )
    folder, tables = str(run.output.folder.resolved()), {f"{prefix}{table}": table for table in run.tables}
    with transaction(database, writing=True) as target:
        if database.kind == POSTGRESQL:  # two exports at once would each miss the other's rows
            target.execute("SELECT CAST(pg_advisory_xact_lock(hashtext('batchfc')) AS text)")
        ours, rows = _own_tables(target, prefix, tables, folder), 0
        for name, table in tables.items():  # DuckDB cannot alter a table whose rows have been deleted
            _prepare(target, name, _for_sql(run.part(table, 0).slice(0, 0), run).schema, name in ours)
        for name in ours:
            target.execute(f"DELETE FROM {quoted(name)}")
        for (name, table), shard in product(tables.items(), range(run.shards)):
            rows += _append(target, name, _for_sql(run.part(table, shard), run))
        listed = [(name, run.id, folder, now()) for name in sorted({*ours, *tables})]
        target.execute(f"DELETE FROM {quoted(prefix + REGISTER)}")
        _append(target, prefix + REGISTER, pa.table(list(zip(*listed)), schema=_REGISTERED))
    return rows


def _own_tables(target: Transaction, prefix: str, wanted: Iterable[str], folder: str) -> list[str]:
    """Returns those that earlier exports of this output `folder` have made. It refuses if another's are in the way."""
    here = "main" if target.database.kind != POSTGRESQL else target.table("SELECT current_schema()::text")[0][0].as_py()
    present, register = {name.casefold() for schema, name in target.tables() if schema == here}, prefix + REGISTER
    fix = "Choose another --export-prefix."
    if register not in present:
        _prepare(target, register, _REGISTERED, exists=False)
    elif _columns(target, register) != _REGISTERED.names:
        raise InputError(f"{target.database} has a table {register}, which batchfc did not make. {fix}")
    listed = target.table(f"SELECT * FROM {quoted(register)}").to_pylist()
    if others := {row["output_folder"] for row in listed} - {folder}:
        raise InputError(
            f"The tables {prefix}… in {target.database} are those of {min(others)}. {fix} "
            f"If that folder has only moved, update output_folder in {register}."
        )
    ours = [row["table_name"] for row in listed if row["table_name"] in present]
    ours = [name for name in ours if "run_id" in _columns(target, name)]
    if foreign := present.intersection(wanted).difference(ours):
        raise InputError(f"{target.database} has a table {min(foreign)}, which batchfc did not make. {fix}")
    return ours


def _columns(target: Transaction, name: str) -> list[str]:
    return target.table(f"SELECT * FROM {quoted(name)} LIMIT 0").column_names


def _prepare(target: Transaction, name: str, schema: pa.Schema, exists: bool) -> None:
    """Makes the table, or adds the columns that it lacks. A driver would fill one of another type with nonsense."""
    columns = {field.name: f"{quoted(field.name)} {_SQL_TYPES[field.type]}" for field in schema}
    if not exists:
        target.execute(f"CREATE TABLE {quoted(name)} ({', '.join(columns.values())})")
    present = target.table(f"SELECT * FROM {quoted(name)} LIMIT 0").schema
    for field in schema:
        if field.name not in present.names:
            target.execute(f"ALTER TABLE {quoted(name)} ADD COLUMN {columns[field.name]}")
        elif target.database.kind != SQLITE and present.field(field.name).type != field.type:
            raise InputError(
                f"In {target.database}, {name}.{field.name} is no {_SQL_TYPES[field.type]}, as this run's is. "
                "Change its type or drop the table, or choose another --export-prefix."
            )


def _append(target: Transaction, name: str, rows: pa.Table) -> int:
    """Any other column gets its default. DuckDB's driver goes by position, so there the rows pass through a table."""
    if len(rows) and target.database.kind == DUCKDB:
        target.cursor.adbc_ingest(_PASSAGE, rows, temporary=True)
        target.execute(f"INSERT INTO {quoted(name)} BY NAME SELECT * FROM temp.{_PASSAGE}")
        target.execute(f"DROP TABLE temp.{_PASSAGE}")
    elif len(rows):
        target.cursor.adbc_ingest(name, rows, mode="append")
    return len(rows)


def _for_sql(table: pa.Table, run: Run) -> pa.Table:
    """Returns it in the _SQL_TYPES: with dates unless the time of day matters, and with lists as JSON."""

    def converted(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
        kind = column.type
        if pa.types.is_timestamp(kind):
            return column.cast(pa.date32() if run.calendar.days >= 1 else pa.timestamp("us"), safe=False)
        if pa.types.is_nested(kind):
            return _as_json(column.combine_chunks())
        widest = pa.int64() if pa.types.is_integer(kind) else pa.float64() if pa.types.is_floating(kind) else kind
        return column.cast(widest)

    return pa.table(list(map(converted, table.columns)), table.column_names)


def _as_json(column: pa.Array) -> pa.Array:
    is_list = pa.types.is_list(column.type) and not pa.types.is_map(column.type)
    if is_list and not pa.types.is_nested(column.type.value_type):
        numbers = pa.ListArray.from_arrays(column.offsets, column.values.cast(pa.string()).fill_null("null"))
        return pc.binary_join_element_wise("[", pc.binary_join(numbers, ","), "]", "")
    return pa.array([None if cell is None else json.dumps(cell) for cell in column.to_pylist()], pa.string())
