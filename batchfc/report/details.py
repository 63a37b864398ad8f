"""What a page draws and says about one series."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.calendar import Calendar

_COLUMNS = {
    "recent": ["first_ds", "y", "marks"],
    "forecasts": ["yhat", "lo_80", "hi_80", "lo_95", "hi_95"],
    "totals": ["yhat", "lo_80", "hi_80"],
    "backtests": ["ds", "step", "yhat"],
    "models": ["model", "weight", "description"],
    "effects": ["kind", "description", "coefficient", "std_error"],
}
_IN_WORDS = {
    "ets": "follows the recent level, trend and seasonal shape",
    "theta": "follows the recent level, with half the long-run trend",
    "sarima": "carries forward how recent periods and cycles departed from the usual",
    "gsarma": "builds on the latest periods and the same periods a cycle ago",
    "gpar": "has an equation of its own for each period of the cycle",
    "intermittent": "multiplies the chance of a sale by its usual size",
    "pooled": "weighs recent and older sales as has worked across the catalogue",
    "boosted": "adds patterns learned across the catalogue, such as days of the month",
    "seasonal-naive": "repeats the last cycle",
    "average": "repeats the average of the latest sales",
}
MOST_EFFECTS = 8


def details(
    read: Callable[[str, list[str]], pa.Table], ids: Collection[str], calendar: Calendar, horizon: int
) -> dict[str, dict[str, Any]]:
    """For each of `ids`, from the tables that `read` gives by name and columns. Charts are cut to a bounded size."""
    found: dict[str, dict[str, list[dict[str, Any]]]] = defaultdict(lambda: defaultdict(list))
    for name, columns in _COLUMNS.items():
        table = read(name, ["unique_id", *columns])
        table = table.filter(pc.is_in(table["unique_id"], pa.array(ids, pa.string())))
        for date in {"ds", "first_ds"} & set(columns):
            periods = calendar.index(table[date].cast(pa.int64()).to_numpy())
            table = table.drop_columns(date).append_column(date, pa.array(periods))
        for row in table.to_pylist():
            found[row["unique_id"]][name].append(row)
    return {name: _one(rows, min(horizon, 200)) for name, rows in found.items()}


def _one(rows: dict[str, list[dict[str, Any]]], steps: int) -> dict[str, Any]:
    recent = rows["recent"][0]
    skip = max(len(recent["y"]) - 400, 0)
    first, y = recent["first_ds"] + skip, recent["y"][skip:]
    tests: list[float | None] = [None] * len(y)
    for row in rows["backtests"]:
        if 0 <= row["ds"] - first < len(y):
            tests[row["ds"] - first] = row["yhat"]
    clear = [
        row
        for row in rows["effects"]
        if row["std_error"] is None
        or row["kind"] in ("flag", "elasticity", "number")
        or abs(row["coefficient"]) > 2 * row["std_error"]
    ]
    return {
        "first": first,
        "y": rounded(y),
        "marks": "".join(f"{mark:x}" for mark in recent["marks"][skip : skip + len(y) + steps]),
        "backtests": rounded(tests),
        **{name: rounded([row[name] for row in rows["forecasts"][:steps]]) for name in _COLUMNS["forecasts"]},
        "range": rounded([rows["totals"][0][name] for name in ("lo_80", "hi_80")]) if rows["totals"] else None,
        "models": [
            (round(row["weight"], 3), row["description"], _IN_WORDS.get(row["model"], ""))
            for row in sorted(rows["models"], key=lambda row: -row["weight"])
        ],
        "effects": [row["description"] for row in clear[:MOST_EFFECTS]],
    }


def rounded(values: list[Any]) -> list[Any]:
    """Numbers to five significant digits, and None for NaN, which JSON lacks."""
    return [(None if not math.isfinite(v) else _short(v)) if isinstance(v, float) else v for v in values]


def _short(value: float) -> float | int:
    value = float(f"{value:.5g}") if abs(value) < 1e4 else round(value, 0)
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def date_labels(series: Collection[dict[str, Any]], calendar: Calendar) -> dict[int, str]:
    """The text of every period that a chart shows."""
    spans = {(one["first"], len(one["marks"])) for one in series}
    periods = sorted({period for first, count in spans for period in range(first, first + count)})
    return {period: calendar.text(period) for period in periods}
