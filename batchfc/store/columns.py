"""From columns of numbers to a table of a declared schema, and to its Parquet file."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.data.calendar import Calendar
from batchfc.folder import Folder
from batchfc.stats.arrays import Ints
from batchfc.store.runs import WORK
from batchfc.store.schemas import part_name


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate(arrays) if len(arrays) else np.empty(0)


def path_columns(rows: Sequence[tuple[Any, ...]], names: Sequence[str], steps: Ints) -> dict[str, Any]:
    """From `rows` of (series, cutoff, …, values [name, step])."""
    series, cutoffs = (np.repeat(np.array([row[k] for row in rows], np.int64), len(steps)) for k in (0, 1))
    values = np.hstack([np.empty((len(names), 0)), *(row[-1] for row in rows)])
    steps = np.tile(steps, len(rows))
    return {"unique_id": series, "cutoff": cutoffs, "ds": cutoffs + steps, "step": steps, **dict(zip(names, values))}


def to_table(
    columns: Mapping[str, Any], schema: pa.Schema, texts: Mapping[str, pa.Array], calendar: Calendar, run_id: str
) -> pa.Table:
    """`texts` have a value for each series, whose places `columns` has under 'unique_id'. Its dates are periods."""
    series, arrays = np.asarray(columns["unique_id"], dtype=np.int64), []
    for field in schema:
        if field.name in texts:
            arrays.append(texts[field.name].take(series))
        elif field.name == "run_id":
            arrays.append(pa.repeat(run_id, len(series)))
        elif field.name in ("ds", "first_ds", "last_ds", "cutoff"):
            arrays.append(pa.array(calendar.stamp(np.asarray(columns[field.name], dtype=np.int64)), field.type))
        else:
            values = columns[field.name]
            if field.type == pa.float64():
                values = np.asarray(values, dtype=np.float64)
                values = np.where(np.isfinite(values), values, np.nan)
            arrays.append(pa.array(values, field.type, from_pandas=True))
    return pa.Table.from_arrays(arrays, schema=schema)


def write_parts(run: Folder, tables: Mapping[str, pa.Table], shard: int) -> None:
    for name, table in tables.items():
        buffer = io.BytesIO()
        repeating = [field.name for field in table.schema if field.type == "string"]
        repeating += [f"{column}.list.element" for column in ("earlier_y", "all_marks")]
        pq.write_table(
            table, buffer, compression="zstd", use_dictionary=repeating, write_statistics=["unique_id", "ds"]
        )
        (run / name).write(part_name(shard), buffer.getvalue(), drafts=run / WORK)
