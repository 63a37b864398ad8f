"""The tasks of each stage. Each reads and writes its own files, and returns only counts and small facts."""

import time
from collections.abc import Callable
from functools import reduce
from typing import Any

from pydantic import BaseModel

from batchfc.audit.tally import Tally
from batchfc.engine import hierarchy, ordering, planner, purchasing, shelves, training
from batchfc.engine.lists import Lists, read_lists
from batchfc.engine.plan import FILES_PER_SURVEY, Plan
from batchfc.engine.replay_task import replay_sample
from batchfc.engine.shard import described_results, load_batches, resampler_for, shard_tables, tally_batch
from batchfc.engine.watch import Watch
from batchfc.ingest.facts import Facts
from batchfc.ingest.reading import read_pieces
from batchfc.ingest.spill import read_range, write_spill
from batchfc.ingest.survey import Survey, survey_file
from batchfc.ingest.terms import StockFacts
from batchfc.ordering.outcomes import Replayed
from batchfc.store.columns import write_parts
from batchfc.store.order_table import OrderLine
from batchfc.store.summary import Summary


def _survey(plan: Plan, number: int, watch: Watch) -> Survey:
    source = plan.inputs[-1]
    files = list(enumerate(source.files))[number * FILES_PER_SURVEY :][:FILES_PER_SURVEY]
    return reduce(
        Survey.merge,
        (survey_file(i, file, source.layout, source.job(plan.job), not source.future) for i, file in files),
    )


def _read(plan: Plan, number: int, watch: Watch) -> Facts:
    source, pieces = [(source, pieces) for source in plan.inputs for pieces in source.tasks][number]
    return read_pieces(pieces, source, source.job(plan.job), plan.work, f"rows-{number}")


def _merge(plan: Plan, number: int, watch: Watch) -> Facts:
    target, sources = plan.merges[number]
    if (rows := read_range(plan.work, sources, target.low, target.high)) is None:
        return Facts()
    write_spill(plan.work, target, rows)
    return Facts(spills=[target])


def _check(plan: Plan, number: int, watch: Watch) -> Summary:
    resampler = resampler_for(plan)
    totals, tally = list[float](), Tally()
    for batch, _ in load_batches(plan, plan.shard(number), resampler):
        totals += [row.total for row in batch.recorded]
        tally = tally.merge(tally_batch(plan, batch))
    return Summary(statuses={"ok": len(totals)}, sums={"total": sum(totals)}, counts=resampler.counts, tally=tally)


def _end(plan: Plan, number: int, watch: Watch) -> Tally:
    batches = load_batches(plan, plan.sample[number], resampler_for(plan, needs_plan=False))
    return reduce(Tally.merge, (tally_batch(plan, batch) for batch, _ in batches), Tally())


def _shelve(plan: Plan, number: int, watch: Watch) -> Facts:
    shelves.write_sums(plan, number, load_batches(plan, plan.shard(number), resampler_for(plan)))
    return Facts()


def _fit(plan: Plan, number: int, watch: Watch) -> Summary:
    hashes, counted, lines = plan.shard(number), Summary(), list[OrderLine]()
    stored = plan.stores_results
    results = hierarchy.stored_results(plan, number) if stored else described_results(plan, number, watch, counted)
    results = planner.final(plan, results)
    results = planner.logged(plan, number, results, counted) if plan.job.overrides else results
    results = hierarchy.summed(plan, number, results) if plan.hierarchy else results
    tables, summary = shard_tables(plan, ordering.with_orders(plan, results, lines), hashes)
    if plan.job.stock:
        summary.counts["unstocked"] = summary.series - len(lines)
        summary = summary.merge(purchasing.finish_lines(plan, number, lines))
    began = time.perf_counter()
    write_parts(plan.folder, tables, number)
    summary.seconds["write"] = time.perf_counter() - began
    return summary.merge(counted)


TASKS: dict[str, tuple[Callable[[Plan, int, Watch], Any], type[BaseModel]]] = {
    "survey": (_survey, Survey),
    "read": (_read, Facts),
    "merge": (_merge, Facts),
    "lists": (read_lists, Lists),
    "stock": (ordering.read_stock, StockFacts),
    "end": (_end, Tally),
    "shelve": (_shelve, Facts),
    "shelves": (shelves.add_up, Facts),
    "gather": (training.gather, Summary),
    "learn": (training.learn, Summary),
    "keep": (training.keep, Summary),
    "check": (_check, Summary),
    "replay": (replay_sample, Replayed),
    "base": (hierarchy.base, Summary),
    "sum": (hierarchy.sum_histories, Facts),
    "groups": (hierarchy.forecast_groups, Summary),
    "reconcile": (hierarchy.reconcile, Summary),
    "weigh": (planner.weigh, Summary),
    "fit": (_fit, Summary),
    "buy": (purchasing.buy, Summary),
    "orders": (purchasing.orders, Summary),
    "purchases": (purchasing.purchases, Summary),
    "overrides": (planner.write_overrides, Summary),
    "aggregate": (hierarchy.aggregate, Summary),
}
