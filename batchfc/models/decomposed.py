"""A model of what is left when a seasonal profile or a straight line has been taken out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.base import Coefficients, Description, Fitted, Model
from batchfc.models.batch import Ahead, Fits, FitTogether, OneByOne, fitter_of
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.decompose import cycled, known_range, multiplies, slope
from batchfc.stats.profiles import Profiles, shrunk_profile, shrunk_profiles
from batchfc.stats.ragged import Ragged, row_of


class Parts(NamedTuple):
    profile: Floats
    multiplicative: bool
    line: tuple[float, float] | None

    def remove(self, y: Floats) -> Floats:
        if len(self.profile) > 1:
            season = cycled(self.profile, 0, len(y))
            y = y / season if self.multiplicative else y - season
        return y - self.line[0] - self.line[1] * np.arange(len(y)) if self.line else y

    def restore(self, values: Floats, first: int) -> Floats:
        if self.line:
            values = values + self.line[0] + self.line[1] * np.arange(first, first + len(values))
        season = cycled(self.profile, first, len(values))
        return values * season if self.multiplicative else values + season


class Decomposition(NamedTuple):
    season: int = 1
    trend: bool = False

    def of(self, y: Floats) -> Parts:
        """Seasonal indices multiply, unless the series is really signed."""
        _, mean, low, _ = known_range(y)
        multiplicative = multiplies(mean, low)
        parts = Parts(shrunk_profile(y, self.season, multiplicative), multiplicative, None)
        return parts._replace(line=slope(parts.remove(y))[:2]) if self.trend else parts


class Decomposed(NamedTuple):
    decomposition: Decomposition
    model: Model

    @property
    def together(self) -> FitTogether | None:
        return None if self.decomposition.trend or fitter_of(self.model) is OneByOne else DeseasonalisedFits

    def fit(self, y: Floats) -> "DecomposedFit":
        parts = self.decomposition.of(y)
        return DecomposedFit(self.decomposition, parts, self.model.fit(parts.remove(y)), len(y))


@kernel
def _deseasonalised(y: Ragged, profiles: Profiles) -> Ragged:
    out = Ragged(np.empty(len(y.values)), y.offsets)
    for i, multiplicative in enumerate(profiles.multiplicative):
        values, own = row_of(y, i), row_of(out, i)
        season = cycled(row_of(profiles.rows, i), 0, len(values))
        for t in range(len(values)):
            own[t] = values[t] / season[t] if multiplicative else values[t] - season[t]
    return out


class DeseasonalisedFits(Fits):
    """Of models without a line, whose inner models are of one family and have a kernel."""

    def __init__(self, models: Sequence[Decomposed], y: Ragged, ahead: Ahead) -> None:
        self.models, self.ahead, self.lengths = models, ahead, y.lengths
        self.profiles = profiles = shrunk_profiles(y, np.array([own.decomposition.season for own in models]))
        self.inner = fitter_of(models[0].model)([own.model for own in models], _deseasonalised(y, profiles), ahead)
        self.unfit, inner = self.inner.unfit, self.inner.forecasts
        season = profiles.at((self.lengths + ahead.gaps)[:, None] + np.arange(ahead.horizon))
        self.forecasts = np.where(profiles.multiplicative[:, None], inner * season, inner + season)

    def fitted(self, row: int) -> "DecomposedFit":
        parts = Parts(self.profiles.rows.row(row), self.profiles.multiplicative.item(row), None)
        return DecomposedFit(self.models[row].decomposition, parts, self.inner.fitted(row), self.lengths.item(row))


@dataclass(slots=True)
class DecomposedFit:
    decomposition: Decomposition
    parts: Parts
    inner: Fitted
    length: int

    def forecast(self, horizon: int) -> Floats:
        return self.parts.restore(self.inner.forecast(horizon), self.length)

    def covariance(self, horizon: int) -> Matrix:
        scale = self._scale(self.length, horizon)
        # The profile was fitted to the same few cycles, so the residuals understate its errors.
        cycles = max(self.length / self.decomposition.season, 2)
        inflation = (cycles + 1) / (cycles - 1 / 2) if self.decomposition.season > 1 else 1.0
        return self.inner.covariance(horizon) * np.outer(scale, scale) * inflation

    def residuals(self) -> Floats:
        residuals = self.inner.residuals()
        return residuals * self._scale(self.length - len(residuals), len(residuals))

    def describe(self) -> Description:
        about, season = self.inner.describe(), self.decomposition.season
        if season > 1:
            about.description, about.season = f"{about.description}, seasonally adjusted [{season}]", season
        if self.parts.line:
            line = Coefficients.of(intercept=self.parts.line[0], slope=self.parts.line[1])
            about.description += " around a linear trend"
            about.parameters += len(line.names)
            about.coefficients = about.coefficients.followed_by(line)
        return about

    def equation(self) -> str:
        lines = [self.inner.equation()]
        if self.decomposition.season > 1:
            how = "divided by seasonal indices" if self.parts.multiplicative else "less seasonal offsets"
            lines.append(f"where y is {how} from {self.parts.profile.min():.3g} to {self.parts.profile.max():.3g}")
        if self.parts.line:
            lines.append("where y is less the line {:.4g} {:+.4g} t".format(*self.parts.line))
        return "\n".join(lines)

    def _scale(self, first: int, count: int) -> Floats:
        return cycled(self.parts.profile, first, count) if self.parts.multiplicative else np.ones(count)
