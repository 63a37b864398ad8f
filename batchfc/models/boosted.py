"""Boosted trees on what the pooled regression leaves.

ŷ[t+h] = the regression's forecast + unit × trees(its terms, the series' state, the period's covariates)
"""

from dataclasses import dataclass

from batchfc.models.base import Description
from batchfc.models.pooled import PooledFit
from batchfc.models.trees import Trees
from batchfc.stats.arrays import Floats, Matrix


@dataclass(slots=True)
class BoostedFit:
    regression: PooledFit
    trees: Trees
    covariates: Matrix | None = None
    """[step, feature]: what the trees know in advance. Until it is given, the forecast is the regression's."""

    def forecast(self, horizon: int) -> Floats:
        mean = self.regression.forecast(horizon)
        if self.covariates is None:
            return mean
        rows, units = self.regression.rows_ahead, self.regression.units_ahead
        return mean + (units * self.trees.predict(rows, self.covariates))[:horizon]

    def covariance(self, horizon: int) -> Matrix:
        return self.regression.covariance(horizon)

    def residuals(self) -> Floats:
        return self.regression.residuals()

    def describe(self) -> Description:
        text = f"{len(self.trees.roots)} boosted trees on the pooled regression"
        return Description("boosted", text, self.regression.statistics.season, sigma2=self.regression.variance)

    def equation(self) -> str:
        return "ŷ = the pooled regression + trees of its terms, the date and the drivers"
