"""Boosted trees on what the pooled regression leaves.

ŷ[t+h] = the regression's forecast + unit × trees(its terms, the series' state, the period's covariates)
"""

from dataclasses import dataclass

from batchfc.models.base import Description
from batchfc.models.batch import Fits
from batchfc.models.pooled import PooledFit, PooledFits
from batchfc.models.trees import Trees
from batchfc.stats.arrays import Floats, Matrix


class BoostedFits(Fits):
    """For the `rows` of a fitted regression. `covariates` [one of those × step, feature] are known in advance."""

    def __init__(self, regression: PooledFits, rows: list[int], trees: Trees, covariates: Matrix) -> None:
        self.regression, self.rows, self.trees, self.unfit = regression, rows, trees, {}
        self.ahead = regression.ahead._replace(gaps=regression.ahead.gaps[rows])
        corrections = trees.predict(regression.rows[rows].reshape(len(covariates), -1), covariates)
        self.forecasts = regression.forecasts[rows] + regression.units[rows] * corrections.reshape(len(rows), -1)

    def fitted(self, row: int) -> "BoostedFit":
        return BoostedFit(self.regression.fitted(self.rows[row]), self.trees, self.forecasts[row])


@dataclass(slots=True)
class BoostedFit:
    regression: PooledFit
    trees: Trees
    mean: Floats

    def forecast(self, horizon: int) -> Floats:
        return self.mean[:horizon]

    def covariance(self, horizon: int) -> Matrix:
        return self.regression.covariance(horizon)

    def residuals(self) -> Floats:
        return self.regression.residuals()

    def describe(self) -> Description:
        text = f"{len(self.trees.roots)} boosted trees on the pooled regression"
        return Description("boosted", text, self.regression.season, sigma2=self.regression.variance)

    def equation(self) -> str:
        return "ŷ = the pooled regression + trees of its terms, the date and the groups"
