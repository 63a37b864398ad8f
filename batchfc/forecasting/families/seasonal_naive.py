"""The seasonal naive forecast. As another family's fallback, it needs a detected period."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.models.base import Unfit
from batchfc.models.seasonal_naive import SeasonalNaive
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    if series.model != "seasonal-naive" and series.season == 1:
        raise Unfit("no seasonal period was found")
    season = series.working_season(y)
    if season == 1 and series.cycles > (1,):
        raise Unfit(f"{len(y)} periods are less than one season")
    return Specified(SeasonalNaive(season))


FAMILY = Family(specify)
