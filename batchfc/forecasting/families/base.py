"""What every family answers, and what it is told about a series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from batchfc.data.history import History
from batchfc.effects.adjustment import Adjusted
from batchfc.identify.settings import OrderSettings
from batchfc.learning.snapshots import Snapshot
from batchfc.models.base import Model, Table
from batchfc.models.running import held_out_indices
from batchfc.models.transform import Transform
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LEAST_CYCLES

LEFTOVER_CYCLES = 3
"""The years that it takes to find a season in what the yearly profile has left. In two, peaks coincide by chance."""


def working_season(detected: int, length: int, cycles: tuple[int, ...]) -> int:
    """Returns the `detected` period, or else the first of the calendar's `cycles`, if `length` periods hold it."""
    if 1 < detected <= length:
        return detected
    return cycles[0] if cycles and cycles[0] <= length else 1


@dataclass(slots=True)
class ModelInput:
    """One series at one cutoff, as the families see it."""

    adjusted: Adjusted
    season: int
    """The detected period, if the effects have left it; or 1."""
    cycles: tuple[int, ...]
    """The periods that the calendar suggests, ascending."""
    orders: OrderSettings
    model: str
    """The one that was asked for."""
    snapshot: Snapshot
    """What had been learned from the panel by the cutoff."""
    of_sums: bool
    """Whether the series is the sum of a group."""
    history: History = field(init=False)
    combined: bool = field(init=False)
    """Whether the model is to be a member of `auto`."""
    to_last_known: Floats = field(init=False)
    """The adjusted series, without any unknown periods at its end."""
    values: dict[Transform, Floats] = field(init=False, default_factory=dict)
    """Those that the Box–Jenkins families share, on each scale that has been asked for."""
    _indices: Floats | None = None

    def __post_init__(self) -> None:
        self.history, self.combined, y = self.adjusted.history, self.model == "auto", self.adjusted.y
        self.to_last_known = y[: np.flatnonzero(~np.isnan(y))[-1] + 1] if math.isnan(y[-1]) else y

    def working_season(self, y: Floats) -> int:
        left = self.cycles and self.cycles[0] <= self.adjusted.longest_season
        return working_season(self.season, len(y), self.cycles if left else ())

    @property
    def pooled_season(self) -> int:
        """The calendar's period, which the panel shares, or where there is none the series' own."""
        usual = self.cycles[0] if self.cycles else 1
        return self.season if usual == 1 or self.season in self.cycles else usual

    @property
    def indices(self) -> Floats:
        """The seasonal index of each period, to the end of the horizon, as the global models read it. They keep every
        cycle, as they learn how far to trust it; but with too few cycles the indices are 1."""
        if self._indices is None:
            y, season = self.adjusted.y, self.pooled_season
            least_cycles = LEFTOVER_CYCLES if season > self.adjusted.longest_season else LEAST_CYCLES
            season = season if len(y) >= least_cycles * season else 1
            self._indices = held_out_indices(y, season, self.history.timeline.horizon)
        return self._indices


class Specified(NamedTuple):
    model: Model
    evidence: Sequence[Table] = ()
    """What the tests and searches saw, for `explain`."""


class Family(NamedTuple):
    specify: Callable[[Floats, ModelInput], Specified]
    """Chooses the model for the values that it will be fitted to. Raises `Unfit` if there is none."""
    fallback: str | None = "average"
    """The simpler family that stands in when this one is asked for by name and is unfit."""
    searched: bool = False
    """Whether `specify` is costly. Then its choice serves later cutoffs too, where only `fit` is repeated; and
    `auto` gives it only the latest part of a long history, on a transformed scale."""
    is_global: bool = False
    """Whether its coefficients are the panel's. It then sees the adjusted series as it is, to the cutoff."""
