"""A series' row of the table `recent`: its latest history, the year before that, and their marks."""

from enum import IntFlag
from typing import TYPE_CHECKING, Any

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year

if TYPE_CHECKING:
    from batchfc.forecasting.results import Result

RECENT_HORIZONS, LEAST_RECENT, MOST_RECENT = 4, 84, 700
"""The periods in `y`: the default backtests and one horizon more, and at least twelve weeks of days."""
LONGEST_YEAR = 9000
"""In periods. A year of hours is kept, and none of anything shorter."""


class Mark(IntFlag):
    """What happened in a period."""

    PROMOTION = 1
    """Or another flag, or a price cut. In the column `marks`, also a holiday or an event."""
    MASKED = 2
    STOCK_OUT = 4
    SPIKE = 8
    EVENT = 16
    SHIFT = 32
    """This and the last are only in the column `all_marks`."""


_MARKS = np.array([Mark.PROMOTION, Mark.EVENT, Mark.STOCK_OUT, Mark.SPIKE, Mark.SHIFT], np.int8)


def recent_periods(timeline: Timeline) -> tuple[int, int]:
    """The most periods in `y`, and in `y` and `earlier_y` together."""
    recent, year = min(max(LEAST_RECENT, RECENT_HORIZONS * timeline.horizon), MOST_RECENT), periods_in_year(timeline)
    return recent, recent + (year if year <= LONGEST_YEAR else 0)


class RecentRows:
    def __init__(self, timeline: Timeline) -> None:
        self.recent, self.kept = recent_periods(timeline)

    def row(self, result: "Result") -> tuple[Any, ...]:
        """The columns after `unique_id`."""
        y = result.sold[-self.kept :].astype(np.float32)
        earlier, marks = max(len(y) - self.recent, 0), _marks(result, len(y))
        coarse = marks[earlier:] & ~np.int8(Mark.EVENT | Mark.SHIFT) | (marks[earlier:] & Mark.EVENT.value > 0)
        price = result.published.prices[0] if result.published else np.nan
        return result.end + 1 - len(y) + earlier, y[earlier:], coarse, y[:earlier], marks, price


def _marks(result: "Result", count: int) -> np.ndarray:
    """For the last `count` periods and then the horizon."""
    first = result.end + 1 - count
    marks = (~result.possible[first - result.start :]).view(np.int8) * np.int8(Mark.MASKED)
    if published := result.published:
        kinds = published.promotions, published.events, published.stock_outs, published.spikes, published.shifts
        for periods, mark in zip(kinds, _MARKS):
            if len(periods):
                marks[periods[periods >= first] - first] |= mark
    return marks
