"""The Python interface."""

import io
import logging
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.database.writing import export_target, export_to
from batchfc.engine.run import Outcome, only_warning, run_job
from batchfc.engine.stages import InProcess, Runner
from batchfc.errors import BatchfcError, InputError, redact, sentence_of
from batchfc.folder import Folder
from batchfc.job import LISTS, QUERIES, Job
from batchfc.job_file import salvaged_path
from batchfc.store.failures import note_failure
from batchfc.store.prometheus import report_unusable, write_textfile
from batchfc.store.runs import REPORT, Output, Run, open_run

if TYPE_CHECKING:
    import pandas as pd

    from batchfc.report.notebook import Plot


@dataclass(frozen=True)
class RunResult:
    run_id: str
    path: str
    """The run's own folder."""
    published: bool
    held_back: tuple[str, ...]
    """The quality gates that it failed."""
    manifest: dict[str, Any]

    def plot(self, id: object = None, /, storage_options: dict[str, Any] | None = None, **group: object) -> "Plot":
        """The report's page of a series, of a group such as `store="Leeds"`, or else of the total."""
        from batchfc.report.notebook import plot

        return plot(open_run(self.path, storage_options), id, group)

    def _repr_html_(self) -> str:
        from batchfc.report.notebook import summary_html

        state = "published" if self.published else f"not published. {' '.join(self.held_back)}"
        return summary_html(
            self.manifest, {"Run": f"{self.run_id}, {state}", "Output": self.path}, self.manifest["notices"]
        )


class Frames(dict[str, "pd.DataFrame"]):
    """Tables by name, also as attributes; and `notices`."""

    notices: list[str]

    def __getattr__(self, name: str) -> "pd.DataFrame":
        if name not in self:
            raise AttributeError(name)
        return self[name]


class Tables(Frames):
    """The output tables of a run, and its notices."""

    _run: Run

    def plot(self, id: object = None, /, **group: object) -> "Plot":
        """The report's page of a series, of a group such as `store="Leeds"`, or else of the total."""
        from batchfc.report.notebook import plot

        return plot(self._run, id, group)

    def _repr_html_(self) -> str:
        from batchfc.report.notebook import summary_html

        return summary_html(self._run.manifest, {"Tables": ", ".join(self)}, self.notices)


def run(job: "Job | Mapping[str, Any] | str | Path | Any | None" = None, **settings: Any) -> RunResult:
    """Run a job, given as a `Job`, a mapping or a TOML file, on a Dask cluster. `settings` override it, and
    the sales and any other file may be frames among those.

    Raises `InputError` or `RunError`. A run that a quality gate holds back returns normally.
    """
    given = job.model_dump(exclude_defaults=True) if isinstance(job, Job) else job if isinstance(job, Mapping) else {}
    file = job if isinstance(job, str | Path) else None
    settings = {**given, **settings} | ({"input": job} if _is_frame(job) else {})
    with _stored({name: own for name, own in settings.items() if name in QUERIES and _is_frame(own)}) as (paths, _):
        outcome = run_on_cluster(nightly_job(file, settings | paths))
    manifest = outcome.run.manifest
    return RunResult(
        outcome.run.id, str(outcome.run.folder), not outcome.unpublished, tuple(manifest["held_back"]), manifest
    )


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
    report_unusable(file, settings)
    out, options = (
        settings.get("out") or (salvaged_path(file, "out") if file else None),
        settings.get("storage_options"),
    )
    note_failure(str(out) if out else None, options if isinstance(options, Mapping) else {}, settings.get("as_of"))
    _refresh_after_failure(str(out) if out else None, options if isinstance(options, Mapping) else {})
    webhook = settings.get("webhook") or (salvaged_path(file, "webhook") if file else None)
    _tell(str(webhook) if webhook else None, str(out) if out else None, None, str(error))


def _tell(webhook: str | None, out: str | None, outcome: Outcome | None, failure: str | None) -> None:
    """Gives the log and any webhook a run's outcome."""
    from batchfc.report.webhook import message_of, post

    with only_warning("tell of its outcome"):
        message = message_of(out, outcome, failure)
        facts = {name: value for name, value in message.items() if name not in ("text", "state")}
        logging.getLogger("batchfc").info(
            "%s", message["text"].partition("\n")[0], extra={"event": message["state"]} | facts
        )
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
    logging.getLogger("batchfc").info(
        "Wrote %s rows to %s.", f"{rows:,}", redact(job.export_to or ""), extra={"event": "exported"}
    )


def _write_report(finished: Run, workers: Runner) -> None:
    from batchfc.report.overview import write_report

    write_report(finished, workers)


def refresh_reports(output: Output) -> None:
    """Make the reports say which run is published now."""
    from batchfc.report.page import refresh_pages

    with only_warning("bring the report up to date"):
        refresh_pages(output)


