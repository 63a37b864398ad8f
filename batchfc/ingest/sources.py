"""From the paths, folders, globs and URLs that a user names to the files to read."""

import gzip
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, cast
from urllib.parse import unquote

import fsspec

from batchfc.errors import InputError, UnsteadyInput, read_error, redact
from batchfc.folder import locate
from batchfc.ingest.lakehouse import current_files, delta_tables
from batchfc.job import QUERIES, Job
from batchfc.job_errors import flag
from batchfc.stats.arrays import Ints

PARQUET = (".parquet", ".parq", ".pq")
WORKBOOK = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
TEXT = (".csv", ".tsv", ".psv", ".tab", ".gz", ".zip")
STAGING = ("_temporary", ".spark-staging", ".hive-staging")
SNAPSHOT, SNAPSHOT_FILE = "_snapshot", rf"({'|'.join(QUERIES)})\.(?:parquet|stdin)"
"""A run's folder for its copies of what was no file, and their names."""
MAX_PACKING_RATIO, SMALL_UNPACKED = 200, 2**28
"""A compressed file that unpacks to more than 256 MiB may grow at most 200-fold; sales grow 5- to 40-fold."""


@dataclass(frozen=True)
class Source:
    fs: fsspec.AbstractFileSystem = field(repr=False)
    path: str
    size: int
    version: str
    """What changes when the file does: its ETag or modification time."""
    member: str | None = None
    partitions: tuple[tuple[str, str | None], ...] = ()
    deleted: Ints | None = field(default=None, repr=False, compare=False)
    """The places of the rows that its Delta table has removed."""

    @property
    def copy_of(self) -> str | None:
        """The setting whose rows it holds, if it is in a snapshot. It then never changes."""
        return found[1] if (found := re.search(f"/{SNAPSHOT}/{SNAPSHOT_FILE}$", self.path)) else None

    @property
    def name(self) -> str:
        if setting := self.copy_of:
            return "The input" if setting == "input" else f"The input of {flag(setting)}"
        return redact(self.path) + (f" ({self.member})" if self.member else "")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes."""
        with ExitStack() as stack:
            file = stack.enter_context(self.fs.open(self.path, "rb"))
            if self.member:
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self.member))
            magic = file.read(2)
            file.seek(0)
            yield cast(IO[bytes], stack.enter_context(gzip.open(file))) if magic == b"\x1f\x8b" else file

    def check_unpacked(self, size: int) -> None:
        if size > max(SMALL_UNPACKED, MAX_PACKING_RATIO * self.size):
            raise InputError(
                f"{self.name} unpacks to more than {MAX_PACKING_RATIO} times its size, which is past the limit. "
                "If it really holds sales, unpack it first."
            )


def find_sources(locations: Sequence[str], job: Job, exclude: Sequence[str] = ()) -> tuple[list[Source], list[str]]:
    """The files, each once and in a fixed order, and notices. Folders are searched without `exclude`."""
    if not locations:
        raise InputError("No input was given. Name a file, folder, glob or URL of sales.")
    excluded = [locate(path, job.storage_options)[1] for path in exclude]
    found: dict[str, Source] = {}
    ignored: list[str] = []
    for location in locations:
        try:
            files = _files(location, job, excluded)
        except (OSError, ValueError) as error:
            raise error if isinstance(error, InputError) else read_error(location, error) from None
        wanted = files if len(files) == 1 else _data_files(files)
        if not wanted:
            raise InputError(f"{redact(location)} holds no Parquet, CSV or spreadsheet files.")
        paths = {source.path for source in wanted}
        ignored += [posixpath.basename(source.path) for source in files if source.path not in paths]
        found |= {source.path: source for source in wanted}
    notices = [f"Files that are not sales tables were passed over: {', '.join(ignored[:5])}."] if ignored else []
    distinct: dict[str, Source] = {}
    for path in sorted(found):
        distinct.setdefault(_real(found[path].fs, path), found[path])
    if len(distinct) < len(found):
        notices.append(f"{len(found) - len(distinct):,} file(s) are reached again through a link, and were read once.")
    return [member for source in distinct.values() for member in _members(source)], notices


def _files(location: str, job: Job, excluded: list[str]) -> list[Source]:
    fs, path = locate(location, job.storage_options)
    if fs.exists(path):
        root, matches = path, {path: fs.info(path)}
    else:
        root = posixpath.dirname(path[: min(path.find(mark) % (len(path) + 1) for mark in "*?[")])
        matches = fs.glob(path, detail=True)
    if not matches:
        raise InputError(f"{redact(location)} does not exist, or matches no file.")
    infos: dict[str, Any] = {}
    for match, info in matches.items():
        infos |= _below(fs, match) if fs.isdir(match) else {match: info}
    if not {"unfinished-write", "all"} & set(job.accept):
        _check_finished(fs, root, matches, infos)
    real = {name: _real(fs, name) for name in infos.keys() | matches.keys()}
    entries = [real[match] for match in matches] + [own for name, own in real.items() if own != name]
    tables = delta_tables(fs, entries, real.values())
    current = {name: own for table in tables for name, own in current_files(fs, table, job.storage_options).items()}
    _check_present(current, set(real.values()), [real[match] for match in matches])
    sources = []
    for name, info in infos.items():
        hidden = any(part.startswith((".", "_", "~$")) and "=" not in part for part in name[len(root) :].split("/"))
        if name != path and (hidden or any(f"{name}/".startswith(f"{out}/") and out != root for out in excluded)):
            continue
        info = fs.info(real[name]) if info.get("islink") else info
        if info["type"] == "directory":
            continue
        if real[name] not in current and any(real[name].startswith(f"{table}/") for table in tables):
            if name == path:
                raise InputError(f"{redact(location)} has been removed from its Delta table. Name the table's folder.")
            continue
        version = next((info[key] for key in ("ETag", "etag", "mtime", "updated", "created") if key in info), "")
        partitions, deleted = current.get(real[name], (_partitions(name), None))
        version = str(version) if deleted is None else f"{version} without {zlib.crc32(deleted.tobytes())}"
        sources.append(Source(fs, name, info["size"] or 0, version, partitions=partitions, deleted=deleted))
    return sources


def _real(fs: fsspec.AbstractFileSystem, path: str) -> str:
    return os.path.realpath(path).replace(os.sep, "/") if "file" in fs.protocol else path


def _below(fs: fsspec.AbstractFileSystem, folder: str, entered: tuple[str, ...] = ()) -> dict[str, Any]:
    """The files and folders in `folder`, also behind links, unless those lead back to where one was `entered`."""
    infos = fs.find(folder, detail=True, withdirs=True)
    for link in [name for name, info in infos.items() if info.get("islink") and name != folder and fs.isdir(name)]:
        way = (*entered, _real(fs, posixpath.dirname(link)))
        if not any(f"{own}/".startswith(f"{_real(fs, link)}/") for own in way):
            infos |= _below(fs, link, way)
    return infos


def _check_finished(fs: fsspec.AbstractFileSystem, root: str, matches: Iterable[str], names: Iterable[str]) -> None:
    """Spark and Hadoop write below a folder of their own, and move the files out one by one when they have done."""
    staging = [name for name in names if any(part.startswith(STAGING) for part in name[len(root) :].split("/"))]
    if root not in matches:  # a glob passes that folder by
        folders = {root, *map(posixpath.dirname, matches)}
        staging += [name for folder in folders if fs.isdir(name := f"{folder}/{STAGING[0]}")]
    if staging:
        raise UnsteadyInput(
            f"{redact(min(staging))} shows that a writer is still at work, or has failed. Run again when it has "
            "finished. If the files are whole, remove that folder or give --accept unfinished-write."
        )


def _check_present(current: Iterable[str], found: Collection[str], matches: Collection[str]) -> None:
    for name in current:
        if name not in found and any(name.startswith(f"{match}/") for match in matches):
            raise UnsteadyInput(f"{redact(name)} is in the log of its Delta table, but not in its folder.")


def _data_files(files: list[Source]) -> list[Source]:
    def is_table(source: Source) -> bool:
        if "." in posixpath.basename(source.path):
            return source.path.lower().endswith(PARQUET + WORKBOOK + TEXT)
        return source.size > 4 and source.fs.cat_file(source.path, 0, 4) == b"PAR1"

    return list(filter(is_table, files)) or [s for s in files if s.path.lower().endswith((".txt", ".dat"))]


def _partitions(path: str) -> tuple[tuple[str, str | None], ...]:
    pairs = (part.split("=", 1) for part in path.split("/")[:-1] if "=" in part[1:])
    return tuple((unquote(k), None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v)) for k, v in pairs)


def _members(source: Source) -> list[Source]:
    if not source.path.lower().endswith(".zip"):
        return [source]
    try:
        with source.open() as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    except zipfile.BadZipFile:
        raise InputError(f"{source.name} is not a whole zip archive.") from None
    source.check_unpacked(sum(entry.file_size for entry in entries))
    names = sorted(entry.filename for entry in entries if not entry.is_dir())
    names = [name for name in names if not any(part.startswith((".", "__")) for part in name.split("/"))]
    tables = [name for name in names if name.lower().endswith(PARQUET + WORKBOOK + TEXT)]
    tables = tables or [name for name in names if name.lower().endswith((".txt", ".dat"))]
    if not tables:
        raise InputError(f"{source.name} holds no Parquet, CSV or spreadsheet files.")
    return [replace(source, member=name, partitions=_partitions(name)) for name in tables]
