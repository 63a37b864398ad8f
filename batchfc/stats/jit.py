"""The one jit wrapper: typed plain Python in, a numba kernel cached on disk out.

A kernel is compiled for exactly the types in its annotations, when it is first called. Of the processes that share a
cache, one compiles it and the others load it. The cache is keyed by the CPU, the source of the kernel's module, and
the kernels and numbers that it uses. numba's own key misses edits to those, and changes with the install's path.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core import caching
from numba.core.registry import CPUDispatcher

from batchfc.stats.cache import COMPILER_TIME, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the assumptions that no value is NaN or infinite: NaN means unknown here.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: "int64", float: "float64", bool: "boolean"}


def kernel(function: Function) -> Function:
    """It releases the GIL, so that a worker's heartbeat and watchdog keep running."""
    return cast(Function, Kernel(function, targetoptions=_OPTIONS | {"fastmath": _FAST_MATH}))


class Kernel(CPUDispatcher):
    """numba's dispatcher, with one signature that it takes up at the first call."""

    ready = False

    def _compile_for_args(self, *args: Any, **keywords: Any) -> "Kernel":
        """numba asks this for what to call, when it has nothing compiled."""
        self.prepare()
        return self

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """numba asks this when it compiles a caller, which it does for one whose cached file is unusable too."""
        self.prepare()
        return super().get_call_template(args, keywords)

    def prepare(self, wait: bool = True) -> bool:
        """Load or compile it, and say whether that is done. It is not if others are at it, and it must not `wait`."""
        if self.ready:
            return True
        with COMPILER_TIME:
            # A cached kernel holds its callees' code. Otherwise they come first, so nobody waits while holding a lock.
            if not (self.is_cached or all([callee.prepare(wait) for callee in self._callees])):  # noqa: C419
                return False
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                with FileLock(self._folder / f"{self.py_func.__name__}.lock", timeout=-1 if wait else 0):
                    self._load_or_compile()
            except Timeout:
                return False
        return True

    @property
    def is_cached(self) -> bool:
        return any(self._folder.glob(f"*.{self.py_func.__name__}-*.nbc"))

    def _load_or_compile(self) -> None:
        if not self.ready:
            parameters = inspect.signature(self.py_func).parameters.values()
            types = [_SCALARS.get(own.annotation) or get_args(own.annotation)[1] for own in parameters]
            vars(self.py_func)["cache_folder"] = self._folder
            self._cache = _Cache(self.py_func)
            self.compile(f"({', '.join(types)},)")
            self.disable_compile()
            self.ready = True

    @cached_property
    def _used(self) -> list[Any]:
        known = self.py_func.__globals__
        return [known[name] for name in sorted(_names_in(self.py_func.__code__)) if name in known]

    @cached_property
    def _callees(self) -> list["Kernel"]:
        return [own for own in self._used if isinstance(own, Kernel) and own is not self]

    @cached_property
    def _folder(self) -> Path:
        numbers = [np.asarray(own).tolist() for own in self._used if isinstance(own, int | float | tuple | np.ndarray)]
        callees = [own._folder.name for own in self._callees]
        context: Any = self.targetctx
        machine = (context.codegen().magic_tuple(), numba.__version__, np.__version__, sys.version_info[:2])
        sources = _digest_of(self.py_func.__code__.co_filename), _digest_of(__file__)
        return cache_folder() / _digest(repr(machine).encode()) / _digest(repr((sources, callees, numbers)).encode())


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _digest_of(path: str) -> str:
    return _digest(Path(path).read_bytes())


class _Locator(caching.InTreeCacheLocator):
    """The folder's name is the key, so whatever is in it is fresh."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(function.cache_folder)

    def get_source_stamp(self) -> int:
        return 0


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes: Any = (_Locator,)
