"""What a run keeps of each series for a what-if. Like the pool, it is read only by the version that wrote it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from batchfc.data.history import Covariates
from batchfc.effects.regressors import Recipe
from batchfc.effects.usual_mix import UsualMix
from batchfc.errors import RunError
from batchfc.folder import Folder
from batchfc.hierarchy.stored import dumps, loads
from batchfc.planning.decomposition import Decomposition
from batchfc.planning.replanning import KeptSeries
from batchfc.store.columns import write_parts
from batchfc.store.schemas import DECOMPOSITIONS, part_name

_REAL, _REALS, _FLAGS, _WHOLES = pa.float64(), pa.list_(pa.float64()), pa.list_(pa.bool_()), pa.list_(pa.int64())
_RECIPE = pa.struct({name: pa.int32() if kind is int else _REAL for name, kind in Recipe.__annotations__.items()})
_MIX = {"rows": _WHOLES, "unplanned": pa.list_(_FLAGS), "effects": pa.list_(_REALS), "chances": _REALS}
_MIX |= {"past_prices": _REALS, "additive": pa.bool_()}
_DECOMPOSITION = {
    "base": _REALS,
    "calendar": _REALS,
    "additive": pa.bool_(),
    "covariates": pa.struct({"start": pa.int64(), "possible": _FLAGS, "drivers": pa.list_(_REALS)}),
    "recipes": pa.list_(_RECIPE),
    "coefficients": _REALS,
    "shares": _FLAGS,
    "regressors": _WHOLES,
    "mix": pa.struct(_MIX),
}
SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "groups": _WHOLES,
        "cutoff": pa.int64(),
        "decomposition": pa.struct(_DECOMPOSITION),
        "kinds": _WHOLES,
        "list_price": _REAL,
        "unit_cost": _REAL,
        "shelf": pa.string(),
        "purchase": pa.string(),
        "rivals": _REALS,
        "pull_units": _REALS,
        "week": _REALS,
        "order": pa.binary(),
    }
)


def as_row(series: KeptSeries) -> tuple[Any, ...]:
    """Returns its values for the SCHEMA, which no longer hold on to its models."""
    if own := series.decomposition:
        mix = own.mix and (own.mix.rows, list(own.mix.unplanned), list(own.mix.effects), *own.mix[3:])
        covariates = *own.covariates[:2], list(own.covariates.drivers)
        series = series._replace(decomposition=own._replace(covariates=covariates, mix=mix))  # type: ignore[arg-type]
    return *series[:-1], series.order and dumps(series.order)


def write_decompositions(run: Folder, shard: int, rows: Sequence[tuple[Any, ...]]) -> None:
    columns = zip(*rows) if rows else [()] * len(SCHEMA)
    table = pa.table([pa.array(column, field.type) for column, field in zip(columns, SCHEMA)], schema=SCHEMA)
    write_parts(run, {DECOMPOSITIONS: table}, shard)


def read_part(run: Folder, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
    try:
        with run.fs.open(path := run.file(f"{DECOMPOSITIONS}/{part_name(shard)}"), "rb") as file:
            return pq.ParquetFile(file, pre_buffer=False).read(columns, use_threads=False)
    except (pa.ArrowInvalid, FileNotFoundError):
        raise RunError(f"{path} is damaged or missing. Run again.") from None


def read_decompositions(run: Folder, shard: int, ids: Sequence[str]) -> list[KeptSeries]:
    """Returns those of a shard's series that have one of these `ids`."""
    table = read_part(run, shard)
    return [
        KeptSeries(**row)._replace(
            decomposition=row["decomposition"] and _decomposition(row["decomposition"]),
            rivals=np.array(row["rivals"]),
            pull_units=np.array(row["pull_units"]),
            week=np.array(row["week"]),
            order=row["order"] and loads(row["order"]),
        )
        for row in table.filter(pc.is_in(table["id"], pa.array(ids, pa.string()))).to_pylist()
    ]


def _decomposition(stored: dict[str, Any]) -> Decomposition:
    (start, possible, drivers), mix = stored["covariates"].values(), stored["mix"]
    if any(not -1 <= recipe[name] < len(drivers) for recipe in stored["recipes"] for name in ("row", "during")):
        raise RunError("The run's decompositions are damaged. Run again.")  # a kernel checks no index
    if mix:
        arrays = {name: np.array(mix[name]) for name in ("unplanned", "chances", "past_prices")}
        mix = UsualMix(**mix | arrays | {"effects": np.array(mix["effects"]).reshape(-1, len(mix["chances"]))})
    return Decomposition(**stored)._replace(
        base=np.array(stored["base"]),
        calendar=np.array(stored["calendar"]),
        covariates=Covariates(start, np.array(possible), np.array(drivers)),
        recipes=[Recipe(**recipe) for recipe in stored["recipes"]],
        coefficients=np.array(stored["coefficients"], float),
        mix=mix,
    )
