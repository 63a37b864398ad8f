"""Progress and notices on stderr: a bar on a terminal, else plain or JSON lines."""

import json
import logging
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from batchfc.errors import redact
from batchfc.report.text import printable

_STAGES = {
    "survey": "Looking at the files",
    "read": "Reading",
    "merge": "Bucketing",
    "lists": "Reading the lists",
    "shelve": "Summing the substitutes",
    "shelves": "Joining their sums",
    "stock": "Reading the stock",
    "end": "Looking at the last period",
    "pool": "Learning from the panel",
    "base": "Forecasting the series",
    "sum": "Summing the groups",
    "groups": "Forecasting the groups",
    "reconcile": "Reconciling",
    "weigh": "Sharing out the overrides",
    "fit": "Forecasting",
    "buy": "Settling the suppliers' orders",
    "orders": "Writing the orders",
    "purchases": "Summing the purchase orders",
    "overrides": "Scoring the overrides",
    "aggregate": "Writing the groups",
    "replay": "Replaying the orders",
    "report": "Writing the report",
    "report-groups": "Adding up the report's groups",
    "check": "Checking",
}
QUIET_SECONDS = 10
_OF_AN_OUTCOME = ("run_id", "reasons", "gates", "totals", "report")


def _print_traceback(record: logging.LogRecord) -> None:
    if record.exc_info:
        for line in "".join(traceback.format_exception(*record.exc_info)).splitlines():
            print(printable(redact(line)), file=sys.stderr)


class _Lines(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json, self.said = as_json, ("", 0.0)

    def emit(self, record: logging.LogRecord) -> None:
        fields = {
            key: getattr(record, key)
            for key in ("event", "stage", "done", "total", *_OF_AN_OUTCOME)
            if hasattr(record, key)
        }
        message = redact(record.getMessage())
        if "totals" in fields and not self.as_json:  # the closing summary says it
            return
        if stage := fields.get("stage"):
            finished = fields["done"] == fields["total"] and stage == "fit"
            if stage == self.said[0] and record.created - self.said[1] < QUIET_SECONDS and not finished:
                return
            self.said = stage, record.created
            message = f"{_STAGES[stage]}: {fields['done']} of {fields['total']} tasks"
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        if self.as_json:
            line = json.dumps({"time": stamp, "level": record.levelname.lower(), "message": message, **fields})
        else:
            line = f"{'error:' if record.levelno >= logging.ERROR else stamp} {printable(message)}"
        print(line, file=sys.stderr, flush=True)
        if not self.as_json:
            _print_traceback(record)


class _Bar(logging.Handler):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        super().__init__()
        columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
        self.progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self.task: Any = None

    def emit(self, record: logging.LogRecord) -> None:
        if stage := getattr(record, "stage", None):
            if self.task is None:
                self.progress.start()
                self.task = self.progress.add_task("")
            self.progress.update(
                self.task, description=_STAGES[stage], completed=vars(record)["done"], total=vars(record)["total"]
            )
            return
        if hasattr(record, "totals"):
            return
        failed = record.levelno >= logging.ERROR
        text = printable(redact(f"{'error' if failed else 'note'}: {record.getMessage()}"))
        self.progress.console.print(
            text, markup=False, emoji=False, highlight=False, style="red" if failed else "dim", soft_wrap=True
        )
        _print_traceback(record)

    def close(self) -> None:
        if self.task is not None:
            self.progress.stop()
        super().close()


@contextmanager
def logging_to_stderr(log_format: str, verbose: bool) -> Iterator[None]:
    handler = _Bar() if log_format == "auto" and sys.stderr.isatty() else _Lines(log_format == "json")
    log = logging.getLogger("batchfc")
    log.setLevel(logging.DEBUG if verbose else logging.INFO)
    log.addHandler(handler)
    # Dask logs the tracebacks of faults that a run recovers from, or that it reports in a sentence.
    quiet = logging.Filter("batchfc")
    root = logging.getLogger()
    silencer = logging.NullHandler()
    if not verbose:
        root.addHandler(silencer)
        logging.getLogger("distributed").addFilter(quiet)
        logging.captureWarnings(True)
    try:
        yield
    finally:
        log.removeHandler(handler)
        root.removeHandler(silencer)
        handler.close()
