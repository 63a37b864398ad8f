"""The one jit wrapper: typed plain Python in, a numba kernel cached on disk out.

A kernel is compiled by `numba.njit` for exactly the types in its annotations, when it is first needed. Of the processes
that share a cache, one compiles it and the others load it.
"""

import functools
import os
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from filelock import FileLock, Timeout
from llvmlite import binding
from numba.extending import register_jitable

from batchfc.compiling.cache import COMPILER_TIME, folder_of_module

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the assumptions that no value is NaN or infinite: NaN means unknown here.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_SETTINGS: Any = numba.config
_SETTING_FOLDER = threading.Lock()


class Kernel:
    """A function, and its machine code once that has been asked for."""

    def __init__(self, function: Callable[..., Any], for_python: bool) -> None:
        self.function, self.for_python = function, for_python
        self.compiled: Callable[..., Any] | None = None
        self._inlined: Callable[..., Any] | None = None

    def load(self, wait: bool = True) -> Callable[..., Any]:
        """Returns the machine code, from the cache or else by compiling. Raises `Timeout` if another process is
        compiling it or a callee, and this one must not `wait`."""
        if self.compiled is None:
            with COMPILER_TIME:
                self.compiled = self._cached(self._with_callees(wait), wait)
        return self.compiled

    def store(self) -> bool:
        """Compile it for the cache, and say whether that is done. It is not if another process is at it."""
        with suppress(Timeout):
            return self._mark.exists() or bool(self.load(wait=False))
        return False

    @functools.cached_property
    def _mark(self) -> Path:
        """A file that exists once it has been compiled."""
        return folder_of_module(self.function, _tools()) / f"{self.function.__name__}.done"

    def _with_callees(self, wait: bool) -> Callable[..., Any]:
        """Returns the function with its callees ready. Those that are kernels come first, even from the cache. Each
        caller holds a copy of them, optimised anew, and a process runs the copy that it loaded first; so the last bits
        of a result would depend on the order of the calls."""
        known, code = self.function.__globals__, self.function.__code__
        names = [name for name in sorted(_names_in(code)) if callable(known.get(name)) and known[name] in KERNELS]
        return FunctionType(code, known | {name: KERNELS[known[name]].as_callee(wait) for name in names})

    def as_callee(self, wait: bool) -> Callable[..., Any]:
        """Returns what stands for it in the code of another kernel."""
        if self.for_python:
            return self.load(wait)
        self._inlined = self._inlined or register_jitable(forceinline=True, **_OPTIONS)(self._with_callees(wait))
        return self._inlined

    def _cached(self, function: Callable[..., Any], wait: bool) -> Callable[..., Any]:
        lock = FileLock(self._mark.with_suffix(".lock"), timeout=-1 if wait else 0)
        with nullcontext() if self._mark.exists() else lock:
            compiled = self._jitted(function)
            self._mark.touch()
        return compiled

    def _jitted(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """It releases the GIL, so that a worker's heartbeat and watchdog keep running."""
        *parameters, result = (numba.typeof(_example(own)) for own in self.function.__annotations__.values())
        jit = numba.njit(result(*parameters), cache=True, nogil=True, **_OPTIONS)
        with _SETTING_FOLDER:  # NUMBA_CACHE_DIR, for this function alone
            usual, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, str(self._mark.parent)
            try:
                return jit(function)
            finally:
                _SETTINGS.CACHE_DIR = usual


KERNELS: dict[Callable[..., Any], Kernel] = {}
"""Those of the modules that have been imported, by the functions that stand for them there."""


def kernel(function: Function) -> Function:
    """Marks a function that Python calls, and that other kernels may call too. It must not call itself."""
    return cast(Function, _stand_in(Kernel(function, for_python=True)))


def subroutine(function: Function) -> Function:
    """Marks a function that only kernels call. It is compiled into each of them, and so has nothing to load."""
    return cast(Function, _stand_in(Kernel(function, for_python=False)))


@functools.cache
def _tools() -> tuple[object, ...]:
    """Returns what machine code depends on beside its source: the libraries, the CPU, and numba's settings."""
    settings = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK")]
    cpu = None if settings[0] else (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    return numba.__version__, np.__version__, cpu, *settings


def _stand_in(own: Kernel) -> Callable[..., Any]:
    @functools.wraps(own.function)
    def call(*arguments: Any) -> Any:
        return (own.compiled or own.load())(*arguments)

    KERNELS[call] = own
    return call


def _example(annotation: Any) -> Any:
    """Returns a value of this type: None, a number, an array from `arrays`, or a tuple or named tuple of such."""
    if hasattr(annotation, "_fields"):
        return annotation(*map(_example, annotation.__annotations__.values()))
    if get_origin(annotation) is tuple:
        return tuple(map(_example, get_args(annotation)))
    if annotation in (None, int, float, bool):
        return annotation and annotation()
    _, dtype, dimensions = get_args(annotation)
    return np.empty((2,) * dimensions, dtype)


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
