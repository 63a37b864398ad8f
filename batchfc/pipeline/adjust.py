"""What is taken out of a history before the models see it, and put back into their forecast."""

from dataclasses import dataclass, field

import numpy as np

from batchfc.pipeline.history import History
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Floats, Ints

NO_PERIODS = np.empty(0, dtype=np.int64)


@dataclass(slots=True)
class Adjusted:
    history: History
    y: Floats
    season: int
    last_known: int
    future_factor: Floats | float = 1.0
    stock_outs: Ints = field(default_factory=lambda: NO_PERIODS)
    spikes: Ints = field(default_factory=lambda: NO_PERIODS)

    def restore(self, values: Floats) -> Floats:
        return values * self.future_factor

    def effects(self) -> list[tuple]:
        return []

    def driven(self) -> Ints:
        return NO_PERIODS


def adjust(history: History, season: int, context: Context) -> Adjusted:
    return Adjusted(history, history.y, season, history.last_known)
