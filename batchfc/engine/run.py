"""A run from start to finish: claim a folder, read, pool, fit, write the manifest, publish."""

import errno
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import batchfc
from batchfc.audit.findings import Reason
from batchfc.audit.limits import failed_gates
from batchfc.data.stock import Terms
from batchfc.engine.audit import audit
from batchfc.engine.claim import Record, claim
from batchfc.engine.lists import InputFacts
from batchfc.engine.manifest import end_stamp, manifest_of
from batchfc.engine.notices import row_notices
from batchfc.engine.plan import Earlier, Plan
from batchfc.engine.reading import read_input
from batchfc.engine.snapshot import Fleeting, fleeting_inputs, with_snapshot
from batchfc.engine.stages import Progress, Runner, learn_from_panel, write_tables
from batchfc.errors import BatchfcError, InputError, RunError, UnsteadyInput, redact
from batchfc.folder import Folder
from batchfc.ingest.inputs import Input, current_state, find_inputs
from batchfc.job import QUERIES, Job
from batchfc.job_errors import flag
from batchfc.store.failures import FAILED, is_backfill, note_failure
from batchfc.store.runs import FINGERPRINT, MANIFEST, WORK, Output, Run, now
from batchfc.store.summary import Summary
from batchfc.store.tracking import last_overridden, runs_to_track

log = logging.getLogger("batchfc")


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
    output = _output_of(job)
    fleeting = fleeting_inputs(job)
    record = _record_of(job, fleeting)  # first, so that a file which lands later is seen as a change
    inputs = [] if fleeting else find_inputs(job)
    job = job if all(own.database for own in fleeting) else job.with_changes(resume=False)
    try:
        with ExitStack() as stack:
            run_id, record = claim(job, output, record, stack)
            try:
                with ExitStack() as cluster:
                    workers = cache(partial(cluster.enter_context, runner))
                    if not (run := output.finished(run_id)):
                        local = with_snapshot(job, fleeting, f"{str(job.out).rstrip('/')}/runs/{run_id}")
                        plan = Plan(local, run_id, output.runs / run_id)
                        manifest = _compute(plan, inputs or find_inputs(local), output, record, workers)
                        run = Run(plan.folder, manifest | {"settings": job.public_settings()})
                        plan.folder.write_json(MANIFEST, run.manifest)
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


def _output_of(job: Job) -> Output:
    """Returns its output folder. Raises `InputError` if the job cannot make a run."""
    if not job.out:
        raise InputError("No output folder was given. Name one with --out.")
    for name in (*Terms._fields, "stock_columns", "open_orders", "suppliers"):
        if not job.stock and getattr(job, name, None) not in (None, ()):
            raise InputError(f"{flag(name)} is for orders, which need the stock. Name its file with --stock.")
    output = Output(Folder.at(job.out, job.storage_options))
    output.check_usable()
    return output


def _record_of(job: Job, fleeting: list[Fleeting]) -> Record:
    """Returns what must be the same for a run to be resumed. Its `fleeting` inputs count by their names and queries."""
    queried = [name for own in fleeting for name in (own.setting, QUERIES[own.setting])]
    return {
        "started": now(),
        "version": batchfc.__version__,
        "settings": job.result_settings() | {name: job.public_settings()[name] for name in queried},
        "fingerprint": current_state(job, [own.setting for own in fleeting]),
        "snapshot": bool(fleeting),
    }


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


def _compute(plan: Plan, inputs: list[Input], output: Output, record: Record, start: Callable[[], Runner]) -> Record:
    """Writes the run's tables, and returns its `manifest_of`."""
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
    plan.folder.write(FINGERPRINT, found.fingerprint.model_dump_json().encode())
    return manifest_of(plan, record, facts, summary, progress, _beyond_limits(plan, summary, published) + found.holding)


def _beyond_limits(plan: Plan, summary: Summary, published: Run | None) -> list[Reason]:
    job, panel = plan.job, plan.known_panel
    end = None if panel.calendar.unit == "integer" else end_stamp(panel)
    before = published.summary.series if published and not is_backfill(job.as_of, published) else None
    failed, wape = summary.statuses.get("failed", 0), summary.percent("abs_error", "abs_actual")
    return failed_gates(job, summary.series, failed, wape, end, before)
