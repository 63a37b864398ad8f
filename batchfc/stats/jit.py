"""The one jit wrapper: typed plain Python in, a numba kernel cached on disk out.

A kernel is compiled for exactly the types in its annotations when its module is imported. The cache lives
in a folder of the user's, so the install may be read-only, and is keyed by the source of the kernel's
module, and by every kernel and number that the module imports, because numba's own key misses edits to those.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np

from batchfc.stats.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fast-math but the assumptions that no value is NaN or infinite: NaN means unknown here.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_SCALARS = {int: "int64", float: "float64", bool: "boolean"}


def kernel(function: Function) -> Function:
    """Compile `function`. It releases the GIL, so that a worker's heartbeat and watchdog keep running."""
    parameters = inspect.signature(function).parameters.values()
    types = [_SCALARS.get(p.annotation) or get_args(p.annotation)[1] for p in parameters]
    kernels = [value for value in function.__globals__.values() if isinstance(value, numba.core.dispatcher.Dispatcher)]
    callees = {vars(other)["batchfc_key"] for other in kernels if other.__module__ != function.__module__}
    numbers = [repr(value) for name, value in function.__globals__.items() if name.isupper() and _is_number(value)]
    key = _digest(function.__code__.co_filename, *sorted(callees), *numbers)
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / key)
    try:
        compiled: Any = numba.njit(
            f"({', '.join(types)},)", cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy"
        )(function)
    finally:
        config.CACHE_DIR = usual
    compiled.batchfc_key = key
    return cast(Function, compiled)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.ndarray)


@cache
def _digest(path: str, *imported: str) -> str:
    sources = Path(path).read_bytes() + Path(__file__).read_bytes()
    return hashlib.sha256(sources + "".join(imported).encode()).hexdigest()[:16]
