"""The Theta method, on the seasonally adjusted series."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.decomposed import Decomposed, Decomposition
from batchfc.models.theta import Theta
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LEAST_CYCLES


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.season > 1 and len(y) >= LEAST_CYCLES * series.season:
        return Specified(Decomposed(Decomposition(series.season), Theta()))
    return Specified(Theta())


FAMILY = Family(specify)
