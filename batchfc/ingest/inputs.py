"""A set of input files with what is known about reading them, and its division into tasks."""

import hashlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from batchfc.errors import InputError, redact
from batchfc.folder import locate
from batchfc.ingest.layout import Layout
from batchfc.ingest.names import plain
from batchfc.ingest.readers import Reader, open_reader
from batchfc.ingest.recognition import future_layout, recognise
from batchfc.ingest.sources import Source, find_sources
from batchfc.ingest.survey import Reading, Survey, decide
from batchfc.job import LISTS, QUERIES, Job

TASK_ROWS = 3_000_000
SHARED_TASKS, LEAST_TASK_ROWS = 8, 500_000
"""A smaller input is still cut in about so many tasks, down to this size, so that no worker waits for one reader."""


class Piece(NamedTuple):
    file: int
    groups: range


@dataclass(frozen=True)
class Input:
    """The sales, or the --future file."""

    files: list[Source]
    first: int
    """The first file that has rows, from which the layout was recognised."""
    layout: Layout
    known: tuple[str, ...]
    future: bool = False
    notices: tuple[str, ...] = ()
    reading: Reading = field(default_factory=Reading)
    tasks: tuple[tuple[Piece, ...], ...] = ()
    attributes: tuple[Source, ...] = ()
    events: tuple[Source, ...] = ()
    overrides: tuple[Source, ...] = ()
    stock: tuple[Source, ...] = ()
    open_orders: tuple[Source, ...] = ()
    suppliers: tuple[Source, ...] = ()
    """The files of the lists that go with the sales."""

    @property
    def key_names(self) -> tuple[str, ...]:
        """The plain names of the parts of a series' id."""
        return tuple(map(plain, self.layout.keys))

    @property
    def all_files(self) -> list[Source]:
        return [*self.files, *(file for name in LISTS for file in getattr(self, name))]

    def job(self, job: Job) -> Job:
        """The settings to read it with: those that describe the sales' file do not describe the future's."""
        return job.with_changes(sheet=None) if self.future else job


def find_inputs(job: Job) -> list[Input]:
    """The sales and then, if there is one, the --future file. Only the head of one file of each is read."""
    files, notices = _sales_files(job)
    first, reader = _first_with_rows(files, job)
    layout = recognise(reader, job)
    spelt = layout.known[len(job.regressors) :]
    masks = job.known_columns[len(job.regressors) :]  # one that only the plan has keeps its place among them
    masks = spelt if len(spelt) == len(masks) else masks
    known = *layout.known[: len(job.regressors)], *masks
    lists = {own: _files_at(getattr(job, own), job) for own in LISTS}
    inputs = [Input(files, first, layout, known, notices=(*notices, *layout.notices), **lists)]  # type: ignore[arg-type]
    if job.future:
        files, notices = find_sources([job.future], job)
        first, reader = _first_with_rows(files, job.with_changes(sheet=None))
        inputs.append(Input(files, first, future_layout(reader, layout, known, job), known, True, tuple(notices)))
    return inputs


def current_state(job: Job, without: Collection[str] = ()) -> str:
    """Returns a digest that changes when any of the job's files does, from a listing alone. It is `without` the
    settings whose rows will be in a snapshot."""
    names = [name for name in (*LISTS, "future") if name not in without]
    files = [file for name in names for file in _files_at(getattr(job, name), job)]
    if "input" not in without:
        files = _sales_files(job.with_changes(**dict.fromkeys([*QUERIES.values(), *without])))[0] + files
    states = [(file.name, file.size, file.version) for file in files if not file.copy_of]
    return hashlib.sha256(repr(states).encode()).hexdigest()


def _sales_files(job: Job) -> tuple[list[Source], list[str]]:
    _check_apart(job)
    own = [f"{job.out.rstrip('/')}/{name}" for name in ("runs", "latest", "latest.json")] if job.out else []
    others = [path for name in ("out", "future", *LISTS) if (path := getattr(job, name))]
    return find_sources(job.input, job, own + others)


def _files_at(path: str | None, job: Job) -> tuple[Source, ...]:
    return tuple(find_sources([path], job)[0]) if path else ()


def _check_apart(job: Job) -> None:
    def place(location: str) -> str:
        path = locate(location, job.storage_options)[1].rstrip("/")
        return path if "://" in location else os.path.realpath(path)

    if job.out and place(job.out) in map(place, job.input):
        raise InputError(
            f"--out {redact(job.out)} is the input, so the next run would read these forecasts as sales. "
            "Name another folder; it may lie inside that one."
        )


def _first_with_rows(files: list[Source], job: Job) -> tuple[int, Reader]:
    for number, source in enumerate(files):
        if (reader := open_reader(source, job, whole=False)).group_rows != [0]:
            return number, reader
    raise InputError(f"{files[0].name} has no rows.")


def with_survey(source: Input, survey: Survey, job: Job, sales: Input | None = None) -> Input:
    """`source` with its reading decided and its pieces dealt into tasks. A future file follows the `sales`."""
    if sales and not job.date_format and sales.reading.dates in ("dmy", "mdy"):
        job = job.with_changes(date_format=sales.reading.dates)
    reading, notices = decide(survey, open_reader(source.files[source.first], job, whole=False), source.layout, job)
    if sales:
        reading = replace(reading, categories=sales.reading.categories, percentages=sales.reading.percentages)
    return replace(source, reading=reading, notices=(*source.notices, *notices), tasks=reading_tasks(survey.cells))


def reading_tasks(cells: dict[int, list[int]]) -> tuple[tuple[Piece, ...], ...]:
    """The pieces of each task, in the order of the input. `cells` are those of a `Survey`."""
    total = sum(map(sum, cells.values()))
    size = min(max(total // SHARED_TASKS, LEAST_TASK_ROWS), TASK_ROWS)
    tasks: list[list[Piece]] = []
    room = 0
    for file, groups in sorted(cells.items()):
        for group, count in enumerate(groups):
            if count > room or not tasks:
                tasks.append([])
                room = size
            room -= max(count, 10_000)  # opening a small file costs about as much as reading this many rows
            start = tasks[-1].pop().groups.start if tasks[-1] and tasks[-1][-1].file == file else group
            tasks[-1].append(Piece(file, range(start, group + 1)))
    return tuple(map(tuple, tasks))
