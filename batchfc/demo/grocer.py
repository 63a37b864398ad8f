"""A simulated grocer: three stores, two years of sales, promotions, seasons, a launch and a successor."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from batchfc.stats.arrays import Floats

FIRST_DAY, TONIGHT, HORIZON = pd.Timestamp("2023-10-02"), pd.Timestamp("2025-12-07"), 14
DAYS = pd.date_range(FIRST_DAY, TONIGHT + pd.Timedelta(days=HORIZON))
KEY = ["store", "product"]


class Product(NamedTuple):
    name: str
    category: str
    price: float
    rate: float
    """Its sales on an ordinary day in the first store."""
    pack: int
    season: str = ""


PRODUCTS = (
    Product("Sourdough loaf", "Bakery", 3.20, 46, 4),
    Product("Croissant", "Bakery", 1.10, 70, 12),
    Product("Rye bread", "Bakery", 2.60, 9, 4),
    Product("Mince pies", "Bakery", 2.90, 42, 6, "christmas"),
    Product("Whole milk", "Dairy", 1.25, 150, 6),
    Product("Oat milk", "Dairy", 1.90, 28, 6),
    Product("Salted butter", "Dairy", 2.40, 34, 10, "feast"),
    Product("Double cream", "Dairy", 1.60, 19, 6, "feast"),
    Product("Vanilla ice cream", "Dairy", 3.80, 12, 4, "summer"),
    Product("Ground coffee", "Drinks", 4.90, 24, 6),
    Product("Breakfast tea", "Drinks", 2.70, 17, 6, "winter"),
    Product("Lemonade", "Drinks", 1.40, 30, 12, "summer"),
    Product("Mulled wine", "Drinks", 6.50, 26, 6, "christmas"),
    Product("Prosecco", "Drinks", 8.90, 8, 6, "feast"),
    Product("Bananas", "Produce", 0.95, 110, 10),
    Product("Strawberries", "Produce", 2.80, 22, 8, "summer"),
    Product("Clementines", "Produce", 1.90, 35, 10, "winter"),
    Product("Brussels sprouts", "Produce", 1.20, 7, 5, "feast"),
    Product("Washing-up liquid", "Household", 1.70, 11, 6),
    Product("Dinner candles", "Household", 3.50, 1.5, 1, "winter"),
    Product("AA batteries", "Household", 4.20, 2.5, 1, "feast"),
    Product("Shoe polish", "Household", 2.95, 0.3, 1),
)
LAUNCH = Product("Gingerbread oat milk", "Dairy", 2.20, 0, 6)
LAUNCH_DAY, LAUNCH_LIKE = "2025-12-12", "Oat milk"
REPLACED, SUCCESSOR, REPLACED_ON = "Breakfast tea", "Breakfast tea 80 bags", "2025-11-29"
STORES = {"Market Square": 1.0, "Riverside": 0.75, "Station Road": 0.45}
"""With their sizes."""
WEEKDAYS = np.array([0.85, 0.8, 0.88, 0.97, 1.25, 1.45, 0.8])
GROWTH, ELASTICITY, LEAFLET_LIFT, DISPERSION = 0.04, -1.8, 1.5, 50
LEAFLET_SHARE, PRICE_CUT_SHARE, PRICE_CUT = 0.08, 0.06, 0.2
"""The shares of the weeks, which begin on Fridays; and the share of the price."""
NEXT_LEAFLET, LEAFLET_IN = ("Ground coffee", "Prosecco"), 4
"""It begins so many days after tomorrow, when tonight's order of drinks arrives."""
ROADWORKS = "Riverside", "2025-09-15", 0.82
SOLD_OUT = "Station Road", "Whole milk", "2025-11-03", "2025-11-08"
FAIR = "Market Square", ("2023-12-09", "2024-12-14", "2025-12-13"), 1.5
MARKET = "Riverside", "Bakery", "2025-12-07", "2025-12-09", 1.4
"""It is the first street market there, so only the planner knows of it."""


def _season(kind: str) -> Floats:
    until_christmas = (pd.Timestamp("2025-12-25").day_of_year - DAYS.day_of_year.to_numpy() - DAYS.is_leap_year) % 365
    warmth = np.cos(2 * np.pi * (DAYS.day_of_year.to_numpy() - 200) / 365.25)
    rush = np.exp(-until_christmas / 5)
    return {
        "": 1 + 0.3 * rush,
        "feast": 1 + 3 * rush,
        "summer": np.exp(0.7 * warmth),
        "winter": np.exp(-0.5 * warmth),
        "christmas": np.where(until_christmas < 55, 2.5 * np.exp(-until_christmas / 22), 0),
    }[kind]


