"""From a range of hashes to its tables, without Dask. The run, `forecast()` and `explain` all come here."""

import time
from collections.abc import Callable, Iterator
from functools import lru_cache

import pyarrow as pa

from batchfc.engine.plan import Plan
from batchfc.engine.watch import Watch
from batchfc.folder import Folder
from batchfc.ingest.regular import Regulariser
from batchfc.ingest.rows import EVERY_SERIES
from batchfc.ingest.spill import hash_ids, read_range
from batchfc.pipeline.backtest import Result, forecast_series
from batchfc.pipeline.pool import Pool, unpack
from batchfc.pipeline.schedule import Round
from batchfc.pipeline.series import Context, Series
from batchfc.store.summary import Summary
from batchfc.store.tables import ShardTables
from batchfc.store.tracking import previous_totals, track


def hashes_of(series_id: str) -> range:
    value = int(hash_ids(pa.array([series_id]))[0])
    return range(value, value + 1)


def context_of(plan: Plan) -> Context:
    panel = plan.known_panel
    return Context(
        plan.job,
        panel.calendar,
        panel.first,
        panel.last,
        panel.horizon,
        panel.drivers,
        _pool(plan.work, plan.rounds, plan.token),
    )


@lru_cache(maxsize=4)
def _pool(work: Folder, rounds: tuple[Round, ...], token: str) -> Pool:
    pool = Pool()
    for lesson, dates, _ in rounds:
        for date in dates:
            pool = pool.with_part(
                "tuning" if lesson == "tuning" else "edition", date, unpack(work.need(f"{lesson}-{date}.npz"))
            )
    return pool


def load_series(plan: Plan, hashes: range, regulariser: Regulariser) -> Iterator[Series]:
    sales = read_range(plan.work, [spill for spill in plan.spills if not spill.future], hashes.start, hashes.stop)
    if sales is None:
        return iter(())
    planned = hashes if plan.inputs[-1].layout.keys else hashes_of(EVERY_SERIES)
    future = read_range(plan.work, [spill for spill in plan.spills if spill.future], planned.start, planned.stop)
    return regulariser.series(sales, future)


def shard_tables(
    plan: Plan, context: Context, hashes: range, watch: Watch, observe: Callable[[Result], None] | None = None
) -> tuple[dict[str, pa.Table], Summary]:
    clock = [time.perf_counter()]
    regulariser = Regulariser(plan.known_panel, plan.job)
    many = load_series(plan, hashes, regulariser)
    clock.append(time.perf_counter())
    tables, actuals = ShardTables(context, plan.run_id, plan.inputs[0].layout.keys), []
    with watch:
        for series in watch.over(many):
            reason = watch.condemned.get(series.id)
            result = Result(series, "failed", [reason]) if reason else forecast_series(series, context)
            tables.add(result)
            if plan.tracked:
                first = max(min(plan.tracked[0].last_period, series.last_row - context.horizon) - series.start, 0)
                actuals.append((series.start + first, series.y[first:].copy()))
            if observe:
                observe(result)
    clock.append(time.perf_counter())
    finished = tables.finish(
        track(plan.tracked, tables.ids, actuals, hashes), previous_totals(plan.previous, tables.ids, hashes)
    )
    summary = tables.summary()
    summary.counts |= regulariser.counts
    summary.seconds = {
        "load": clock[1] - clock[0],
        "model": clock[2] - clock[1],
        "tables": time.perf_counter() - clock[2],
    }
    return finished, summary
