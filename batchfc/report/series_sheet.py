"""All that the report shows of each series, from a run's tables.

A series' history ends, and its forecast begins, at its own last period. That is `lag` periods before the panel's.
"""

from typing import Any

import numpy as np
import pyarrow.compute as pc

from batchfc.planning import REVENUE
from batchfc.report.attributes import attributes_of, prices_of
from batchfc.report.order_sheet import order_facts, order_numbers
from batchfc.report.scope import Scope
from batchfc.report.sheets import Sheet, plain
from batchfc.report.source import SeriesRows, ShardSource
from batchfc.report.worklists import Numbers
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
_NOT_ADDITIVE = (*BOUNDS, "lag", "price", "pack_size", "unit_cost", "night_points")
_TO_THE_CUTOFF = ("y", "backtest_error", "live_error")
MOST_EFFECTS = 8
CLEAR = 2.0
"""An effect of a holiday or an event is listed from so many standard errors."""
ABSENT = 0.25
"""Sales are not like for like if this share more of their periods was out of stock a year before."""


def series_sheet(source: ShardSource, scope: Scope) -> Sheet:
    timeline, recent = scope.timeline, source.need("recent")
    ends = recent.each(recent.periods("first_ds", timeline.calendar) + recent.lengths("y") - 1).astype(np.int64)
    numbers: dict[str, np.ndarray] = {"count": np.ones(len(ends)), "lag": 1.0 * (timeline.last - ends)}
    numbers["price"] = prices_of(source)
    numbers |= _history(recent, scope) | _forecast(source, scope)
    numbers |= _totals(source, scope, numbers) | _since_last_night(source, scope, numbers)
    numbers |= _accuracy(source, scope, numbers, ends) | order_numbers(source, scope)
    numbers["stopped"] = np.fmax(numbers["stopped"], numbers.pop("empty", 0))
    series, columns = source.need("series"), attributes_of(source)
    texts = {name: series.texts(name).to_pylist() for name in ("status", "notes", "demand_class", "season", "trend")}
    texts["values"] = list(zip(*(own.to_pylist() for own in columns.values()))) or [()] * len(ends)
    texts |= _last_sales(numbers, scope, ends)
    texts |= {"models": _models(source), "effects": _effects(source)} | order_facts(source, scope)
    return Sheet(source.ids.to_pylist(), numbers, texts)


def additive(sheet: Sheet, scope: Scope) -> Sheet:
    """What the series add to their groups, with every history ending at the panel's last period."""
    numbers = {name: own for name, own in sheet.numbers.items() if name not in _NOT_ADDITIVE and "range" not in name}
    if (lags := sheet.numbers["lag"].astype(np.int64)).any():
        for name in (*_TO_THE_CUTOFF, *LANES, "yhat", *(f"part:{part}" for part in scope.parts)):
            numbers[name] = _at_the_panels_end(numbers[name], lags)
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
    sold out, the usual sales of the others, and whether it has `stopped` selling in that way."""
    y, width = recent.lists("y", scope.kept, scope.kept), scope.kept + scope.timeline.horizon
    y = np.fmax(y, recent.lists("earlier_y", scope.kept - recent.lengths("y"), scope.kept))
    marks = recent.lists("all_marks", width, width)
    bits = np.nan_to_num(marks).astype(np.uint8)
    sold_out = bits[:, scope.kept - scope.recent : scope.kept] & Mark.STOCK_OUT.value > 0
    usual = np.nansum(y[:, -scope.recent :], axis=1, dtype=np.float64) / np.maximum((~sold_out).sum(axis=1), 1)
    numbers = {"y": y, "sold_out": sold_out.sum(axis=1, dtype=np.float64), "usual": usual}
    numbers["stopped"] = 1.0 * (sold_out & (_silences(y)[:, None] > np.arange(scope.recent)[::-1])).any(axis=1)
    return numbers | {lane: (bits & mark.value > 0).view(np.uint8) for lane, mark in LANES.items()}


def _silences(y: np.ndarray) -> Ints:
    """Returns each row's periods since its last sale, or all of them."""
    return np.logical_and.accumulate(~(y[:, ::-1] > 0), axis=1).sum(axis=1)


def _last_sales(numbers: Numbers, scope: Scope, ends: Ints) -> dict[str, list[Any]]:
    """Returns the date of each series' last sale among the periods that are kept; and the date since which it has had
    none to sell, if it has stopped, or was unavailable for over a week."""
    silences, calendar = _silences(numbers["y"]), scope.timeline.calendar
    away = np.logical_and.accumulate(numbers["unavailable"][:, : scope.kept][:, ::-1], axis=1).sum(axis=1)
    out = np.where(numbers["stopped"] > 0, silences, away * (away > calendar.weekly_cycle))
    last, since = calendar.texts(ends - silences), calendar.texts(ends + 1 - out)
    return {
        "last_sold": [date if silence < scope.kept else None for date, silence in zip(last, silences)],
        "out_since": [date if periods else None for date, periods in zip(since, out)],
    }


