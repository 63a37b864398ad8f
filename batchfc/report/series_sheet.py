"""All that the report shows of each series, from a run's tables.

A series' history ends, and its forecast begins, at its own last period. That is `lag` periods before the panel's.
"""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from batchfc.report.attributes import attributes_of, prices_of
from batchfc.report.order_sheet import order_facts, order_numbers
from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet, plain
from batchfc.report.source import SeriesRows, ShardSource
from batchfc.stats.arrays import Floats, Ints
from batchfc.store.recent import Mark

BOUNDS = ("lo_80", "hi_80", "lo_95", "hi_95")
LANES = {
    "promotions": Mark.PROMOTION,
    "events": Mark.EVENT,
    "unavailable": Mark.MASKED | Mark.STOCK_OUT,
    "repairs": Mark.SPIKE | Mark.SHIFT,
}
"""The rows of marks under a chart."""
_NOT_ADDITIVE = (*BOUNDS, "lag", "price")
_TO_THE_CUTOFF = ("y", "backtest_error", "live_error")
MOST_EFFECTS = 8
CLEAR = 2.0
"""An effect of a holiday or an event is listed from so many standard errors."""


def series_sheet(source: ShardSource, scope: Scope) -> Sheet:
    timeline, recent = scope.timeline, source.need("recent")
    ends = recent.each(recent.periods("first_ds", timeline.calendar) + recent.lengths("y") - 1).astype(np.int64)
    numbers = {"count": np.ones(len(ends)), "lag": 1.0 * (timeline.last - ends), "price": prices_of(source)}
    numbers |= _history(recent, scope) | _forecast(source, scope)
    numbers |= _totals(source, scope, _at_the_panels_end(numbers["y"], timeline.last - ends))
    numbers |= _accuracy(source, scope, numbers["y"], ends) | order_numbers(source, scope)
    if scope.usual_price:
        prices = np.nan_to_num(numbers["price"], nan=scope.usual_price)
        numbers |= {f"{name}_value": numbers[name] * prices for name in ("next", "order") if name in numbers}
    series, columns = source.need("series"), attributes_of(source)
    texts = {name: series.texts(name).to_pylist() for name in ("status", "notes", "demand_class", "season", "trend")}
    texts["values"] = list(zip(*(own.to_pylist() for own in columns.values()))) or [()] * len(ends)
    texts |= {"models": _models(source), "effects": _effects(source)} | order_facts(source, scope.timeline)
    return Sheet(source.ids.to_pylist(), numbers, texts)


def additive(sheet: Sheet, scope: Scope) -> Sheet:
    """What the series add to their groups, with every history ending at the panel's last period."""
    numbers = {name: own for name, own in sheet.numbers.items() if name not in _NOT_ADDITIVE and "range" not in name}
    if (lags := sheet.numbers["lag"].astype(np.int64)).any():
        for name in (*_TO_THE_CUTOFF, *LANES, "yhat", *(f"part:{part}" for part in scope.parts)):
            numbers[name] = _at_the_panels_end(numbers[name], lags)
        numbers["next"] = np.nan_to_num(numbers["yhat"][:, : scope.timeline.block]).astype(np.float64).sum(axis=1)
    return Sheet(sheet.ids, numbers)


def _at_the_panels_end(values: np.ndarray, lags: Ints) -> np.ndarray:
    moved = values.astype(np.float32)
    for row in np.flatnonzero(lags):
        rest = values[row, lags[row] :]
        moved[row] = np.nan
        moved[row, : len(rest)] = rest
    return moved


def _history(recent: SeriesRows, scope: Scope) -> dict[str, np.ndarray]:
    """The sales [series, kept]; each lane's marks [series, kept + horizon]; and of the recent periods, how many looked
    sold out, and the usual sales of the others."""
    y, width = recent.lists("y", scope.kept, scope.kept), scope.kept + scope.timeline.horizon
    y = np.fmax(y, recent.lists("earlier_y", scope.kept - recent.lengths("y"), scope.kept))
    marks = recent.lists("all_marks", width, width)
    bits = np.nan_to_num(marks).astype(np.uint8)
    sold_out = bits[:, scope.kept - scope.recent : scope.kept] & Mark.STOCK_OUT.value > 0
    usual = np.nansum(y[:, -scope.recent :], axis=1, dtype=np.float64) / np.maximum((~sold_out).sum(axis=1), 1)
    numbers = {"y": y, "sold_out": sold_out.sum(axis=1, dtype=np.float64), "usual": usual}
    return numbers | {lane: (bits & mark.value > 0).view(np.uint8) for lane, mark in LANES.items()}


