"""A shard's base forecasts, kept in the scratch folder while the groups are forecast."""

import io
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pyarrow as pa

from batchfc.errors import RunError
from batchfc.forecasting.results import Result

_ALLOWED = {
    "batchfc.effects.sizes": {"EffectSize"},
    "batchfc.forecasting.results": {"Backtest", "ModelSummary", "Prediction", "Published", "Result", "Yardstick"},
    "batchfc.models.base": {"Coefficient", "Description"},
    "batchfc.stats.accuracy": {"Metrics"},
    "batchfc.stats.correlogram": {"Portmanteau"},
    "batchfc.uncertainty.distribution": {"Distribution", "Known", "Support", "forgotten"},
    "batchfc.uncertainty.marginals": {"Blend", "Moments", "Tabulated"},
    "numpy": {"dtype", "ndarray"},
    "numpy.core.multiarray": {"_reconstruct", "scalar"},
    "numpy.core.numeric": {"_frombuffer"},
}


class _OnlyResults(pickle.Unpickler):
    """Whoever can write to the output folder must not thereby run code on the workers."""

    def find_class(self, module: str, name: str) -> Any:
        if name not in _ALLOWED.get(module.replace("._core.", ".core."), ()):
            raise RunError(f"The run's scratch holds a {module}.{name}, which no forecast has. Run without --resume.")
        return super().find_class(module, name)


def packed(chunks: Iterable[list[Result]], for_orders: bool) -> bytes:
    """Each chunk is one pickle, which names its classes once."""
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "lz4") as file:
        for chunk in chunks:
            file.write(pickle.dumps([_without_models(result, for_orders) for result in chunk], protocol=5))
    return sink.getvalue().to_pybytes()


def _without_models(result: Result, for_orders: bool) -> Result:
    """Only orders need the correlation between the steps."""
    if published := result.published:
        kept = published.distribution.detached() if for_orders else published.distribution.steps_alone()
        published = published._replace(forecast=None, distribution=kept)
    return replace(result, published=published)


def unpacked(data: bytes) -> Iterator[Result]:
    file = io.BufferedReader(pa.CompressedInputStream(pa.BufferReader(data), "lz4"))
    while file.peek(1):
        yield from _OnlyResults(file).load()
