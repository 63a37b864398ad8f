"""Song & Esogbue's seasonal ARMA model, with fixed orders or those of their S-E algorithm."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.forecasting.families.box_jenkins import differences_of, season_of, values_to_search
from batchfc.identify.song_esogbue import identify_gsarma, simplest_gsarma
from batchfc.models.gsarma import Gsarma
from batchfc.stats.arrays import Floats

FIRST_ORDER = (1, 0, 1)
"""That of `auto`'s member. A search took more time than all its fits, and earned nothing but within the day."""


def specify(y: Floats, series: ModelInput) -> Specified:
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


FAMILY = Family(specify, "seasonal-naive", searched=True, transformable=True)
