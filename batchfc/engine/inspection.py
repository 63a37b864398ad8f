"""`check` and `explain`: the run's own stages, in this process and a scratch folder."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import batchfc
from batchfc.data.calendar import stamp_text
from batchfc.data.census import shard_of
from batchfc.data.overrides import Override
from batchfc.data.panel import Timeline
from batchfc.engine.audit import audit
from batchfc.engine.basis import read_basis
from batchfc.engine.lists import InputFacts, new_ids, overrides_for
from batchfc.engine.manifest import locations_of
from batchfc.engine.notices import row_notices
from batchfc.engine.plan import Plan
from batchfc.engine.reading import keep_end, read_input
from batchfc.engine.snapshot import fleeting_inputs
from batchfc.engine.stages import (
    InProcess,
    Progress,
    learn_from_panel,
    make_table_folders,
    needs_panel_sums,
    with_panel_sums,
    write_tables,
)
from batchfc.engine.watch import Watch
from batchfc.errors import InputError, suggestion
from batchfc.folder import Folder
from batchfc.hierarchy.levels import group_ids
from batchfc.ingest.cells import in_one_form
from batchfc.ingest.inputs import current_state, find_inputs
from batchfc.ingest.readers import open_reader
from batchfc.ingest.rows import Converter
from batchfc.ingest.sources import SNAPSHOT
from batchfc.job import RESULT_GROUPS, Job, group_of
from batchfc.store.runs import CORRECTIONS, POOL, Output, Run, now
from batchfc.store.schemas import part_name
from batchfc.store.summary import Summary

if TYPE_CHECKING:
    from batchfc.forecasting.results import Result


@dataclass(frozen=True)
class Checked:
    plan: Plan
    rows: int
    summary: Summary
    sample: list[tuple[int, str, str, float]]
    holding: list[str]
    suspect: list[str]
    """What would hold a run back, and what would only be said."""


@dataclass(frozen=True)
class Explained:
    result: "Result"
    timeline: Timeline
    tables: dict[str, pa.Table]
    summary: Summary
    groups: list[str]
    """Those with whose forecasts it was reconciled."""


@contextmanager
def _read(
    job: Job, published: Run | None = None, like: Run | None = None
) -> Iterator[tuple[Plan, InputFacts, Progress]]:
    """The history ends where that of the run `like` did, or else as it would after the `published` run."""
    inputs = find_inputs(job)
    with tempfile.TemporaryDirectory(prefix="batchfc-") as scratch:
        plan, progress = Plan(job, "explain", Folder.at(scratch), published=published or like), Progress(InProcess())
        plan.work.make()
        if like:
            keep_end(plan, like.manifest["panel"]["early_end"])
        yield *read_input(plan, inputs, progress, published), progress


def check_input(job: Job) -> Checked:
    published = Output(Folder.at(job.out, job.storage_options)).latest() if job.out else None
    with _read(job, published) as (plan, facts, progress):
        summary: Summary = progress.run(plan, "check", plan.shards)
        progress.say(*row_notices(plan, summary))
        found = audit(plan, facts, summary, published, now())
    sales, counted = plan.inputs[0], plan.known_panel.calendar.unit == "integer"
    converter = Converter(open_reader(sales.files[sales.first], job), sales.layout, sales.known, sales.reading, job)
    sample = (
        (
            int(rows.numbers[i]),
            rows.ids[rows.series[i]].as_py(),
            stamp_text(int(rows.stamps[i]), counted),
            rows.values[0, i],
        )
        for rows in converter.rows()
        for i in np.argsort(rows.numbers, kind="stable")[:5]
    )
    holding = [reason.text for reason in found.holding]
    return Checked(plan, facts.rows.rows, summary, list(islice(sample, 5)), holding, found.notices)


def job_of_run(run: Run, given: Job) -> Job:
    """The settings of `run`, under those that the user gave. Rows that arrived since are left out."""
    stored = {name: value for name, value in run.manifest["settings"].items() if group_of(name) in RESULT_GROUPS}
    stored |= {name: _moved_with(run, own) for name, own in run.manifest["locations"].items()}
    job = Job(**stored | given.model_dump(exclude_unset=True))
    if (version := run.manifest["versions"]["batchfc"]) != batchfc.__version__:
        Progress(InProcess()).say(
            f"The run {run.id} was made by batchfc {version}. This is what {batchfc.__version__} makes of its input, "
            "so the numbers may differ from the run's."
        )
    if current_state(job, [own.setting for own in fleeting_inputs(job)]) == run.manifest["fingerprint"]:
        return job
    Progress(InProcess()).say(
        f"The input has changed since the run {run.id}. Rows after its last date are left out; "
        "if earlier rows were revised, the numbers will differ from the run's."
    )
    return job.with_changes(as_of=job.as_of or stamp_text(run.data_end - 1, run.calendar.unit == "integer"))


def _moved_with(run: Run, location: Any) -> Any:
    """Returns a stored location, or several. One in the run's snapshot is where its folder is now."""
    if isinstance(location, list):
        return [_moved_with(run, own) for own in location]
    _, is_copy, name = (location or "").partition(f"/{run.id}/{SNAPSHOT}/")
    return str(run.folder / SNAPSHOT / name) if is_copy else location


