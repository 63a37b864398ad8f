"""The effects that the regression estimates."""

from batchfc.effects.base import Effect
from batchfc.effects.closures import closures
from batchfc.effects.events import events, feasts, holidays
from batchfc.effects.month import time_of_month
from batchfc.effects.regressors import regressors
from batchfc.effects.trading_days import trading_days
from batchfc.effects.yearly.terms import time_of_year

REQUESTED: tuple[Effect, ...] = (regressors, holidays, events)
"""The effects that a setting asks for. Every model gets them."""
AUTOMATIC: tuple[Effect, ...] = (closures, feasts, time_of_month, trading_days, time_of_year)
"""Those that `auto` adds, unless a series is signed or free of noise."""
