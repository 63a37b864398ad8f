"""The declared schema of each output table."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from batchfc.ingest.names import plain

FORMAT_VERSION = 1
TABLES = ("forecasts", "totals", "models", "metrics", "backtests", "series", "effects", "tracking", "recent", "parts")
"""Those that every run writes."""
MODEL_TABLES = ("models", "effects")
AGGREGATE_TABLES = {
    "aggregates": "forecasts",
    "aggregate_backtests": "backtests",
    "aggregate_metrics": "metrics",
    "aggregate_tracking": "tracking",
}
"""Those that a run with a hierarchy has too, each with the table of the series whose columns it has."""
OPTIONAL_TABLES = dict.fromkeys(AGGREGATE_TABLES, "hierarchy") | {
    **dict.fromkeys(("orders", "projected_stock", "purchase_orders", "overdue_orders", "excess_stock"), "stock"),
    "attributes": "attributes",
    "overrides": "overrides",
    "override_record": "overrides",
}
"""With the setting that brings each."""
KEPT = DECOMPOSITIONS, OVERRIDE_CHANGES, CLOSURES = "decompositions", "override_changes", "closures"
"""A run may have these folders of parts too, for a what-if and for the next run. They are no tables for users."""
OVERRIDE_PARTS = {"override": pa.float64(), "override_reason": pa.string()}
"""The last columns of `parts`, in a run with overrides."""
PARTS = ("level", "weekday", "year", "month", "events")
"""The columns of `parts` that every run has before those of its drivers, and `reconciliation`."""

_TEXT, _REAL, _COUNT = pa.string(), pa.float64(), pa.int32()


def _reals(names: str) -> list[tuple[str, pa.DataType]]:
    return [(name, _REAL) for name in names.split()]


def schemas(
    counted: bool,
    bounds: Sequence[str],
    keys: Sequence[str] = (),
    regressors: Sequence[str] = (),
    extras: Sequence[str] = (),
) -> dict[str, pa.Schema]:
    """`counted` makes dates integers. `bounds` include any quantiles. `keys` are from `key_columns`. The `extras`
    follow the bounds of a forecast, such as `yhat_model` in a run with overrides."""
    date = pa.int64() if counted else pa.timestamp("us")
    parts = [(name, _TEXT) for name in keys]
    forecast = _reals(" ".join(["yhat", *bounds]))
    orders = [(name, _COUNT) for name in ("season", "p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q")]
    by_season = pa.struct([("season", _COUNT), ("p", _COUNT), ("seasonal_p", _COUNT)])
    columns = {
        "forecasts": [*parts, ("ds", date), ("step", _COUNT), *forecast, *_reals(" ".join(extras))],
        "totals": [*parts, ("first_ds", date), ("last_ds", date), *forecast, *_reals(" ".join(extras))],
        "models": [
            ("model", _TEXT),
            ("weight", _REAL),
            ("description", _TEXT),
            ("transform", _TEXT),
            *orders,
            ("ar_lags", pa.list_(_COUNT)),
            ("ma_lags", pa.list_(_COUNT)),
            ("orders_by_season", pa.list_(by_season)),
            ("coefficients", pa.list_(pa.struct([("name", _TEXT), *_reals("value std_error")]))),
            *_reals("sigma2 log_likelihood aicc bic ljung_box_p"),
        ],
        "metrics": [
            ("mape", _REAL),
            ("mape_points", _COUNT),
            *_reals("smape wape mase rmsse bias naive_wape"),
            ("n_points", _COUNT),
            *_reals("abs_actual abs_error naive_abs_error"),
        ],
        "backtests": [("cutoff", date), ("ds", date), ("step", _COUNT), ("y", _REAL), *forecast],
        "series": [
            *parts,
            ("status", _TEXT),
            ("notes", _TEXT),
            ("n_obs", _COUNT),
            ("first_ds", date),
            ("last_ds", date),
            ("total", _REAL),
            ("season", _COUNT),
            ("trend", _TEXT),
            ("demand_class", _TEXT),
            *_reals("last_total next_total previous_next_total"),
        ],
        "effects": [
            ("driver", _TEXT),
            ("kind", _TEXT),
            *_reals("effect coefficient std_error"),
            ("description", _TEXT),
        ],
        "tracking": [
            ("forecast_run_id", _TEXT),
            ("cutoff", date),
            ("n_points", _COUNT),
            *_reals("actual forecast wape bias cover_80"),
            ("persistent_bias", pa.bool_()),
        ],
        "recent": [
            ("first_ds", date),
            ("y", pa.list_(pa.float32())),
            ("marks", pa.list_(pa.int8())),
            ("earlier_y", pa.list_(pa.float32())),
            ("all_marks", pa.list_(pa.int8())),
            ("price", _REAL),
        ],
        "parts": [("ds", date), ("step", _COUNT), *((name, _REAL) for name in part_columns(regressors))],
    }
    columns["parts"] += OVERRIDE_PARTS.items() if "yhat_model" in extras else ()
    return {name: pa.schema([("unique_id", _TEXT), *columns[name], ("run_id", _TEXT)]) for name in TABLES}


def part_columns(regressors: Sequence[str]) -> list[str]:
    return [*PARTS, *_clear_of(set(), [f"driver {name}" for name in regressors]), "reconciliation"]


def attribute_schema(names: Sequence[str]) -> pa.Schema:
    return pa.schema([(name, _TEXT) for name in ("unique_id", *_clear_of({"unique_id", "run_id"}, names), "run_id")])


def projection_schema(counted: bool) -> pa.Schema:
    date = pa.int64() if counted else pa.timestamp("us")
    return pa.schema(
        [
            ("unique_id", _TEXT),
            ("ds", date),
            ("step", _COUNT),
            *_reals("arriving stock expected_waste"),
            ("run_id", _TEXT),
        ]
    )


def override_schemas(counted: bool) -> dict[str, pa.Schema]:
    date = pa.int64() if counted else pa.timestamp("us")
    scores = [("n_points", _COUNT), *_reals("actual abs_error_model abs_error value_added")]
    columns = {
        "overrides": [
            ("first_ds", date),
            ("last_ds", date),
            ("kind", _TEXT),
            ("amount", _REAL),
            *((name, _TEXT) for name in ("reason", "author", "note", "state")),
            ("n_series", _COUNT),
            *_reals("yhat change"),
            ("direction", _TEXT),
            *scores,
            ("key", _TEXT),
        ],
        "override_record": [("by", _TEXT), ("name", _TEXT), ("overrides", _COUNT), ("helped", _COUNT), *scores],
    }
    return {name: pa.schema([("unique_id", _TEXT), *own, ("run_id", _TEXT)]) for name, own in columns.items()}


def tables_of(settings: Mapping[str, Any]) -> tuple[str, ...]:
    """Those of a run with these settings."""
    return (*TABLES, *(table for table, setting in OPTIONAL_TABLES.items() if settings.get(setting)))


def order_schema(counted: bool, keys: Sequence[str]) -> tuple[pa.Schema, list[str]]:
    """The schema of `orders`, and the names that the parts of a compound key have in it."""
    date = pa.int64() if counted else pa.timestamp("us")
    columns = [
        *_reals("order_quantity on_hand on_order expected_demand safety_stock"),
        *_reals("stockout_risk stockout_risk_before_arrival"),
        ("first_ds", date),
        ("last_ds", date),
        *_reals("expected_window_demand expected_stock_at_arrival expected_lost_sales unrounded_quantity"),
        ("lead_time", _COUNT),
        ("review_period", _COUNT),
        *_reals("service_level fill_rate holding_cost shortage_cost implied_service_level pack_size min_order"),
        ("empty_since", date),
        *((name, _TEXT) for name in ("supplier", "purchase_order")),
        *_reals("unit_cost order_value backorders expected_waste"),
        ("bound_by", _TEXT),
        ("bound_change", _REAL),
        ("order_day", pa.bool_()),
        *_reals("shelf_life max_stock min_order_value max_units"),
        ("run_id", _TEXT),
    ]
    names = _clear_of({"unique_id", *(name for name, _ in columns)}, keys if len(keys) > 1 else ())
    return pa.schema([(name, _TEXT) for name in ("unique_id", *names)] + columns), names


def purchase_schemas(counted: bool) -> dict[str, pa.Schema]:
    """Those of a buyer's other tables."""
    date = pa.int64() if counted else pa.timestamp("us")
    columns = {
        "purchase_orders": [
            ("store", _TEXT),
            ("lines", _COUNT),
            *_reals("units order_value"),
            ("due", date),
            ("bound_by", _TEXT),
        ],
        "overdue_orders": [("quantity", _REAL), ("due", date), ("expected", date)],
        "excess_stock": [*_reals("on_hand on_order excess excess_value"), ("within", _TEXT)],
    }
    first = [("unique_id", _TEXT), ("supplier", _TEXT)]
    return {name: pa.schema([*first, *own, ("run_id", _TEXT)]) for name, own in columns.items()}


