"""The costly choices about a series: its period, its transform and its models' orders.

They are made on one history and serve its later cutoffs too, as its effects do while they are fresh. Nothing else
passes from one cutoff to the next, so a forecast does not depend on which earlier ones were made.
"""

from functools import cached_property
from typing import NamedTuple

from batchfc.cleaning.outliers import with_steps_winsorised
from batchfc.data.history import History
from batchfc.effects.adjustment import Adjusted, adjust
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.families.base import Family, ModelInput, Specified, working_season
from batchfc.forecasting.families.box_jenkins import values_to_estimate
from batchfc.forecasting.settings import ForecastSettings
from batchfc.identify.period import Period, detect_period
from batchfc.learning.schedule import GROWTH
from batchfc.learning.snapshots import Learned, Snapshot
from batchfc.models.base import Unfit
from batchfc.models.transform import IDENTITY, Transform, choose_transform
from batchfc.stats.arrays import Floats

LONGEST_GAP = 400
"""A longer run of unknown periods at the end counts as so many, since a covariance grows with its square."""


class Choice(NamedTuple):
    """A family's model for a series at a cutoff, and what it is to be fitted to."""

    specified: Specified
    y: Floats
    transform: Transform
    """`y` is on its scale."""
    gap: int
    """The unknown periods between the last of `y` and the horizon."""
    earlier: bool
    """Whether the model was chosen at an earlier cutoff."""


class Specification:
    """Each choice is made when it is first needed, so one that is never used costs nothing."""

    def __init__(self, history: History, settings: ForecastSettings, learned: Learned) -> None:
        self.history, self.settings, self.learned = history, settings, learned
        self.cycles = settings.cycles(history.timeline.calendar)
        self._searched: dict[str, Specified | str] = {}

    @cached_property
    def period(self) -> Period:
        if self.settings.season:
            return Period(self.settings.season)
        period = detect_period(self.history.y, self.cycles)
        if self.settings.effects.repairs and period.season not in (1, *self.cycles):
            # Any two spikes or jumps lie some period apart, so an unusual period must show without their help.
            return detect_period(with_steps_winsorised(self.history.y), self.cycles)
        return period

    @cached_property
    def series(self) -> ModelInput:
        """The history that the choices are made on."""
        return self._adjusted(self.history, None)

    @cached_property
    def transform(self) -> Transform:
        return choose_transform(self.settings.transform, self.series.adjusted.y, self.series.season)

    def choose(self, family: str, series: ModelInput, anew: bool = False) -> Choice:
        """The family's model for `series`. A costly one is that of this history, unless it is wanted `anew`. Raises
        `Unfit`."""
        how, transform = FAMILIES[family], self._transform_of(family)
        y = _values_to_fit(how, series, transform)
        gap = 0 if how.is_global else len(series.adjusted.y) - len(series.to_last_known)
        if gap > LONGEST_GAP:
            gap = LONGEST_GAP + (gap - LONGEST_GAP) % series.working_season(y)
        reused = series is not self.series
        if how.searched and not anew:
            if isinstance(found := self._own_choice(family), Specified):
                return Choice(found, y, transform, gap, reused)
            if not reused:
                raise Unfit(found)
        return Choice(how.specify(y, series), y, transform, gap, False)

    def _own_choice(self, family: str) -> Specified | str:
        """Returns the family's model for this history, or why it has none."""
        if family not in self._searched:
            how, series = FAMILIES[family], self.series
            try:
                self._searched[family] = how.specify(_values_to_fit(how, series, self._transform_of(family)), series)
            except Unfit as reason:
                self._searched[family] = str(reason)
        return self._searched[family]

    def _transform_of(self, name: str) -> Transform:
        family = FAMILIES[name]
        if self.settings.combined:
            return self.transform if family.searched else IDENTITY
        # The last resort must not fail, and an inverse transform can.
        return IDENTITY if family.is_global or family.fallback is None else self.transform

    def input_for(self, history: History) -> ModelInput:
        """`history`, adjusted. It is this specification's own, or a later one of the same series."""
        return self.series if history is self.history else self._adjusted(history, self.series.adjusted)

    def _adjusted(self, history: History, earlier: Adjusted | None) -> ModelInput:
        settings, season, snapshot = self.settings, self.period.season, self.learned.at(history.cutoff)
        cycle = working_season(season, len(history.y), self.cycles)
        keep = settings.combined and earlier is not None and self._keeps_effects(history, snapshot)
        adjusted = adjust(history, cycle, settings.effects, snapshot.effects(history.groups), earlier, keep)
        season = season if season <= adjusted.longest_season else 1
        return ModelInput(adjusted, season, self.cycles, settings.orders, settings.model, snapshot, settings.of_sums)

    def _keeps_effects(self, history: History, snapshot: Snapshot) -> bool:
        """Whether `auto` would estimate all but the same again. The panel learns anew for the published forecast."""
        first = self.history
        alike = (history.signed, history.drivers) == (first.signed, first.drivers)
        fresh = history.known < GROWTH * first.known and snapshot.has_priors_of(self.series.snapshot)
        return alike and fresh


def _values_to_fit(family: Family, series: ModelInput, transform: Transform) -> Floats:
    """The adjusted series on the model's scale. Unknown periods at its end are steps to forecast across."""
    if family.is_global:
        return series.adjusted.y
    if not family.searched:
        return transform.forward(series.to_last_known)
    if transform not in series.values:
        series.values[transform] = transform.forward(values_to_estimate(series.to_last_known, series))
    return series.values[transform]
