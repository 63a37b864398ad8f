"""The TSB method: as published when it is named, and on the seasonally adjusted series in `auto`."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.models.decomposed import seasonally_adjusted
from batchfc.models.intermittent import Intermittent
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(seasonally_adjusted(Intermittent(), series.season if series.combined else 1, len(y)))


FAMILY = Family(specify, weights=Weights(sparse=0.10))
