"""Orders replayed on real sales: a bakery's, which spoil, and a wholesaler's, from made-up suppliers far away.

python -m benchmarks.buying bakery FILE [--reviews N]
python -m benchmarks.buying wholesale FILE [--reviews N]

The files are `bakery.parquet` and `online_retail.parquet`.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from batchfc import Job
from batchfc.engine.cluster import dask_runner
from batchfc.engine.replay import Replay, replay
from batchfc.report.replay import replay_summary
from benchmarks.measure import show

HORIZON, PRODUCTS, SUPPLIERS = 7, 300, 20


def replayed(sales: pd.DataFrame, reviews: int, files: dict[str, pd.DataFrame], **settings: object) -> Replay:
    with tempfile.TemporaryDirectory() as folder:
        for name, table in {"input": sales, **files}.items():
            table.to_parquet(f"{folder}/{name}.parquet", index=False)
        job = Job(**{name: f"{folder}/{name}.parquet" for name in ("input", *files)}, **settings)
        return replay(job, reviews, sales.unique_id.nunique(), dask_runner(job))


def best_weekday_rule(sales: np.ndarray, life: int, reviews: int) -> float:
    """The least waste plus lost sales of a multiple of the same weekday's mean: over 1 to 8 weeks, and with or without
    taking off what is left. `sales` has a row for each day."""
    days, costs = range(len(sales) - HORIZON - reviews + 1, len(sales) - HORIZON + 1), []
    multiples = np.arange(0.5, 1.5, 0.01)[:, None]
    for weeks, netted in itertools.product(range(1, 9), (0, 1)):
        left, cost = 0.0, 0.0
        for day in days:
            baked = np.round(multiples * sales[day - 7 * weeks : day : 7].mean(axis=0) - netted * left).clip(0)
            unsold = left + baked - sales[day]
            left = unsold.clip(0, baked * (life - 1))
            cost += np.abs(unsold - left).sum(axis=1)
        costs.append(cost.min())
    return min(costs)


def bakery(sales: pd.DataFrame, reviews: int) -> None:
    """A lost sale and a wasted unit cost the same. batchfc is given the holidays and the promotions."""
    by_day, lines = sales.pivot(index="ds", columns="unique_id", values="y").to_numpy(float), []
    settings = {
        "holding_cost": 1e-3,
        "shortage_cost": 1,
        "horizon": HORIZON,
        "holidays": "DE-BY",
        "regressors": "promo",
    }
    for life in (1, 2):
        stock = pd.DataFrame({"unique_id": sales.unique_id.unique(), "shelf_life": life, "waste_cost": 1})
        found = replayed(sales, reviews, {"stock": stock}, **settings).replayed.outcomes
        ours, rule = found.wasted[0] + found.lost[0], best_weekday_rule(by_day, life, reviews)
        lines.append((life, found.demand[0], found.wasted[0], found.lost[0], rule, f"{ours / rule - 1:+.1%}"))
    show(("life", "demand", "waste", "lost sales", "both, under the best rule", "batchfc over it"), lines)


def wholesale(sales: pd.DataFrame, reviews: int) -> None:
    """The products are drawn from those that sold on ten days of the first quarter. Each supplier takes an order a
    week, for at least its products' mean sales in one of those weeks."""
    early, random = sales[sales.ds < sales.ds.min() + pd.Timedelta(weeks=13)], np.random.default_rng(0)
    days = early.groupby("unique_id").size()
    ids = random.choice(days.index[days >= 10].to_numpy(), PRODUCTS, replace=False)
    stock = pd.DataFrame({"unique_id": ids, "supplier": np.arange(PRODUCTS) % SUPPLIERS, "unit_cost": 1.0})
    weekly = early.merge(stock).groupby("supplier").y.sum() / 13
    terms = {"order_days": "Mon", "lead_time": random.integers(30, 61, SUPPLIERS), "min_order_value": weekly.round()}
    files = {"stock": stock, "suppliers": pd.DataFrame(terms).reset_index()}
    print(replay_summary(replayed(sales[sales.unique_id.isin(ids)], reviews, files, service_level=95), own_terms=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("panel", choices=["bakery", "wholesale"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--reviews", type=int, help="default: 91 days, or 26 weeks")
    options = parser.parse_args()
    sales = pd.read_parquet(options.file).astype({"unique_id": str})
    if options.panel == "bakery":
        bakery(sales, options.reviews or 91)
    else:
        wholesale(sales, options.reviews or 26)


if __name__ == "__main__":
    main()
