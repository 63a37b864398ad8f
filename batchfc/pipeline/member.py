"""One family following one series from cutoff to cutoff."""

import math

import numpy as np

from batchfc.models.base import Description, Fitted, Table, Unfit
from batchfc.pipeline.adjust import Adjusted
from batchfc.pipeline.families import FAMILIES
from batchfc.pipeline.guard import plausible
from batchfc.pipeline.series import Context
from batchfc.pipeline.transform import Transform
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import Portmanteau, ljung_box, portmanteau_lags

LONGEST_GAP = 400


class Member:
    """Identifies its model when told to, or when it has none, and otherwise refits it from a warm start."""

    def __init__(self, family: str, context: Context) -> None:
        self.family, self.context = family, context
        self.transform = Transform()
        self.evidence: list[Table] = []
        self._fitted: Fitted | None = None
        self._gap = 0
        self._covariance: Matrix | None = None

    @property
    def fitted(self) -> Fitted:
        assert self._fitted is not None
        return self._fitted

    def forecast(self, adjusted: Adjusted, transform: Transform, identify: bool) -> Floats:
        """The mean of the adjusted series over the horizon. Raises `Unfit`."""
        family = FAMILIES[self.family]
        transform = (
            transform
            if family.transformable or not (family.pooled or self.context.job.model == "auto")
            else Transform()
        )
        # Unknown periods at the end are steps to forecast across, not values to fit.
        y = adjusted.y if family.pooled or not math.isnan(adjusted.y[-1]) else _to_last_known(adjusted.y)
        gap, season = len(adjusted.y) - len(y), adjusted.season
        self._gap = gap if gap <= LONGEST_GAP else LONGEST_GAP + (gap - LONGEST_GAP) % season
        previous, self._fitted, self._covariance = self._fitted, None, None
        if identify or previous is None or family.pooled or transform != self.transform:
            model, self.evidence = family.identify(values := transform.forward(y), adjusted, self.context)
            fitted = model.fit(values)
        else:
            fitted = previous.refit(transform.forward(y))
        self._fitted, self.transform = fitted, transform
        self.centre = mean = fitted.forecast(self._gap + self.context.horizon)[self._gap :]
        if transform.power is not None:
            mean = transform.mean(mean, self.covariance().diagonal())
        if not plausible(mean, adjusted.y):
            self._fitted = None
            raise Unfit("its forecast was explosive" if np.isfinite(mean).all() else "its forecast was not finite")
        self.mean = mean
        return mean

    def covariance(self) -> Matrix:
        """Of the errors around `centre`, which is the last forecast on the transformed scale."""
        if self._covariance is None:
            self._covariance = self.fitted.covariance(self._gap + self.context.horizon)[self._gap :, self._gap :]
        return self._covariance

    def portmanteau(self, about: Description) -> Portmanteau:
        residuals = self.fitted.residuals()
        return ljung_box(
            residuals, portmanteau_lags(len(residuals), about.season, about.fitted_terms), about.fitted_terms
        )


def _to_last_known(y: Floats) -> Floats:
    return y[: np.flatnonzero(y == y)[-1] + 1]
