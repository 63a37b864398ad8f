"""What a run keeps of each series for a what-if, and its forecast under a changed plan. Nothing is fitted."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.data.drivers import Kind, dearness
from batchfc.data.stock import Stock
from batchfc.forecasting.results import Result
from batchfc.planning.decomposition import Decomposition
from batchfc.stats.arrays import Floats, Matrix
from batchfc.uncertainty.distribution import Distribution
from batchfc.uncertainty.mixture import times_random
from batchfc.uncertainty.spread import FEATURES, size_of_effects


class OrderBasis(NamedTuple):
    """What a series' order follows from, beside its mean."""

    stock: Stock
    discontinued: int | None
    outlook: Floats | None
    distribution: Distribution
    """The model's under the published plan, as if the drivers beyond that were certain."""
    effects_power: float
    recent_weight: float
    """These two are of the calibration, and say how the spread depends on the effects."""


class KeptSeries(NamedTuple):
    id: str
    groups: list[int]
    cutoff: int
    decomposition: Decomposition | None
    """None for a new product."""
    kinds: list[int]
    """The value of each driver's `Kind`."""
    list_price: float
    unit_cost: float
    shelf: str | None
    purchase: str | None
    """The id of its supplier's order, if that couples its lines."""
    rivals: Floats
    """How many it has at each step."""
    pull_units: Floats
    """As in the `Future`, for each of its own drivers and then each step."""
    week: Floats
    """As in `Expected`, in a run with overrides."""
    order: OrderBasis | None

    def prices(self, decomposition: Decomposition | None) -> Floats | float:
        """Returns its price at each step, under the plan of this `decomposition` of its forecast."""
        if not decomposition or Kind.PRICE.value not in self.kinds:
            return self.list_price
        row = self.kinds.index(Kind.PRICE.value)
        planned = decomposition.covariates.drivers[row, -len(decomposition.base) :]
        return decomposition.mix.prices(planned, row) if decomposition.mix else planned

    def pull_on_rivals(self, changes: Matrix) -> Matrix:
        """Returns by how much the `changes` to its own drivers move the sums of its shelf."""
        assert self.decomposition
        steps, covariates = changes.shape[1], self.decomposition.covariates
        before, kinds = covariates.drivers[: len(changes), -steps:], np.array(self.kinds[: len(changes)])[:, None]
        units = self.pull_units.reshape(changes.shape) if len(self.pull_units) else np.zeros(changes.shape)
        with np.errstate(all="ignore"):
            of_prices = dearness(changes / units) - dearness(before / units)
        moves = np.where(kinds == Kind.PRICE.value, of_prices, changes - before)
        return np.where((units > 0) & ~np.isnan(changes), moves, 0.0)

    def changed(self, values: Matrix, pulls: Matrix) -> Decomposition:
        """Returns its decomposition under new `values` of its own drivers, and the summed `pulls` of its rivals."""
        before = self.decomposition
        assert before
        if Kind.RIVAL.value not in self.kinds:
            return before.with_changes(values)
        moves = np.divide(pulls, self.rivals, np.zeros(pulls.shape), where=self.rivals > 0)
        unplanned = before.mix.unplanned[len(values) :] if before.mix else np.zeros(moves.shape, bool)
        rivals = before.covariates.drivers[len(values) :, -len(before.base) :] + moves
        after = before.with_changes(np.vstack([values, np.where((moves != 0) & ~unplanned, rivals, np.nan)]))
        return after.shifted(np.vstack([np.zeros(values.shape), moves * unplanned]))

    def is_capped(self, after: Decomposition) -> bool:
        """Returns whether the plan of `after` changes a driver to beyond what its effect is applied to."""
        assert self.decomposition
        drivers = after.covariates.drivers
        values = np.where(drivers != self.decomposition.covariates.drivers, drivers, np.nan)
        return any(np.any((values[own.row] < own.low) | (values[own.row] > own.high)) for own in after.recipes)


def order_basis(result: Result, stock: Stock) -> OrderBasis:
    """The `result` must have a forecast."""
    assert result.published
    if not (forecast := result.published.forecast):
        return OrderBasis(stock, result.discontinued, None, result.published.distribution.detached(), 0.0, 0.0)
    assert forecast.under_plan
    calibration, power = forecast.fitted.series.snapshot.calibration, 0.0
    if forecast.basis:
        errors, _, row = forecast.basis
        power = float(calibration.coefficients[list(FEATURES).index("effects")]) * errors.features[row].any()
    distribution, weight = forecast.under_plan.detached(), float(calibration.recent_weight)
    return OrderBasis(stock, result.discontinued, result.outlook, distribution, power, weight)


def replanned(basis: OrderBasis, before: Decomposition, after: Decomposition) -> Distribution:
    """Returns the distribution that the model would have had under the plan `after`."""
    distribution, marginals = basis.distribution, basis.distribution.marginals
    if before.additive:
        return distribution.moved(after.mean)
    ratios, none = after.effects / before.effects, np.zeros(len(before.base))
    widening = np.exp(basis.effects_power * (size_of_effects(after.effects) - size_of_effects(before.effects)))
    marginals = marginals.affine(ratios, none)
    marginals = marginals._replace(spreads=marginals.spreads * widening)
    if basis.recent_weight and (own := marginals.own):  # they count as they lie near, in spreads: `Recent.relevance`
        near = own.weights * widening**6
        weights = basis.recent_weight * near / (near + basis.recent_weight - own.weights)
        marginals = marginals._replace(own=own._replace(weights=weights))
    distribution = replace(distribution, mean=distribution.mean * ratios, marginals=marginals)
    return times_random(distribution, after.mix.random_factors()) if after.mix else distribution
