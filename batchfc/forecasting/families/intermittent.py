"""The TSB method, as published."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.intermittent import Intermittent
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(Intermittent())


FAMILY = Family(specify)
