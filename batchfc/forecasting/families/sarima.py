"""Seasonal ARIMA. In `auto` its search is smaller and its estimates are conditional."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.forecasting.families.box_jenkins import season_of, values_to_search
from batchfc.identify.sarima import identify_sarima
from batchfc.stats.arrays import Floats

MAX_QUICK_ORDER, MAX_DAILY_ORDER = 2, 1
"""They limit p and q in `auto`, and so the cost of its search. In days, a second lag is mostly noise."""


def specify(y: Floats, series: ModelInput) -> Specified:
    season = season_of(y, series)
    values = values_to_search(y, season, series)
    if not series.combined:
        return Specified(*identify_sarima(values, season, series.orders, series.history.seed))
    most = MAX_DAILY_ORDER if series.history.timeline.calendar.days == 1 else MAX_QUICK_ORDER
    return Specified(
        *identify_sarima(values, season, series.orders, series.history.seed, thorough=False, max_order=most)
    )


FAMILY = Family(specify, "seasonal-naive", searched=True, transformable=True)
