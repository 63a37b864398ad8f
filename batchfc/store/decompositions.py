"""Each series' `Decomposition`, stored with its run. Like the pool, it is read only by the version that wrote it."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.data.history import Covariates
from batchfc.effects.regressors import Recipe
from batchfc.folder import Folder
from batchfc.forecasting.decomposition import Decomposition
from batchfc.store.columns import write_parts
from batchfc.store.schemas import DECOMPOSITIONS, part_name

_REALS, _FLAGS = pa.list_(pa.float64()), pa.list_(pa.bool_())
_RECIPE = pa.struct(
    {name: pa.int32() if kind is int else pa.float64() for name, kind in Recipe.__annotations__.items()}
)
SCHEMA = pa.schema(
    [
        ("unique_id", pa.string()),
        ("base", _REALS),
        ("calendar", _REALS),
        ("additive", pa.bool_()),
        ("start", pa.int64()),
        ("possible", _FLAGS),
        ("drivers", pa.list_(_REALS)),
        ("recipes", pa.list_(_RECIPE)),
        ("coefficients", _REALS),
        ("shares", _FLAGS),
    ]
)


def write_decompositions(run: Folder, shard: int, decompositions: Mapping[str, Decomposition]) -> None:
    rows = [
        (series, base, calendar, additive, start, possible, list(drivers), *terms)
        for series, (base, calendar, additive, (start, possible, drivers), *terms) in decompositions.items()
    ]
    columns = zip(*rows) if rows else [()] * len(SCHEMA)
    table = pa.table([pa.array(column, field.type) for column, field in zip(columns, SCHEMA)], schema=SCHEMA)
    write_parts(run, {DECOMPOSITIONS: table}, shard)


def read_decompositions(run: Folder, shard: int) -> dict[str, Decomposition]:
    """Returns those of a shard's series by their ids. A new product has none."""
    return {
        row["unique_id"]: Decomposition(
            base=np.array(row["base"]),
            calendar=np.array(row["calendar"]),
            additive=row["additive"],
            covariates=Covariates(
                row["start"], np.array(row["possible"]), np.array(row["drivers"]).reshape(-1, len(row["possible"]))
            ),
            recipes=[Recipe(**recipe) for recipe in row["recipes"]],
            coefficients=np.array(row["coefficients"], float),
            shares=row["shares"],
        )
        for row in pq.read_table(pa.BufferReader((run / DECOMPOSITIONS).need(part_name(shard)))).to_pylist()
    }
