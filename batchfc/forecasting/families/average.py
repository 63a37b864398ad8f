"""The mean of the latest values: the last resort, which fits any series."""

from batchfc.forecasting.families.base import Family, Specified
from batchfc.models.average import Average

FAMILY = Family(lambda y, series: Specified(Average()), fallback=None)
