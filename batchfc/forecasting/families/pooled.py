"""The regression that the whole panel shares."""

from batchfc.forecasting.families.base import Family, ModelInput, Prefitted, Specified, Weights
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(Prefitted(series.pooled_fit))


FAMILY = Family(specify, "ets", Weights(regular=0.08, sparse=0.13, intraday=0.08), is_global=True)