def aggregate_schemas(
    counted: bool, bounds: Sequence[str], columns: Sequence[str], extras: Sequence[str] = ()
) -> tuple[dict[str, pa.Schema], list[str]]:
    """The schemas, and the names that the hierarchy's `columns` have in them."""
    own = {name: schemas(counted, bounds, extras=extras)[table] for name, table in AGGREGATE_TABLES.items()}
    names = _clear_of({"level", *(name for schema in own.values() for name in schema.names)}, columns)
    first = [(name, _TEXT) for name in ("level", "unique_id", *names)]
    return {name: pa.schema([*first, *schema.remove(0)]) for name, schema in own.items()}, names


def key_columns(keys: Sequence[str], bounds: Sequence[str]) -> list[str]:
    """The output's names for the parts of a compound key."""
    taken = {name for table in ("forecasts", "totals", "series") for name in schemas(False, bounds)[table].names}
    return _clear_of(taken, keys if len(keys) > 1 else ())


def _clear_of(taken: set[str], columns: Sequence[str]) -> list[str]:
    """The user's `columns` in lower case, with a prefix where their names are `taken`."""
    names: list[str] = []
    for name in map(plain, columns):
        while name in taken or name in names or name.isdigit():
            name = f"key_{name}"
        names.append(name)
    return names


def part_name(shard: int) -> str:
    return f"part-{shard:05d}.parquet"
