"""A query's rows as a Parquet file, a batch at a time."""

import re
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from batchfc.database.connection import POSTGRESQL, SQLITE, Transaction, quoted
from batchfc.errors import InputError, suggestion

NAMED_TABLES = 30
GROUP_ROWS = 250_000
"""Some drivers send a thousand rows at a time, which would make the file slow to read."""
EXACT_UP_TO = 2**53
"""Beyond it, a decimal that is read as a float loses digits."""


def write_rows(source: Transaction, query: str | None, flag: str, file: IO[bytes]) -> None:
    """Writes the rows of a `query`, which may be a table's name. It is the value of this `flag`."""
    select = _select(source, query, flag)
    batches, decimals = _sqlite_rows(source, select) if source.database.kind == SQLITE else _rows(source, select)
    waiting: list[pa.RecordBatch] = []
    with pq.ParquetWriter(file, batches.schema.remove_metadata(), compression="zstd") as writer:
        for batch in batches:
            for name in decimals:
                if (pc.max(pc.abs(batch[name])).as_py() or 0) >= EXACT_UP_TO:
                    raise InputError(
                        f"The column '{name}' of {flag} has too many digits. If it is an id, cast it to text."
                    )
            waiting.append(batch)
            if sum(map(len, waiting)) >= GROUP_ROWS:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting.clear()
        writer.write_table(pa.Table.from_batches(waiting, batches.schema))


def _select(source: Transaction, query: str | None, flag: str) -> str:
    """Returns the query as a statement that can stand in brackets. A table's name may be in any letter case."""
    query, tables = re.sub(r";\s*(--.*\s*)*$", "", query or "").strip(), source.tables()
    if table := _table_named(query, tables):
        return f"SELECT * FROM {table}"
    if re.search(r"\s", query):
        return f"{query}\n"  # it may end in a comment
    listed = [name if schema in ("main", "public") else f"{schema}.{name}" for schema, name in tables]
    known = ", ".join(listed[:NAMED_TABLES]) + ", …" * (len(listed) > NAMED_TABLES)
    problem = f"has no table '{query}'.{suggestion(query, listed)}" if query else "is a database."
    raise InputError(
        f"{source.database} {problem} Give {flag} a SELECT, or one of its tables: {known or 'it has none'}."
    )


def _table_named(name: str, tables: list[tuple[str, str]]) -> str | None:
    """Returns it as SQL. Where several schemas have it, the database chooses."""
    name = name.replace('"', "")
    alike = [own for own in tables if name.casefold() in (own[1].casefold(), ".".join(own).casefold())]
    for spelling in (name, name.lower()):
        if len(alike) > 1 and (exact := [own for own in alike if spelling in (own[1], ".".join(own))]):
            return quoted(spelling) if len(exact) > 1 else ".".join(map(quoted, exact[0]))
    return ".".join(map(quoted, alike[0])) if len(alike) == 1 else None


def _columns(source: Transaction, select: str) -> pa.Schema:
    schema = source.table(f"SELECT * FROM ({select}) AS given LIMIT 0").schema
    for name in {name for name in schema.names if schema.names.count(name) > 1}:
        raise InputError(f"The query has two columns '{name}'. Leave one out, or give it another name with AS.")
    return schema


def _rows(source: Transaction, select: str) -> tuple[pa.RecordBatchReader, list[str]]:
    """Returns them, and the columns that were decimals. PostgreSQL's driver would give those as text, money in cents,
    and the types that it does not know as bytes."""
    schema = _columns(source, select)
    if source.database.kind != POSTGRESQL:
        return source.stream(select), []
    kinds = source.table(
        f"SELECT {', '.join(f'CAST(pg_typeof({quoted(name)}) AS text)' for name in schema.names)} "
        f"FROM (SELECT 1) AS one LEFT JOIN (SELECT * FROM ({select}) AS given LIMIT 0) AS empty ON true"
    )
    casts, decimals = {}, []
    for field, kind in zip(schema, kinds.columns):
        if kind[0].as_py() in ("numeric", "money"):
            casts[field.name] = "::numeric::float8"
            decimals.append(field.name)
        elif not (pa.types.is_primitive(field.type) and "interval" not in str(field.type)):
            casts[field.name] = "::text"
    columns = ", ".join(f"{quoted(name)}{casts.get(name, '')} AS {quoted(name)}" for name in schema.names)
    return source.stream(f"SELECT {columns} FROM ({select}) AS given"), decimals


def _sqlite_rows(source: Transaction, select: str) -> tuple[pa.RecordBatchReader, list[str]]:
    """Any cell may have any type there, but the driver goes by the first rows. So each column is cast to the widest
    type in it, and a row of such values is sent ahead."""
    names = list(map(quoted, _columns(source, select).names))
    counts = (f"total(typeof({name}) = '{kind}')" for name in names for kind in ("text", "real", "integer"))
    texts, reals, integers = np.reshape(source.table(f"SELECT {', '.join(counts)} FROM ({select})").columns, (-1, 3)).T
    kinds = np.select([texts > 0, reals > 0, integers > 0], ["TEXT", "REAL", "INTEGER"], "TEXT")
    ahead = ", ".join(f"CAST(0 AS {kind}) AS {name}" for name, kind in zip(names, kinds))
    cast = ", ".join(f"CAST({name} AS {kind})" for name, kind in zip(names, kinds))
    reader = source.stream(f"SELECT {ahead} UNION ALL SELECT {cast} FROM ({select})")
    batches = (batch.slice(int(number == 0)) for number, batch in enumerate(reader))
    return pa.RecordBatchReader.from_batches(reader.schema, batches), []
