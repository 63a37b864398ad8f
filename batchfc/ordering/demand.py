"""The demand that an order has to meet, from tonight on and for as long as is needed: its mean, and paths of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.data.calendar import DAYS_IN_YEAR, Calendar
from batchfc.data.stock import Stock, Terms, padded
from batchfc.ordering.paths import even_shocks, factor_of, paths_of
from batchfc.stats.arrays import Floats, Ints, Matrix
from batchfc.uncertainty.distribution import Distribution, Support
from batchfc.uncertainty.marginals import Marginals
from batchfc.uncertainty.shapes import GAMMA

UNDATED_YEAR = 52
"""The periods that count as a year, where they have no dates."""
OFF_SEASON, SEASON_DAYS = 0.1, 28
"""A season has ended when so many days sell less than this share of the most that they have sold since tonight."""


@dataclass(frozen=True)
class Demand:
    forecast: Distribution
    calendar: Calendar
    outlook: Floats | None = None
    """Beyond the horizon, the forecast's last week repeats, times these factors."""
    lag: int = 0
    """The number of the forecast's first steps that are already past."""
    steps_on_sale: int | None = None
    """Those that a discontinued product has left."""
    firm: Floats | None = None
    """Units that are demanded on every path, beside the forecast."""
    factor: Matrix | None = None
    """That of `factor_of`, once it is `ready_for` some steps. Paths must then have at least so many."""

    def ready_for(self, steps: int) -> Self:
        """Returns it ready to draw paths, whose sum over so many `steps` from tonight varies as it is forecast to."""
        if self.factor is not None:
            return self
        forecast = _never_negative(self.forecast)
        return replace(self, forecast=forecast.steps_alone(), factor=factor_of(forecast, self.lag + steps))

    @property
    def whole(self) -> bool:
        return self.forecast.support.whole

    @property
    def horizon(self) -> int:
        return len(self.forecast.mean) - self.lag

    @cached_property
    def year(self) -> int:
        return self.calendar.periods_in(DAYS_IN_YEAR, 1) if self.calendar.days else UNDATED_YEAR

    @cached_property
    def cycle(self) -> int:
        """The forecast's last steps that repeat."""
        cycles = self.calendar.usual_periods if self.calendar.daily_or_finer else ()
        return max([cycle for cycle in cycles if cycle <= len(self.forecast.mean)], default=1)

    def means(self, steps: int) -> Floats:
        """Returns so many. The array may be shared: do not write to it."""
        return self._usual_means[:steps] if steps <= len(self._usual_means) else self._means(steps)

    @cached_property
    def _usual_means(self) -> Floats:
        return self._means(len(self.forecast.mean) + self.year)

    def _means(self, steps: int) -> Floats:
        return self._from_tonight(np.maximum(self.forecast.mean[:, None], 0), steps)[:, 0]

    def paths(self, steps: int, count: int) -> Matrix:
        """Returns the shape (steps, count). They are the same at every call."""
        ready = self.ready_for(steps)
        assert ready.factor is not None
        return self._from_tonight(paths_of(ready.forecast.first(self.lag + steps), count, ready.factor).T, steps)

    @cached_property
    def selling_steps(self) -> int:
        """The steps until the product or its season ends, and at most a year."""
        if self.outlook is None and self.steps_on_sale is None:
            return self.year
        width, totals = self.calendar.periods_in(SEASON_DAYS, 1), self.means(self.year).cumsum()
        ahead = totals[width - 1 :].copy()
        ahead[1:] -= totals[:-width]
        ended = ahead < OFF_SEASON * np.maximum.accumulate(ahead)
        season = int(ended.argmax()) + width // 2 if ended.any() else self.year
        return season if self.steps_on_sale is None else min(season, self.steps_on_sale)

    def _from_tonight(self, forecast: Matrix, steps: int) -> Matrix:
        beyond = max(self.lag + steps - len(forecast), 0)
        factors = np.ones(1) if self.outlook is None else self.outlook
        demand = _continued(np.ascontiguousarray(forecast), self.cycle, factors, beyond)[self.lag : self.lag + steps]
        if self.steps_on_sale is not None:
            demand[self.steps_on_sale :] = 0
        if self.firm is not None:
            demand += padded(self.firm[self.lag :], steps)[:, None]
        return demand