def _forecast(source: ShardSource, scope: Scope) -> dict[str, np.ndarray]:
    horizon, steps = scope.timeline.horizon, source.need("forecasts", ["step", "yhat", *BOUNDS])
    numbers, parts = {name: steps.by_step(name, horizon) for name in ("yhat", *BOUNDS)}, source.need("parts")
    return numbers | {f"part:{name}": parts.by_step(name, horizon) for name in scope.parts}


def _known_sums(values: np.ndarray) -> Floats:
    """Returns each row's sum, or NaN if it has no known value."""
    return np.where(np.isnan(values).all(axis=1), np.nan, np.nansum(values, axis=1, dtype=np.float64))


def _totals(source: ShardSource, scope: Scope, numbers: Numbers) -> dict[str, Floats]:
    """Returns sums over periods, and what each is compared with. They are the panel's periods, also for a series that
    ends early. Its price becomes the mean of the next block."""
    lags, block, year = numbers["lag"].astype(np.int64), scope.timeline.block, scope.year or scope.kept + 1
    y, away = (_at_the_panels_end(numbers[name], lags) for name in ("y", "unavailable"))

    def past(values: np.ndarray, start: int, count: int) -> Floats:
        """Sums from `start` periods after the last."""
        first = scope.kept + start
        return _known_sums(values[:, first : first + count if first >= 0 and start + count <= 0 else first])

    def ahead(values: np.ndarray) -> Floats:
        return _known_sums(_at_the_panels_end(values, lags)[:, :block])

    series, totals, steps = source.need("series"), source.need("totals"), source.need("forecasts")
    following, price = np.where(lags, ahead(numbers["yhat"]), series.each(series["next_total"])), numbers["price"]
    value = ahead(steps.by_step(REVENUE, scope.timeline.horizon)) if REVENUE in steps.names else following * price
    lately, year_ago = past(y, -scope.lately, scope.lately), past(y, -year - scope.lately, scope.lately)
    if year + scope.lately <= scope.kept:  # what was not on sale then sold nothing
        year_ago = np.nan_to_num(year_ago)
    absent = past(away, -year - scope.lately, scope.lately) - past(away, -scope.lately, scope.lately)
    return {
        "next": following,
        "next_value": value,
        "price": np.divide(value, following, price.copy(), where=(value > 0) & (following > 0)),
        "declared": np.nan_to_num(ahead(numbers.get("part:override", 0 * numbers["yhat"]))),
        "range_low": np.where(lags, np.nan, totals.each(totals["lo_80"])),
        "range_high": np.where(lags, np.nan, totals.each(totals["hi_80"])),
        "last": past(y, -block, block),
        "next_year_ago": past(y, -year, block),
        "lately": lately,
        "lately_year_ago": year_ago,
        "unmatched": np.where((year_ago == 0) | (absent > ABSENT * scope.lately), np.nan_to_num(lately) - year_ago, 0),
    }


def _since_last_night(source: ShardSource, scope: Scope, numbers: Numbers) -> dict[str, Floats]:
    """Returns the previous run's forecast for the periods of the next block that it had too, and how far that moved."""
    if not (scope.shared and (rows := source.earlier(scope.previous, "forecasts", ["ds", "yhat"]))):
        return {}
    steps = rows.periods("ds", scope.timeline.calendar) - scope.timeline.last - 1
    before = rows.spread(rows["yhat"], steps, scope.shared)
    moves = _at_the_panels_end(numbers["yhat"], numbers["lag"].astype(np.int64))[:, : scope.shared] - before
    return {"previous": _known_sums(np.where(np.isnan(moves), np.nan, before)), "moved": _known_sums(moves)}


def _accuracy(source: ShardSource, scope: Scope, history: Numbers, ends: Ints) -> dict[str, np.ndarray]:
    """Errors are kept in place of forecasts, so that a group's sum sets like against like."""
    y, unavailable = history["y"], history["unavailable"][:, scope.kept - scope.recent : scope.kept] > 0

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
            numbers["live_error"] = np.where(np.isnan(own) | unavailable, numbers["live_error"], own)

    tracked, places = source.need("tracking"), {night.id: place for place, night in enumerate(scope.nights)}
    nights = np.array([places.get(name, -1) for name in tracked.table["forecast_run_id"].to_pylist()])
    forecast, actual = tracked["forecast"], tracked["actual"]
    missed = np.fmax(tracked["wape"] / 100 * np.abs(actual), np.abs(forecast - actual))
    scores = {"forecast": forecast, "actual": actual, "missed": missed, "points": tracked["n_points"]}
    for name, values in scores.items():
        numbers[f"night_{name}"] = tracked.spread(values, nights, len(places))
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
