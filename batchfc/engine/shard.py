"""From a range of hashes to its tables, without Dask. The run, `forecast()` and `explain` all come here."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from batchfc.audit.slots import Slots
from batchfc.audit.tally import Tally, cells_of, tally_of
from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.census import HASH_SPACE
from batchfc.engine.keeping import Keeper
from batchfc.engine.lists import attributes_for, events_for, new_ids, overrides_for
from batchfc.engine.ordering import add_stock, stocks_of, with_empty_shelves
from batchfc.engine.plan import Plan
from batchfc.engine.settings import forecast_settings, output_columns, value_names
from batchfc.engine.shelves import with_shelves
from batchfc.engine.watch import Watch
from batchfc.folder import Folder
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.results import Result, forecast_batch
from batchfc.hierarchy.residuals import prediction_of
from batchfc.ingest.facts import Spill
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.plans import Plans
from batchfc.ingest.resampler import Resampler
from batchfc.ingest.spill import Bucket, bucket, read_range, with_ids
from batchfc.learning.schedule import TrainingStage
from batchfc.learning.snapshots import Learned, unpack
from batchfc.store.columns import write_parts
from batchfc.store.model_tables import ModelTables
from batchfc.store.schemas import CLOSURES, attribute_schema
from batchfc.store.summary import Summary
from batchfc.store.tables import ShardTables
from batchfc.store.tracking import previous_values, track

Observer = Callable[[SeriesBatch, Future, list[Result]], None]


def hashes_of(series_id: str) -> range:
    value = int(hash_ids(pa.array([series_id]))[0])
    return range(value, value + 1)


def learned_by(plan: Plan) -> Learned:
    """What the plan's training stages have learned. A worker reads it once."""
    return _read_learned(plan.work, plan.training.stages, plan.token)


@lru_cache(maxsize=4)
def _read_learned(work: Folder, stages: tuple[TrainingStage, ...], token: str) -> Learned:
    learned = Learned()
    for stage in stages:
        for date in stage.dates:
            learned = learned.with_part(stage.name, date, unpack(work.need(f"{stage.name}-{date}.npz")))
    return learned


def forecaster_for(plan: Plan, learned: Learned, watch: Watch) -> Forecaster:
    """`watch` must have been entered, so that it knows the quarantined series."""
    settings = forecast_settings(plan.job, events_for(plan), plan.known_panel.summed)
    return Forecaster(settings, learned, Isolation(watch, watch.quarantined))


def resampler_for(plan: Plan, needs_plan: bool = True) -> Resampler:
    """A replay forecasts only the past, and so needs no plan."""
    needs_plan = needs_plan and not plan.is_replay
    planned = plan.inputs[-1].layout.known if plan.inputs[-1].future else ()
    general = _general_rows(plan.work, tuple(plan.general_spills), plan.token)
    plans = Plans(plan.known_panel, general, planned, optional=not needs_plan)
    return Resampler(plan.known_panel, attributes_for(plan), overrides_for(plan), plans)


@lru_cache(maxsize=1)
def _general_rows(work: Folder, spills: tuple[Spill, ...], token: str) -> Bucket | None:
    return read_range(work, spills, 0, HASH_SPACE)


def load_batches(plan: Plan, hashes: range, resampler: Resampler) -> Iterator[tuple[SeriesBatch, Future]]:
    sales = read_range(plan.work, plan.sales_spills, hashes.start, hashes.stop)
    panel = plan.known_panel
    beyond = int(panel.calendar.start(np.array([panel.last + panel.horizon + 1]))[0])
    sales = with_ids(sales, new_ids(plan, hashes), beyond, 1 + len(plan.inputs[0].known))
    if sales is None:
        return iter(())
    future, earlier = read_range(plan.work, plan.plan_spills, hashes.start, hashes.stop), plan.published
    remembered = earlier and plan.job.plans_closures and earlier.calendar == panel.calendar
    rows = earlier.kept(CLOSURES, hashes) if earlier and remembered else []
    batches = resampler.batches(sales, future, {row["unique_id"]: np.array(row["periods"]) for row in rows})
    return with_shelves(plan, batches) if plan.has_shelves else batches


def load_series(plan: Plan, ids: list[str], resampler: Resampler) -> Iterator[tuple[SeriesBatch, Future]]:
    """Yields the histories of those of the `ids` that have sales, without a plan."""
    found = filter(None, (read_range(plan.work, plan.sales_spills, own.start, own.stop) for own in map(hashes_of, ids)))
    if rows := [own.rows for own in found]:
        batches = resampler.batches(bucket(rows), None, {})
        yield from with_shelves(plan, batches) if plan.has_shelves else batches


