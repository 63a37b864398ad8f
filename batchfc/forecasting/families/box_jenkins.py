"""How the SARIMA, GSARMA and GPAR families are specified: their period, differences and orders."""

from batchfc.forecasting.families.base import ModelInput, Specified
from batchfc.identify.differencing import choose_differences
from batchfc.identify.sarima import identify_sarima
from batchfc.identify.settings import OrderSettings
from batchfc.identify.song_esogbue import identify_gpar, identify_gsarma, simplest_gsarma
from batchfc.identify.trend import Differences
from batchfc.models.base import Unfit
from batchfc.models.gpar import Gpar
from batchfc.models.gsarma import Gsarma
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_count

SEARCH_PERIODS, SEARCH_CYCLES = 364, 12
"""`auto` chooses orders on the latest of these, whichever is longer. That limits the cost of a search."""
FIT_CYCLES = 52
"""It estimates them on as many periods, or on so many cycles: a year of days, and 52 values for each of GPAR's
regressions."""
MAX_QUICK_ORDER, MAX_DAILY_ORDER = 2, 1
"""They limit SARIMA's p and q in `auto`, and so the cost of its search. In days, a second lag is mostly noise."""
FIRST_ORDER = (1, 0, 1)
"""That of GSARMA in `auto`. A search took more time than all its fits, and earned nothing but within the day."""


def sarima(y: Floats, series: ModelInput) -> Specified:
    """Seasonal ARIMA. In `auto` its search is smaller and its estimates are conditional."""
    orders, season, seed = series.orders, season_of(y, series), series.history.seed
    values = values_to_search(y, season, series)
    if not series.combined:
        return Specified(*identify_sarima(values, season, orders, seed))
    most = MAX_DAILY_ORDER if series.history.timeline.calendar.days == 1 else MAX_QUICK_ORDER
    return Specified(*identify_sarima(values, season, orders, seed, thorough=False, max_order=most))


def gsarma(y: Floats, series: ModelInput) -> Specified:
    """Song & Esogbue's seasonal ARMA model, with fixed orders or those of their S-E algorithm."""
    orders, season = series.orders, season_of(y, series)
    d, seasonal_d, tests = differences_of(y, season, orders)
    p, _, q = orders.order or FIRST_ORDER
    seasonal_p, _, seasonal_q = orders.seasonal_order or (p, 0, q)
    # Without a seasonal term to carry the level, the paper's zero-mean ARMA would forecast towards zero.
    no_seasonal_term = season == 1 or (orders.order is not None and seasonal_p == 0)
    constant = d + seasonal_d == 0 and (no_seasonal_term or series.combined)
    model = Gsarma(p, q, seasonal_p, seasonal_q, season, d, seasonal_d, orders.seasonal_blocks or 1, constant)
    if orders.order:
        return Specified(model)
    if series.combined and not series.history.timeline.calendar.intraday:
        return Specified(simplest_gsarma(y, model), [tests] if tests else [])
    values = values_to_search(y, season, series)
    model, search = identify_gsarma(values, model, orders.seasonal_order is not None, orders.seasonal_blocks)
    return Specified(model, [tests, search] if tests else [search])


def gpar(y: Floats, series: ModelInput) -> Specified:
    """Song & Esogbue's periodic autoregression, with fixed orders or those of each season's residuals."""
    orders, season = series.orders, series.working_season(y)
    if season == 1:
        raise Unfit("it needs a seasonal period, and none was found")
    d, seasonal_d, tests = differences_of(y, season, orders)
    # Either fixed order stands for both.
    p = (orders.order or orders.seasonal_order or (1,))[0]
    seasonal_p = (orders.seasonal_order or (p,))[0]
    model = Gpar(((p, seasonal_p),) * season, d, seasonal_d, orders.gpar_form, series.history.start % season)
    if orders.order or orders.seasonal_order:
        return Specified(model)
    model, search = identify_gpar(y, model)
    return Specified(model, [tests, search] if tests else [search])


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
