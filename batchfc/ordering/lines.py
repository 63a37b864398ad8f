"""A series' line on tonight's orders, from its own decision to the quantity that its supplier's terms leave."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.data.stock import Stock
from batchfc.ordering.decision import Decision, Outcome, decide, outcome, scenario_for
from batchfc.ordering.demand import Demand
from batchfc.ordering.joint import RULES, settle
from batchfc.ordering.offers import offer_of, takes_offer


class Line(NamedTuple):
    stock: Stock
    decision: Decision = Decision()
    outcome: Outcome = Outcome()
    demand: Demand | None = None
    offer: np.ndarray | None = None
    """It has both while it waits for its supplier's other lines."""

    def settled(self, quantity: float, rule: int) -> "Line":
        """Returns it with the `quantity` that `settle` has found under a `rule`."""
        assert self.demand
        if (decision := self.decision.bound(RULES[rule], quantity)) is self.decision:
            return Line(self.stock, decision, self.outcome)
        scenario = scenario_for(self.demand, self.stock, to_decide=False)
        return Line(self.stock, decision, outcome(self.demand, scenario, decision.order_quantity))


def line_for(demand: Demand, stock: Stock) -> Line:
    """Returns a series' line. It is final unless its supplier's terms couple it with others."""
    if demand.steps_on_sale is not None and demand.steps_on_sale <= stock.terms.lead_time:
        in_time = stock.arriving[: stock.terms.lead_time + 1].sum()
        stock = stock._replace(backorders=min(stock.backorders, stock.on_hand - stock.expiring[:1].sum() + in_time))
    demand = demand.ready_for(stock.terms.reach)
    decision = decide(demand, scenario := scenario_for(demand, stock))
    line = Line(stock, decision, outcome(demand, scenario, decision.order_quantity))
    if not takes_offer(stock):
        return line
    # A copy of the demand is without what it has cached.
    line = line._replace(demand=replace(demand), offer=offer_of(demand, scenario, decision))
    return line if stock.supplier.couples else settled_together([line])[0]


def settled_together(lines: Sequence[Line]) -> list[Line]:
    """Returns the final `lines`. They must hold all those of each supplier and store."""
    final, groups = list(lines), defaultdict(list)
    for place, line in enumerate(lines):
        if line.offer is not None:
            groups[line.stock.supplier.order].append(place)
    for places in groups.values():
        quantities, rule, _ = settle(np.array([lines[place].offer for place in places]))
        for place, quantity in zip(places, quantities.tolist()):
            final[place] = lines[place].settled(quantity, rule)
    return final
