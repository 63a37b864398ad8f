"""A run from start to finish: claim a folder, read, pool, fit, write the manifest, publish."""

import datetime as dt
import errno
import logging
import platform
import secrets
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from typing import Any

import numpy as np

import batchfc
from batchfc.engine.plan import Plan
from batchfc.engine.stages import Progress, Runner, learn_from_panel, read_input, row_notices
from batchfc.errors import InputError, RunError, redact
from batchfc.folder import Folder
from batchfc.ingest.facts import Facts
from batchfc.ingest.inputs import Input, find_inputs
from batchfc.ingest.sources import fingerprint
from batchfc.job import Job, flag
from batchfc.store.gates import failed_gates
from batchfc.store.runs import MANIFEST, STARTED, WORK, Output, Run, now
from batchfc.store.schemas import FORMAT_VERSION, TABLES
from batchfc.store.summary import Summary
from batchfc.store.tracking import runs_to_track

log = logging.getLogger("batchfc")


@dataclass(frozen=True)
class Outcome:
    run: Run
    unpublished: str | None
    """Why the run did not become `latest`."""

    @property
    def exit_code(self) -> int:
        return 3 if self.run.manifest["held_back"] else 0


def run_job(
    job: Job, runner: AbstractContextManager[Runner], before_publishing: Callable[[Run], object] | None = None
) -> Outcome:
    if not job.out:
        raise InputError("No output folder was given. Name one with --out.")
    inputs, output = find_inputs(job), Output(Folder.at(job.out, job.storage_options))
    record = {
        "started": now(),
        "version": batchfc.__version__,
        "settings": job.result_settings(),
        "fingerprint": fingerprint([file for source in inputs for file in source.all_files]),
    }
    try:
        with ExitStack() as stack:
            run_id, record = _claim(job, output, record, stack)
            run = output.finished(run_id)
            if run is None:
                plan = Plan(job, run_id, output.runs / run_id)
                try:
                    run = _compute(plan, inputs, output, record, runner)
                except InputError:  # nothing to resume: the input or the settings have to change
                    output.discard(run_id)
                    raise
            if before_publishing:
                before_publishing(run)
            held = run.manifest["held_back"]
            outcome = Outcome(run, "; ".join(held) if held else output.publish(run))
            run.folder.remove(WORK)
        if job.keep and not held and (deleted := output.prune(job.keep)):
            log.info("Deleted %d older run(s): %s.", len(deleted), ", ".join(deleted[:5]), extra={"event": "notice"})
    except OSError as error:
        fix = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        raise RunError(
            redact(f"Cannot write to {output.folder}: {error}. {fix}, then run again with --resume.")
        ) from error
    return outcome


def _claim(job: Job, output: Output, record: dict[str, Any], stack: ExitStack) -> tuple[str, dict[str, Any]]:
    """The run's id and its record: a new one, or with --resume that of the run to finish."""
    stamp = dt.datetime.now(dt.UTC).strftime("%Y%m%dT%H%M%SZ")
    unfinished = output.unfinished() if job.resume else {}
    current = output.latest() if unfinished else None
    wanted = [name for name, own in unfinished.items() if not current or own["started"] >= current.manifest["started"]]
    run_id = job.run_id or next(reversed(wanted), stamp)
    if output.folder.is_local and output.folder.fs.isfile(output.folder.path):
        raise InputError(f"--out {output.folder} is a file. Name a folder.")
    while True:
        folder = output.runs / run_id
        finished = output.finished(run_id)
        if job.resume and (earlier := unfinished.get(run_id) or (job.run_id and finished and finished.manifest)):
            _check_unchanged(run_id, earlier, record)
            stack.enter_context(output.holding(run_id))
            log.info("Resuming the run %s.", run_id, extra={"event": "notice"})
            return run_id, earlier
        if not set(folder.names()) - {WORK, ".lock"} and (folder / WORK).make().create(STARTED, record):
            stack.enter_context(output.holding(run_id))
            return run_id, record
        if job.run_id:
            state = "exists. Choose another --run-id" if finished else "was begun before. Finish it with --resume"
            raise InputError(f"The run {run_id} in {output.folder} {state}.")
        run_id = f"{stamp}-{secrets.token_hex(3)}"


