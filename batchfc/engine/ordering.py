"""Orders in a run: the tasks that read --stock and match it with the series, and the step that decides them."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.panel import Timeline
from batchfc.data.stock import Spans, Stock
from batchfc.engine.chunks import in_chunks
from batchfc.engine.lists import every_id
from batchfc.engine.plan import Plan
from batchfc.engine.watch import Watch
from batchfc.errors import InputError
from batchfc.folder import Folder
from batchfc.forecasting.results import Result
from batchfc.ingest.lists import read_list
from batchfc.ingest.stock import StockList, optional_columns, stock_list_of, with_usual_names
from batchfc.ingest.terms import StockFacts
from batchfc.ordering.decision import Replenishment, has_faded, replenishment
from batchfc.store.order_table import OrderLine

STOCK, NAMED = "stock.arrow", 5
"""In the scratch folder; and the unknown ids that a notice names."""


def read_stock(plan: Plan, number: int, watch: Watch) -> StockFacts:
    sales = plan.inputs[0]
    text = with_usual_names(read_list(sales.stock, plan.job))
    columns = optional_columns(text)
    stock = stock_list_of(text, sales, plan.job, terms_only=plan.is_replay)
    plan.work.write(STOCK, stock.to_bytes())
    assert stock.table is not None
    lead_times, periods, costs = (
        stock.table[name].to_numpy() for name in ("lead_time", "review_period", "holding_cost")
    )
    return StockFacts(notices=text.notices, spans=Spans.of(lead_times, periods, costs > 0), columns=columns)


def match_stock(plan: Plan, number: int, watch: Watch) -> StockFacts:
    """Name the rows that are of no series."""
    stock, example = stock_for(plan), ""
    assert stock is not None
    assert stock.table is not None
    unknown = np.ones(len(stock.table), dtype=bool)
    for ids in every_id(plan):
        rows, example = stock.rows_of(ids), example or pc.min(ids).as_py()
        unknown[rows[rows >= 0]] = False
    names = [f"'{name}'" for name in sorted(stock.table["id"].filter(unknown).to_pylist())]
    if unknown.all():
        raise InputError(
            f"No id of {plan.inputs[0].stock[0].name} is one of the sales: it has {names[0]}, and they have "
            f"'{example}'. Check their spelling and zeros."
        )
    notice = (
        f"{len(names):,} id(s) of the --stock file have no sales, and get no order: {', '.join(names[:NAMED])}"
        f"{', …' * (len(names) > NAMED)}. To order a new product, list it in --attributes too."
    )
    return StockFacts(notices=[notice] if names else [])


def with_orders(plan: Plan, results: Iterable[Result], lines: list[OrderLine]) -> Iterator[Result]:
    """The `results`. As they pass, the `lines` gain an order for each that is in the stock file."""
    listed, timeline = stock_for(plan), plan.known_panel.timeline
    if listed is None:
        yield from results
        return
    for chunk, ids in in_chunks(results):
        for result, stock in zip(chunk, listed.of(pa.array(ids, pa.string()))):
            lines += [_line(result, stock, timeline)] if stock else []
        yield from chunk


def _line(result: Result, stock: Stock, timeline: Timeline) -> OrderLine:
    """A series whose rows end early has a forecast that does too. If that is wholly past, nothing is ordered."""
    lag = timeline.last - result.end
    if not result.published or lag >= timeline.horizon:
        return OrderLine(result.id, stock, Replenishment(order_quantity=0.0))
    decided = replenishment(result.published.distribution, stock, timeline.calendar, lag)
    starved = not stock.on_hand and has_faded(result.y, decided.expected_window_demand / stock.terms.review_period)
    return OrderLine(result.id, stock, decided, lag + stock.terms.reach > timeline.horizon, starved)


def stock_for(plan: Plan) -> StockList | None:
    sales = plan.inputs[0]
    return _stock(plan.work, sales.key_names, plan.token) if sales.stock else None


@lru_cache(maxsize=1)
def _stock(work: Folder, keys: tuple[str, ...], token: str) -> StockList:
    """A worker reads it once. The token tells this run from an earlier one in the same folder."""
    return StockList.from_bytes(keys, work.need(STOCK))
