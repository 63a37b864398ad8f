"""What has been learned from the panel, kept by the date up to which it was learned.

A forecast from a cutoff uses only what was learned by that date, so nothing later can leak into it, whichever
series it came from. All of it is plain arrays, which are stored without a pickle.
"""

import io
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from batchfc.effects.base import PanelEffects, Prior
from batchfc.models.trees import Trees
from batchfc.stats.arrays import Ints, Matrix
from batchfc.uncertainty.calibration import Calibration

Arrays = dict[str, np.ndarray]


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


@dataclass(frozen=True)
class Snapshot:
    """What each training stage had last learned by a cutoff. Whatever is missing has a default, or is left out."""

    arrays: Arrays = field(default_factory=dict)

    @cached_property
    def effects(self) -> PanelEffects:
        if "terms" not in self.arrays:
            return PanelEffects()
        priors = [Prior(*pair) for pair in self.arrays["priors"].tolist()]
        return PanelEffects(dict(zip(self.arrays["terms"].tolist(), priors)), self.arrays.get("year"))

    @property
    def pooled_coefficients(self) -> Matrix | None:
        return self.arrays.get("pooled_coefficients")

    @cached_property
    def trees(self) -> Trees | None:
        return Trees(*(self.arrays[name] for name in Trees._fields)) if "roots" in self.arrays else None

    @property
    def tree_drivers(self) -> Ints:
        """The rows of the panel's drivers that the trees see."""
        return self.arrays["tree_drivers"]

    @property
    def weights(self) -> Matrix | None:
        """[kind of series, member]"""
        return self.arrays.get("weights")

    @cached_property
    def calibration(self) -> Calibration:
        if "shapes" not in self.arrays:
            return Calibration()
        return Calibration(self.arrays["coefficients"], self.arrays["shapes"], float(self.arrays["common_share"]))


@dataclass(frozen=True)
class Learned:
    arrays: Arrays = field(default_factory=dict)
    """Under keys of the form '<stage>/<date>/<name>'."""

    def with_part(self, stage: str, date: int, arrays: Arrays) -> Self:
        return type(self)(self.arrays | {f"{stage}/{date}/{name}": array for name, array in arrays.items()})

    def at(self, cutoff: int) -> Snapshot:
        dates, snapshots = self._snapshots
        return snapshots[bisect_right(dates, cutoff)]

    @cached_property
    def _snapshots(self) -> tuple[list[int], list[Snapshot]]:
        """The dates, and the snapshots before the first of them and from each on."""
        parts: dict[int, dict[str, Arrays]] = defaultdict(lambda: defaultdict(dict))
        for key, array in self.arrays.items():
            stage, period, name = key.split("/")
            parts[int(period)][stage][name] = array
        latest: dict[str, Arrays] = {}
        snapshots = [Snapshot()]
        for date in sorted(parts):
            latest |= parts[date]
            snapshots.append(Snapshot({name: array for own in latest.values() for name, array in own.items()}))
        return sorted(parts), snapshots