def explain_series(job: Job, series_id: str | None, run: Run | None = None) -> Explained:
    with _read(job, like=run) as (plan, facts, progress):
        from batchfc.engine.planner import final
        from batchfc.engine.shard import hashes_of, learned_by, shard_results, shard_tables
        from batchfc.ingest.spill import read_range
        from batchfc.learning.snapshots import Learned, unpack
        from batchfc.store.model_tables import ModelTables

        def some_ids(shards: int) -> list[str]:
            sales = plan.sales_spills
            buckets = (read_range(plan.work, sales, plan.shard(n).start, plan.shard(n).stop) for n in range(shards))
            return sorted(name for bucket in buckets if bucket for name in bucket.ids.to_pylist())

        if series_id is None:
            if len(ids := some_ids(1)) != 1 or facts.rows.series > 1:
                raise InputError(f"The input has many series, such as {', '.join(ids[:3])}. Choose one with --series.")
            series_id = ids[0]
        series_id = in_one_form(series_id)
        hashes = hashes_of(series_id)
        sold = read_range(plan.work, plan.sales_spills, hashes.start, hashes.stop)
        if sold is None and not len(new_ids(plan, hashes)):
            ids = some_ids(min(plan.shards, 30))
            raise InputError(f"There is no series '{series_id}'.{suggestion(series_id, ids)} Ids look like '{ids[0]}'.")
        kept = run.folder if run and _same_basis(run, plan) else None
        stored = kept and kept.read(POOL)
        plan = plan if stored else learn_from_panel(plan, facts.rows, progress, facts.lists.launches)[0]
        learned, counted = Learned(unpack(stored)) if stored else learned_by(plan), Summary()
        results = list(shard_results(plan, learned, hashes, Watch(plan.work, "", None, {}), counted))
        if not results:
            raise InputError(f"The series '{series_id}' has no rows up to {job.as_of}.")
        if kept and run:
            plan = replace(plan, ratios=read_basis(run).ratios)
            if plan.hierarchy and plan.hierarchy.modelled:
                plan.folder.write(CORRECTIONS, kept.need(CORRECTIONS))
        elif needs_panel_sums(plan):
            progress.say("This needs every series' forecast, so it is a whole run. --run would reuse one.")
            make_table_folders(plan)
            plan = with_panel_sums(plan, facts.rows, progress)[0]
        results = list(final(plan, results))
        tables, summary = shard_tables(plan, results, hashes)
        tables |= _orders(plan, results, facts, progress, run if kept else None) if job.stock else {}
        models = ModelTables(plan.known_panel.calendar, plan.run_id)
        models.add(results[0])
        tables, summary = tables | models.finish(), summary.merge(counted)
        return Explained(results[0], plan.known_panel.timeline, tables, summary, _groups(plan, series_id))


def _orders(
    plan: Plan, results: list["Result"], facts: InputFacts, progress: Progress, run: Run | None
) -> dict[str, pa.Table]:
    """Returns one series' rows of the buyer's tables. If its supplier's terms couple it with other lines, they are
    those of the `run`, or else of a whole one."""
    from batchfc.engine.ordering import with_orders
    from batchfc.engine.shard import hashes_of
    from batchfc.store.order_table import OrderLine, order_tables

    list(with_orders(plan, results, lines := list[OrderLine]()))
    tables = order_tables(lines, plan.inputs[0].layout.keys, plan.known_panel, plan.run_id)
    if not lines or lines[0].line.offer is None:
        return tables
    if not run:
        progress.say("Its order depends on its supplier's other lines, so this is a whole run. --run would reuse one.")
        write_tables(plan, facts.rows, progress)
    folder, shards = (run.folder, run.shards) if run else (plan.folder, plan.shards)
    part = part_name(shard_of(hashes_of(results[0].id).start, shards))
    stored = {name: pq.read_table(pa.BufferReader(folder.need(f"{name}/{part}"))) for name in tables}
    return {name: table.filter(pc.equal(table["unique_id"], results[0].id)) for name, table in stored.items()}


def _groups(plan: Plan, series_id: str) -> list[str]:
    """Those of a series' groups that were forecast."""
    from batchfc.engine.hierarchy import values_for

    levels = plan.hierarchy.modelled if plan.hierarchy else ()
    return [group_ids(level, values_for(plan, [series_id]))[0].as_py() for level in levels]


def _rules(overrides: list[Override]) -> set[tuple[str, float]]:
    return {(row.key, row.stop) for row in overrides}


def _same_basis(run: Run, plan: Plan) -> bool:
    """Whether what `run` learned from the panel is what `plan` would."""
    if run.manifest["versions"]["batchfc"] != batchfc.__version__:
        return False
    panel = plan.known_panel
    if plan.job.overrides and _rules(read_basis(run).overrides) != _rules(overrides_for(plan).all):
        return False
    settings, stored = plan.job.result_settings(), run.manifest["settings"].copy()
    stored |= {name: _moved_with(run, own) for name, own in run.manifest["locations"].items()}
    given = settings | locations_of(plan.job)
    same = all(stored[name] == given[name] for name in settings if name != "as_of")
    return same and (run.manifest["panel"]["first_ds"], run.last_period) == (
        panel.calendar.text(panel.first),
        panel.last,
    )
