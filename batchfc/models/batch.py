"""Fitting the models of many series in one call.

A model names the `Fits` that do so as its attribute `together`. Without one it may be slow, and so has a call of its
own, which --series-timeout applies to.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from batchfc.models.base import Fitted, Model, Unfit
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.stats.ragged import Ragged


class Ahead(NamedTuple):
    """The steps to forecast."""

    gaps: Ints
    """[row]: the unknown periods between its last value and the horizon."""
    horizon: int


class Fits:
    """Some models, each fitted to its row of the values. A row's numbers do not depend on the other rows."""

    ahead: Ahead
    forecasts: Matrix
    """[row, step of the horizon]"""
    unfit: dict[int, str]
    """The rows that have no model, with the messages of their `Unfit`. Their numbers mean nothing."""

    def fitted(self, row: int) -> Fitted:
        """That row's model alone. Few are ever asked for: a backtest needs only the arrays."""
        raise NotImplementedError

    def variances(self, rows: list[int]) -> Matrix:
        """[one of the `rows`, step], of the errors around the `forecasts`."""
        gaps, horizon = self.ahead.gaps.tolist(), self.ahead.horizon
        variances = np.empty((len(rows), horizon))
        for own, row in zip(variances, rows):
            own[:] = self.fitted(row).covariance(gaps[row] + horizon).diagonal()[gaps[row] :]
        return variances


FitTogether = Callable[[Sequence[Any], Ragged, Ahead], Fits]
"""From a model for each row of the values."""


class OneByOne(Fits):
    """By each model's own `fit`."""

    def __init__(self, models: Sequence[Model], y: Ragged, ahead: Ahead) -> None:
        self.ahead, self.unfit = ahead, {}
        self.forecasts = np.zeros((len(models), ahead.horizon))
        self._fitted: dict[int, Fitted] = {}
        for row, (model, values, gap) in enumerate(zip(models, y.rows(), ahead.gaps.tolist())):
            try:
                self._fitted[row] = model.fit(values)
                self.forecasts[row] = self._fitted[row].forecast(gap + ahead.horizon)[gap:]
            except Unfit as reason:
                self.unfit[row] = str(reason)

    def fitted(self, row: int) -> Fitted:
        return self._fitted[row]


def fitter_of(model: Model) -> FitTogether:
    return getattr(model, "together", None) or OneByOne


def company_of(model: Model) -> object:
    """The same for models that are fitted in one call."""
    return getattr(model, "together", None) or object()


def fit_alone(together: FitTogether, model: Model, y: Floats) -> Any:
    """A batch of one. Raises `Unfit`."""
    fits = together([model], Ragged.of([y]), Ahead(np.zeros(1, np.int64), 0))
    if fits.unfit:
        raise Unfit(fits.unfit[0])
    return fits.fitted(0)
