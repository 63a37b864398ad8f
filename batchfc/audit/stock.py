"""The checks of tonight's stock file and orders against those of the published run."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from batchfc.audit.findings import Finding

LOST_ROWS, LEAST_LOST_ROWS = 0.2, 2
"""A stock file that has lost this share of its series, and at least so many, has been cut or filtered."""
MARGIN = 2.0
"""The stock may be so many times below or above what sales and orders can have made of it. Buyers change orders, and
counts are corrected."""
JUMP = 3.0
"""The factor by which the total ordered may exceed what is expected of it. An empty shop's first order stays below."""
UNRECORDED = 0.1
"""Orders of which less than this share has turned up have not been recorded."""


class StockTotals(NamedTuple):
    """From a run's summary."""

    series: int
    on_hand: float
    on_order: float
    ordered: float
    window_demand: float
    rate: float
    """The demand in a period."""
    smallest_orders: float
    raised: float
    """The units of the order that a display, a minimum or a cost of ordering added."""
    waste: float
    value: float
    window_value: float
    unit_costs: float
    lot_terms: float
    """The sum over the series of their minimum values and their costs of ordering."""

    @classmethod
    def of(cls, counts: Mapping[str, int], sums: Mapping[str, float]) -> "StockTotals":
        names: tuple[str, ...] = (
            "on_hand",
            "on_order",
            "order_quantity",
            "expected_window_demand",
            "demand_rate",
            "smallest_orders",
        )
        names += ("raised", "expected_waste", "order_value", "window_value", "unit_cost", "lot_terms")
        return cls(counts.get("stocked", 0), *(sums.get(name, 0.0) for name in names))

    @property
    def position(self) -> float:
        return self.on_hand + self.on_order


def lost_columns(before: Sequence[str], now: Sequence[str]) -> Iterator[Finding]:
    for name in sorted(set(before) - set(now)):
        evidence = f"the stock file has no {name}, as that of the published run had"
        yield Finding(gate="changed-stock", subject=name, evidence=evidence)


def stock_changes(before: StockTotals, now: StockTotals, elapsed: int, sold: float) -> Iterator[Finding]:
    """`sold` is what these series sold in the `elapsed` periods between the two runs."""
    if before.series - now.series >= max(LOST_ROWS * before.series, LEAST_LOST_ROWS):
        evidence = f"the stock file has {now.series:,} of the series, but that of the published run {before.series:,}"
        yield Finding(gate="changed-stock", subject="series", evidence=evidence)
        return
    if now.series > (1 + LOST_ROWS) * before.series:  # the totals are of other series
        return
    delivered = before.ordered + before.smallest_orders + max(sold, elapsed * now.rate) + now.window_demand
    if before.unit_costs and now.unit_costs and not 1 / JUMP < now.unit_costs / before.unit_costs < JUMP:
        evidence = f"the unit costs are {now.unit_costs / before.unit_costs:.3g} times those of the published run"
        yield Finding(gate="changed-stock", subject="unit_cost", evidence=evidence)
    emptied = before.position and not now.position and before.position + before.ordered > sold + before.waste
    if emptied or not (before.position - sold - before.waste) / MARGIN <= now.position <= MARGIN * (
        before.position + delivered
    ):
        evidence = (
            f"the stock on hand and on order went from {before.position:,.0f} to {now.position:,.0f}, "
            f"though {sold:,.0f} were sold and {before.ordered:,.0f} ordered since"
        )
        yield Finding(gate="changed-stock", subject="total", evidence=evidence)


def open_order_changes(before: StockTotals, now: StockTotals, not_due: float, sold: float) -> Iterator[Finding]:
    """Of what the published run had on order, so much is still `not_due`. It may have come early, or else is
    missing."""
    gained = now.position - before.position + sold
    lost = now.on_order < not_due / MARGIN and gained + before.waste < -not_due / MARGIN
    unexplained = min(gained, now.on_order - before.on_order) - MARGIN * before.ordered - before.smallest_orders
    if now.series <= (1 + LOST_ROWS) * before.series and (lost or unexplained > before.on_order / MARGIN > 0):
        evidence = (
            f"the open orders went from {before.on_order:,.0f} units to {now.on_order:,.0f}, though {not_due:,.0f} "
            f"were not yet due, and {before.ordered:,.0f} were ordered since"
        )
        yield Finding(gate="changed-stock", subject="open orders", evidence=evidence)


def unrecorded_orders(before: StockTotals, now: StockTotals, sold: float) -> Iterator[Finding]:
    """The published run's orders would be placed again, if they are neither on order nor on hand. Less than half of
    what was `sold` since could be lost in the count."""
    gained = now.position - before.position + sold + before.waste
    if before.ordered > sold / MARGIN > 0 and now.on_order <= before.on_order and gained < UNRECORDED * before.ordered:
        evidence = f"the {before.ordered:,.0f} units of the published run's orders are neither on order nor on hand"
        yield Finding(gate="unrecorded-orders", subject="open orders", evidence=evidence)


def order_jump(before: StockTotals, now: StockTotals) -> Iterator[Finding]:
    """A pack for every series is no jump, as packs make orders lumpy. Nor is a supplier's minimum, unless it has
    jumped."""
    growth = max(now.series / before.series, 1)
    if now.lot_terms > JUMP * growth * before.lot_terms > 0 and now.value > JUMP * max(before.value, now.window_value):
        evidence = (
            f"the value ordered went from {before.value:,.0f} to {now.value:,.0f}, for far higher minimums or costs"
        )
        yield Finding(gate="order-jump", subject="value", evidence=evidence)
    if (
        now.ordered - now.raised
        > JUMP * max(growth * before.ordered, now.window_demand) + growth * before.smallest_orders
    ):
        evidence = (
            f"the total ordered went from {before.ordered:,.0f} to {now.ordered:,.0f}, "
            f"for an expected demand of {now.window_demand:,.0f}"
        )
        yield Finding(gate="order-jump", subject="", evidence=evidence)
