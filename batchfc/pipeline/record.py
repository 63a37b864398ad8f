"""How each member has done on this series at the earlier cutoffs, whose actuals the history now holds."""

import math

import numpy as np

from batchfc.pipeline.history import History
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.jit import kernel

CHANCE = 0.2
"""A log ratio of squared errors within this of zero is taken as luck."""


@kernel
def _log_ratios(forecasts: Matrix, y: Floats) -> Floats:
    """Of each row's squared errors to those of the rows' mean; zeros if nothing was missed."""
    squares, combined = np.zeros(len(forecasts)), 0.0
    for t in range(len(y)):
        if not math.isnan(y[t]):
            total = 0.0
            for i in range(len(forecasts)):
                squares[i] += (forecasts[i, t] - y[t]) ** 2
                total += forecasts[i, t] - y[t]
            combined += (total / len(forecasts)) ** 2
    for i in range(len(forecasts)):
        squares[i] = math.log(min(max(squares[i] / combined, 0.05), 20.0)) if combined > 0 else 0.0
    return squares


class Record:
    def __init__(self) -> None:
        self._ratios: dict[str, list[float]] = {}
        self._pending: tuple[int, list[str], Matrix] | None = None

    def factors(self, history: History, families: list[str], forecasts: Matrix) -> list[float]:
        """A factor on each family's weight. Their `forecasts` of sales are kept, to be scored at the next cutoff."""
        if self._pending:
            length, earlier, table = self._pending
            for family, ratio in zip(earlier, _log_ratios(table, history.y[length : length + table.shape[1]]).tolist()):
                self._ratios.setdefault(family, []).append(ratio)
        self._pending = len(history.y), families, forecasts
        return [self._factor(self._ratios.get(family, [])[-4:]) for family in families]

    @staticmethod
    def _factor(ratios: list[float]) -> float:
        """Only a lead or a lag that is beyond luck, and steadier than its own scatter, counts."""
        if len(ratios) < 2:
            return 1.0
        mean = sum(ratios) / len(ratios)
        scatter = math.sqrt(sum((ratio - mean) ** 2 for ratio in ratios)) / len(ratios)
        return math.exp(-1.5 * math.copysign(max(abs(mean) - CHANCE - scatter, 0), mean))