def forecast(frame: "pd.DataFrame | Any", future: "pd.DataFrame | Any | None" = None, **settings: Any) -> Tables:
    """Forecast a data frame in this process, with the settings of a run, and return the run's tables.

    A frame is of pandas, pyarrow or polars; the tables are of pandas. Any other file may be a frame too.
    """
    frames = {"input": frame} | ({} if future is None else {"future": future})
    frames |= {name: settings[name] for name in LISTS if not isinstance(settings.get(name), str | Path | None)}
    with _stored(frames) as (paths, scratch):
        job = Job(**settings | paths | {"out": f"memory://{scratch.file('out')}"})
        finished = run_job(job, nullcontext(InProcess())).run
        tables = Tables({name: _frame(finished.table(name)) for name in finished.tables})
        said = [*finished.manifest["notices"], *(f"Suspect: {reason}." for reason in finished.manifest["held_back"])]
        tables.notices = [_without_paths(notice, scratch) for notice in said]
        tables._run = finished.in_memory()
        return tables


def _is_frame(value: Any) -> bool:
    return type(value).__name__ in ("DataFrame", "LazyFrame") or hasattr(value, "__arrow_c_stream__")


@contextmanager
def _stored(frames: Mapping[str, Any]) -> Iterator[tuple[dict[str, str], Folder]]:
    """Gives the `frames` as files in memory, by their settings, and the folder of those. Errors name no such file."""
    scratch = Folder.at(f"memory://batchfc-{uuid.uuid4().hex}")
    try:
        yield (
            {name: _store(own, scratch, "frame" if name == "input" else name) for name, own in frames.items()},
            scratch,
        )
    except InputError as error:
        raise type(error)(_without_paths(str(error), scratch)) from error.__cause__
    finally:
        scratch.remove("")


def what_if(out: str | Path, future: "pd.DataFrame | str | Path | Any", **settings: Any) -> Frames:
    """Returns the published run of the folder `out` under a changed plan, beside what was published.

    `future` is a frame or a file that holds only what changes. The `settings` may name a `run_id`, or say how the file
    is read. Nothing is fitted or published.
    """
    from batchfc.engine.what_if import what_if as under_changes

    job, scratch = Job(**settings), Folder.at(f"memory://batchfc-{uuid.uuid4().hex}")
    try:
        path = str(future) if isinstance(future, str | Path) else _store(future, scratch, "future")
        found = under_changes(open_run(str(out), job.storage_options, job.run_id), path, job)
    except InputError as error:
        raise InputError(_without_paths(str(error), scratch)) from None
    finally:
        scratch.remove("")
    frames = Frames({name: _frame(table) for name, table in found.tables.items()})
    frames.notices = [_without_paths(notice, scratch) for notice in found.notices]
    return frames


def _without_paths(message: str, scratch: Folder) -> str:
    return message.replace("memory://", "").replace(f"{scratch.path}/", "the ")


def fit(values: "Sequence[float] | pd.Series | Any", **settings: Any) -> Tables:
    """Forecast one series: values in order of time, or a pandas Series with dates as its index."""
    import numpy as np
    import pandas as pd

    try:
        y = pd.Series(values).astype("float64")
    except (TypeError, ValueError) as error:
        raise InputError(f"fit takes one series of numbers; for a table, use forecast. ({error})") from None
    dated = not pd.api.types.is_numeric_dtype(y.index)
    frame = pd.DataFrame({"ds": y.index if dated else np.arange(1, len(y) + 1), "y": y.to_numpy()})
    return forecast(frame, **({} if dated else {"date_format": "integer"}) | settings)


def read_table(
    out: str | Path, table: str = "forecasts", run_id: str | None = None, storage_options: dict[str, Any] | None = None
) -> "pd.DataFrame":
    """A table of the published run, found through `latest.json`, so that it works on object stores too."""
    return _frame(open_run(str(out), storage_options, run_id).table(table))


def _frame(table: pa.Table) -> "pd.DataFrame":
    return table.sort_by("unique_id").to_pandas()


def _store(frame: Any, scratch: Folder, name: str) -> str:
    buffer = io.BytesIO()
    pq.write_table(_as_arrow(frame, name), buffer)
    scratch.write(name, buffer.getvalue())
    return f"memory://{scratch.file(name)}"


def _as_arrow(frame: Any, name: str) -> pa.Table:
    import pandas as pd

    if isinstance(frame, pd.DataFrame):
        return _from_pandas(frame)
    frame = frame.collect() if type(frame).__name__ == "LazyFrame" else frame
    if hasattr(frame, "to_arrow"):  # polars' stream has string views, which older pyarrow cannot write
        frame = frame.to_arrow()
    if not hasattr(frame, "__arrow_c_stream__") or isinstance(frame, pd.Series | pa.ChunkedArray):
        raise InputError(
            f"The {name} must be a pandas DataFrame, or a table of pyarrow or polars, not {type(frame).__name__}."
        )
    return pa.table(frame)


def _from_pandas(frame: "pd.DataFrame") -> pa.Table:
    import pandas as pd

    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(drop=any(level in frame.columns for level in frame.index.names))
    columns = []
    for _, column in frame.items():
        column = column.dt.to_timestamp() if isinstance(column.dtype, pd.PeriodDtype) else column
        array = None
        with suppress(pa.ArrowException):
            array = pa.array(column)
        columns.append(pa.array(column.astype("string")) if array is None else array)
    return pa.Table.from_arrays(columns, list(map(str, frame.columns)))