def paths_by_delivery(demand: Demand, stock: Stock, steps: int, count: int) -> Matrix:
    """Returns its `paths`, each on a clock on which tonight's delivery and the later ones come when they are due.

    Where a delivery is late, that clock runs slow, so that its steps before the
    delivery hold the demand of more periods. Whatever follows can then take the lead time as fixed.
    """
    if not stock.terms.lead_time_sd:
        return demand.paths(steps, count)
    due = stock.deliveries(math.ceil(steps / min(stock.later_reviews or [stock.terms.review_period])) + 1)
    due = due[: due.searchsorted(steps) + 1]
    delays = lead_time_delays(stock.terms, even_shocks(count, len(due), demand.forecast.seed, stream=1).T)
    actual = np.maximum.accumulate(due[:, None] + np.minimum(delays, demand.year))
    longest = np.maximum(np.diff(due), stock.terms.shelf_life)[:, None]  # what has expired bridges no delay
    actual[1:] = actual[0] + np.minimum(np.diff(actual, axis=0), longest).cumsum(axis=0)
    periods = max(math.ceil(actual.max()) + 1, stock.terms.reach)
    return _on_clocks(demand.paths(periods, count), due, np.ascontiguousarray(actual), steps)


def lead_time_delays(terms: Terms, scores: np.ndarray) -> np.ndarray:
    """Returns by how much a lognormal lead time exceeds its mean, at these normal `scores`."""
    log_variance = math.log1p((terms.lead_time_sd / max(terms.lead_time, 1)) ** 2)
    return terms.lead_time * np.expm1(math.sqrt(log_variance) * scores - log_variance / 2)


def _never_negative(forecast: Distribution) -> Distribution:
    """A symmetric distribution becomes a skewed one, since cutting it off at 0 would raise its mean."""
    marginals = forecast.marginals
    if len(marginals.shapes) == 1 and not forecast.simulated:
        marginals = Marginals(forecast.mean / forecast.on_sale, marginals.spreads, GAMMA)
    return replace(forecast, marginals=marginals, support=Support(forecast.mean > 0, False, forecast.support.whole))


@kernel
def _continued(demand: Matrix, cycle: int, factors: Floats, more: int) -> Matrix:
    """Returns the paths with so many `more` steps. Their last `cycle` repeats, each time on others, times the
    `factors`, which repeat too."""
    steps, paths = demand.shape
    out = np.empty((steps + more, paths))
    for step in range(len(out)):
        beyond = step - steps
        source = demand[step if beyond < 0 else steps - cycle + beyond % cycle]
        factor, turn = (1.0, 0) if beyond < 0 else (factors[beyond % len(factors)], (beyond // cycle + 1) % paths)
        for path in range(turn):
            out[step, path] = factor * source[paths - turn + path]
        for path in range(paths - turn):
            out[step, turn + path] = factor * source[path]
    return out


@kernel
def _on_clocks(demand: Matrix, due: Ints, actual: Matrix, steps: int) -> Matrix:
    """Returns so many `steps` of each path, on a clock that shows `due` at its `actual` times, and runs evenly
    between."""
    out = np.zeros((steps, demand.shape[1]))
    for path in range(demand.shape[1]):
        period, delivery = 0, 0
        for step in range(steps):
            delivery += step == due[delivery]
            shown, passed = (due[delivery - 1], actual[delivery - 1, path]) if delivery else (0, 0.0)
            time = passed + (actual[delivery, path] - passed) * (step + 1 - shown) / (due[delivery] - shown)
            while period + 0.5 < time:
                out[step, path] += demand[period, path]
                period += 1
    return out