def with_predecessors(plan: Plan, batch: SeriesBatch) -> SeriesBatch:
    """Returns the `batch` with the series that its products are like, as far as those exist."""
    if not batch.likes:
        return batch
    resampler, loaded = resampler_for(plan, needs_plan=False), {}
    for i, like in batch.likes.items():
        ids = resampler.attributes.meanings_of_like(batch.ids[i], like)
        if found := next((own for name in ids for own, _ in load_batches(plan, hashes_of(name), resampler)), None):
            loaded[i] = found
    return replace(batch, predecessors=loaded)


def tally_batch(plan: Plan, batch: SeriesBatch) -> Tally:
    slots = Slots.of(batch.panel.timeline)
    groups = attributes_for(plan).names_of_groups(pa.array(batch.ids, pa.string()), batch.groups)
    sampled = {i: own for i, own in enumerate(batch.hashes.tolist()) if own < plan.audit_limit}
    gone = [i for i, period in batch.discontinued.items() if period <= batch.panel.last]
    return tally_of(cells_of(batch, slots), slots, batch.ids, groups, sampled, gone)


def shard_results(
    plan: Plan,
    learned: Learned,
    hashes: range,
    watch: Watch,
    summary: Summary,
    *observers: Observer,
) -> Iterator[Result]:
    """Forecast the series in `hashes`. After the last, `summary` has what reading and tallying them has counted.
    The `observers` see each batch with its results."""
    began = time.perf_counter()
    columns, resampler = output_columns(plan.job), resampler_for(plan)
    batches = load_batches(plan, hashes, resampler)
    loaded, predict = time.perf_counter(), prediction_of if plan.job.hierarchy else lambda *_: None
    with watch:
        forecaster = forecaster_for(plan, learned, watch)
        for batch, future in batches:
            summary.tally = summary.tally.merge(tally_batch(plan, batch))
            stocks = stocks_of(plan, batch.ids)
            batch = with_predecessors(plan, with_empty_shelves(plan, batch, stocks))
            results = forecast_batch(batch, future, forecaster, plan.job.backtests, columns, predict)
            add_stock(plan, results, stocks, forecaster.isolation)
            for observe in observers:
                observe(batch, future, results)
            yield from results
    summary.counts = dict(resampler.counts)
    summary.seconds = {"load": loaded - began, "model": time.perf_counter() - loaded}


def described_results(
    plan: Plan, number: int, watch: Watch, summary: Summary, *observers: Observer
) -> Iterator[Result]:
    """The `shard_results` of the shard `number`. After the last, their models and decompositions are written."""
    tables, keeper = ModelTables(plan.known_panel.calendar, plan.run_id), Keeper(plan)
    for result in shard_results(plan, learned_by(plan), plan.shard(number), watch, summary, keeper.add, *observers):
        tables.add(result)
        yield result
    keeper.write(number)
    write_parts(plan.folder, tables.finish(), number)
    summary.models = tables.weights


def shard_tables(plan: Plan, results: Iterable[Result], hashes: range) -> tuple[dict[str, pa.Table], Summary]:
    """The other tables of the `results` but for their orders, which are those of the series in `hashes`."""
    timeline, keys, actuals = plan.known_panel.timeline, plan.inputs[0].layout.keys, []
    regressors = (plan.known_panel.with_rivals() if plan.has_shelves else plan.known_panel).drivers.regressors
    tables = ShardTables(timeline, value_names(plan.job), plan.run_id, keys, regressors, plan.extras)
    for result in results:
        tables.add(result)
        if plan.earlier.tracked:
            first = max(min(plan.earlier.tracked[0].last_period, result.last_row - timeline.horizon), result.start)
            actuals.append((first, result.demanded[first - result.start :].copy()))
    began = time.perf_counter()
    finished = tables.finish(
        track(plan.earlier.tracked, tables.ids, actuals, hashes, "forecasts"),
        previous_values(plan.earlier.previous, "series", ["next_total"], tables.ids, hashes)[0],
    )
    summary = tables.summary()
    if plan.job.attributes:
        finished["attributes"] = _attribute_table(plan, pa.array(tables.ids, pa.string()))
    summary.seconds = {"tables": time.perf_counter() - began}
    return finished, summary


def _attribute_table(plan: Plan, ids: pa.Array) -> pa.Table:
    attributes = attributes_for(plan)
    texts = attributes.texts(ids, attributes.names).values()
    return pa.table([ids, *texts, pa.repeat(plan.run_id, len(ids))], schema=attribute_schema(attributes.names))
