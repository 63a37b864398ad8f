"""Orders in a run: the task that reads --stock, and the steps that find empty shelves and decide the quantities."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from batchfc.data.batch import SeriesBatch
from batchfc.data.history import actuals
from batchfc.data.panel import Panel
from batchfc.data.stock import Stock
from batchfc.engine.lists import attributes_for, every_id
from batchfc.engine.plan import Plan
from batchfc.engine.watch import Watch
from batchfc.folder import Folder
from batchfc.forecasting.isolation import Isolation
from batchfc.forecasting.results import Result
from batchfc.ingest.lists import read_list
from batchfc.ingest.stock import StockFiles, stock_list_of
from batchfc.ingest.stock_list import StockList
from batchfc.ingest.terms import StockFacts
from batchfc.ordering.demand import Demand
from batchfc.ordering.empty_shelf import is_gone, patience, sold_out_from
from batchfc.ordering.excess import excess_of
from batchfc.ordering.lines import Line, line_for
from batchfc.ordering.outlook import outlook_of
from batchfc.planning import MODEL
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_mean
from batchfc.store.order_table import OrderLine

STOCK = "stock.arrow"
"""In the scratch folder."""


def read_stock(plan: Plan, number: int, watch: Watch) -> StockFacts:
    sales, timeline = plan.inputs[0], plan.known_panel.timeline
    text = read_list(sales.stock, plan.job)
    others = [read_list(own, plan.job) if own else None for own in (sales.open_orders, sales.suppliers)]
    files = StockFiles(text, others[0], others[1], attributes_for(plan))
    stock, columns = stock_list_of(files, sales, partial(every_id, plan), timeline, plan.job, plan.is_replay)
    plan.work.write(STOCK, stock.to_bytes())
    assert stock.table is not None
    return StockFacts(
        has_costs=bool(np.isfinite(stock.table["unit_cost"].to_numpy()).any()),
        coupled=stock.couples,
        notices=[notice for own in (text, *others) if own is not None for notice in own.notices],
        spans=stock.spans(timeline.last, timeline.calendar, plan.known_panel.activity.closures(timeline.last)),
        columns=columns,
        terminated=not any(own.unterminated for own in (text, others[0]) if own is not None),
    )


def stocks_of(plan: Plan, ids: list[str], tonight: int | None = None) -> list[Stock | None]:
    """Returns each series' stock at the end of the period `tonight`, by default the run's; or None if it has none."""
    listed, panel = stock_for(plan), plan.known_panel
    tonight = panel.last + panel.passed if tonight is None else tonight
    if not listed:
        return [None] * len(ids)
    return list(listed.of(pa.array(ids, pa.string()), tonight, panel.calendar, panel.activity.closures(panel.last)))


def unit_costs(plan: Plan, ids: pa.Array) -> Floats:
    """Returns each series' cost in the stock file, or else in the attributes; or NaN."""
    listed, costs = stock_for(plan), attributes_for(plan).numbers(ids, "unit_cost")
    return np.where(np.isnan(own := listed.numbers(ids, "unit_cost")), costs, own) if listed else costs


def with_empty_shelves(plan: Plan, batch: SeriesBatch, stocks: list[Stock | None]) -> SeriesBatch:
    """Returns the batch with the last zeros of its sold-out series masked, as --in-stock would have them. With that
    flag, the user has said when shelves were empty."""
    if not plan.inputs[0].stock or plan.job.in_stock:
        return batch
    tonight = batch.panel.last + batch.panel.passed
    sales, possible, since = batch.sales.copy(), batch.possible.copy(), {}
    for i, stock in enumerate(stocks):
        if not stock or stock.on_hand or steps_on_sale(stock, batch.discontinued.get(i), tonight) == 0:
            continue
        if (first := sold_out_from(actuals(batch, i)[0], stock, batch.panel.calendar)) is not None:
            sales[batch.span(i)][first:], possible[batch.span(i)][first:] = np.nan, False
            since[i] = int(batch.starts[i]) + first
    return replace(batch, sales=sales, possible=possible, empty_since=since)


def add_stock(plan: Plan, results: list[Result], stocks: list[Stock | None], isolation: Isolation) -> None:
    """Gives the `results` their stock, and while they still have their models also their outlook."""
    forecasts = [own.published.forecast if stock and own.published else None for own, stock in zip(results, stocks)]
    outlooks = isolation.map([own.id for own in results], partial(outlook_of, holidays=plan.job.holidays), forecasts)
    for result, stock, outlook in zip(results, stocks, outlooks):
        result.stock, result.outlook = stock, outlook
        if error := isolation.errors.get(result.id):
            result.status, result.notes = "failed", [error]


def with_orders(plan: Plan, results: Iterable[Result], lines: list[OrderLine]) -> Iterator[Result]:
    """The `results`. As they pass, the `lines` gain an order for each that is in the stock file."""
    panel = plan.known_panel
    last_counted = plan.earlier.last_orders.last_period if plan.earlier.last_orders else panel.last
    for result in results:
        if stock := result.stock:
            sold = float(np.nansum(result.sold[max(last_counted + 1 - result.start, 0) :]))
            demand = _demand_of(result, stock, panel)
            line, excess = (line_for(demand, stock), excess_of(demand, stock)) if demand else (Line(stock), None)
            lines.append(OrderLine(result.id, line, excess, result.empty_since, sold))
        yield result


def _demand_of(result: Result, stock: Stock, panel: Panel) -> Demand | None:
    """A series whose rows end early has a forecast that does too, which is carried on for as long as a product without
    sales is waited for."""
    tonight, calendar = panel.last + panel.passed, panel.calendar
    lag = tonight - result.end
    if not result.published or (lag >= panel.horizon and lag > patience(stock, calendar)):
        return None
    forecast = result.published.distribution
    left = steps_on_sale(stock, result.discontinued, tonight)
    usual = result.extras.get(MODEL, forecast.mean)
    rate = known_mean(np.maximum(usual, forecast.mean)[: lag + stock.terms.reach])
    if not stock.backorders and is_gone(result.y, rate, stock, calendar):
        left = 0
    return Demand(forecast.detached(), calendar, result.outlook, lag, left, result.firm).ready_for(stock.terms.reach)


def steps_on_sale(stock: Stock, discontinued: int | None, last: int) -> int | None:
    """Returns the periods after the `last` until the attributes or the stock file end a product, or None."""
    ends = [period for period in (discontinued, stock.discontinued) if period is not None]
    return max(min(ends) - 1 - last, 0) if ends else None


def stock_for(plan: Plan) -> StockList | None:
    sales = plan.inputs[0]
    return _stock(plan.work, sales.key_names, plan.token) if sales.stock else None


@lru_cache(maxsize=1)
def _stock(work: Folder, keys: tuple[str, ...], token: str) -> StockList:
    """A worker reads it once. The token tells this run from an earlier one in the same folder."""
    return StockList.from_bytes(keys, work.need(STOCK))
