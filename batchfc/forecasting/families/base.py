"""What every family answers, and what it is told about a series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from batchfc.data.history import History
from batchfc.effects.adjustment import Adjusted, Impact
from batchfc.forecasting.seasons import pooled_season, working_season
from batchfc.identify.settings import OrderSettings
from batchfc.learning.snapshots import Snapshot
from batchfc.models.base import Fitted, Model, Table, Unfit
from batchfc.models.pooled import PooledFit
from batchfc.models.running import RunningStatistics, running_statistics
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LEAST_CYCLES

LEFTOVER_CYCLES = 3
"""The years that it takes to find a season in what the yearly profile has left. In two, peaks coincide by chance."""


@dataclass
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

    @property
    def history(self) -> History:
        return self.adjusted.history

    @property
    def combined(self) -> bool:
        """Whether the model is to be a member of `auto`."""
        return self.model == "auto"

    @property
    def to_last_known(self) -> Floats:
        """The adjusted series, without any unknown periods at its end."""
        y = self.adjusted.y
        return y[: np.flatnonzero(~np.isnan(y))[-1] + 1] if math.isnan(y[-1]) else y

    def working_season(self, y: Floats) -> int:
        """The detected period or, where there is none, the calendar's, if `y` holds a whole cycle."""
        left = self.cycles and self.cycles[0] <= self.adjusted.longest_season
        return working_season(self.season, len(y), self.cycles if left else ())

    @cached_property
    def running_statistics(self) -> RunningStatistics:
        """What the global models read, and are trained on. They keep every cycle, as they learn how far to trust it."""
        season = pooled_season(self.season, self.cycles)
        least_cycles = LEFTOVER_CYCLES if season > self.adjusted.longest_season else LEAST_CYCLES
        return running_statistics(self.adjusted.y, season, self.history.timeline.horizon, least_cycles)

    @cached_property
    def pooled_fit(self) -> PooledFit:
        """The pooled regression, which the trees build on too. Raises `Unfit`."""
        if self.snapshot.pooled_coefficients is None:
            raise Unfit("too little of the panel was known by then")
        return PooledFit(self.snapshot.pooled_coefficients, self.running_statistics, self.adjusted.y)


class Prefitted(NamedTuple):
    """A global model, which has nothing left to estimate from the series."""

    fitted: Fitted

    def fit(self, y: Floats) -> Fitted:
        return self.fitted


class Specified(NamedTuple):
    model: Model
    evidence: Sequence[Table] = ()
    """What the tests and searches saw, for `explain`."""


class Weights(NamedTuple):
    """Default weights in `auto` by kind of series, used until backtests are available. Only their ratios matter."""

    regular: float = 0.0
    sparse: float = 0.0
    intraday: float = 0.0
    """For regular series within the day, where a level that follows the last few hours misleads."""


class Family(NamedTuple):
    specify: Callable[[Floats, ModelInput], Specified]
    """Chooses the model for the values that it will be fitted to. Raises `Unfit` if there is none."""
    fallback: str | None = "average"
    """The simpler family that stands in when this one is asked for by name and is unfit."""
    weights: Weights = Weights()
    """With any above 0, it is a member of `auto`."""
    searched: bool = False
    """Whether `specify` is costly. Then its choice serves later cutoffs too, where only `fit` is repeated; and
    `auto` gives it only the latest part of a long history."""
    transformable: bool = False
    """Whether `auto` fits it on a transformed scale."""
    is_global: bool = False
    """Whether its coefficients are the panel's. It then sees the adjusted series as it is, to the cutoff."""
    with_covariates: Callable[[Fitted, ModelInput, Impact], Fitted] | None = None
    """For a model that reads the future's drivers itself: the fitted model, given those."""
