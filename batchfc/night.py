"""A night's run on a cluster, and what follows it: the report, the export, and word of how it went."""

import logging
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

from batchfc.database.writing import export_target, export_to
from batchfc.engine.run import Outcome, only_warning, run_job
from batchfc.engine.stages import Runner
from batchfc.errors import BatchfcError, InputError, redact, sentence_of
from batchfc.folder import Folder
from batchfc.job import Job
from batchfc.job_file import salvaged_path
from batchfc.store.failures import note_failure
from batchfc.store.prometheus import write_textfile
from batchfc.store.runs import REPORT, Output, Run

log = logging.getLogger("batchfc")


def nightly_job(file: str | Path | None, settings: Mapping[str, Any]) -> Job:
    """The job of a run. If it is unusable, that is noted."""
    try:
        return Job.from_file(file, **settings) if file else Job(**settings)
    except InputError as error:
        note_unusable(file, settings, error)
        raise


def note_unusable(file: str | Path | None, settings: Mapping[str, Any], error: InputError) -> None:
    """Tell the Prometheus file, the output folder and the webhook that a run could not begin, for this `error`.
    They are found in the `settings`, or in what can be read of the job `file`."""

    def salvaged(name: str) -> str | None:
        value = settings.get(name) or (salvaged_path(file, name) if file else None)
        return str(value) if isinstance(value, str | Path) else None

    out, given_options = salvaged("out"), settings.get("storage_options")
    options = given_options if isinstance(given_options, Mapping) else {}
    if prometheus := salvaged("prometheus"):
        write_textfile(Job(prometheus=prometheus), error.exit_code, 0.0)
    note_failure(out, options, settings.get("as_of"))
    _refresh_after_failure(out, options)
    _tell(salvaged("webhook"), out, None, str(error))


def _tell(webhook: str | None, out: str | None, outcome: Outcome | None, failure: str | None) -> None:
    """Gives the log and any webhook a run's outcome."""
    from batchfc.report.webhook import message_of, post

    with only_warning("tell of its outcome"):
        message = message_of(out, outcome, failure)
        facts = {name: value for name, value in message.items() if name not in ("text", "state")}
        log.info("%s", message["text"].partition("\n")[0], extra={"event": message["state"]} | facts)
        post(webhook, message)


def _refresh_after_failure(out: str | None, options: Mapping[str, Any]) -> None:
    """The report must not show the old orders as tonight's. The failure itself is what the caller needs to hear of."""
    from batchfc.report.page import refresh_pages

    with suppress(OSError, BatchfcError):
        if out and (folder := Folder.at(out, dict(options))).has(REPORT):
            refresh_pages(Output(folder))


def run_on_cluster(job: Job, workers: Runner | None = None) -> Outcome:
    """On the job's cluster, unless `workers` are at hand."""
    from batchfc.engine.cluster import dask_runner

    began, outcome, code, failure = time.perf_counter(), None, 1, None
    try:
        if job.export_to:
            export_target(job.export_to)
        runner: AbstractContextManager[Runner] = nullcontext(workers) if workers else dask_runner(job)
        outcome = run_job(job, runner, _write_report if job.report else None)
        code = outcome.exit_code
        if job.report or outcome.run.output.folder.has(REPORT):
            refresh_reports(outcome.run.output)
        if job.export_to and not outcome.unpublished:
            _export(job, outcome.run)
    except BaseException as error:
        code, failure = error.exit_code if isinstance(error, BatchfcError) else 1, sentence_of(error)
        raise
    finally:
        if not outcome:
            _refresh_after_failure(job.out, job.storage_options)
        if job.prometheus:
            published = bool(outcome and not outcome.unpublished)
            write_textfile(job, code, time.perf_counter() - began, outcome.run if outcome else None, published)
        _tell(job.webhook, job.out, outcome, failure)
    return outcome


def _export(job: Job, published: Run) -> None:
    try:
        rows = export_to(export_target(job.export_to or ""), published, job.export_prefix)
    except BatchfcError as error:
        raise type(error)(
            f"The run {published.id} is published, but not exported; batchfc export does that. {error}"
        ) from None
    log.info("Wrote %s rows to %s.", f"{rows:,}", redact(job.export_to or ""), extra={"event": "exported"})


def _write_report(finished: Run, workers: Runner) -> None:
    from batchfc.report.overview import write_report

    write_report(finished, workers)


def refresh_reports(output: Output) -> None:
    """Make the reports say which run is published now."""
    from batchfc.report.page import refresh_pages

    with only_warning("bring the report up to date"):
        refresh_pages(output)
