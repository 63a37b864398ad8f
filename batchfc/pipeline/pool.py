"""What has been learned from the panel, kept by the date up to which it was learned.

A forecast from a cutoff uses only what was learned by that date, so nothing later can leak into it, whichever
series it came from.
"""

import io
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from batchfc.models.trees import Trees
from batchfc.stats.arrays import Floats, Matrix

Arrays = dict[str, np.ndarray]


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


@dataclass(frozen=True)
class Edition:
    """The drivers' priors and the pooled models at one date. Each is missing until its round has run."""

    arrays: Arrays

    @cached_property
    def priors(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation over the panel of each driver's coefficient."""
        return dict(zip(self.arrays["drivers"].tolist(), map(tuple, self.arrays["priors"].tolist())))

    @property
    def year(self) -> Floats | None:
        return self.arrays.get("year")

    @property
    def coefficients(self) -> Matrix | None:
        return self.arrays.get("coefficients")

    @cached_property
    def trees(self) -> Trees | None:
        return Trees(*(self.arrays[name] for name in Trees._fields)) if "roots" in self.arrays else None


@dataclass(frozen=True)
class Pool:
    arrays: Arrays = field(default_factory=dict)
    """Under keys of the form 'edition/<period>/<name>' and 'tuning/<period>/<name>'."""

    def with_part(self, kind: str, date: int, arrays: Arrays) -> Self:
        return type(self)(self.arrays | {f"{kind}/{date}/{name}": array for name, array in arrays.items()})

    def edition(self, cutoff: int) -> Edition | None:
        dates, editions = self._editions
        return editions[i - 1] if (i := bisect_right(dates, cutoff)) else None

    def tuning(self, cutoff: int) -> Arrays:
        """The combination's weights and the intervals' calibration; empty where none had been learned."""
        dates, tunings = self._tunings
        return tunings[i - 1] if (i := bisect_right(dates, cutoff)) else {}

    @cached_property
    def _editions(self) -> tuple[list[int], list[Edition]]:
        dates, parts = self._parts("edition")
        return dates, list(map(Edition, parts))

    @cached_property
    def _tunings(self) -> tuple[list[int], list[Arrays]]:
        return self._parts("tuning")

    def _parts(self, kind: str) -> tuple[list[int], list[Arrays]]:
        parts: dict[int, Arrays] = {}
        for key, array in self.arrays.items():
            own_kind, date, name = key.split("/")
            if own_kind == kind:
                parts.setdefault(int(date), {})[name] = array
        return sorted(parts), [parts[date] for date in sorted(parts)]
