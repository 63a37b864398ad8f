"""The regression that the whole panel shares."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.models.base import Unfit
from batchfc.models.pooled import Pooled
from batchfc.stats.arrays import Floats


def pooled_model(series: ModelInput) -> Pooled:
    coefficients = series.snapshot.pooled_coefficients
    if coefficients is None:
        raise Unfit("too little of the panel was known by then")
    return Pooled(coefficients, series.running_statistics)


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(pooled_model(series))


FAMILY = Family(specify, "ets", Weights(regular=0.08, sparse=0.13, intraday=0.08), is_global=True)
