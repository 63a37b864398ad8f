"""The spread and the shape of a series' own recent values, such as rare peaks over a steady base.

Their quantiles are centred on the forecast, and averaged with those that the panel calibrates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchfc.models.recent import RecentFit
from batchfc.parameters import TUNED
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.least_squares import dot
from batchfc.uncertainty.shapes import GRID, SCORES, shape_of


class Recent(NamedTuple):
    mean: Matrix
    spreads: Matrix
    """Both are in sales, for each series and step. They are 0 for a series without such values."""
    shape: Matrix
    """Each series has its standardised quantiles, at the probabilities of GRID."""

    def relevance(self, mean: Matrix, spreads: Matrix) -> Matrix:
        """Returns how far they agree with a forecast, from 0 to 1. On a trend, or after a product has gone, it is 0."""
        with np.errstate(all="ignore"):
            distances = ((self.mean - mean) ** 2 + self.spreads**2) / spreads**2 / TUNED.recent_distance
            return np.where(self.spreads > 0, np.nan_to_num(1 / (1 + distances**3)), 0.0)

    def spreads_at(self, mean: Matrix) -> Matrix:
        """Returns the spreads around another `mean`. If that is lower they shrink too, to stay above 0."""
        return self.spreads * np.divide(mean, self.mean, np.ones(mean.shape), where=self.mean > np.maximum(mean, 0))


def recent_distributions(fits: Sequence[RecentFit | None], scales: Matrix, outlying: Floats) -> Recent:
    """Returns those of some series' `fits`. The season and the effects multiply them by `scales` at each step, and
    outliers add `outlying` times the squared mean to their variance."""
    means, spreads, shapes = np.zeros(len(fits)), np.zeros(len(fits)), np.tile(SCORES, (len(fits), 1))
    concentration = np.ones((len(fits), 1))
    for i, fit in enumerate(fits):
        if fit and fit.values[(order := fit.values.argsort())[0]] < fit.values[order[-1]]:
            means[i], concentration[i] = fit.mean, dot(fit.weights, fit.weights)
            shapes[i], spreads[i] = shape_of(fit.values, fit.weights, order)
    beyond_values = (concentration > np.minimum(GRID, 1 - GRID)) & ((SCORES - shapes) * SCORES > 0)
    spreads = np.sqrt(spreads**2 + outlying * means**2)
    return Recent(means[:, None] * scales, spreads[:, None] * scales, np.where(beyond_values, SCORES, shapes))
