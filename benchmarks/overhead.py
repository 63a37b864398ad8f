"""The time that a hierarchy and orders add to a run on M5, on two workers.

python -m benchmarks.overhead FOLDER [--every N] [--backtests N] [--only NAME ...]

FOLDER has `m5.parquet`, with `price` and `snap`, and `m5_attributes.parquet`. The last 28 days are the plan.
Orders are for a `service` level or by `cost`; and from 300 `suppliers`, for a service level or with `both`.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hierarchy import CASES
from benchmarks.m5 import HORIZON, write_cut
from benchmarks.measure import job, show

DAYS_ON_HAND, SUPPLIERS = 5, 300


def write_buyers_files(work: Path) -> None:
    """The items are dealt to made-up suppliers. Each has two order days and a minimum of a week's sales in a mean
    store; a third of them have a cost for each order and a most that fits, and a fifth of the items spoil."""
    sales = pd.read_parquet(work / "sales.parquet").groupby("unique_id")
    stock = (DAYS_ON_HAND * sales.y.mean()).round().rename("on_hand").reset_index()
    stock.to_parquet(work / "stock.parquet")
    items = pd.read_parquet(work / "attributes.parquet").set_index("unique_id").loc[stock.unique_id]
    item, names = pd.factorize(items.item_id)[0], np.arange(SUPPLIERS)
    stock = stock.assign(supplier=item % SUPPLIERS, unit_cost=1.0, shelf_life=np.where(item % 5, np.nan, 14))
    stock.to_parquet(work / "bought.parquet")
    week = 7 / DAYS_ON_HAND * stock.groupby("supplier").on_hand.sum().reindex(names) / items.store_id.nunique()
    terms = {"supplier": names, "order_days": "Mon,Thu", "lead_time": 2 + names % 6, "min_order_value": week.round()}
    limits = {"order_cost": np.where(names % 3, np.nan, 10), "max_units": np.where(names % 3, np.nan, 5 * week + 50)}
    pd.DataFrame(terms | limits).to_parquet(work / "suppliers.parquet", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every Nth item, in all its stores")
    parser.add_argument("--only", nargs="+", help="time only these of: hierarchy, service, cost, suppliers, both")
    parser.add_argument("--backtests", type=int, default=3, help="default: 3, as in a run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_cut(options.folder, work := Path(name), HORIZON, options.every)
        files = ["--future", work / "plan.parquet", "--attributes", work / "attributes.parquet"]
        common = [*CASES["m5"].flags.split(), "--backtests", options.backtests, *files]
        write_buyers_files(work)
        ordering = ["--stock", work / "stock.parquet", "--lead-time", 3, "--review-period", 7]
        suppliers = ["--stock", work / "bought.parquet", "--suppliers", work / "suppliers.parquet"]
        costs = ["--holding-cost", 0.01, "--shortage-cost", 1]
        extras = {
            "hierarchy": ["--hierarchy", CASES["m5"].hierarchy],
            "service": ordering,
            "cost": [*ordering, *costs],
            "suppliers": suppliers,
            "both": [*suppliers, *costs],
        }
        extras = {"nothing": []} | {name: extras[name] for name in options.only or extras}
        runs = {
            extra: job(work / "sales.parquet", work / extra, *common, *flags, workers=2)[0]
            for extra, flags in extras.items()
        }
    plain = runs["nothing"].seconds
    table = [(extra, own.seconds, own.seconds / plain, own.client_mib) for extra, own in runs.items()]
    show(("with", "seconds", "ratio", "client MiB"), table)


if __name__ == "__main__":
    main()
