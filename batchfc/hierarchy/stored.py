"""Forecasts as bytes: a shard's while the groups are forecast or the suppliers' orders settled, and the distributions
that a what-if orders from."""

import io
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.errors import RunError
from batchfc.forecasting.results import Result

_ALLOWED = {
    "batchfc.data.stock": {"Overdue", "Stock", "Supplier", "Terms"},
    "batchfc.data.calendar": {"Calendar"},
    "batchfc.ordering.decision": {"Decision", "Outcome"},
    "batchfc.ordering.demand": {"Demand"},
    "batchfc.ordering.excess": {"Excess"},
    "batchfc.ordering.lines": {"Line"},
    "batchfc.store.order_table": {"OrderLine"},
    "batchfc.planning.replanning": {"OrderBasis"},
    "batchfc.forecasting.results": {"Backtest", "Prediction", "Published", "Result", "Yardstick"},
    "batchfc.hierarchy.stored": {"_array"},
    "batchfc.stats.accuracy": {"Metrics"},
    "batchfc.uncertainty.distribution": {"Distribution", "Known", "Support", "forgotten"},
    "batchfc.uncertainty.marginals": {"Marginals", "OwnShape"},
}
_NUMBERS = "?bBhHiIlLqQfd"
"""NumPy's characters for the types that hold no address."""


def _array(shape: tuple[int, ...], kind: str, data: bytearray) -> np.ndarray:
    """Returns the array, or the number if it has no dimensions."""
    if kind not in list(_NUMBERS):
        raise RunError("The run holds an array of something other than numbers. Run without --resume.")
    return np.frombuffer(data, kind).reshape(shape)[()]


def _taken_apart(array: np.ndarray) -> tuple[Any, ...]:
    return _array, (array.shape, array.dtype.char, bytearray(array.tobytes()))


class _Packer(pickle.Pickler):
    """numpy's own way with a small array takes several times as long."""

    dispatch_table = MappingProxyType(
        dict.fromkeys([np.ndarray, *(np.dtype(kind).type for kind in _NUMBERS)], _taken_apart)
    )


class _OnlyResults(pickle.Unpickler):
    """Whoever can write to the output folder must not thereby run code on the workers."""

    def find_class(self, module: str, name: str) -> Any:
        if name not in _ALLOWED.get(module, ()):
            raise RunError(f"The run's scratch holds a {module}.{name}, which no forecast has. Run without --resume.")
        return super().find_class(module, name)


def dumps(value: Any) -> bytes:
    _Packer(file := io.BytesIO(), protocol=5).dump(value)
    return file.getvalue()


def loads(data: bytes) -> Any:
    return _OnlyResults(io.BytesIO(data)).load()


def packed(chunks: Iterable[list[Result]], correlated: bool) -> bytes:
    """Each chunk is one pickle, which names its classes once."""
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "lz4") as file:
        for chunk in chunks:
            file.write(dumps([_without_models(result, correlated) for result in chunk]))
    return sink.getvalue().to_pybytes()


def _without_models(result: Result, correlated: bool) -> Result:
    """The tables of the models are already written. Only orders and overrides need the steps to be `correlated`."""
    if published := result.published:
        kept = published.distribution.detached() if correlated else published.distribution.steps_alone()
        published = published._replace(forecast=None, distribution=kept, models=[], effects=())
    return replace(result, published=published)


def unpacked(data: bytes) -> Iterator[Result]:
    file = io.BufferedReader(pa.CompressedInputStream(pa.BufferReader(data), "lz4"))
    while file.peek(1):
        yield from _OnlyResults(file).load()
