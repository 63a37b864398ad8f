"""An output folder: its runs, which one is published, and their removal."""

import datetime as dt
import io
import os
import posixpath
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from batchfc.audit.findings import Fingerprint
from batchfc.data.calendar import Calendar
from batchfc.data.census import shard_of
from batchfc.data.panel import Timeline
from batchfc.errors import InputError, RunError, suggestion
from batchfc.folder import Folder
from batchfc.job import RUN_ID
from batchfc.store.locks import holding, publishing
from batchfc.store.schemas import AGGREGATE_TABLES, FIRST_TABLES, FORMAT_VERSION, OPTIONAL_TABLES, TABLES, part_name
from batchfc.store.summary import Summary

WORK, STARTED, MANIFEST, PUBLISHED = "_work", "started.json", "manifest.json", "published.json"
POOL, CORRECTIONS, REPORT, FINGERPRINT = "pool.npz", "corrections.npz", "report.html", "fingerprint.json"
REPORT_DATA = "report"
_PART, _REPORT_FILE = r"part-\d+\.parquet", r"(series|groups)(-\d+)+\.js|sums-\d+\.tmp|overview\.json"


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")


@dataclass(frozen=True)
class Run:
    """A finished run."""

    folder: Folder
    manifest: dict[str, Any]

    @property
    def id(self) -> str:
        return self.folder.path.rsplit("/", 1)[-1]

    @property
    def calendar(self) -> Calendar:
        return Calendar(**self.manifest["panel"]["calendar"])

    @property
    def timeline(self) -> Timeline:
        panel, calendar = self.manifest["panel"], self.calendar
        first = np.array([panel["first_ds"]]).astype(np.int64 if calendar.unit == "integer" else "M8[us]")
        return Timeline(calendar, int(calendar.index(first.astype(np.int64))[0]), self.last_period, panel["horizon"])

    @property
    def output(self) -> "Output":
        return Output(Folder(self.folder.fs, posixpath.dirname(posixpath.dirname(self.folder.path))))

    @property
    def last_period(self) -> int:
        return self.manifest["panel"]["last_period"]

    @property
    def data_end(self) -> int:
        """The stamp at which the history ends."""
        return self.manifest["panel"]["end_stamp"]

    @property
    def shards(self) -> int:
        return self.manifest["shards"]

    @property
    def summary(self) -> Summary:
        return Summary(**self.manifest["summary"])

    @property
    def tables(self) -> tuple[str, ...]:
        """Earlier versions did not list them."""
        settings = self.manifest["settings"]
        later = (*AGGREGATE_TABLES,) * bool(settings.get("hierarchy")) + ("orders",) * bool(settings.get("stock"))
        return tuple(self.manifest.get("tables", FIRST_TABLES + later))

    def fingerprint(self) -> Fingerprint | None:
        """None for a run of a version that kept none."""
        stored = self.folder.read_json(FINGERPRINT)
        return Fingerprint(**stored) if stored else None

    def part(self, table: str, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
        if table not in self.tables:
            setting = OPTIONAL_TABLES.get(table)
            hint = f" Only a run with --{setting} has it." if setting else suggestion(table, self.tables)
            if table in TABLES or self.manifest["settings"].get(setting):
                hint = f" This run is of batchfc {self.manifest['versions']['batchfc']}, which did not write it."
            raise InputError(f"There is no table '{table}'.{hint}")
        with self._open(f"{table}/{part_name(shard)}") as file:
            # Arrow's threads would pre-buffer, and abort a process that ends while they hold a Python file's bytes.
            return pq.ParquetFile(file, pre_buffer=False).read(columns, use_threads=False)

    def _open(self, name: str) -> IO[bytes]:
        return self.folder.fs.open(self.folder.file(name), "rb")

    def in_memory(self) -> "Run":
        """A copy whose tables outlive the folder."""
        names = [f"{table}/{part_name(shard)}" for table in self.tables for shard in range(self.shards)]
        return _RunInMemory(self.folder, self.manifest, {name: self.folder.need(name) for name in names})

    def table(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        return pa.concat_tables(self.part(name, shard, columns) for shard in range(self.shards))

    def near(self, table: str, hashes: range, columns: Sequence[str] | None = None) -> pa.Table:
        """The parts that hold the series with these `hashes`, and perhaps others."""
        first, last = (shard_of(own, self.shards) for own in (hashes.start, hashes.stop - 1))
        return pa.concat_tables(self.part(table, shard, columns) for shard in range(first, last + 1))

    def check_whole(self) -> None:
        for table in self.tables:
            if missing := set(map(part_name, range(self.shards))) - set((self.folder / table).names()):
                raise RunError(f"The run {self.id} is not whole: {table}/{min(missing)} is missing.")

    def discard_report_data(self) -> None:
        _remove_matching(self.folder / REPORT_DATA, _REPORT_FILE)


@dataclass(frozen=True)
class _RunInMemory(Run):
    files: dict[str, bytes] = field(repr=False)

    def _open(self, name: str) -> IO[bytes]:
        return io.BytesIO(self.files[name])


class Output:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.runs = folder, folder / "runs"

    def finished(self, run_id: str) -> Run | None:
        manifest = (self.runs / run_id).read_json(MANIFEST) if RUN_ID.fullmatch(run_id) else None
        if not isinstance(manifest, dict) or "batchfc" not in manifest.get("versions", {}):
            return None
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.runs / run_id} was written by a newer batchfc. Upgrade to open it.")
        return Run(self.runs / run_id, manifest)

    def all_finished(self) -> list[Run]:
        """Oldest first. A folder that cannot be read as a run is somebody else's."""
        runs: list[Run] = []
        for name in self.runs.names():
            with suppress(InputError):
                runs += filter(None, [self.finished(name)])
        return sorted(runs, key=lambda run: run.manifest["started"])

    def unfinished(self) -> dict[str, dict[str, Any]]:
        """The records of the runs that are under way or were interrupted, even while publishing; oldest first."""
        records = {name: record for name in self.runs.names() if (record := self.record(name))}
        return dict(sorted(records.items(), key=lambda item: item[1]["started"]))

    def record(self, run_id: str) -> dict[str, Any] | None:
        """None also if the run was killed as it wrote it."""
        with suppress(InputError):
            return (self.runs / run_id / WORK).read_json(STARTED)
        return None

    def latest(self) -> Run | None:
        pointer = self.folder.read_json("latest.json")
        return self.finished(pointer["run_id"]) if pointer else None

    def was_published(self, run_id: str) -> bool:
        return (self.runs / run_id).has(PUBLISHED) or run_id in self._named()

    def _named(self) -> set[str]:
        """The runs that `latest.json` and the link name. They differ if a process was killed between the two."""
        pointer, link = self.folder.read_json("latest.json"), self.folder.file("latest")
        linked = {os.path.basename(os.readlink(link))} if self.folder.is_local and os.path.islink(link) else set()
        return linked | ({pointer["run_id"]} if pointer else set())

    def check_usable(self) -> None:
        if self.folder.is_local and os.path.isfile(self.folder.path):
            raise InputError(f"--out {self.folder} is a file. Name a folder.")
        link = self.folder.file("latest")
        if self.folder.is_local and os.path.lexists(link) and not os.path.islink(link):
            raise InputError(
                f"{link} is not a link, so reports that read it would never see a new run. Move it away, and the "
                "next run makes the link. A copy of an output folder must keep its links (cp -a)."
            )

    def publish(self, run: Run, force: bool = False) -> str | None:
        """Make `run` the latest, unless a newer one is, or one that was chosen over it; then say which."""
        run.check_whole()
        self.check_usable()
        with publishing(self.folder):
            current, pointer = self.latest(), self.folder.read_json("latest.json")
            if current and current.id == run.id and not force and self._named() == {run.id}:
                return None
            if current and current.id != run.id and not force:
                if _is_newer(current, run):
                    return f"the published run {current.id} is newer"
                if _was_chosen_over(pointer, run):
                    return f"the run {current.id} was published by hand after this one began"
            run.folder.write_json(PUBLISHED, {"published": now()})
            before = self._link(f"runs/{run.id}")
            try:
                self.folder.write_json(
                    "latest.json",
                    {
                        "format_version": FORMAT_VERSION,
                        "run_id": run.id,
                        "path": f"runs/{run.id}",
                        "published": now(),
                        "by_hand": force,
                    },
                )
            except BaseException:
                self._link(before)
                raise
        return None

    def prune(self, keep: int) -> list[str]:
        """Delete the finished runs that are neither among the newest `keep` nor among the newest `keep` that were
        published, and abandoned runs older than the former."""
        with publishing(self.folder):
            finished = self.all_finished()
            published = [run for run in finished if run.folder.has(PUBLISHED)]
            kept = self._named() | {run.id for run in (*finished[-keep:], *published[-keep:])}
            doomed = [run.id for run in finished]
            if self.folder.is_local and len(finished) >= keep:  # elsewhere, nothing tells a live run from a dead one
                oldest = finished[-keep].manifest["started"]
                doomed += [name for name, record in self.unfinished().items() if record["started"] < oldest]
            deleted = []
            for run_id in dict.fromkeys(doomed):
                if run_id not in kept and not os.path.islink(self.runs.file(run_id)):
                    with suppress(InputError), holding(self.runs / run_id):
                        self.discard(run_id)
                        deleted.append(run_id)
            return deleted

    def discard(self, run_id: str) -> None:
        """Delete the files that a run writes, and nothing that anyone else has put among them."""
        run = self.runs / run_id
        (run / WORK).remove(STARTED)  # first, so that what is left of the scratch is never resumed
        for table in (*TABLES, *OPTIONAL_TABLES):
            _remove_matching(run / table, _PART)
        _remove_matching(run / REPORT_DATA, _REPORT_FILE)
        drafts = [name for name in run.names() if re.fullmatch(r"\.\w+\.\w+\.[0-9a-f]{32}\.tmp", name)]
        for name in (*drafts, POOL, CORRECTIONS, REPORT, FINGERPRINT, PUBLISHED, WORK, MANIFEST):
            run.remove(name)

    def _link(self, target: str | None) -> str | None:
        """Point the link `latest` at `target`, where there are links, and return where it pointed."""
        link, draft = self.folder.file("latest"), self.folder.file(".latest.tmp")
        before = os.readlink(link) if self.folder.is_local and os.path.islink(link) else None
        if not self.folder.is_local:
            return None
        with suppress(FileNotFoundError):
            os.unlink(draft if target else link)
        try:
            if target:
                os.symlink(target, draft, target_is_directory=True)
                os.replace(draft, link)
        except OSError:
            if before:  # links work here, so this is a real fault, and the old link must not go stale
                raise
        return before


def open_run(location: str, options: dict[str, Any] | None = None, run_id: str | None = None) -> Run:
    """The published (or the named) run of an output folder, or the run whose own folder is `location`."""
    folder = Folder.at(location, options)
    if run_id is None and folder.has(MANIFEST):
        root, _, run_id = (os.path.realpath(folder.path) if folder.is_local else folder.path).rsplit("/", 2)
        return Output(Folder(folder.fs, root)).finished(run_id) or Run(folder, folder.read_json(MANIFEST))
    output = Output(folder)
    if run := output.finished(run_id) if run_id else output.latest():
        return run
    what = f"finished run '{run_id}'" if run_id else "published run"
    raise InputError(f"{folder} has no {what}. `batchfc runs` lists a folder's runs, and --run-id picks one.")


def _remove_matching(folder: Folder, pattern: str) -> None:
    """Remove such files and their drafts, and the folder if it is then empty."""
    if paths := [folder.file(name) for name in folder.names() if re.fullmatch(rf"\.?({pattern})(\.\w+\.tmp)?", name)]:
        with suppress(FileNotFoundError):
            folder.fs.rm(paths)
    if folder.is_local:
        with suppress(OSError):
            os.rmdir(folder.path)


def _is_newer(current: Run, candidate: Run) -> bool:
    """Whether `candidate` is a backfill, or began earlier without having later data."""
    if current.data_end > candidate.data_end and candidate.manifest["settings"]["as_of"]:
        return True
    return current.manifest["started"] > candidate.manifest["started"] and current.data_end >= candidate.data_end


def _was_chosen_over(pointer: dict[str, Any], run: Run) -> bool:
    """Whether `latest.json` was set by hand since `run` began. Older versions did not say; there it must have been, if
    `run` was published before."""
    if "by_hand" in pointer:
        return pointer["by_hand"] and pointer["published"] > run.manifest["started"]
    earlier = run.folder.read_json(PUBLISHED)
    return bool(earlier) and pointer["published"] > earlier["published"]
