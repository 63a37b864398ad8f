"""What has been learned from the panel, kept by the date up to which it was learned.

A forecast from a cutoff uses only what was learned by that date, so nothing later can leak into it, whichever
series it came from. All of it is plain arrays, which are stored without a pickle.
"""

import io
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np

from batchfc.effects.base import PanelEffects
from batchfc.learning.launches import Launches
from batchfc.models.pooled import PanelRegression
from batchfc.models.trees import Trees
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.uncertainty.calibration import Calibration

Arrays = dict[str, np.ndarray]
KEPT_EFFECTS = 256
"""The combinations of groups whose effects a snapshot keeps at hand: a batch's, at some 30 kB each."""


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def unpack(data: bytes, prefix: str = "") -> Arrays:
    """Those whose names have this `prefix`, without it."""
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return {name.removeprefix(prefix): archive[name] for name in archive if name.startswith(prefix)}


def _panel_effects(
    arrays: Arrays, terms: tuple[str, ...], prior_rows: tuple[int, ...], profile_rows: tuple[int, ...]
) -> PanelEffects:
    """For the groups that have these rows of the offsets and of the profiles."""
    year = arrays["profiles"][[0, *profile_rows]].sum(axis=0, dtype=np.float64) if "profiles" in arrays else None
    if not terms:
        return PanelEffects(year=year)
    priors = arrays["priors"].T.copy()
    priors[0] += arrays["offsets"][list(prior_rows)].sum(axis=0)
    return PanelEffects(terms, priors, year)


@dataclass(frozen=True)
class Snapshot:
    """What each training stage had last learned by a cutoff. Whatever is missing has a default, or is left out."""

    arrays: Arrays = field(default_factory=dict)

    def effects(self, groups: Ints) -> PanelEffects:
        """For a series that belongs to these groups."""
        prior_rows, profile_rows, codes = self._prior_rows, self._profile_rows, groups.tolist()
        return self._effects(
            tuple(prior_rows[code] for code in codes if code in prior_rows),
            tuple(profile_rows[code] for code in codes if code in profile_rows),
        )

    def has_priors_of(self, other: "Snapshot") -> bool:
        """Whether both have priors for the effects, from the same date."""
        return "priors" in self.arrays and self.arrays["priors"] is other.arrays.get("priors")

    @property
    def has_profiles(self) -> bool:
        return "profiles" in self.arrays

    def group_numbers(self, groups: Ints) -> Floats:
        """The place of each of these `groups` among those that were large enough to learn from, or −1. Beside yearly
        profiles, the priors are learned again after the trees have seen these numbers, and may have other groups."""
        rows = self._profile_rows if self.has_profiles else self._prior_rows
        return np.array([rows.get(code, -1.0) for code in groups.tolist()], dtype=np.float64)

    @cached_property
    def _effects(self) -> Callable[[tuple[int, ...], tuple[int, ...]], PanelEffects]:
        terms = tuple(map(str, self.arrays.get("terms", ())))
        return lru_cache(maxsize=KEPT_EFFECTS)(partial(_panel_effects, self.arrays, terms))

    @cached_property
    def _prior_rows(self) -> dict[int, int]:
        return {int(code): row for row, code in enumerate(self.arrays.get("prior_groups", ()))}

    @cached_property
    def _profile_rows(self) -> dict[int, int]:
        return {int(code): row for row, code in enumerate(self.arrays.get("profile_groups", ()), 1)}

    @cached_property
    def regression(self) -> PanelRegression | None:
        return PanelRegression(self.arrays["pooled_coefficients"]) if "pooled_coefficients" in self.arrays else None

    @cached_property
    def trees(self) -> Trees | None:
        return Trees(*(self.arrays[name] for name in Trees._fields)) if "roots" in self.arrays else None

    @cached_property
    def launches(self) -> Launches | None:
        return Launches.from_arrays(self.arrays) if "launch_ramp" in self.arrays else None

    @property
    def weights(self) -> Matrix | None:
        """[kind of series, member]"""
        return self.arrays.get("weights")

    @cached_property
    def calibration(self) -> Calibration:
        if "shapes" not in self.arrays:
            return Calibration()
        return Calibration._make(self.arrays[name][()] for name in Calibration._fields)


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