def _check_unchanged(run_id: str, earlier: dict[str, Any], record: dict[str, Any]) -> None:
    changed = [flag(name) for name, value in record["settings"].items() if earlier["settings"].get(name) != value]
    changed += ["the input"] * (earlier["fingerprint"] != record["fingerprint"])
    changed += ["the version of batchfc"] * (earlier.get("version", record["version"]) != record["version"])
    if changed:
        raise InputError(
            f"Cannot resume the run {run_id}: {', '.join(changed)} changed. Start a new run without --resume."
        )


def _compute(
    plan: Plan, inputs: list[Input], output: Output, record: dict[str, Any], runner: AbstractContextManager[Runner]
) -> Run:
    began, job = time.perf_counter(), plan.job
    with runner as workers:
        workers.prepare(replace(plan, inputs=tuple(inputs)))
        progress = Progress(workers, timings={"start": round(time.perf_counter() - began, 3)})
        plan, facts = read_input(plan, inputs, progress)
        panel = plan.known_panel
        plan, training = learn_from_panel(plan, facts, progress)
        published = output.latest()
        if published and not job.as_of and published.calendar == panel.calendar and published.last_period > panel.last:
            progress.say(f"The input ends earlier than that of the published run {published.id}.")
        comparable = published and (published.calendar, published.manifest["panel"]["horizon"]) == (
            panel.calendar,
            panel.horizon,
        )
        tracked = runs_to_track(output, panel.calendar, panel.last, job.track)
        plan = replace(plan, tracked=tuple(tracked), previous=published if comparable else None)
        for table in TABLES:
            (plan.folder / table).make()
        summary: Summary = progress.run(plan, "fit", plan.shards).merge(training)
    progress.say(*row_notices(plan, summary))
    progress.timings["total"] = round(time.perf_counter() - began, 3)
    manifest = _manifest(plan, record, facts, summary, progress)
    end = None if panel.calendar.unit == "integer" else manifest["panel"]["end_stamp"]
    manifest["held_back"] = failed_gates(job, summary, end, published)
    plan.folder.write_json(MANIFEST, manifest)
    return Run(plan.folder, manifest)


def _manifest(plan: Plan, record: dict[str, Any], facts: Facts, summary: Summary, progress: Progress) -> dict[str, Any]:
    panel = plan.known_panel
    files, calendar = [file for source in plan.inputs for file in source.all_files], panel.calendar
    libraries = {name: metadata.version(name) for name in ("numpy", "numba", "pyarrow", "dask", "lightgbm")}
    return {
        "format_version": FORMAT_VERSION,
        "run_id": plan.run_id,
        "started": record["started"],
        "finished": now(),
        "versions": {"batchfc": batchfc.__version__, "python": platform.python_version(), **libraries},
        "settings": plan.job.public_settings(),
        "inputs": [{"path": file.name, "bytes": file.size} for file in files[:1000]],
        "locations": _locations(plan.job),
        "fingerprint": record["fingerprint"],
        "columns": plan.inputs[0].layout.describe(),
        "panel": {
            "freq": calendar.name,
            "first_ds": calendar.text(panel.first),
            "last_ds": calendar.text(panel.last),
            "horizon": panel.horizon,
            "calendar": asdict(calendar),
            "last_period": panel.last,
            "end_stamp": int(calendar.start(np.array([panel.last + 1]))[0]),
        },
        "counts": {"files": len(files), "rows": facts.rows, "series": summary.series, **summary.statuses},
        "shards": plan.shards,
        "previous_run_id": plan.previous.id if plan.previous else None,
        "summary": summary.model_dump(mode="json", exclude={"quarantined"}),
        "timings": progress.timings,
        "notices": progress.notices,
    }


def _locations(job: Job) -> dict[str, Any]:
    """The job's paths, made absolute, so that `explain --run` finds them from any folder."""

    def absolute(path: str | None) -> str | None:
        return path and redact(path if "://" in path else Folder.at(path).path)

    others = {name: absolute(getattr(job, name)) for name in ("future", "attributes", "events", "out")}
    return {"input": list(map(absolute, job.input)), **others}
