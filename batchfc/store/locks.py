"""Keeping two processes from writing one run, or from publishing at the same time."""

import os
import posixpath
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from filelock import FileLock, Timeout

from batchfc.errors import InputError, RunError
from batchfc.folder import Folder

RUN_LOCK, PUBLISH_LOCK = ".lock", ".publish.lock"
ABANDONED, DEADLINE = 120, 600
"""In seconds. On an object store, a lock that one holder has kept for the first is broken. Nobody waits beyond the
second."""


class Busy(InputError):
    """Another process holds a run's folder."""


@contextmanager
def holding(run: Folder) -> Iterator[None]:
    """Keep other processes off this run. The lock dies with the process; object stores have none."""
    if not run.is_local:
        yield
        return
    lock = FileLock(run.make().file(RUN_LOCK), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise Busy(f"The run {posixpath.basename(run.path)} is being written by another process.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            os.unlink(lock.lock_file)
            os.rmdir(run.path)
        lock.release()


def publishing(output: Folder) -> AbstractContextManager[object]:
    """Wait for the right to change which of the folder's runs is published, or to delete some."""
    if not output.is_local:
        return _object_lock(output)
    try:
        return FileLock(output.file(PUBLISH_LOCK), timeout=DEADLINE).acquire()
    except Timeout:
        raise _stuck(output) from None


@contextmanager
def _object_lock(output: Folder) -> Iterator[None]:
    """An object that only one conditional write can create."""
    token, holder = uuid.uuid4().hex, None
    began = since = time.monotonic()
    while not output.create(PUBLISH_LOCK, token):
        seen = output.read(PUBLISH_LOCK) or b""
        if token.encode() in seen:  # a write that was repeated after a lost answer finds its own lock
            break
        if time.monotonic() - began > DEADLINE:
            raise _stuck(output)
        if seen != holder:
            holder, since = seen, time.monotonic()
        elif time.monotonic() - since > ABANDONED:
            output.remove(PUBLISH_LOCK)
        time.sleep(0.2)
    try:
        yield
    finally:
        with suppress(OSError):  # the next one to want it breaks it
            if token.encode() in (output.read(PUBLISH_LOCK) or b""):
                output.remove(PUBLISH_LOCK)


def _stuck(output: Folder) -> RunError:
    return RunError(f"{output / PUBLISH_LOCK} has been taken for {DEADLINE} s. Run again with --resume.")
