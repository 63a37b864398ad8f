"""One of the grocer's stores as a web shop would have it: exports of its orders and its inventory, laid out as
Shopify's are."""

import numpy as np
import pandas as pd

from batchfc.demo.grocer import TONIGHT

STORE, WEEKS, SHARE = "Riverside", 12, 0.2
"""The web shop sells this share of what that store does."""
ORDERS_A_DAY, FIRST_ORDER, CANCELLED_SHARE = 25, 1001, 0.08
SOLD_OUT, SOLD_OUT_DAYS = "Ground coffee", 18
MOST_DAYS_AVAILABLE, DAYS_INCOMING = 6, 3


def web_shop_files(rows: pd.DataFrame) -> dict[str, str]:
    """Returns the two files by name, from the grocer's simulated `rows`."""
    random = np.random.default_rng(0)
    rows = rows[(rows.store == STORE) & rows.date.between(TONIGHT - pd.Timedelta(weeks=WEEKS), TONIGHT, "right")]
    rows = rows.assign(sku=rows["product"].str.upper().str.replace(" ", "-"))
    tables = {"orders_export.csv": _orders(rows, random), "inventory_export.csv": _inventory(rows, random)}
    return {name: table.to_csv(index=False) for name, table in tables.items()}


def _orders(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Only an order's first line says whether it was cancelled. One customer leaves a tip, which has no SKU."""
    empty = (rows["product"] == SOLD_OUT) & (rows.date > TONIGHT - pd.Timedelta(days=SOLD_OUT_DAYS))
    units = rows.loc[rows.index.repeat(random.binomial(rows.units * ~empty, SHARE))]
    minutes = pd.to_timedelta(8 * 60 + 31 * random.integers(ORDERS_A_DAY, size=len(units)), "min")
    lines = units.groupby([(units.date + minutes.to_numpy()).rename("time"), "sku", "product", "price"]).size()
    lines = lines.rename("quantity").reset_index()
    lines.loc[len(lines)] = [lines.time.iloc[-1], "", "Tip", 2.0, 1]

    order, first = pd.factorize(lines.time)[0], ~lines.time.duplicated()
    cancelled = (random.random(order.max() + 1) < CANCELLED_SHARE)[order]
    stamps = lines.time.dt.strftime("%Y-%m-%d %H:%M:%S +0000")
    columns = {
        "Name": [f"#{FIRST_ORDER + number}" for number in order],
        "Financial Status": np.where(first, np.where(cancelled, "voided", "paid"), ""),
        "Created at": stamps,
        "Lineitem quantity": lines.quantity,
        "Lineitem name": lines["product"],
        "Lineitem price": lines.price,
        "Lineitem sku": lines.sku,
        "Cancelled at": stamps.where(first & cancelled, ""),
    }
    return pd.DataFrame(columns)


def _inventory(rows: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Every third product has some on its way. What is committed has been sold, and is not yet shipped."""
    today = rows[rows.date == TONIGHT].reset_index()
    rates, stocked = SHARE * today.rate, today["product"] != SOLD_OUT
    available = (rates * random.uniform(1, MOST_DAYS_AVAILABLE, len(rates)) * stocked).round().astype(int)
    committed = random.poisson(rates / 2 * stocked)
    columns = {
        "Handle": today.sku.str.lower(),
        "Title": today["product"],
        "Option1 Name": "Title",
        "Option1 Value": "Default Title",
        "SKU": today.sku,
        "Location": "Warehouse",
        "Bin name": "",
        "Incoming (not editable)": (rates * DAYS_INCOMING * stocked * (today.index % 3 == 0)).round().astype(int),
        "Unavailable (not editable)": 0,
        "Committed (not editable)": committed,
        "Available (not editable)": available,
        "On hand (current)": available + committed,
        "On hand (new)": "",
    }
    return pd.DataFrame(columns)
