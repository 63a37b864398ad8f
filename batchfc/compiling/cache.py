"""Where compiled kernels are kept, and how long they have taken to get."""

import getpass
import hashlib
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any


@cache
def cache_folder() -> Path:
    """The first writable of BATCHFC_CACHE, the user's cache folder and a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in (os.environ.get("BATCHFC_CACHE"), f"{home}/batchfc"):
        if choice and not choice.startswith("~") and _writable(Path(choice)):
            return Path(choice).absolute()
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    shared = Path(tempfile.gettempdir(), f"batchfc-{user}")
    # Cached code is executed, so a folder that someone else made under this name is not to be trusted.
    if _writable(shared) and (not hasattr(os, "getuid") or shared.lstat().st_uid == user):
        return shared
    return Path(tempfile.mkdtemp(prefix="batchfc-"))


def folder_of_module(function: Callable[..., Any], versions: tuple[object, ...]) -> Path:
    """Returns the folder for the kernels of this function's module, under these `versions` of the libraries.

    It is keyed by the sources of that module and of all that it imports from its package. numba looks only at a
    kernel's own file, and would miss an edit to a callee or a constant.
    """
    name, path = function.__module__, Path(function.__code__.co_filename)
    root = path.parents[name.count(".")]
    inputs = versions, sys.version_info[:2], root, _sources_under(name, root)
    key = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    (folder := cache_folder() / f"{name}-{key}").mkdir(exist_ok=True)
    return folder


@cache
def _sources_under(module: str, root: Path) -> str:
    """Returns a digest of a module's source, and of those that it imports names from. Only those in `root` count."""
    path = root.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text("utf-8")
    imported = [_sources_under(own, root) for own in re.findall(r"^from ([\w.]+) import", source, re.MULTILINE)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


class Stopwatch:
    """Runs while any thread is inside it."""

    def __init__(self) -> None:
        self._lock, self._inside, self._seconds, self._since = threading.Lock(), 0, 0.0, 0.0

    def __enter__(self) -> None:
        self._advance(1)

    def __exit__(self, *_: object) -> None:
        self._advance(-1)

    @property
    def seconds(self) -> float:
        return self._advance(0) if self._inside else self._seconds

    def _advance(self, entering: int) -> float:
        with self._lock:
            now = time.monotonic()
            self._seconds += now - self._since if self._inside else 0.0
            self._since, self._inside = now, self._inside + entering
            return self._seconds


COMPILER_TIME = Stopwatch()
