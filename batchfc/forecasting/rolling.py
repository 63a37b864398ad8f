"""The rolling-origin loop. Backtests, the published forecast and the trials that tune `auto` all come from it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.data.history import History
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.specification import Specification
from batchfc.learning.schedule import SHARED_ORIGINS
from batchfc.models.base import FEW_VALUES
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Ints

SETTLED_WEEKS = 36
"""In daily data `auto` keeps a specification that was made on so many weeks, which is all that it can see."""
FINAL_GROWTH = 1.05
"""A named model is specified anew after this growth, and only for the published forecast."""
ENOUGH_CYCLES, ENOUGH_PERIODS = 2, 14
"""A backtest needs either in known periods (and FEW_VALUES), or it would score the fallbacks and not the method."""


class Origin(NamedTuple):
    cutoffs: Ints
    """[series]. A series takes no part if its cutoff lies before its start."""
    final: bool = False
    """Whether they are the series' ends."""
    forecast: bool = True
    """If not, series are only specified here."""
    fresh: bool = False
    """Whether earlier specifications are dropped."""


def run_origins(batch: SeriesBatch, backtests: int) -> list[Origin]:
    """Those of a run. The last SHARED_ORIGINS are always there, so `backtests` cannot move the final forecast."""
    return [
        Origin(batch.ends - back * batch.panel.horizon, back == 0, back <= backtests, back == SHARED_ORIGINS)
        for back in range(max(backtests, SHARED_ORIGINS), -1, -1)
    ]


def rolling_forecasts(
    batch: SeriesBatch, plan: Future, forecaster: Forecaster, origins: Sequence[Origin]
) -> Iterator[tuple[Origin, list[Forecast | None]]]:
    """The forecasts from each origin, the earliest first. `plan` is the future after the series' ends."""
    enough = _enough(forecaster.settings.cycles(batch.panel.calendar))
    combined, daily = forecaster.settings.combined, batch.panel.calendar.days == 1
    settled = SETTLED_WEEKS * DAYS_IN_WEEK if combined and daily else math.inf
    specifications: list[Specification | None] = [None] * len(batch)
    for origin in origins:
        histories = forecaster.histories(batch.until(origin.cutoffs))
        if not origin.final:
            histories = [own if own and own.known >= enough and own.has_sold else None for own in histories]
        if origin.fresh:
            specifications = [None] * len(batch)
        growth = TUNED.regrowth if combined else FINAL_GROWTH if origin.final else math.inf
        for i, history in enumerate(histories):
            if history and _outgrown(specifications[i], history, growth, settled):
                specifications[i] = forecaster.specify(history)
        if origin.forecast:
            fitted = forecaster.fit(batch.ids, histories, specifications)
            yield origin, fitted.forecast(plan if origin.final else batch.after(origin.cutoffs))


def _enough(cycles: tuple[int, ...]) -> int:
    return max(min(ENOUGH_CYCLES * cycles[0], ENOUGH_PERIODS), FEW_VALUES) if cycles else FEW_VALUES


def _outgrown(specification: Specification | None, history: History, growth: float, settled: float) -> bool:
    """One that was made on `settled` known periods never is."""
    if specification is None or specification.history.start != history.start:
        return True
    return specification.history.known < settled and len(history.y) >= growth * len(specification.history.y)
