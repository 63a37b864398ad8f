"""The task of `replay`: forecasts from the latest reviews of some series, and the orders that follow from them."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.stock import Terms
from batchfc.engine.ordering import stock_for
from batchfc.engine.plan import Plan
from batchfc.engine.shard import forecaster_for, learned_by, load_batches, resampler_for
from batchfc.engine.watch import Watch
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.rolling import Origin, rolling_forecasts
from batchfc.ingest.terms import terms_of
from batchfc.ordering.outcomes import Replayed
from batchfc.ordering.replay import replayed
from batchfc.uncertainty.distribution import Distribution


def replay_sample(plan: Plan, number: int, watch: Watch) -> Replayed:
    """With a stock file, only its series are replayed, on its terms."""
    total, listed = Replayed(), stock_for(plan)
    with watch:
        forecaster = forecaster_for(plan, learned_by(plan), watch)
        for batch, future in load_batches(plan, plan.sample[number], resampler_for(plan)):
            terms: list[Terms | None] = [terms_of(plan.job)] * len(batch)
            if listed:
                terms = [stock and stock.terms for stock in listed.of(pa.array(batch.ids, pa.string()))]
            for i, forecasts in _at_reviews(batch, future, forecaster, terms, plan.reviews).items():
                own = terms[i]
                assert own
                outcomes = replayed(actuals(batch, i)[0], forecasts, own, batch.panel.calendar)
                if outcomes.periods.any():
                    total = total.merge(Replayed(series=1, sums=np.array(outcomes).tolist()))
    return total


def _at_reviews(
    batch: SeriesBatch, future: Future, forecaster: Forecaster, terms: list[Terms | None], reviews: int
) -> dict[int, dict[int, Distribution]]:
    """By series, and by the periods that they knew. The last review lies a horizon before the series' end."""
    periods = np.array([own.review_period if own else 0 for own in terms])
    last = np.where(periods > 0, batch.ends - batch.panel.horizon, batch.starts - 1)
    origins = [Origin(last - back * periods) for back in reversed(range(reviews))]
    found: dict[int, dict[int, Distribution]] = defaultdict(dict)
    for origin, forecasts in rolling_forecasts(batch, future, forecaster, origins):
        for i, forecast in enumerate(forecasts):
            if forecast:
                found[i][int(origin.cutoffs[i] + 1 - batch.starts[i])] = forecast.distribution.detached()
    return dict(sorted(found.items()))
