"""The one jit wrapper: typed plain Python in, a numba kernel cached on disk out.

A kernel is compiled for exactly the types in its annotations, when it is first called. Of the processes that share a
cache, one compiles it and the others load it. The cache is keyed by the CPU, the source of the kernel's module, and
the numbers and kernels that it uses. numba's own key misses edits to those, and changes with the install's path.
"""

import dis
import hashlib
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast, get_args, get_origin

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba.core import types
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.sigutils import normalize_signature
from numba.core.typing.templates import Signature

from batchfc.stats import boxing, lanes, linking, references, stored
from batchfc.stats.cache import COMPILER_TIME, cache_folder
from batchfc.stats.linking import Slot, emit_copy, function_type

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the assumptions that no value is NaN or infinite: NaN means unknown here.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}


def kernel(function: Function) -> Function:
    """It releases the GIL, so that a worker's heartbeat and watchdog keep running. It must not call itself."""
    return cast(Function, Kernel(function, for_python=True))


def subroutine(function: Function) -> Function:
    """A kernel that only kernels call. It is spared the code that takes Python's objects apart, which is a third of
    the time to compile it. If Python calls it all the same, as a test does, it is compiled again with that code."""
    return cast(Function, Kernel(function, for_python=False))


class _Compiler(references.PlainCountCompiler):
    def define_pipelines(self) -> Any:
        context: Any = self.state.targetctx  # this compilation's own copy
        context.get_python_api = partial(boxing.Remembering, context)
        return super().define_pipelines()


class Kernel(CPUDispatcher):
    """numba's dispatcher, with one signature that it takes up at the first call."""

    _cache_hits: Any
    _compiler: Any

    def __init__(self, function: Callable[..., Any], for_python: bool) -> None:
        options = _OPTIONS | {"fastmath": _FAST_MATH, "no_cpython_wrapper": not for_python}
        super().__init__(function, targetoptions=options, pipeline_class=_Compiler)
        self._for_python, self._loaded = for_python, False
        self._symbol = f"{function.__module__}.{function.__name__}.{'kernel' if for_python else 'subroutine'}"
        self._slot = Slot(self._symbol)
        self._compiled: CompileResult | None = None

    def _compile_for_args(self, *args: Any, **keywords: Any) -> Any:
        """numba asks this for what to call, when it has nothing compiled."""
        if not self._for_python:
            return self._as_kernel
        self.load()
        return self

    @cached_property
    def _as_kernel(self) -> Any:
        return Kernel(self.py_func, for_python=True)

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks this when it compiles a caller."""
        emit = partial(emit_copy, self._obtain()) if self._is_copied else self._slot.emit_call
        return function_type(self._symbol, self._signature, emit, self.targetctx)

    def store(self) -> bool:
        """Compile it for the cache, and say whether that is done. It is not if another process is at it."""
        with suppress(Timeout):
            return self.is_cached or bool(self._obtain(wait=False))
        return False

    @property
    def is_cached(self) -> bool:
        return self._file.exists()

    def load(self) -> None:
        """Make it and its callees ready to run."""
        if self._loaded:
            return
        for callee in self.callees:
            callee.load()
        compiled = self._obtain()
        with global_compiler_lock:
            self._slot.fill(compiled)
            if self._for_python and not self._loaded:
                self.add_overload(compiled)
                self.disable_compile()
            self._loaded = True

    def _obtain(self, wait: bool = True) -> CompileResult:
        """From the cache, or else by compiling. Raises `Timeout` if others are at it, and it must not `wait`."""
        if self._compiled is None:
            with COMPILER_TIME:
                for callee in self.callees:  # first, so that nobody waits while holding a lock
                    if callee._is_copied:
                        callee._obtain(wait)
                lock = FileLock(self._file.with_suffix(".lock"), timeout=-1 if wait else 0)
                with nullcontext() if self.is_cached else lock, global_compiler_lock:
                    self._compiled = self._compiled or self._load_or_compile()
        return self._compiled

    def _load_or_compile(self) -> CompileResult:
        signature = self._signature
        if self.is_cached:
            self._cache_hits[signature] += 1
            return stored.load(self._file, self.targetctx)
        compiled = self._compiler.compile(signature.args, signature.return_type)
        stored.save(self._file, compiled, self._is_copied)
        return compiled

    @cached_property
    def _signature(self) -> Signature:
        *parameters, result = self._types
        return result(*parameters)

    @cached_property
    def _types(self) -> list[types.Type]:
        """Of the parameters, and last of the result."""
        return [_numba_type(annotation) for annotation in self.py_func.__annotations__.values()]

    @cached_property
    def _is_copied(self) -> bool:
        """Into its callers, whose loops can then be vectorised. A kernel with a loop of its own is worth a call."""
        return not any("BACKWARD" in step.opname for step in dis.get_instructions(self.py_func))

    @cached_property
    def _used(self) -> list[Any]:
        known = self.py_func.__globals__
        return [known[name] for name in sorted(_names_in(self.py_func.__code__)) if name in known]

    @cached_property
    def callees(self) -> list["Kernel"]:
        return [own for own in self._used if isinstance(own, Kernel) and own is not self]

    @cached_property
    def _file(self) -> Path:
        numbers = [np.asarray(own).tolist() for own in self._used if isinstance(own, int | float | tuple | np.ndarray)]
        callees = [(own._symbol, own._is_copied and own._file.name) for own in self.callees]
        layouts = [_layout(kind) for own in (self, *self.callees) for kind in own._types]
        tools = [module.__file__ for module in (boxing, lanes, linking, references, stored)]
        sources = list(map(_digest_of, (self.py_func.__code__.co_filename, __file__, *tools)))
        key = self._for_python, sources, callees, layouts, numbers
        name = f"{self.py_func.__module__}.{self.py_func.__name__}-{_digest(repr(key).encode())}.nbc"
        return _machine_folder(self.targetctx) / name


@cache
def _machine_folder(context: Any) -> Path:
    """In the cache, for this CPU and these libraries."""
    machine = (context.codegen().magic_tuple(), numba.__version__, np.__version__, sys.version_info[:2])
    (folder := cache_folder() / _digest(repr(machine).encode())).mkdir(exist_ok=True)
    return folder


@cache
def _numba_type(annotation: Any) -> types.Type:
    """Of a number, an array from `arrays`, or a tuple or named tuple of such."""
    if hasattr(annotation, "_fields"):
        return types.BaseTuple.from_types([_numba_type(own) for own in annotation.__annotations__.values()], annotation)
    if get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(own) for own in get_args(annotation)])
    return _SCALARS.get(annotation) or normalize_signature(f"({get_args(annotation)[1]},)")[0][0]


def _layout(kind: types.Type) -> object:
    """Its name, and for a tuple the names and layouts of its fields."""
    if isinstance(kind, types.BaseTuple):
        return getattr(kind, "fields", None), [_layout(own) for own in cast(Any, kind)]
    return str(kind)


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@cache
def _digest_of(path: str) -> str:
    return _digest(Path(path).read_bytes())
