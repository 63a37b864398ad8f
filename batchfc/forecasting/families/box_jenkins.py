"""What the SARIMA, GSARMA and GPAR families share: their period, their differences and the values they see."""

from batchfc.forecasting.families.base import ModelInput
from batchfc.identify.differencing import choose_differences
from batchfc.identify.settings import OrderSettings
from batchfc.identify.trend import Differences
from batchfc.models.base import Unfit
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count

SEARCH_PERIODS, SEARCH_CYCLES = 364, 12
"""`auto` chooses orders on the latest of these, whichever is longer. That limits the cost of a search."""
FIT_CYCLES = 52
"""It estimates them on as many periods, or on so many cycles: a year of days, and 52 values for each of GPAR's
regressions."""


def season_of(y: Floats, series: ModelInput) -> int:
    """The detected period; fixed seasonal orders insist on one."""
    if not any(series.orders.seasonal_order or ()):
        return series.season
    season = series.working_season(y)
    if season == 1:
        raise Unfit("--seasonal-order needs a seasonal period, and none was found or given")
    return season


def differences_of(y: Floats, season: int, orders: OrderSettings) -> Differences:
    """For Song & Esogbue's models: as fixed, or by their slope test unless another was asked for."""
    seasonal_d = orders.seasonal_order[1] if orders.seasonal_order else 0
    if orders.order:
        return Differences(orders.order[1], seasonal_d)
    return choose_differences(y, season, orders.differencing or "slope", seasonal_d)


def values_to_estimate(y: Floats, series: ModelInput) -> Floats:
    """Only whole cycles are left out, so the first value keeps its season."""
    season = series.working_season(y)
    cycles_too_many = (len(y) - max(SEARCH_PERIODS, FIT_CYCLES * season)) // season
    return _latest(y, len(y) - max(cycles_too_many, 0) * season, series)


def values_to_search(y: Floats, season: int, series: ModelInput) -> Floats:
    return _latest(y, max(SEARCH_PERIODS, SEARCH_CYCLES * season), series)


def _latest(y: Floats, count: int, series: ModelInput) -> Floats:
    """So many values in `auto`, if they are mostly known. Otherwise all."""
    if not series.combined or len(y) <= count:
        return y
    return y[-count:] if 2 * known_count(y[-count:]) > count else y
