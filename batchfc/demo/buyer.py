"""The simulated grocer's suppliers, its stock and its open orders."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from batchfc.demo import grocer
from batchfc.demo.grocer import KEY

SUPPLIERS = pd.DataFrame(
    [
        ("Bakehouse", "daily", 1, None),
        ("Dairy farm", "Mon,Wed,Fri", 2, None),
        ("Drinks wholesaler", "daily", grocer.LEAFLET_IN, 100),
        ("Produce market", "daily", 1, None),
        ("Household wholesaler", "Mon", 4, 250),
    ],
    ["Bakery", "Dairy", "Drinks", "Produce", "Household"],
    ["supplier", "order_days", "lead_time", "min_order_value"],
).convert_dtypes()
"""Each delivers one category."""
SHELF_LIVES = {
    "Sourdough loaf": 2,
    "Croissant": 2,
    "Rye bread": 4,
    "Whole milk": 8,
    "Double cream": 8,
    "Bananas": 4,
    "Strawberries": 2,
}
COST_SHARE = 0.6
"""A unit costs this share of its price."""
SAFETY_FACTOR = 1.65
"""The stock at the start has so many standard deviations to spare: the normal 95% point."""
LATE = {"store": "Riverside", "product": "Dinner candles", "quantity": 12, "due": pd.Timestamp("2025-12-05")}


class Books(NamedTuple):
    stock: pd.DataFrame
    """It has a row for each store and product."""
    open_orders: pd.DataFrame

    @classmethod
    def opening(cls, rows: pd.DataFrame, night: pd.Timestamp) -> Self:
        """Returns them as of a `night` of the simulated `rows`. Each open order covers the demand until the next
        delivery, and the stock that until the first."""
        stock, lines = _terms(), [LATE]
        for key, days in rows[rows.date > night].groupby(KEY):
            _, weekdays, lead_time, _ = SUPPLIERS.set_index("supplier", drop=False).loc[stock.supplier[key]]
            placed, pack = days.date - pd.Timedelta(days=lead_time), stock.pack_size[key]
            delivered = placed.dt.day_name().str[:3].isin(weekdays.split(",")) | (weekdays == "daily")
            covered = ~(delivered & (placed > night)).cummax()
            due, rates = days.date.where(delivered).ffill()[covered], days.rate[covered]
            safety = SAFETY_FACTOR * np.sqrt((rates + rates**2 / grocer.DISPERSION).sum())
            stock.loc[key, "on_hand"] = np.ceil(rates[due.isna()].sum() + safety)
            quantities = pack * (rates.groupby(due).sum() / pack).round().astype(int)
            lines += [dict(zip(LATE, (*key, units, date))) for date, units in quantities.items() if units]
        return cls(stock, pd.DataFrame(lines))

    def after(self, day: pd.Timestamp, sold: pd.Series, orders: pd.DataFrame) -> "Books":
        """Returns them at the end of the next `day`, on which so much was `sold` and these `orders` were placed."""
        placed = orders[orders.order_quantity > 0].rename(columns={"order_quantity": "quantity", "first_ds": "due"})
        lines = pd.concat([self.open_orders, placed[self.open_orders.columns].astype({"quantity": int})])
        arrived = lines[lines.due == day].groupby(KEY).quantity.sum()
        left = self.stock.on_hand.add(arrived, fill_value=0).sub(sold, fill_value=0).clip(lower=0)
        return Books(self.stock.assign(on_hand=left.astype(int)), lines[lines.due != day])


def _terms() -> pd.DataFrame:
    """Returns the stock file with nothing on hand."""
    products = {own.name: own for own in (*grocer.PRODUCTS, grocer.LAUNCH)}
    products[grocer.SUCCESSOR] = products[grocer.REPLACED]
    rows = [
        (store, name, 0, SUPPLIERS.supplier[own.category], round(COST_SHARE * own.price, 2), own.pack)
        for store in grocer.STORES
        for name, own in products.items()
    ]
    stock = pd.DataFrame(rows, columns=[*KEY, "on_hand", "supplier", "unit_cost", "pack_size"])
    return stock.assign(shelf_life=stock["product"].map(SHELF_LIVES).astype("Int64")).set_index(KEY)