def simulate(products: tuple[Product, ...], seed: int = 0) -> pd.DataFrame:
    """A row for each store, product and day to the horizon's end, with its `units`, its drivers and its true `rate`.
    The stores are shut on Christmas Day."""
    random, parts = np.random.default_rng(seed), []
    weeks, years = (DAYS - FIRST_DAY + pd.Timedelta(days=3)).days // 7, (DAYS - TONIGHT).days.to_numpy() / 365.25
    arrival = weeks == weeks[DAYS.get_loc(TONIGHT) + LEAFLET_IN + 1]
    for product in products:
        leaflet, cut = ((random.random(weeks[-1] + 1) < share)[weeks] for share in (LEAFLET_SHARE, PRICE_CUT_SHARE))
        leaflet = np.where(arrival, product.name in NEXT_LEAFLET, leaflet)
        price = np.round(product.price * (1 - PRICE_CUT * cut), 2)
        shape = _season(product.season) * WEEKDAYS[DAYS.day_of_week] * np.exp(GROWTH * years)
        shape *= LEAFLET_LIFT**leaflet * (price / product.price) ** ELASTICITY
        for store, size in STORES.items():
            rate = product.rate * size * shape * np.exp(np.cumsum(random.normal(0, 0.003, len(DAYS))))
            rate *= np.where((store == ROADWORKS[0]) & (ROADWORKS[1] <= DAYS), ROADWORKS[2], 1)
            rate *= np.where((store == FAIR[0]) & DAYS.isin(pd.to_datetime(FAIR[1])), FAIR[2], 1)
            market = ((store, product.category) == MARKET[:2]) & (MARKET[2] <= DAYS) & (MARKET[3] >= DAYS)
            rate *= np.where(market, MARKET[4], 1)
            units = random.poisson(rate * random.gamma(DISPERSION, 1 / DISPERSION, len(DAYS)))
            units *= ~(((store, product.name) == SOLD_OUT[:2]) & (SOLD_OUT[2] <= DAYS) & (SOLD_OUT[3] >= DAYS))
            columns = {"date": DAYS, "units": units, "promo": leaflet.astype(np.int8), "price": price, "rate": rate}
            parts.append(pd.DataFrame({"store": store, "product": product.name, **columns}))
    rows = pd.concat(parts, ignore_index=True)
    return rows[(rows.date.dt.month != 12) | (rows.date.dt.day != 25)]


def with_successor(rows: pd.DataFrame) -> pd.DataFrame:
    """Returns the simulated `rows`, with one product's last ones under its successor's name."""
    replaced = (rows["product"] == REPLACED) & (rows.date >= REPLACED_ON)
    return rows.assign(product=rows["product"].mask(replaced, SUCCESSOR))


def product_list(products: tuple[Product, ...]) -> pd.DataFrame:
    rows = {own.name: {"category": own.category, "price": own.price} for own in (*products, LAUNCH)}
    rows[LAUNCH.name] |= {"launch": LAUNCH_DAY, "like": LAUNCH_LIKE}
    rows[SUCCESSOR] = rows[REPLACED] | {"like": REPLACED}
    rows[REPLACED] |= {"discontinued": REPLACED_ON}
    return pd.DataFrame([{"product": name, **cells} for name, cells in rows.items()])


def overrides() -> pd.DataFrame:
    store, category, first, last, _ = MARKET
    market = {"store": store, "category": category, "date": first, "end": last, "percent": 30}
    wedding = {"store": "Market Square", "product": "Croissant", "date": "2025-12-13", "add": 200}
    refit = {"store": "Station Road", "date": "2025-12-16", "end": "2025-12-17", "units": 0}
    rows = pd.DataFrame([market, wedding, refit])
    rows = rows.assign(reason=["street market", "wedding order", "refit"], author=["planning", "store", "planning"])
    columns = [*KEY, "category", "date", "end", "percent", "units", "add", "reason", "author"]
    return rows[columns].convert_dtypes()


def price_cut() -> pd.DataFrame:
    return pd.DataFrame([{"product": "Oat milk", "date": "2025-12-12", "end": "2025-12-18", "price": 1.52}])


def events() -> pd.DataFrame:
    return pd.DataFrame({"name": "Christmas fair", "date": FAIR[1], "store": FAIR[0]})
