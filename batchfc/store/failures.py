"""Whether the published run is still the last word, or a later night has gone wrong."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from batchfc.errors import BatchfcError
from batchfc.folder import Folder
from batchfc.store.runs import Run, now

FAILED = "failed.json"
"""In the output folder, after a run that failed. One with unusable input leaves nothing else behind."""


def note_failure(out: str | None, options: Mapping[str, Any]) -> None:
    """Record that a run into the folder `out` has failed, if that has a published run and can be written."""
    with suppress(OSError, BatchfcError):
        if out and (folder := Folder.at(out, dict(options))).has("latest.json"):
            folder.write_json(FAILED, {"failed": now()})


def later_trouble(published: Run) -> str | None:
    """Returns in words what has gone wrong since the run was published, or None. A backfill does not count."""
    output = published.output
    since = output.pointer().get("published", published.manifest["finished"])
    for run in reversed(output.all_finished()):
        backfill = run.manifest["settings"]["as_of"] and run.data_end < published.data_end
        if run.manifest["started"] > since and run.manifest["held_back"] and not backfill:
            return f"the later run {run.id} was held back"
    for name, record in output.unfinished().items():
        if record["started"] > since and not output.finished(name):
            return f"the later run {name} has not finished"
    failure = output.folder.read_json(FAILED)
    return "a later run has failed" if failure and failure["failed"] > since else None
