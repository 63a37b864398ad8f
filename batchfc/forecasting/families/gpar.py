"""Song & Esogbue's periodic autoregression, with fixed orders or those of each season's residuals."""

from batchfc.forecasting.families.base import Family, ModelInput, Specified
from batchfc.forecasting.families.box_jenkins import differences_of
from batchfc.identify.song_esogbue import identify_gpar
from batchfc.models.base import Unfit
from batchfc.models.gpar import Gpar
from batchfc.stats.arrays import Floats


def specify(y: Floats, series: ModelInput) -> Specified:
    orders, season = series.orders, series.working_season(y)
    if season == 1:
        raise Unfit("it needs a seasonal period, and none was found")
    d, seasonal_d, tests = differences_of(y, season, orders)
    # Either fixed order stands for both.
    p = (orders.order or orders.seasonal_order or (1,))[0]
    seasonal_p = (orders.seasonal_order or (p,))[0]
    model = Gpar(((p, seasonal_p),) * season, d, seasonal_d, orders.gpar_form, series.history.start % season)
    if orders.order or orders.seasonal_order:
        return Specified(model)
    model, search = identify_gpar(y, model)
    return Specified(model, [tests, search] if tests else [search])


FAMILY = Family(specify, "gsarma", searched=True, transformable=True)
