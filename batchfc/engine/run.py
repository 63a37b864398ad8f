"""A run from start to finish: claim a folder, read, pool, fit, write the manifest, publish."""

import errno
import logging
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np

import batchfc
from batchfc.audit.findings import without_flags
from batchfc.audit.limits import failed_gates
from batchfc.data.calendar import DAY
from batchfc.data.public_holidays import holidays_of
from batchfc.data.stock import Terms
from batchfc.engine.audit import audit
from batchfc.engine.claim import Record, claim
from batchfc.engine.lists import InputFacts
from batchfc.engine.notices import row_notices
from batchfc.engine.plan import END, EVENTS, Earlier, Plan
from batchfc.engine.reading import read_input
from batchfc.engine.snapshot import fleeting_inputs, with_snapshot
from batchfc.engine.stages import Progress, Runner, learn_from_panel, write_tables
from batchfc.errors import BatchfcError, InputError, RunError, UnsteadyInput, redact
from batchfc.folder import Folder
from batchfc.ingest.facts import Facts
from batchfc.ingest.inputs import Input, current_state, find_inputs, state_of
from batchfc.job import LISTS, QUERIES, Job, flag
from batchfc.store.failures import FAILED, is_backfill, note_failure
from batchfc.store.runs import FINGERPRINT, MANIFEST, WORK, Output, Run, now
from batchfc.store.schemas import FORMAT_VERSION, tables_of
from batchfc.store.summary import Summary
from batchfc.store.tracking import last_overridden, runs_to_track

log = logging.getLogger("batchfc")
MOST_EVENTS = 200


@dataclass(frozen=True)
class Outcome:
    run: Run
    unpublished: str | None
    """Why the run did not become `latest`."""

    @property
    def exit_code(self) -> int:
        return 3 if self.unpublished and self.run.manifest["held_back"] else 0


def run_job(
    job: Job, runner: AbstractContextManager[Runner], before_publishing: Callable[[Run, Runner], object] | None = None
) -> Outcome:
    """Run the job, and leave word in its output folder if it fails, so that the old orders are not sent again."""
    try:
        return _run_job(job, runner, before_publishing)
    except BaseException:
        note_failure(job.out, job.storage_options, job.as_of)
        raise


def _run_job(
    job: Job, runner: AbstractContextManager[Runner], before_publishing: Callable[[Run, Runner], object] | None
) -> Outcome:
    if not job.out:
        raise InputError("No output folder was given. Name one with --out.")
    if not job.stock and (
        terms := [
            name
            for name in (*Terms._fields, "stock_columns", "open_orders", "suppliers")
            if getattr(job, name, None) not in (None, ())
        ]
    ):
        raise InputError(f"{flag(terms[0])} is for orders, which need the stock. Name its file with --stock.")
    out, output = job.out.rstrip("/"), Output(Folder.at(job.out, job.storage_options))
    output.check_usable()
    fleeting = fleeting_inputs(job)
    inputs = [] if fleeting else find_inputs(job)
    job = job if all(own.database for own in fleeting) else job.with_changes(resume=False)
    queried = [name for own in fleeting for name in (own.setting, QUERIES[own.setting])]
    record = {
        "started": now(),
        "version": batchfc.__version__,
        "settings": job.result_settings() | {name: job.public_settings()[name] for name in queried},
        "fingerprint": current_state(job, [own.setting for own in fleeting]) if fleeting else state_of(inputs),
        "snapshot": bool(fleeting),
    }
    try:
        with ExitStack() as stack:
            run_id, record = claim(job, output, record, stack)
            try:
                with ExitStack() as cluster:
                    workers = cache(partial(cluster.enter_context, runner))
                    if not (run := output.finished(run_id)):
                        local = with_snapshot(job, fleeting, f"{out}/runs/{run_id}")
                        plan, settings = Plan(local, run_id, output.runs / run_id), job.public_settings()
                        run = _compute(plan, inputs or find_inputs(local), output, record, settings, workers)
                    if before_publishing:
                        before_publishing(run, workers())
            except InputError:  # nothing to resume: the input or the settings have to change
                if not (output.was_published(run_id) or (output.runs / run_id).has(MANIFEST)):
                    output.discard(run_id)
                raise
            held = "; ".join(run.manifest["held_back"])
            outcome = Outcome(run, held if held and not output.was_published(run_id) else output.publish(run))
            with only_warning("remove its scratch"):
                run.folder.remove(WORK)
                if not outcome.unpublished:
                    output.folder.remove(FAILED)
    except OSError as error:
        fix = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        raise RunError(
            redact(f"Cannot write to {output.folder}: {error}. {fix}, then run again with --resume.")
        ) from error
    with only_warning("delete older runs"):
        if job.keep and not outcome.exit_code and (deleted := output.prune(job.keep)):
            log.info("Deleted %d older run(s): %s.", len(deleted), ", ".join(deleted[:5]), extra={"event": "notice"})
    return outcome


