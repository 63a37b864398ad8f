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
from batchfc.ingest.sources import SNAPSHOT, SNAPSHOT_FILE
from batchfc.job import RUN_ID
from batchfc.store.locks import holding, publishing
from batchfc.store.migration import migrated_fingerprint, migrated_manifest, migrated_pointer, migrated_table
from batchfc.store.schemas import FORMAT_VERSION, KEPT, OPTIONAL_TABLES, TABLES, part_name
from batchfc.store.summary import Summary

WORK, STARTED, MANIFEST, PUBLISHED = "_work", "started.json", "manifest.json", "published.json"
POOL, CORRECTIONS, REPORT, FINGERPRINT = "pool.npz", "corrections.npz", "report.html", "fingerprint.json"
REPORT_DATA, BASIS = "report", "basis.json"
COMPLETE = "complete.json"
"""In a snapshot, once it has all its files."""
_PART, _REPORT_FILE = (
    r"part-\d+\.parquet",
    r"(series|groups|purchases|overrides)(-\d+)*\.js|sums-\d+\.tmp|(overview|settled)\.json",
)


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
    def left_out_incomplete(self) -> bool:
        """Whether its input went on into a period that was incomplete."""
        end = self.manifest["panel"]["early_end"]
        return bool(end and end[1])

    @property
    def shards(self) -> int:
        return self.manifest["shards"]

    @property
    def summary(self) -> Summary:
        return Summary(**self.manifest["summary"])

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(self.manifest["tables"])

    def fingerprint(self) -> Fingerprint:
        return migrated_fingerprint(self.folder.read_json(FINGERPRINT), self.timeline)

    def part(self, table: str, shard: int, columns: Sequence[str] | None = None) -> pa.Table:
        """Returns one file of a table as it was stored, which is what any reader of Parquet would see."""
        if table not in self.tables:
            setting = OPTIONAL_TABLES.get(table)
            hint = (
                f" Only a run of this version with --{setting} has it." if setting else suggestion(table, self.tables)
            )
            raise InputError(f"The run {self.id} has no table '{table}'.{hint}")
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
        """Returns the parts that hold the series with these `hashes`, and perhaps others, in today's layout."""
        first, last = (shard_of(own, self.shards) for own in (hashes.start, hashes.stop - 1))

        def read(wanted: Sequence[str] | None) -> pa.Table:
            return pa.concat_tables(self.part(table, shard, wanted) for shard in range(first, last + 1))

        return migrated_table(table, columns, read, self.tables, self.calendar)

    def kept(self, name: str, hashes: range) -> list[dict[str, Any]]:
        """Returns the rows in one of the KEPT folders for the series with these `hashes`, and perhaps others."""
        shards = range(shard_of(hashes.start, self.shards), shard_of(hashes.stop - 1, self.shards) + 1)
        files = filter(None, (self.folder.read(f"{name}/{part_name(shard)}") for shard in shards))
        return [row for data in files for row in pq.ParquetFile(pa.BufferReader(data)).read().to_pylist()]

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
        return _run_in(self.runs / run_id) if RUN_ID.fullmatch(run_id) else None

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
        return self.finished(pointer["run_id"]) if (pointer := self.pointer()) else None

    def pointer(self) -> dict[str, Any]:
        """Returns the content of `latest.json`, which is empty if no run is published."""
        stored = self.folder.read_json("latest.json")
        return migrated_pointer(stored) if stored else {}

    def was_published(self, run_id: str) -> bool:
        return (self.runs / run_id).has(PUBLISHED) or run_id in self._named()

    def _named(self) -> set[str]:
        """The runs that `latest.json` and the link name. They differ if a process was killed between the two."""
        pointer, link = self.pointer(), self.folder.file("latest")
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
            current, pointer = self.latest(), self.pointer()
            if current and current.id == run.id and not force and self._named() == {run.id}:
                return None
            if current and current.id != run.id and not force:
                if _is_newer(current, run):
                    return f"the published run {current.id} is newer"
                if pointer["by_hand"] and pointer["published"] > run.manifest["started"]:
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
        published, and abandoned runs older than the former. The latest record of overrides stays."""
        with publishing(self.folder):
            finished = self.all_finished()
            published = [run for run in finished if run.folder.has(PUBLISHED)]
            with_record = [run for run in published if "overrides" in run.tables]
            kept = self._named() | {run.id for run in (*finished[-keep:], *published[-keep:], *with_record[-1:])}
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
        for table in (*TABLES, *OPTIONAL_TABLES, *KEPT):
            _remove_matching(run / table, _PART)
        _remove_matching(run / REPORT_DATA, _REPORT_FILE)
        (run / SNAPSHOT).remove(COMPLETE)
        _remove_matching(run / SNAPSHOT, rf"{SNAPSHOT_FILE}|{COMPLETE}")
        drafts = [name for name in run.names() if re.fullmatch(r"\.\w+\.\w+\.[0-9a-f]{32}\.tmp", name)]
        for name in (*drafts, POOL, CORRECTIONS, BASIS, REPORT, FINGERPRINT, PUBLISHED, WORK, MANIFEST):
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
    if run_id is None and (run := _run_in(folder.resolved())):
        return run
    output = Output(folder)
    if run := output.finished(run_id) if run_id else output.latest():
        return run
    what = f"finished run '{run_id}'" if run_id else "published run"
    raise InputError(f"{folder} has no {what}. `batchfc runs` lists a folder's runs, and --run-id picks one.")


def _run_in(folder: Folder) -> Run | None:
    """Returns the finished run that has this folder, or None if it is not one."""
    manifest = folder.read_json(MANIFEST)
    if not isinstance(manifest, dict) or "batchfc" not in manifest.get("versions", {}):
        return None
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(f"{folder} was written by a newer batchfc. Upgrade to open it.")
    return Run(folder, migrated_manifest(manifest))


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
