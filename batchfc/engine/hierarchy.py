"""The tasks of a run with a --hierarchy.

base        a shard's series are forecast and stored; their histories and forecasts are summed by group and cell
sum         the shards' histories become the rows of a second panel, that of the modelled groups
groups      after its own training stages, that panel is forecast
reconcile   one task solves for the corrections of the cells
fit         a shard's stored forecasts are corrected, written, and summed by group at every level
aggregate   the shards' sums become the groups' tables
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.census import HASH_SPACE
from batchfc.engine.chunks import in_chunks
from batchfc.engine.lists import attributes_for
from batchfc.engine.plan import Plan
from batchfc.engine.settings import forecast_settings, output_columns, value_names
from batchfc.engine.shard import described_results, learned_by, shard_results
from batchfc.engine.watch import Watch
from batchfc.folder import Folder
from batchfc.forecasting.results import Result
from batchfc.hierarchy.aggregates import aggregate_of, aggregate_type, fill_aggregate
from batchfc.hierarchy.histories import fill_history, history_type, rows_of_groups
from batchfc.hierarchy.levels import Hierarchy, Values, group_ids
from batchfc.hierarchy.membership import values_of
from batchfc.hierarchy.reconciliation import (
    Corrections,
    base_type,
    fill_base,
    fill_opinion,
    moved,
    opinion_type,
    takes_part,
)
from batchfc.hierarchy.stored import packed, unpacked
from batchfc.hierarchy.sums import Sums
from batchfc.ingest.facts import Facts, Spill
from batchfc.ingest.spill import read_range, write_spill
from batchfc.learning.snapshots import pack, unpack
from batchfc.store.aggregate_tables import aggregate_tables
from batchfc.store.columns import write_parts
from batchfc.store.runs import CORRECTIONS
from batchfc.store.summary import Summary
from batchfc.store.tracking import track


def values_for(plan: Plan, ids: list[str]) -> Values:
    return values_of(pa.array(ids, pa.string()), plan.known_hierarchy, attributes_for(plan))


def base(plan: Plan, number: int, watch: Watch) -> Summary:
    """Without modelled groups, the forecasts are only stored."""
    hierarchy, panel, summary = plan.hierarchy or Hierarchy(()), plan.known_panel, Summary()
    histories, cells = Sums(history_type(panel)), Sums(base_type(plan.origins, panel.horizon))

    def add_up(batch: SeriesBatch, future: Future, results: list[Result]) -> None:
        values = values_for(plan, batch.ids)
        groups = zip(*(hierarchy.series_ids(level, values) for level in hierarchy.modelled))
        for i, (own, cell) in enumerate(zip(groups, group_ids(hierarchy.cells, values).to_pylist())):
            fill_history(history := histories.blank(), batch, future, i)
            histories.add(own, history)
            fill_base(forecasts := cells.blank(), results[i], panel.timeline)
            cells.add([cell], forecasts)

    results = described_results(plan, number, watch, summary, *[add_up] * bool(hierarchy.modelled))
    chunks = (chunk for chunk, _ in in_chunks(results))
    plan.work.write(f"base-{number}.results", packed(chunks, bool(plan.job.stock or plan.job.overrides)))
    if hierarchy.modelled:
        histories.write(plan.work, plan.partial_sums("histories")[number])
        cells.write(plan.work, plan.partial_sums("cells")[number])
    return summary


def stored_results(plan: Plan, number: int) -> Iterator[Result]:
    return unpacked(plan.work.need(f"base-{number}.results"))


def sum_histories(plan: Plan, number: int, watch: Watch) -> Facts:
    """Of the panel of groups, as reading would give them."""
    panel, groups = plan.known_panel, plan.for_groups()
    sums = Sums.read(history_type(panel), plan.work, plan.spills, groups.shard(number))
    if (rows := rows_of_groups(sums, panel)) is None:
        return Facts()
    write_spill(groups.work, spill := Spill(f"rows-{number}.arrow"), rows)
    first_stamps = dict(zip(rows.hashes.tolist(), rows.stamps[rows.offsets[:-1]].tolist()))
    return Facts(rows=len(rows.stamps), first_stamps=first_stamps, spills=[spill])


def forecast_groups(plan: Plan, number: int, watch: Watch) -> Summary:
    """`plan` is that of the panel of groups. Only the failures are counted."""
    timeline, hashes, failures = plan.known_panel.timeline, plan.shard(number), dict[str, str]()
    opinions = Sums(opinion_type(plan.origins, timeline.horizon))
    if rows := read_range(plan.work, plan.spills, hashes.start, hashes.stop):
        shares = dict(zip(rows.ids.to_pylist(), np.split(rows.values[-1], rows.offsets[1:-1])))
        for result in shard_results(plan, learned_by(plan), hashes, watch, Summary()):
            fill_opinion(opinion := opinions.blank(), result, shares[result.id], timeline)
            opinions.add([result.id], opinion)
            failures |= {result.id: result.notes[0]} if result.status == "failed" else {}
    opinions.write(plan.work, plan.partial_sums("opinions")[number])
    return Summary(failures=failures)


def reconcile(plan: Plan, number: int, watch: Watch) -> Summary:
    groups, shape, every = plan.for_groups(), (plan.origins, plan.known_panel.horizon), range(HASH_SPACE)
    bases = Sums.read(base_type(*shape), plan.work, plan.partial_sums("cells"), every)
    opinions = Sums.read(opinion_type(*shape), groups.work, groups.partial_sums("opinions"), every)
    found = Corrections.solved(plan.known_hierarchy, bases, opinions)
    plan.folder.write(CORRECTIONS, pack({"cells": np.array(found.cells, str), "changes": found.changes}))
    return Summary()


@lru_cache(maxsize=1)
def _corrections(run: Folder, token: str) -> Corrections:
    """A worker reads them once. The token tells this run from an earlier one in the same folder."""
    arrays = unpack(run.need(CORRECTIONS))
    return Corrections(arrays["cells"].tolist(), arrays["changes"])


def reconciled(plan: Plan, results: Iterable[Result]) -> Iterator[Result]:
    """Changes the `results`, as it yields them; unless there is no hierarchy."""
    if not plan.hierarchy:
        yield from results
        return
    hierarchy, timeline, columns = plan.known_hierarchy, plan.known_panel.timeline, output_columns(plan.job)
    corrections = _corrections(plan.folder, plan.token) if hierarchy.modelled else Corrections([], np.empty(0))
    for chunk, ids in in_chunks(results):
        values = values_for(plan, ids)
        for result, cell in zip(chunk, group_ids(hierarchy.cells, values).to_pylist()):
            yield moved(result, corrections.of(cell) if takes_part(result, timeline) else None, timeline, columns)


def summed(plan: Plan, number: int, results: Iterable[Result]) -> Iterator[Result]:
    """Yields a shard's final `results`. After the last, their sums by group are written."""
    hierarchy, timeline = plan.known_hierarchy, plan.known_panel.timeline
    sums = Sums(aggregate_type(plan.origins, timeline, len(plan.extras)))
    for chunk, ids in in_chunks(results):
        values = values_for(plan, ids)
        for result, groups in zip(chunk, zip(*(group_ids(level, values).to_pylist() for level in hierarchy.levels))):
            fill_aggregate(record := sums.blank(), result, timeline, plan.extras)
            sums.add(groups, record)
            yield result
    sums.write(plan.work, plan.partial_sums("aggregates")[number])


def aggregate(plan: Plan, number: int, watch: Watch) -> Summary:
    timeline, hashes, columns = plan.known_panel.timeline, plan.shard(number), output_columns(plan.job)
    cycles = forecast_settings(plan.job).cycles(timeline.calendar)
    sums = Sums.read(aggregate_type(plan.origins, timeline, len(plan.extras)), plan.work, plan.spills, hashes)
    groups = [aggregate_of(group, record, timeline, cycles, columns) for group, record in sums]
    earlier = [run for run in plan.earlier.tracked if "aggregates" in run.tables]
    tracking = track(earlier, [own.id for own in groups], [(own.start, own.y) for own in groups], hashes, "aggregates")
    values = value_names(plan.job)
    tables = aggregate_tables(groups, tracking, plan.known_hierarchy, timeline, values, plan.run_id, plan.extras)
    write_parts(plan.folder, tables, number)
    return Summary(counts={"groups": len(groups)})
