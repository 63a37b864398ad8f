"""The settings that shape a forecast."""

from typing import NamedTuple

from batchfc.data.calendar import Calendar
from batchfc.effects.base import EffectSettings
from batchfc.identify.settings import OrderSettings


class ForecastSettings(NamedTuple):
    model: str
    """A family's name, or 'auto'."""
    season: int | None
    """The seasonal period, if the user gave it."""
    transform: str
    bootstrap: bool
    """Whether a named model's errors are resampled, rather than normal."""
    orders: OrderSettings
    effects: EffectSettings
    of_sums: bool = False
    """Whether the series are the sums of groups, which do not go back to their recent values as a product does."""

    @property
    def combined(self) -> bool:
        return self.model == "auto"

    def cycles(self, calendar: Calendar) -> tuple[int, ...]:
        """The seasonal periods to expect, ascending."""
        return (self.season,) if self.season else calendar.usual_periods
