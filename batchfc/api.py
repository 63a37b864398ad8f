"""The Python interface."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from batchfc.engine.run import run_job
from batchfc.engine.stages import InProcess
from batchfc.errors import InputError
from batchfc.frames import as_files, as_frame, is_frame, without_paths
from batchfc.job import LISTS, QUERIES, Job
from batchfc.night import nightly_job, run_on_cluster
from batchfc.store.runs import Run, open_run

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
    settings = {**given, **settings} | ({"input": job} if is_frame(job) else {})
    with as_files({name: own for name, own in settings.items() if name in QUERIES and is_frame(own)}) as (paths, _):
        outcome = run_on_cluster(nightly_job(file, settings | paths))
    manifest = outcome.run.manifest
    return RunResult(
        outcome.run.id, str(outcome.run.folder), not outcome.unpublished, tuple(manifest["held_back"]), manifest
    )


def forecast(frame: "pd.DataFrame | Any", future: "pd.DataFrame | Any | None" = None, **settings: Any) -> Tables:
    """Forecast a data frame in this process, with the settings of a run, and return the run's tables.

    A frame is of pandas, pyarrow or polars; the tables are of pandas. Any other file may be a frame too.
    """
    frames = {"input": frame} | ({} if future is None else {"future": future})
    frames |= {name: settings[name] for name in LISTS if not isinstance(settings.get(name), str | Path | None)}
    with as_files(frames) as (paths, scratch):
        job = Job(**settings | paths | {"out": f"memory://{scratch.file('out')}"})
        finished = run_job(job, nullcontext(InProcess())).run
        tables = Tables({name: as_frame(finished.table(name)) for name in finished.tables})
        said = [*finished.manifest["notices"], *(f"Suspect: {reason}." for reason in finished.manifest["held_back"])]
        tables.notices = [without_paths(notice, scratch) for notice in said]
        tables._run = finished.in_memory()
        return tables


def what_if(out: str | Path, future: "pd.DataFrame | str | Path | Any", **settings: Any) -> Frames:
    """Returns the published run of the folder `out` under a changed plan, beside what was published.

    `future` is a frame or a file that holds only what changes. The `settings` may name a `run_id`, or say how the file
    is read. Nothing is fitted or published.
    """
    from batchfc.engine.what_if import what_if as under_changes

    job = Job(**settings)
    with as_files({} if isinstance(future, str | Path) else {"future": future}) as (paths, scratch):
        published = open_run(str(out), job.storage_options, job.run_id)
        found = under_changes(published, paths.get("future") or str(future), job)
    frames = Frames({name: as_frame(table) for name, table in found.tables.items()})
    frames.notices = [without_paths(notice, scratch) for notice in found.notices]
    return frames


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
    return as_frame(open_run(str(out), storage_options, run_id).table(table))
