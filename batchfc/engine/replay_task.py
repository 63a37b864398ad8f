"""The task of `replay`: forecasts from the latest reviews of some series, and the orders that follow from them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.order_days import closed_days
from batchfc.data.stock import Stock
from batchfc.engine.lists import every_id
from batchfc.engine.ordering import stocks_of
from batchfc.engine.plan import Plan
from batchfc.engine.shard import forecaster_for, learned_by, load_batches, load_series, resampler_for
from batchfc.engine.watch import Watch
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.rolling import Origin, rolling_forecasts
from batchfc.ingest.keys import hash_ids
from batchfc.ingest.terms import terms_of
from batchfc.ordering.demand import Demand
from batchfc.ordering.outcomes import Replayed
from batchfc.ordering.outlook import outlook_of
from batchfc.ordering.replay import Past, replayed


def replay_sample(plan: Plan, number: int, watch: Watch) -> Replayed:
    """With a stock file, only its series are replayed, on its terms. With --suppliers, the sample is of whole
    orders."""
    total, calendar = Replayed(), plan.known_panel.calendar
    with watch:
        forecaster, resampler = forecaster_for(plan, learned_by(plan), watch), resampler_for(plan)
        orders = list(_whole_orders(plan, number)) if plan.job.suppliers else []
        batches = (
            load_series(plan, [*chain(*orders)], resampler)
            if plan.job.suppliers
            else load_batches(plan, plan.sample[number], resampler)
        )
        pasts = {name: past for batch, future in batches for name, past in _at_reviews(plan, batch, future, forecaster)}
        for ids in orders or ([name] for name in pasts):
            series = [pasts[name] for name in ids if name in pasts]
            if series and (outcomes := replayed(series, calendar)).periods.any():
                total = total.merge(Replayed(series=len(series), sums=np.array(outcomes).tolist()))
    return total


def _whole_orders(plan: Plan, number: int) -> Iterator[list[str]]:
    """Yields the ids of each order of this task. The sample is the orders with the lowest hashes."""
    members = defaultdict(set)
    for ids in (own.to_pylist() for own in every_id(plan)):
        for name, stock in zip(ids, stocks_of(plan, ids)):
            if stock:
                members[stock.supplier.order if stock.supplier.name else f"/{name}"].add(name)
    names, taken = list(members), 0
    for place, order in enumerate(hash_ids(pa.array(names, pa.string())).argsort().tolist()):
        if taken < plan.replayed and place % len(plan.sample) == number:
            yield sorted(members[names[order]])
        taken += len(members[names[order]])


def _reviews(plan: Plan, name: str, last: int) -> dict[int, Stock]:
    """Returns a series' terms at its latest reviews, by the period in which each order is placed, up to the `last`."""
    if not plan.job.stock:
        stock = Stock(0.0, np.zeros(1), terms_of(plan.job))
        return dict.fromkeys(
            range(last, last - plan.reviews * stock.terms.review_period, -stock.terms.review_period), stock
        )
    panel, reviews, period, next_delivery = plan.known_panel, dict[int, Stock](), last, math.inf
    while len(reviews) < plan.reviews and (found := stocks_of(plan, [name], period - 1)[0]):
        has_run = not closed_days(period - 1, panel.calendar, panel.activity.closures(panel.last))
        if has_run and found.order_day and period + found.terms.reach <= next_delivery:
            reviews[period], next_delivery = found, period + found.terms.lead_time
        period -= found.terms.review_period if period in reviews and not found.later_reviews else 1
    return reviews


def _at_reviews(plan: Plan, batch: SeriesBatch, future: Future, forecaster: Forecaster) -> Iterator[tuple[str, Past]]:
    """Yields the series that have a forecast at any. The last review lies a horizon before the series' end."""
    stocks = [_reviews(plan, name, end - batch.panel.horizon + 1) for name, end in zip(batch.ids, batch.ends.tolist())]
    periods = np.array([sorted(own) or [start] * plan.reviews for own, start in zip(stocks, batch.starts)])
    demands: list[dict[int, Demand]] = [{} for _ in stocks]
    for origin, forecasts in rolling_forecasts(batch, future, forecaster, [Origin(own - 1) for own in periods.T]):
        for i, forecast in enumerate(forecasts):
            if forecast:
                outlook = outlook_of(forecast, plan.job.holidays)
                demands[i][int(origin.cutoffs[i]) + 1] = Demand(
                    forecast.distribution.detached(), batch.panel.calendar, outlook
                )
    for i in np.flatnonzero(list(map(len, demands))).tolist():
        yield batch.ids[i], Past(actuals(batch, i)[0], int(batch.starts[i]), stocks[i], demands[i])
