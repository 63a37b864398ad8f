"""Batch forecasting for retail catalogues.

The names in `__all__` are the public interface. They load on first use, which keeps the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from batchfc.api import fit, forecast, read_table, run, what_if
    from batchfc.errors import BatchfcError, InputError, RunError
    from batchfc.job import Job

__version__ = "0.7.0"
__all__ = ["BatchfcError", "InputError", "Job", "RunError", "fit", "forecast", "read_table", "run", "what_if"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'batchfc' has no attribute {name!r}")
    module = "errors" if name.endswith("Error") else "job" if name == "Job" else "api"
    return getattr(import_module(f"batchfc.{module}"), name)
