"""Writing a run's report: the workers' data, and from what they report, the overview."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any

from batchfc.engine.stages import Runner
from batchfc.hierarchy.levels import Hierarchy
from batchfc.job import Job
from batchfc.report.groups import choose_levels
from batchfc.report.overrides import override_sheet
from batchfc.report.page import OVERVIEW, write_page
from batchfc.report.scope import Scope
from batchfc.report.shards import MOST_EMBEDDED, ReportLayout, Written, sums_name, write_groups, write_series
from batchfc.report.source import ShardSource
from batchfc.store.runs import REPORT_DATA, Run

SAMPLE = 2000
"""The series from which the levels, the usual price and the tracked runs are told."""
GROUPS_IN_SHARD = 2500


def sample_of(run: Run) -> list[ShardSource]:
    """The first shards. As they go by hash, they are a random sample."""
    sample = [ShardSource.of(run, 0)]
    while len(sample) < run.shards and sum(len(source.ids) for source in sample) < SAMPLE:
        sample.append(ShardSource.of(run, len(sample)))
    return sample


def write_report(run: Run, workers: Runner, currency: str | None = None) -> str:
    """Write report.html and its data into the run's folder, and return where the page is. A `currency`
    replaces the run's."""
    sample, hierarchy = sample_of(run), Hierarchy.of(Job(hierarchy=run.manifest["settings"]["hierarchy"]))
    scope, counts = Scope.of(run.timeline, sample, run), choose_levels(sample, run.summary.series, hierarchy)
    scope = replace(scope, currency=currency or scope.currency)
    having = {column: [level for level in counts if column in level] for column in scope.columns}
    first_levels = list(dict.fromkeys(min(levels, key=len) for levels in having.values() if levels))
    group_shards = min(math.ceil(sum(counts.values()) / GROUPS_IN_SHARD), run.shards)
    layout = ReportLayout(run, scope, list(counts), first_levels, group_shards)

    run.discard_report_data()
    layout.folder.make()
    series: Written = workers.fold(partial(write_series, layout), "report", run.shards)
    groups: Written = workers.fold(partial(write_groups, layout), "report-groups", group_shards)
    layout.folder.fs.rm([layout.folder.file(sums_name(shard)) for shard in range(run.shards)])
    if "overrides" in run.tables:
        applied, record = override_sheet(run)
        layout.folder.write("overrides.js", applied.as_script(run=run.manifest["finished"], record=record))
    overview: dict[str, Any] = {
        "run": run.manifest["finished"],
        "run_id": run.id,
        "scope": scope.for_page(),
        "events": run.manifest["events"],
        "levels": [[scope.columns.index(column) for column in level] for level in counts],
        "series": {"pages": series.pages, "index_bytes": series.index_bytes},
        "groups": {"pages": groups.pages, "index_bytes": groups.index_bytes},
        "subject": groups.total and groups.total | {"dates": scope.dates()},
        "lists": {key: own._asdict() for key, own in series.lists.items()},
        "overrides": run.summary.counts.get("overrides_in_force", 0) if "overrides" in run.tables else None,
        "embedded": {name: rows for name, rows in groups.levels.items() if len(rows) <= MOST_EMBEDDED},
    }
    (run.folder / REPORT_DATA).write(OVERVIEW, json.dumps(overview, allow_nan=False).encode())
    return write_page(run)