def _forecast(source: ShardSource, scope: Scope) -> dict[str, np.ndarray]:
    horizon, steps = scope.timeline.horizon, source.need("forecasts", ["step", "yhat", *BOUNDS])
    numbers, parts = {name: steps.by_step(name, horizon) for name in ("yhat", *BOUNDS)}, source.need("parts")
    return numbers | {f"part:{name}": parts.by_step(name, horizon) for name in scope.parts}


def _totals(source: ShardSource, scope: Scope, y: np.ndarray) -> dict[str, Floats]:
    """Sums over periods, and what each is compared with. `y` ends at the panel's last period."""

    def sold(start: int, count: int) -> Floats:
        """From `start` periods after the last."""
        first = scope.kept + start
        if first < 0 or start + count > 0:
            return np.full(len(y), np.nan)
        window = y[:, first : first + count]
        return np.where(np.isnan(window).all(axis=1), np.nan, np.nansum(window, axis=1, dtype=np.float64))

    series, totals = source.need("series"), source.need("totals", ["lo_80", "hi_80"])
    following, previous = (series.each(series[name]) for name in ("next_total", "previous_next_total"))
    year = scope.year or scope.kept + 1
    return {
        "next": following,
        "range_low": totals.each(totals["lo_80"]),
        "range_high": totals.each(totals["hi_80"]),
        "last": series.each(series["last_total"]),
        "previous": np.where(np.isnan(following), np.nan, previous),
        "moved": following - previous,
        "next_year_ago": sold(-year, scope.timeline.block),
        "lately": sold(-scope.lately, scope.lately),
        "lately_year_ago": sold(-year - scope.lately, scope.lately),
    }


def _accuracy(source: ShardSource, scope: Scope, y: np.ndarray, ends: Ints) -> dict[str, np.ndarray]:
    """Errors are kept in place of forecasts, so that a group's sum sets like against like."""

    def errors(rows: SeriesRows) -> np.ndarray:
        places = rows.periods("ds", scope.timeline.calendar) - ends[rows.series] + scope.recent - 1
        return rows.spread(rows["yhat"], places, scope.recent) - y[:, -scope.recent :]

    metrics = source.need("metrics")
    numbers = {name: metrics.each(metrics[name]) for name in ("abs_actual", "abs_error", "naive_abs_error")}
    numbers["backtest_error"] = errors(source.need("backtests", ["ds", "yhat"]))
    numbers["live_error"] = np.full((len(y), scope.recent), np.nan, np.float32)
    for night in scope.nights:
        if rows := source.earlier(night.run, "forecasts", ["ds", "yhat"]):
            own = errors(rows)
            numbers["live_error"] = np.where(np.isnan(own), numbers["live_error"], own)

    tracked, places = source.need("tracking"), {night.id: place for place, night in enumerate(scope.nights)}
    nights = np.array([places.get(name, -1) for name in tracked.table["forecast_run_id"].to_pylist()])
    forecast, actual = tracked["forecast"], tracked["actual"]
    missed = np.fmax(tracked["wape"] / 100 * np.abs(actual), np.abs(forecast - actual))
    for name, values in (("night_forecast", forecast), ("night_actual", actual), ("night_missed", missed)):
        numbers[name] = tracked.spread(values, nights, len(places))
    numbers["biased"] = np.nan_to_num(tracked.each(tracked["persistent_bias"]))
    numbers["live_bias"] = np.bincount(tracked.series, forecast - actual, len(y)).astype(np.float64)
    return numbers


def _models(source: ShardSource) -> list[list[Any]]:
    """[series]: its models' weights, families and descriptions."""
    return _by_series(source.need("models", ["weight", "model", "description"]), ["weight", "model", "description"])


def _effects(source: ShardSource) -> list[list[Any]]:
    """[series]: the descriptions of its drivers' effects, and of the others that are clear."""
    rows = source.need("effects", ["kind", "description", "coefficient", "std_error"])
    drivers = pc.is_in(rows.table["kind"], pc.cast(["flag", "elasticity", "number"], "string")).to_numpy()
    shown = drivers | ~(np.abs(rows["coefficient"]) <= CLEAR * rows["std_error"])
    found = _by_series(SeriesRows(rows.table.filter(shown), rows.series[shown], rows.count), ["description"])
    return [[description for (description,) in own[:MOST_EFFECTS]] for own in found]


def _by_series(rows: SeriesRows, columns: list[str]) -> list[list[Any]]:
    found: list[list[Any]] = [[] for _ in range(rows.count)]
    for series, *values in zip(rows.series.tolist(), *(plain(rows.table[name].to_pylist()) for name in columns)):
        found[series].append(values)
    return found
