"""Compiling kernels ahead of their first call, in several processes side by side."""

import gc
import hashlib
import logging
import multiprocessing
import re
import time
from collections.abc import Collection
from functools import cache
from importlib import import_module
from pathlib import Path

from batchfc.compiling.cache import cache_folder

COMPILING = "Compiling the numerical kernels that this job needs. That takes a minute or two, once on each machine."
PAUSE_SECONDS = 0.05
RARE_COLLECTION = 100_000
"""The new objects after which garbage is collected. At the usual 700, that takes a tenth of the compiler's time."""
_PACKAGE = Path(__file__).parents[1]


@cache
def _modules() -> dict[str, bytes]:
    """The modules that hold kernels, with their source."""
    sources = {path: path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))}
    return {
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts): source
        for path, source in sources.items()
        if re.search(rb"^@(kernel|subroutine)$", source, re.MULTILINE)
    }


def is_first_use() -> bool:
    """Whether this is the first time that anyone asks, for this code and this cache."""
    mark = cache_folder() / f"used-{hashlib.sha256(b''.join(_modules().values())).hexdigest()[:16]}"
    first = not mark.exists()
    mark.touch()
    return first


@cache
def announce() -> None:
    if is_first_use():
        logging.getLogger("batchfc").warning(COMPILING)


def compile_missing(but: Collection[str] = (), load: bool = False) -> None:
    """Compile every kernel that is not cached, `but` for those of some packages. Processes that do this at the same
    time share the work. With `load`, the kernels are then made ready to run."""
    from batchfc.compiling.jit import KERNELS

    gc.set_threshold(RARE_COLLECTION)
    modules = [import_module(name).__name__ for name in _modules() if name.split(".")[1] not in but]
    kernels = pending = [own for own in KERNELS.values() if own.for_python and own.function.__module__ in modules]
    while pending := [own for own in pending if not own.store()]:
        time.sleep(PAUSE_SECONDS)
    if load:
        for own in kernels:
            own.load()


def compile_all(processes: int) -> None:
    """In this process and in others, up to so many."""
    is_first_use()
    helpers = [multiprocessing.get_context("spawn").Process(target=compile_missing) for _ in range(processes - 1)]
    for helper in helpers:
        helper.start()
    compile_missing()
    for helper in helpers:
        helper.join()
