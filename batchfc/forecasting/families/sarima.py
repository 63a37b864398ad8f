"""Seasonal ARIMA. In `auto` its search is smaller and its estimates are conditional."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.forecasting.families.box_jenkins import season_of, values_to_search
from batchfc.identify.sarima import identify_sarima
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    season = season_of(y, series)
    values = values_to_search(y, season, series)
    return Specified(*identify_sarima(values, season, series.orders, series.history.seed, thorough=not series.combined))


FAMILY = Family(specify, "seasonal-naive", Weights(regular=0.22, intraday=0.44), searched=True, transformable=True)
