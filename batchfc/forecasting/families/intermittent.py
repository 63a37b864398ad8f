"""The TSB method, as published."""

from batchfc.forecasting.families.base import Family, Specified
from batchfc.models.intermittent import Intermittent

FAMILY = Family(lambda y, series: Specified(Intermittent()))
