"""The regression that the whole panel shares."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.base import Unfit
from batchfc.models.pooled import Pooled
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    if (regression := series.snapshot.regression) is None:
        raise Unfit("too little of the panel was known by then")
    return Specified(Pooled(regression, series.pooled_season, series.indices))


FAMILY = Family(specify, "ets", is_global=True)
