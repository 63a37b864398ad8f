"""One family's models of the series of a batch, with their forecasts of the adjusted series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.forecasting.families.base import ModelInput
from batchfc.forecasting.isolation import Steps
from batchfc.forecasting.specification import Choice, Specification
from batchfc.models.base import Fitted, Table, Unfit
from batchfc.models.batch import Ahead, Fits, company_of, fitter_of
from batchfc.models.transform import Transform
from batchfc.stats.arrays import Flags, Floats, Matrix
from batchfc.stats.decompose import known_range
from batchfc.stats.ragged import Ragged

REACH, REACH_PER_HISTORY, LEAST_REACH = 2.0, 3.0, 0.1
"""How far a forecast may leave the history's range: by so many ranges, so many more for each length of the history
that it lies ahead (a straight line needs 1), and this share of the values' size, for a history that is flat."""


@dataclass(slots=True)
class FittedSeries:
    """Estimated from the history alone, without any sight of the future's drivers."""

    specification: Specification
    series: ModelInput
    place: int
    """In the batch, and so in its `Members`."""
    fallbacks: list[str]
    """Why the method that was asked for could not be used, if it could not."""


class Reach(NamedTuple):
    """[series, step]: the limits of a plausible forecast."""

    lowest: Matrix
    highest: Matrix

    @classmethod
    def of(cls, batch: Sequence[ModelInput | None], horizon: int) -> "Reach":
        ranges = [known_range(series.adjusted.y) if series else (1, 0.0, 0.0, 0.0) for series in batch]
        count, _, low, high = np.array(ranges).T[:, :, None]
        with np.errstate(all="ignore"):
            reach = (high - low) * (REACH + REACH_PER_HISTORY * np.arange(1, horizon + 1) / count)
            reach += LEAST_REACH * np.maximum(np.abs(low), np.abs(high))
            return cls(low - reach, high + reach)

    def holds(self, forecasts: Matrix, places: list[int]) -> Flags:
        """Whether each of the `forecasts`, which are for the series at `places`, is plausible."""
        within = (self.lowest[places] <= forecasts) & (forecasts <= self.highest[places])
        return np.logical_and.reduce(within, axis=1)


class Member(NamedTuple):
    """One family's model of one series."""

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

    def covariance(self) -> Matrix:
        """[step, step], of the errors around `centre`."""
        covariance = self.fitted.covariance(self.gap + len(self.centre))
        return np.ascontiguousarray(covariance[self.gap :, self.gap :], dtype=np.float64)


class FitRow(NamedTuple):
    """Where a series' model is."""

    fits: Fits
    row: int
    choice: Choice


class Members:
    """Everything is by the series' place in the batch."""

    def __init__(self, family: str, reach: Reach) -> None:
        self.family, self.reach, self.horizon = family, reach, reach.lowest.shape[-1]
        self.sources: list[FitRow | None] = [None] * len(reach.lowest)
        """None where the series has no such model."""
        self.means = np.zeros(reach.lowest.shape)
        """[series, step], of the adjusted series; 0 without a model."""
        self.variances = np.zeros(reach.lowest.shape)
        """The same for the errors on the model's scale. Only a named or a transformed model has them."""
        self.reasons: dict[int, str] = {}
        """Why a model could not be used."""

    @property
    def present(self) -> Flags:
        return np.array([source is not None for source in self.sources])

    def member(self, place: int) -> Member:
        source = self.sources[place]
        assert source
        fits, row, (specified, _, transform, gap, _) = source
        return Member(
            self.family, fits.fitted(row), transform, specified.evidence, gap, fits.forecasts[row], self.means[place]
        )

    def fit(self, batch: Sequence[FittedSeries | None], steps: Steps) -> None:
        """Orders of an earlier cutoff that no longer fit are chosen anew."""
        choices = self._fit_as_chosen(batch, steps, anew=False)
        stale = [own if choice and choice.earlier else None for own, choice in zip(self.without(batch), choices)]
        self._fit_as_chosen(stale, steps, anew=True)

    def without(self, batch: Sequence[FittedSeries | None]) -> list[FittedSeries | None]:
        """Those of the `batch` that have no such model."""
        return [None if source else own for own, source in zip(batch, self.sources)]

    def _fit_as_chosen(self, batch: Sequence[FittedSeries | None], steps: Steps, anew: bool) -> list[Choice | None]:
        def choose(fitted: FittedSeries) -> Choice | None:
            try:
                return fitted.specification.choose(self.family, fitted.series, anew)
            except Unfit as reason:
                self.reasons[fitted.place] = str(reason)
                return None

        if not any(batch):
            return []
        choices = steps.each(choose, batch)
        found = steps.together(self._fit_together, choices, batch, by=lambda choice: company_of(choice.specified.model))
        self.sources = [new or old for new, old in zip(found, self.sources)]
        return choices

    def _fit_together(self, choices: list[Choice], batch: list[FittedSeries]) -> list[FitRow | None]:
        places, named = [own.place for own in batch], not batch[0].series.combined
        models = [choice.specified.model for choice in choices]
        ahead = Ahead(np.array([choice.gap for choice in choices]), self.horizon)
        fits = fitter_of(models[0])(models, Ragged.of([choice.y for choice in choices]), ahead)
        means, variances = _moments(fits, [choice.transform for choice in choices], named)
        reasons = dict(fits.unfit)
        for row in np.flatnonzero(~self.reach.holds(means, places)).tolist():
            how = "explosive" if np.isfinite(means[row]).all() else "not finite"
            reasons.setdefault(row, f"its forecast was {how}")
        if named:
            for row in np.flatnonzero(~np.isfinite(variances[:, -1])).tolist():
                reasons.setdefault(row, "its error variance was not finite")

        means[list(reasons)] = 0
        self.means[places], self.variances[places] = means, variances
        self.reasons |= {places[row]: reason for row, reason in reasons.items()}
        return [None if row in reasons else FitRow(fits, row, choice) for row, choice in enumerate(choices)]


def _moments(fits: Fits, transforms: list[Transform], named: bool) -> tuple[Matrix, Matrix]:
    """Each row's `means` and `variances`, as `Members` has them."""
    means, variances = fits.forecasts.copy(), np.zeros(fits.forecasts.shape)
    fitted = [row for row in range(len(means)) if row not in fits.unfit]
    transformed = [row for row in fitted if transforms[row].power is not None]
    if wanted := fitted if named else transformed:
        variances[wanted] = fits.variances(wanted)
    for row in transformed:
        means[row] = transforms[row].mean(means[row], variances[row])
    return means, variances
