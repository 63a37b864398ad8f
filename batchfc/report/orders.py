"""Why an order is what it is, from its row of the table `orders`."""

import math
from collections.abc import Iterator
from typing import Any

from batchfc.engine.inspection import Explained
from batchfc.report.text import Section, number

TITLE = "The quantity to order"
RULES = {
    "shelf_life": "its shelf life, within which the target cannot be met",
    "min_display": "its minimum display",
    "max_stock": "the most that fits its shelf",
    "order_days": "its supplier, who takes no order today",
    "order_cost": "the cost of ordering, which calls for fewer and larger orders",
    "min_order_value": "its supplier's minimum value",
    "max_units": "the most that fits its supplier's order",
}


def order_sections(found: Explained) -> Iterator[Section]:
    if "orders" not in found.tables:
        return
    if not (rows := found.tables["orders"].to_pylist()):
        yield Section(TITLE, ["It is not in the --stock file, so nothing is ordered."])
        return
    row, timeline = rows[0], found.timeline
    if row["expected_demand"] is None:
        yield Section(TITLE, ["It has no forecast for these periods, so 0 is ordered."])
        return
    end = timeline.last + len(found.tables["projected_stock"])
    first, last = (timeline.calendar.text(period) for period in (end + 1 - row["review_period"], end))
    window = first if first == last else f"{first} to {last}"
    verdict = (
        f"Order {number(row['order_quantity'])}. It can" if row["order_quantity"] else "Order nothing. An order could"
    )
    lines = [
        f"{verdict} be sold from {first}, and the stock has to last through {last}.",
        f"There are {number(row['on_hand'])} on hand and {number(row['on_order'])} on order.",
        *_owed_and_late(row, found),
        *_before_arrival(row),
        f"Demand for {window} should be {number(row['expected_window_demand'])}.",
        *_target(row),
        *_bound(row),
        f"That leaves a safety stock of {number(row['safety_stock'])}, a chance of {row['stockout_risk']:.1%} of "
        f"running out, and {number(row['expected_lost_sales'])} expected lost sales.",
    ]
    if row["expected_waste"]:
        lines.append(f"Of all these units, {number(row['expected_waste'])} should expire unsold.")
    for excess in found.tables["excess_stock"].to_pylist():
        within = "a year" if excess["within"] == "year" else f"its {excess['within']}"
        lines.append(f"Of what is on hand and on order, {number(excess['excess'])} will not sell within {within}.")
    yield Section(TITLE, lines)


def _owed_and_late(row: dict[str, Any], found: Explained) -> Iterator[str]:
    if row["backorders"]:
        yield f"Customers are owed {number(row['backorders'])}, which are served first."
    for late in found.tables["overdue_orders"].to_pylist():
        due, expected = (str(late[name]).removesuffix(" 00:00:00") for name in ("due", "expected"))
        yield f"{number(late['quantity'])} were due on {due}, and are not counted on before {expected}."


def _bound(row: dict[str, Any]) -> Iterator[str]:
    if row["bound_by"]:
        rules = "; and by ".join(RULES[name] for name in row["bound_by"].split(", "))
        side = "raised" if row["bound_change"] > 0 else "lowered"
        yield f"It is {side} by {number(abs(row['bound_change']))} in all, as it is bound by {rules}."


def _before_arrival(row: dict[str, Any]) -> Iterator[str]:
    if row["lead_time"]:
        demand = row["expected_demand"] - row["expected_window_demand"]
        left = row["expected_stock_at_arrival"]
        yield (
            f"Before it arrives, demand should be {number(demand)}, and leave {number(left)}. "
            f"The chance of running out by then is {row['stockout_risk_before_arrival']:.1%}."
        )


def _target(row: dict[str, Any]) -> Iterator[str]:
    if row["holding_cost"] is not None:
        target = (
            f"The least cost, at {number(row['holding_cost'])} for a unit left at a period's end and "
            f"{number(row['shortage_cost'])} for a lost sale, and with what is left for later periods,"
        )
    elif row["fill_rate"] is not None:
        target = f"Serving {number(row['fill_rate'])}% of it"
    else:
        target = f"A chance of {number(row['service_level'])}% of not running out"
    if (row["shelf_life"] or math.inf) < row["review_period"]:
        target += " while it keeps"
    yield f"{target} takes {number(row['unrounded_quantity']) if row['unrounded_quantity'] else 'no'} more."
    if row["order_quantity"] != row["unrounded_quantity"] and not row["bound_by"]:
        lots = "whole units" if row["pack_size"] == 1 else f"packs of {number(row['pack_size'])}"
        lots += f" and a minimum of {number(row['min_order'])}" if row["min_order"] > row["pack_size"] else ""
        side = "up" if row["order_quantity"] > row["unrounded_quantity"] else "down"
        reason = "costs less" if row["holding_cost"] is not None else "keeps to the target over many orders"
        yield f"For {lots} it is rounded {side}, which {reason}."
