"""Inputs that could not be read a second time, or not by the workers: a database, standard input, and data frames.

Each is copied into the run's folder before anything else reads it. From then on the job names those files, and holds
no address of a database or a webhook.
"""

import shutil
import sys
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from batchfc.database.connection import Database, transaction
from batchfc.database.reading import write_rows
from batchfc.errors import InputError, redact
from batchfc.folder import Folder
from batchfc.ingest.sources import SNAPSHOT
from batchfc.job import QUERIES, Job
from batchfc.job_errors import flag
from batchfc.store.runs import COMPLETE

STANDARD_INPUT, MEMORY = "-", "memory://"


class Fleeting(NamedTuple):
    setting: str
    location: str
    database: Database | None

    @property
    def file(self) -> str:
        return f"{self.setting}.{'parquet' if self.location != STANDARD_INPUT else 'stdin'}"


def fleeting_inputs(job: Job) -> list[Fleeting]:
    """Returns those of a job. Frames count only if its output is not in memory too."""
    found = []
    for setting, query in QUERIES.items():
        given = getattr(job, setting)
        locations = given if setting == "input" else [given] if given else []
        for location in locations:
            database = Database.at(location, by_name=bool(getattr(job, query)))
            if getattr(job, query) and not database:
                raise InputError(f"{flag(query)} needs a database, but {redact(location)} is none.")
            is_frame = location.startswith(f"{MEMORY}/batchfc-") and not (job.out or "").startswith(MEMORY)
            if database or is_frame or location == STANDARD_INPUT:
                found.append(Fleeting(setting, location, database))
    if len(job.input) > 1 and found and found[0].setting == "input":
        raise InputError(f"{redact(found[0].location)} cannot be read together with other sales. Give one INPUT.")
    if sum(own.location == STANDARD_INPUT for own in found) > 1:
        raise InputError("Only one file can come from standard input.")
    return found


def with_snapshot(job: Job, fleeting: list[Fleeting], location: str) -> Job:
    """Returns the job as the workers get it. Its `fleeting` inputs are in the snapshot of the folder at this
    `location`, which is taken unless that has a complete one. One database is read in one transaction."""
    folder = Folder.at(f"{location}/{SNAPSHOT}", job.storage_options)
    if fleeting and not folder.has(COMPLETE):
        by_database = defaultdict(list)
        for own in fleeting:
            by_database[own.database].append(own)
        for database, inputs in by_database.items():
            _read_database(database, inputs, job, folder.make()) if database else _copy(inputs, folder.make())
        folder.write_json(COMPLETE, {})
    files = {own.setting: f"{location}/{SNAPSHOT}/{own.file}" for own in fleeting}
    return job.with_changes(**files, **dict.fromkeys((*QUERIES.values(), "webhook", "export_to")))


def _read_database(database: Database, inputs: list[Fleeting], job: Job, folder: Folder) -> None:
    with transaction(database) as source:
        for own in inputs:
            with folder.writing(own.file) as file:
                write_rows(source, getattr(job, QUERIES[own.setting]), flag(QUERIES[own.setting]), file)


def _copy(inputs: list[Fleeting], folder: Folder) -> None:
    for own in inputs:
        with folder.writing(own.file) as file:
            if own.location == STANDARD_INPUT:
                shutil.copyfileobj(sys.stdin.buffer, file)
            else:
                file.write(Folder.at(MEMORY).fs.cat_file(own.location))


@contextmanager
def passing_snapshot(job: Job) -> Iterator[Job]:
    """Gives the job with a snapshot for a command that keeps no run. For another's cluster, that lies in --out."""
    fleeting = fleeting_inputs(job)
    with tempfile.TemporaryDirectory(prefix="batchfc-") as scratch:
        location = f"{job.out if job.out and job.scheduler else scratch}/batchfc-{uuid.uuid4().hex}"
        try:
            yield with_snapshot(job, fleeting, location)
        finally:
            if fleeting:
                Folder.at(location, job.storage_options).remove("")
