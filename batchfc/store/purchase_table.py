"""The table `purchase_orders`: the lines of `orders`, summed by supplier and store."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import Calendar
from batchfc.data.stock import Supplier
from batchfc.ordering.joint import RULES
from batchfc.stats.arrays import Floats, Matrix
from batchfc.store.order_table import OrderLine
from batchfc.store.schemas import purchase_schemas

SUMMED = ("lines", "units", "order_value")


def parts_of_purchases(lines: Sequence[OrderLine], tonight: int) -> dict[str, Floats]:
    """Returns, by the id of each order, a shard's part in it: what is SUMMED, the period when the last of it is due,
    and the last of the RULES that bound it."""
    records = defaultdict(list)
    for stock, decision, *_ in (own.line for own in lines):
        rule = max((RULES.index(name) for name in decision.bound_by if name in RULES), default=0)
        quantity, due = decision.order_quantity, tonight + 1 + stock.terms.lead_time
        if quantity or rule:
            sums = (1, quantity, quantity * stock.terms.unit_cost) if quantity else (0, 0, 0)
            records[stock.supplier.order].append((*sums, due if quantity else -np.inf, rule))
    return {name: _folded(np.array(own)) for name, own in records.items()}


def _folded(records: Matrix) -> Floats:
    """Returns the sums of what is SUMMED, and the largest of the rest."""
    return np.append(records[:, : len(SUMMED)].sum(axis=0), records[:, len(SUMMED) :].max(axis=0))


def purchase_table(parts: Mapping[str, Matrix], calendar: Calendar, run_id: str) -> pa.Table:
    """Returns a row for each order that has a line. Its `parts` are those of the shards."""
    rows = []
    for name, own in sorted(parts.items()):
        (lines, units, value, due, rule), supplier = _folded(own), Supplier.of_order(name)
        if lines:
            rows.append(
                {
                    "unique_id": name,
                    "supplier": supplier.name or None,
                    "store": supplier.store or None,
                    "lines": int(lines),
                    "units": round(units, 9),
                    "order_value": None if np.isnan(value) else round(value, 9),
                    "due": calendar.stamp(np.array([int(due)])).item(),
                    "bound_by": RULES[int(rule)] or None,
                    "run_id": run_id,
                }
            )
    return pa.Table.from_pylist(rows, purchase_schemas(calendar.unit == "integer")["purchase_orders"])
