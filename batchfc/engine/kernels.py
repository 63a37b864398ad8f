"""The one-off compile: once for each machine, however many workers start at the same moment."""

import hashlib
import logging
import platform
import sys
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

from filelock import FileLock

from batchfc.stats.cache import cache_folder

COMPILING = "Compiling the numerical kernels. This takes about a minute, once on each machine."
_PACKAGE = Path(__file__).parents[1]


@cache
def _modules() -> dict[str, int]:
    """The modules that hold kernels, with their modification times, which numba's cache goes by too."""
    files = [path for path in sorted(_PACKAGE.rglob("*.py")) if b"\n@" + b"kernel" in path.read_bytes()]
    return {
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): path.stat().st_mtime_ns for path in files
    }


@cache
def _stamp() -> Path:
    state = repr((str(_PACKAGE), _modules(), metadata.version("numba"), sys.version, platform.machine()))
    return cache_folder() / f"compiled-{hashlib.sha256(state.encode()).hexdigest()[:16]}"


def is_compiled() -> bool:
    return _stamp().exists()


def ensure_compiled(announce: bool = True) -> None:
    if is_compiled():
        return
    if announce:
        logging.getLogger("batchfc").warning(COMPILING)
    with FileLock(cache_folder() / "compile.lock"):
        if not is_compiled():
            for module in _modules():
                import_module(module)
            _stamp().touch()
