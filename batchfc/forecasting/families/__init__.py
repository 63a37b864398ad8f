"""The model families, by the names that `job.Family` has for them. The last two serve only `auto` and as fallbacks."""

from batchfc.forecasting.families import box_jenkins, smoothing
from batchfc.forecasting.families.base import Family, Specified
from batchfc.models.average import Average
from batchfc.models.intermittent import Intermittent

FAMILIES = {
    "sarima": Family(box_jenkins.sarima, "seasonal-naive", searched=True),
    "gsarma": Family(box_jenkins.gsarma, "seasonal-naive", searched=True),
    "gpar": Family(box_jenkins.gpar, "gsarma", searched=True),
    "ets": Family(smoothing.ets),
    "theta": Family(smoothing.theta),
    "intermittent": Family(lambda y, series: Specified(Intermittent())),
    "seasonal-naive": Family(smoothing.seasonal_naive),
    "pooled": Family(smoothing.pooled, "ets", is_global=True),
    "recent": Family(smoothing.recent, is_global=True),
    "average": Family(lambda y, series: Specified(Average()), fallback=None),
}
