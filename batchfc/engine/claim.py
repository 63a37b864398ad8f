"""Choosing a run's folder: a new one, or with --resume that of the run to finish."""

import datetime as dt
import itertools
import logging
import secrets
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from batchfc.errors import InputError
from batchfc.job import Job
from batchfc.job_errors import flag
from batchfc.store.locks import RUN_LOCK, Busy, holding
from batchfc.store.runs import MANIFEST, STARTED, WORK, Output

log = logging.getLogger("batchfc")

Record = dict[str, Any]
"""When a run began, and on what: `started`, `version`, `settings` the `fingerprint` of its files, and whether
it reads a `snapshot`."""
SNAPSHOT_LASTS = dt.timedelta(hours=12)
"""Nothing shows that a database has changed. So an older run on one is not resumed, as it is of another night."""
_UNKNOWN = "the database may have"
GATES = ("accept", "max_failed", "max_age", "max_series_drop", "max_wape")


def claim(job: Job, output: Output, record: Record, stack: ExitStack) -> tuple[str, Record]:
    """The run's id and its record. The folder is held until `stack` closes."""
    for run_id, resuming in _candidates(job, output, record):
        with ExitStack() as attempt:
            try:
                attempt.enter_context(holding(output.runs / run_id))
            except Busy:
                if job.run_id or resuming:
                    raise
                continue
            earlier = _resumed(job, output, run_id, record) if resuming else None
            if earlier or _begin(output, run_id, record):
                stack.push(attempt.pop_all())
                return run_id, earlier or record
    state = (
        "exists. Choose another --run-id" if output.finished(run_id) else "was begun before. Finish it with --resume"
    )
    raise InputError(f"The run {run_id} in {output.folder} {state}.")


def _candidates(job: Job, output: Output, record: Record) -> Iterator[tuple[str, bool]]:
    """Ids, each with whether its run may be resumed. A run that was published is never made again under its name."""
    if job.run_id:
        yield job.run_id, job.resume
        if job.resume:
            yield from ((f"{job.run_id[:110]}.{number}", True) for number in itertools.count(2))
        return
    unfinished = output.unfinished() if job.resume else {}
    current = output.latest() if unfinished else None
    for name, earlier in list(unfinished.items())[-1:]:
        if (not current or earlier["started"] >= current.manifest["started"]) and not _changed(earlier, record):
            yield name, True
    stamp = dt.datetime.now(dt.UTC).strftime("%Y%m%dT%H%M%SZ")
    yield stamp, False
    while True:
        yield f"{stamp}-{secrets.token_hex(3)}", False


def _resumed(job: Job, output: Output, run_id: str, record: Record) -> Record | None:
    """The record of the run to go on with. If it cannot go on, its folder is cleared, unless it was ever published."""
    folder, finished = output.runs / run_id, output.finished(run_id)
    earlier = finished.manifest | {"version": finished.manifest["versions"]["batchfc"]} if finished else None
    earlier = earlier or output.record(run_id)
    changed = _changed(earlier, record) if earlier else "its record"
    if finished and finished.manifest["held_back"] and not output.was_published(run_id):
        settings = job.public_settings()
        gates = [name for name in GATES if finished.manifest["settings"][name] != settings[name]]
        changed = changed or ", ".join(map(flag, gates))
    if finished and record["snapshot"]:
        changed = changed or _UNKNOWN
    if earlier and not changed:
        _check_settings(run_id, earlier, record)
        log.info("Resuming the run %s.", run_id, extra={"event": "notice"})
        return earlier
    if set(folder.names()) - {RUN_LOCK} and not output.was_published(run_id) and (finished or not folder.has(MANIFEST)):
        log.info("The run %s begins anew, as %s changed.", run_id, changed, extra={"event": "notice"})
        output.discard(run_id)
    return None


def _changed(earlier: Record, record: Record) -> str:
    if earlier["fingerprint"] != record["fingerprint"]:
        return "the input"
    age = dt.datetime.fromisoformat(record["started"]) - dt.datetime.fromisoformat(earlier["started"])
    if record["snapshot"] and age > SNAPSHOT_LASTS:
        return _UNKNOWN
    return "the version of batchfc" if earlier["version"] != record["version"] else ""


def _check_settings(run_id: str, earlier: Record, record: Record) -> None:
    if changed := [flag(name) for name, value in record["settings"].items() if earlier["settings"].get(name) != value]:
        raise InputError(
            f"Cannot resume the run {run_id}: {', '.join(changed)} changed. Start a new run without --resume."
        )


def _begin(output: Output, run_id: str, record: Record) -> bool:
    """Take the folder if it is free. Scratch that an earlier run of that name left behind is not this run's."""
    folder = output.runs / run_id
    if set(folder.names()) - {WORK, RUN_LOCK} or not (work := (folder / WORK).make()).create(STARTED, record):
        return False
    for name in set(work.names()) - {STARTED}:
        work.remove(name)
    return True
