"""What the SARIMA, GSARMA and GPAR families share: their period, their differences and the values they search on."""

from batchfc.forecasting.families.base import ModelInput
from batchfc.identify.differencing import choose_differences
from batchfc.identify.settings import OrderSettings
from batchfc.identify.trend import Differences
from batchfc.models.base import Unfit
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count

SEARCH_PERIODS, SEARCH_CYCLES = 364, 12
"""`auto` chooses orders on the latest of these, whichever is longer. That is cheaper and no less accurate. Tuned."""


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


def values_to_search(y: Floats, season: int, series: ModelInput) -> Floats:
    latest = y[-max(SEARCH_PERIODS, SEARCH_CYCLES * season) :]
    mostly_known = 2 * known_count(latest) > len(latest)
    return latest if series.combined and mostly_known else y
