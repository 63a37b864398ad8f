"""Two stores with the same products, and nights that are run into one folder."""

import numpy as np
import pandas as pd

import batchfc
from tests.samples import WEEK, poisson, run_here

DAYS = pd.date_range("2024-01-01", periods=140)
AHEAD = pd.date_range(DAYS[-1], periods=61)[1:]
KEY = ["store", "sku"]


def chain(days=DAYS, products=4, rate=30.0):
    """Poisson sales with a weekly pattern."""
    means = {f"p{i}": rate * WEEK[days.day_of_week] for i in range(products)}
    stores = (poisson(days, means, seed).assign(store=store) for seed, store in enumerate("AB"))
    return pd.concat(stores, ignore_index=True).rename(columns={"unique_id": "sku"}).set_index(KEY).reset_index()


def empty_shelves(sales):
    return sales[KEY].drop_duplicates().assign(on_hand=0)


def rows(*overrides):
    return pd.DataFrame([{"reason": "known", **row} for row in overrides])


def overridden(*overrides, sales=None, **settings):
    sales = chain() if sales is None else sales
    return batchfc.forecast(sales, overrides=rows(*overrides), **{"model": "ets", "backtests": 0} | settings)


def night(folder, sales, files=None, **settings):
    """Returns the outcome of a run into `folder`/out. `files` are frames by the names of their settings."""
    for name, table in {"sales": sales, **(files or {})}.items():
        table.to_parquet(folder / f"{name}.parquet")
    paths = {name: str(folder / f"{name}.parquet") for name in files or {}}
    return run_here(str(folder / "sales.parquet"), str(folder / "out"), **{"backtests": 0} | paths | settings)


def table(outcome, name):
    return outcome.run.table(name).to_pandas()


def promoted(products=4, steal=0.0, weeks=52, stores="A"):
    """Promotions of a week, a fifth of the time, that cut the price and triple the sales. Each takes the share `steal`
    from every other product of its store."""
    days, parts = pd.date_range(end=DAYS[-1], periods=7 * weeks), []
    for seed, store in enumerate(stores):
        random = np.random.default_rng(seed + 5)
        flags, cuts = (np.repeat(random.random((products, weeks)) < 0.2, 7, axis=1) for _ in range(2))
        prices = np.where(cuts, 1.6, 2.0)
        means = 30 * (1 + 2 * flags) * (1 - steal) ** (flags.sum(axis=0) - flags) * (prices / 2) ** -1.0
        sales = poisson(days, {f"p{i}": mean for i, mean in enumerate(means)}, seed)
        parts.append(sales.assign(store=store, promo=flags.ravel().astype(int), price=prices.ravel()))
    return pd.concat(parts, ignore_index=True).rename(columns={"unique_id": "sku"}).set_index(KEY).reset_index()


def plain_plan(sales, steps=7):
    return (
        sales[KEY].drop_duplicates().merge(pd.DataFrame({"ds": AHEAD[:steps], "promo": 0, "price": 2.0}), how="cross")
    )
