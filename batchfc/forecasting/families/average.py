"""The mean of the latest values: the last resort, which fits any series."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.average import Average
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(Average())


FAMILY = Family(specify, fallback=None)