@contextmanager
def only_warning(what: str) -> Iterator[None]:
    """The night's work is done, and whatever goes wrong in tidying up must not say otherwise."""
    try:
        yield
    except Exception as error:
        log.warning("%s", redact(f"The run is complete, but could not {what}: {error}."))


def _has_changed(job: Job, record: Record) -> bool:
    try:
        return current_state(job) != record["fingerprint"]
    except InputError:
        return True


def _read_one_state(
    plan: Plan, inputs: list[Input], record: Record, progress: Progress, published: Run | None
) -> tuple[Plan, InputFacts]:
    """As `read_input`, if the files stay as they were listed. An error in one that changed is not the input's fault."""
    changed = UnsteadyInput("The input changed while it was being read. Run again when its writer has finished.")
    try:
        read = read_input(plan, inputs, progress, published)
    except BatchfcError as error:
        raise changed if _has_changed(plan.job, record) else error from error.__cause__
    if _has_changed(plan.job, record):
        raise changed
    return read


def _compute(
    plan: Plan, inputs: list[Input], output: Output, record: Record, settings: Record, start: Callable[[], Runner]
) -> Run:
    """The `settings` are those that the user gave, for the manifest."""
    began, job = time.perf_counter(), plan.job
    workers = start()
    workers.prepare(replace(plan, inputs=tuple(inputs)))
    progress = Progress(workers, timings={"start": round(time.perf_counter() - began, 3)})
    plan = replace(plan, published=output.latest())
    plan, read = _read_one_state(plan, inputs, record, progress, plan.published)
    panel, facts = plan.known_panel, read.rows
    plan, training = learn_from_panel(plan, facts, progress, read.lists.launches)
    published = output.latest()
    comparable = published if published and published.calendar == panel.calendar else None
    earlier = Earlier(
        tracked=tuple(runs_to_track(output, panel.calendar, panel.last, job.track)),
        previous=comparable if comparable and comparable.timeline.horizon == panel.horizon else None,
        last_orders=comparable if comparable and "orders" in comparable.tables else None,
        overridden=last_overridden(output, panel.calendar, panel.last) if job.overrides else None,
    )
    plan = replace(plan, earlier=earlier)
    summary = write_tables(plan, facts, progress).merge(training)
    progress.say(*row_notices(plan, summary))
    with suppress(RunError):
        if _has_changed(job, record):
            progress.say("The input changed after it had been read. This run is of the input as it was before.")
    found = audit(plan, read, summary, published, record["started"])
    progress.say(*found.notices)
    progress.timings["total"] = round(time.perf_counter() - began, 3)
    manifest = _manifest(plan, record, facts, summary, progress) | {"settings": settings}
    end = None if panel.calendar.unit == "integer" else manifest["panel"]["end_stamp"]
    rival = published.summary.series if published and not is_backfill(job.as_of, published) else None
    failed, wape = summary.statuses.get("failed", 0), summary.percent("abs_error", "abs_actual")
    limits = failed_gates(job, summary.series, failed, wape, end, rival)
    manifest["held_back"] = limits + found.holding
    manifest["held_back_in_words"] = [*map(without_flags, limits), *found.in_words]
    plan.folder.write(FINGERPRINT, found.fingerprint.model_dump_json().encode())
    plan.folder.write_json(MANIFEST, manifest)
    return Run(plan.folder, manifest)


def _manifest(plan: Plan, record: Record, facts: Facts, summary: Summary, progress: Progress) -> dict[str, Any]:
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
            "end_stamp": int(calendar.start(np.array([panel.last + 1]))[0]),
        },
        "counts": {"files": len(files), "rows": facts.rows, "series": summary.series, **summary.statuses},
        "tables": tables_of(dict(plan.job)),
        "shards": plan.shards,
        "events": _events(plan),
        "previous_run_id": plan.earlier.previous.id if plan.earlier.previous else None,
        "summary": summary.model_dump(mode="json", exclude={"overrides", "quarantined", "tally"}),
        "timings": progress.timings,
        "notices": progress.notices,
    }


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
