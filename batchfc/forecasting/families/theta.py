"""The Theta method, on the seasonally adjusted series."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified, Weights
from batchfc.models.decomposed import seasonally_adjusted
from batchfc.models.theta import Theta
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    return Specified(seasonally_adjusted(Theta(), series.season, len(y)))


FAMILY = Family(specify, weights=Weights(regular=0.12, sparse=0.30))
