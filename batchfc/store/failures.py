"""Whether the published run is still the last word, or a later night has gone wrong."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from batchfc.errors import BatchfcError, InputError
from batchfc.folder import Folder
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.job import Job
from batchfc.store.runs import Output, Run, now

FAILED = "failed.json"
"""In the output folder, after a run that failed. One with unusable input leaves nothing else behind."""


def note_failure(out: str | None, options: Mapping[str, Any], as_of: object = None) -> None:
    """Record that a run into the folder `out` has failed, if that has a published run and can be written. A backfill
    does not count."""
    with suppress(OSError, BatchfcError):
        folder = Folder.at(out, dict(options)) if out else None
        if folder and (published := Output(folder).latest()) and not is_backfill(as_of, published):
            folder.write_json(FAILED, {"failed": now()})


def is_backfill(as_of: object, published: Run) -> bool:
    """Whether a run with this --as-of asks for less history than the `published` one has."""
    with suppress(InputError):
        stamp = last_stamp_to_use(Job(as_of=as_of), published.calendar.unit == "integer")
        return bool(stamp < published.calendar.start(np.array([published.last_period]))[0])
    return False


def later_trouble(published: Run) -> str | None:
    """Returns in words what has gone wrong since the run was published, or None. A backfill does not count."""
    output = published.output
    since = output.pointer().get("published", published.manifest["finished"])
    for run in reversed(output.all_finished()):
        backfill = is_backfill(run.manifest["settings"]["as_of"], published)
        if run.manifest["started"] > since and run.manifest["held_back"] and not backfill:
            return f"the later run {run.id} was held back"
    for name, record in output.unfinished().items():
        if record["started"] > since and not (
            output.finished(name) or is_backfill(record["settings"]["as_of"], published)
        ):
            return f"the later run {name} has not finished"
    failure = output.folder.read_json(FAILED)
    return "a later run has failed" if failure and failure["failed"] > since else None
