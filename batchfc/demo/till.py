"""One of the grocer's stores as a small shop would have it: a till export, and a stock count."""

import numpy as np
import pandas as pd

from batchfc.demo.grocer import PRODUCTS, TONIGHT

STORE, WEEKS = "Station Road", 16
OPENS, OPEN_MINUTES = pd.Timedelta(hours=8), 12 * 60
UNITS_ON_A_LINE, MOST_DAYS_ON_HAND = 2, 6


def till_files(rows: pd.DataFrame) -> dict[str, str]:
    """By name, from the grocer's simulated `rows`."""
    random = np.random.default_rng(0)
    rows = rows[(rows.store == STORE) & rows.date.between(TONIGHT - pd.Timedelta(weeks=WEEKS), TONIGHT, "right")]
    lines = rows.loc[rows.index.repeat(np.ceil(rows.units / UNITS_ON_A_LINE).astype(int))]
    quantity = (lines.units - UNITS_ON_A_LINE * lines.groupby(level=0).cumcount()).clip(upper=UNITS_ON_A_LINE)
    time = lines.date + OPENS + pd.to_timedelta(random.integers(OPEN_MINUTES, size=len(lines)), "min").to_numpy()
    till = pd.DataFrame({"Time": time, "Item": lines["product"], "Qty": quantity, "Amount": quantity * lines.price})
    till = till.sort_values("Time", kind="stable")
    till.insert(0, "Receipt", pd.factorize(till.Time)[0] + 1)

    rates = rows[rows.date == TONIGHT].set_index("product").rate
    on_hand = (rates * random.uniform(1, MOST_DAYS_ON_HAND, len(rates))).round().astype(int)
    packs = rates.index.map({own.name: own.pack for own in PRODUCTS})
    count = pd.DataFrame({"on_hand": on_hand, "on_order": 0, "pack_size": packs}).rename_axis("Item")
    style = {"sep": ";", "decimal": ",", "float_format": "%.2f", "date_format": "%d/%m/%Y %H:%M"}
    return {"till.csv": till.to_csv(index=False, **style), "count.csv": count.to_csv()}
