"""What a shard keeps of its series beside the tables: their decompositions, and the closures of the plan."""

from typing import Any

import numpy as np
import pyarrow as pa

from batchfc.data.batch import Future, SeriesBatch
from batchfc.engine.lists import attributes_for
from batchfc.engine.ordering import unit_costs
from batchfc.engine.plan import Plan
from batchfc.engine.shelves import shelves_of
from batchfc.forecasting.results import Result
from batchfc.planning.decomposition import decomposition_of
from batchfc.planning.replanning import KeptSeries, order_basis
from batchfc.planning.results import expected_of
from batchfc.stats.arrays import Ints
from batchfc.store.columns import write_parts
from batchfc.store.decompositions import as_row, write_decompositions
from batchfc.store.schemas import CLOSURES


class Keeper:
    def __init__(self, plan: Plan) -> None:
        self.plan, self._rows, self._closures = plan, list[tuple[Any, ...]](), dict[str, Ints]()

    def add(self, batch: SeriesBatch, future: Future, results: list[Result]) -> None:
        self._closures |= {batch.ids[i]: periods for i, periods in batch.closures.items()}
        if not self.plan.job.regressors:
            return
        ids = pa.array(batch.ids, pa.string())
        money = zip(attributes_for(self.plan).numbers(ids, "price").tolist(), unit_costs(self.plan, ids).tolist())
        shelves = shelves_of(self.plan, batch.ids)
        for i, (result, (price, cost)) in enumerate(zip(results, money)):
            if result.published:
                forecast, stock = result.published.forecast, result.stock
                kept = KeptSeries(
                    id=result.id,
                    groups=batch.groups[i].tolist(),
                    cutoff=result.end,
                    decomposition=decomposition_of(forecast) if forecast else None,
                    kinds=[kind.value for kind in forecast.fitted.series.history.kinds] if forecast else [],
                    list_price=price,
                    unit_cost=cost,
                    shelf=shelves[i],
                    purchase=stock.supplier.order if stock and stock.supplier.couples else None,
                    rivals=np.empty(0) if future.rivals is None else future.rivals[i],
                    pull_units=np.empty(0) if future.pull_units is None else future.pull_units[i].ravel(),
                    week=expected_of(result, batch.panel.calendar).week if self.plan.job.overrides else np.ones(1),
                    order=order_basis(result, stock) if stock else None,
                )
                self._rows.append(as_row(kept))

    def write(self, shard: int) -> None:
        if self.plan.job.regressors:
            write_decompositions(self.plan.folder, shard, self._rows)
        if self.plan.job.plans_closures:
            ids = pa.array(self._closures, pa.string())
            periods = pa.array(self._closures.values(), pa.list_(pa.int64()))
            write_parts(self.plan.folder, {CLOSURES: pa.table({"unique_id": ids, "periods": periods})}, shard)
