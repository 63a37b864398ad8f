"""One family's model, fitted to one series, with its forecast of the adjusted series."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from batchfc.effects.adjustment import Impact
from batchfc.forecasting.families import FAMILIES
from batchfc.forecasting.families.base import ModelInput, Specified
from batchfc.forecasting.families.box_jenkins import values_to_estimate
from batchfc.models.base import Fitted, Table, Unfit
from batchfc.models.transform import Transform
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.jit import kernel

LONGEST_GAP = 400
"""A longer run of unknown periods at the end counts as so many, since a covariance grows with its square."""
REACH, REACH_PER_HISTORY, LEAST_REACH = 2.0, 3.0, 0.1
"""How far a forecast may leave the history's range: by so many ranges, so many more for each length of the history
that it lies ahead (a straight line needs 1), and this share of the values' size, for a history that is flat."""


@dataclass(slots=True)
class Member:
    family: str
    fitted: Fitted
    transform: Transform
    evidence: Sequence[Table]
    gap: int
    """The unknown periods between the last value that was fitted and the horizon."""
    centre: Floats
    """[step]: the forecast on the scale of `transform`."""
    mean: Floats
    """[step]: the mean of the adjusted series."""
    _covariance: Matrix | None = None

    def covariance(self) -> Matrix:
        """[step, step], of the errors around `centre`."""
        if self._covariance is None:
            covariance = self.fitted.covariance(self.gap + len(self.centre))
            self._covariance = np.ascontiguousarray(covariance[self.gap :, self.gap :], dtype=np.float64)
        return self._covariance

    def given(self, series: ModelInput, impact: Impact) -> "Member":
        """With the future's drivers, if its family reads them itself and stays plausible."""
        with_covariates = FAMILIES[self.family].with_covariates
        if with_covariates is None:
            return self
        fitted = with_covariates(self.fitted, series, impact)
        mean = fitted.forecast(len(self.mean))
        if not plausible(mean, series.adjusted.y):
            return self
        return Member(self.family, fitted, self.transform, self.evidence, self.gap, mean, mean)


def values_to_fit(family: str, series: ModelInput, transform: Transform) -> Floats:
    """The adjusted series on the model's scale. Unknown periods at its end are steps to forecast across."""
    if FAMILIES[family].is_global:
        return series.adjusted.y
    y = series.to_last_known
    return transform.forward(values_to_estimate(y, series) if FAMILIES[family].searched else y)


def fit_member(family: str, specified: Specified, y: Floats, series: ModelInput, transform: Transform) -> Member:
    """Fit to `y`, from `values_to_fit`. Raises `Unfit`, also for a forecast that is not plausible."""
    gap = 0 if FAMILIES[family].is_global else len(series.adjusted.y) - len(series.to_last_known)
    if gap > LONGEST_GAP:
        gap = LONGEST_GAP + (gap - LONGEST_GAP) % series.working_season(y)
    fitted = specified.model.fit(y)
    centre = np.ascontiguousarray(fitted.forecast(gap + series.history.timeline.horizon)[gap:], dtype=np.float64)
    member = Member(family, fitted, transform, specified.evidence, gap, centre, centre)
    if transform.power is not None:
        member.mean = transform.mean(centre, member.covariance().diagonal())
    if not plausible(member.mean, series.adjusted.y):
        raise Unfit("its forecast was explosive" if np.isfinite(member.mean).all() else "its forecast was not finite")
    return member


@kernel
def plausible(forecast: Floats, y: Floats) -> bool:
    """Whether `forecast` is finite, and within reach of the history `y`."""
    count, _, low, high = known_range(y)
    size = max(abs(low), abs(high))
    for step in range(len(forecast)):
        reach = (high - low) * (REACH + REACH_PER_HISTORY * (step + 1) / count) + LEAST_REACH * size
        if not low - reach <= forecast[step] <= high + reach:
            return False
    return True
