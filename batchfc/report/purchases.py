"""The report's list of purchase orders. Their lines are in the index of the series."""

import numpy as np

from batchfc.report.sheets import Sheet
from batchfc.report.source import SeriesRows
from batchfc.store.runs import Run


def purchase_sheet(run: Run, shard: int) -> Sheet:
    """Returns a shard's purchase orders, each with its value or else its units as its `stake`."""
    table = run.part("purchase_orders", shard)
    rows = SeriesRows(table, np.arange(len(table)), len(table))
    numbers = {"lines": rows["lines"], "order": rows["units"], "order_value": rows["order_value"]}
    numbers["stake"] = np.where(np.isnan(numbers["order_value"]), numbers["order"], numbers["order_value"])
    texts = {
        "values": list(zip(table["supplier"].to_pylist(), table["store"].to_pylist())),
        "due": run.calendar.texts(rows.periods("due", run.calendar)),
        "bound_by": table["bound_by"].to_pylist(),
    }
    return Sheet(table["unique_id"].to_pylist(), numbers, texts)
