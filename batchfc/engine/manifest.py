"""The manifest: what a finished run says of itself."""

import platform
from dataclasses import asdict
from importlib import metadata
from typing import Any

import numpy as np

import batchfc
from batchfc.audit.findings import Reason
from batchfc.data.calendar import DAY
from batchfc.data.panel import Panel
from batchfc.data.public_holidays import holidays_of
from batchfc.engine.claim import Record
from batchfc.engine.plan import END, EVENTS, Plan
from batchfc.engine.stages import Progress
from batchfc.errors import redact
from batchfc.folder import Folder
from batchfc.ingest.facts import Facts
from batchfc.job import LISTS, Job
from batchfc.store.runs import now
from batchfc.store.schemas import FORMAT_VERSION, tables_of
from batchfc.store.summary import Summary

MOST_EVENTS = 200


def manifest_of(
    plan: Plan, record: Record, facts: Facts, summary: Summary, progress: Progress, reasons: list[Reason]
) -> dict[str, Any]:
    """Returns that of a run, which any `reasons` hold back. It still lacks the settings."""
    panel = plan.known_panel
    files, calendar = [file for source in plan.inputs for file in source.all_files], panel.calendar
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "pyarrow", "dask", "lightgbm")}
    return {
        "format_version": FORMAT_VERSION,
        "run_id": plan.run_id,
        "started": record["started"],
        "finished": now(),
        "versions": {"batchfc": batchfc.__version__, "python": platform.python_version(), **libraries},
        "inputs": [{"path": file.name, "bytes": file.size} for file in files[:1000]],
        "locations": locations_of(plan.job),
        "fingerprint": record["fingerprint"],
        "columns": plan.inputs[0].layout.describe(),
        "panel": {
            "freq": calendar.name,
            "first_ds": calendar.text(panel.first),
            "last_ds": calendar.text(panel.last),
            "horizon": panel.horizon,
            "early_end": plan.work.read_json(END),
            "calendar": asdict(calendar),
            "last_period": panel.last,
            "end_stamp": end_stamp(panel),
        },
        "counts": {"files": len(files), "rows": facts.rows, "series": summary.series, **summary.statuses},
        "tables": tables_of(dict(plan.job)),
        "shards": plan.shards,
        "events": _events(plan),
        "previous_run_id": plan.earlier.previous.id if plan.earlier.previous else None,
        "summary": summary.model_dump(mode="json", exclude={"overrides", "quarantined", "tally"}),
        "timings": progress.timings,
        "notices": progress.notices,
        "held_back": [reason.text for reason in reasons],
        "held_back_by": [reason.gate for reason in reasons],
        "held_back_in_words": [sentence for reason in reasons for sentence in reason.in_words],
    }


def end_stamp(panel: Panel) -> int:
    """Returns the time at which the history ends."""
    return int(panel.calendar.start(np.array([panel.last + 1]))[0])


def _events(plan: Plan) -> list[tuple[str, int, int]]:
    """The latest holidays and events up to the horizon's end: their names, and their first and last periods."""
    timeline, job = plan.known_panel.timeline, plan.job
    found = {tuple(own[:3]) for _, rows in plan.work.read_json(EVENTS) or [] for own in rows}
    found |= {own[:3] for own in holidays_of(job.holidays, timeline.years)} if job.holidays else set()
    spans = [
        (*timeline.calendar.index(np.array([first * DAY, (last + 1) * DAY - 1])).tolist(), name)
        for name, first, last in found
    ]
    begun = sorted(own for own in spans if own[0] <= timeline.last + timeline.horizon)
    return [(name, first, last) for first, last, name in begun[-MOST_EVENTS:]]


def locations_of(job: Job) -> dict[str, Any]:
    """The job's paths, made absolute, so that `explain --run` finds them from any folder."""

    def absolute(path: str | None) -> str | None:
        return path and redact(path if "://" in path else Folder.at(path).path)

    others = {name: absolute(getattr(job, name)) for name in ("future", *LISTS, "out")}
    return {"input": list(map(absolute, job.input)), **others}
