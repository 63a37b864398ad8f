"""What a hierarchy reads of a forecast's latest periods: its one-step errors, its repairs and its price."""

from functools import lru_cache

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.effects.regression import centred_factors
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.results import Prediction
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_mean
from batchfc.uncertainty.distribution import Distribution

RESIDUALS = 56
"""Eight weeks of days. The variance of so many has an error of a fifth, and so a range's width one of a tenth."""
_RECENCY = np.arange(1.0, RESIDUALS + 1) / (RESIDUALS * (RESIDUALS + 1) / 2)
LONE_WEIGHT = 0.25
"""For an error at a time of year that the panel has seen only once. The yearly profile was fitted to that very period,
and has taken out what the series shared then. Such errors decide only where there are hardly any others."""


def prediction_of(steps: Distribution, totals: Distribution | None, forecast: Forecast | None) -> Prediction:
    """Returns that of a `forecast` with these distributions. A new product has none, and so no latest periods."""
    alone = steps.steps_alone(), totals and totals.steps_alone(), steps.mean
    if not forecast:
        return Prediction(*alone, np.zeros(RESIDUALS), 0.0, np.ones(len(steps.mean)))
    return Prediction(*alone, latest_residuals(forecast), repaired_sales(forecast), price_lift(forecast))


def latest_residuals(forecast: Forecast) -> Floats:
    """The last RESIDUALS, in sales, each times its weight; 0 if unknown."""
    adjusted, residuals = forecast.fitted.series.adjusted, np.zeros(RESIDUALS)
    y = adjusted.y[-RESIDUALS:]
    errors = np.where(np.isnan(y), np.nan, 0.0)
    for member, weight in forecast.contributors:
        own, stop, transform = member.fitted.residuals(), max(len(y) - member.gap, 0), member.transform
        count = min(len(own), stop)
        own = own[len(own) - count :]
        if transform.power is not None:
            last = y[stop - count : stop]
            own = last - transform.inverse(transform.forward(last) - own)
        errors[stop - count : stop] += np.where(np.isfinite(own), weight * own, 0.0)
    residuals[RESIDUALS - len(y) :] = np.where(np.isnan(errors), 0.0, errors * adjusted.factors[-RESIDUALS:])
    return residuals * _weights(adjusted.history.timeline, adjusted.history.cutoff)


def repaired_sales(forecast: Forecast) -> float:
    """Returns by how much a period's latest sales differ from those that the forecast goes on from, as a weighted mean.

    A sum of sales still holds the outliers, the stock-outs and the sales of a product that has gone.
    """
    adjusted, on_sale = forecast.fitted.series.adjusted, forecast.distribution.on_sale
    if adjusted.history.signed:
        return 0.0
    sales, base, factors = (own[-RESIDUALS:] for own in (adjusted.history.y, adjusted.y, adjusted.factors))
    used = on_sale * factors * np.where(np.isnan(base), known_mean(base), base)
    repaired, empty = ~np.isnan(base), adjusted.repairs.stock_outs.periods - len(adjusted.y)
    repaired[empty[empty >= -len(base)]] = True
    return float((np.abs(sales - used) * _RECENCY[-len(sales) :]).sum(where=repaired))


def price_lift(forecast: Forecast) -> Floats:
    """[step]: what the planned prices multiply the forecast by, over what the prices did in the latest periods."""
    terms, horizon = forecast.fitted.series.adjusted.effects.terms, len(forecast.impact.factor)
    prices = np.unique(terms.components[terms.of_prices])
    logs = forecast.impact.components[prices, -horizon - RESIDUALS :]
    return centred_factors(logs, logs.shape[1] - horizon)[0][-horizon:]


@lru_cache(maxsize=64)
def _weights(timeline: Timeline, cutoff: int) -> Floats:
    """Of the periods up to `cutoff`. They are the same for every series and group, so that the errors still add up."""
    year, periods = periods_in_year(timeline), np.arange(cutoff + 1 - RESIDUALS, cutoff + 1)
    lone = (periods - year < timeline.first) & (periods + year > cutoff)
    return np.ones(RESIDUALS) if lone.all() else np.where(lone, LONE_WEIGHT, 1.0)
