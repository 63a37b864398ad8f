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

    @classmethod
    def of(cls, counts: Mapping[str, int], sums: Mapping[str, float]) -> "StockTotals":
        names = ("on_hand", "on_order", "order_quantity", "expected_window_demand", "demand_rate", "smallest_orders")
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
    emptied = before.position and not now.position and before.position + before.ordered > sold
    if emptied or not (before.position - sold) / MARGIN <= now.position <= MARGIN * (before.position + delivered):
        evidence = (
            f"the stock on hand and on order went from {before.position:,.0f} to {now.position:,.0f}, "
            f"though {sold:,.0f} were sold and {before.ordered:,.0f} ordered since"
        )
        yield Finding(gate="changed-stock", subject="total", evidence=evidence)


def order_jump(before: StockTotals, now: StockTotals) -> Iterator[Finding]:
    """A pack for every series is no jump, as packs make orders lumpy."""
    growth = max(now.series / before.series, 1)
    if now.ordered > JUMP * max(growth * before.ordered, now.window_demand) + growth * before.smallest_orders:
        evidence = (
            f"the total ordered went from {before.ordered:,.0f} to {now.ordered:,.0f}, "
            f"for an expected demand of {now.window_demand:,.0f}"
        )
        yield Finding(gate="order-jump", subject="", evidence=evidence)
