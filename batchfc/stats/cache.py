"""Where compiled kernels are kept, and how long they have taken to get."""

import getpass
import os
import tempfile
import threading
import time
from functools import cache
from pathlib import Path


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
