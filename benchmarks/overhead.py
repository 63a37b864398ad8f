"""The time that a hierarchy and orders add to a run on M5, on two workers and without backtests.

python -m benchmarks.overhead FOLDER [--every N] [--no-orders]

FOLDER has `m5.parquet`, with `price` and `snap`, and `m5_attributes.parquet`. The last 28 days are the plan.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.hierarchy import CASES
from benchmarks.m5 import HORIZON, write_cut
from benchmarks.measure import job, show

DAYS_ON_HAND = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every Nth item, in all its stores")
    parser.add_argument("--no-orders", action="store_true", help="time only the hierarchy")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_cut(options.folder, work := Path(name), HORIZON, options.every)
        files = ["--future", work / "plan.parquet", "--attributes", work / "attributes.parquet"]
        common = [*CASES["m5"].flags.split(), "--backtests", 0, *files]
        extras = {"nothing": [], "a hierarchy": ["--hierarchy", CASES["m5"].hierarchy]}
        if not options.no_orders:
            rates = pd.read_parquet(work / "sales.parquet").groupby("unique_id").y.mean()
            (DAYS_ON_HAND * rates).round().rename("on_hand").reset_index().to_parquet(work / "stock.parquet")
            ordering = ["--stock", work / "stock.parquet", "--lead-time", 3, "--review-period", 7]
            extras["orders by cost"] = [*ordering, "--holding-cost", 0.01, "--shortage-cost", 1]
            extras["orders by service level"] = ordering
        runs = {
            extra: job(work / "sales.parquet", work / extra, *common, *flags, workers=2)[0]
            for extra, flags in extras.items()
        }
    plain = runs["nothing"].seconds
    table = [(extra, own.seconds, own.seconds / plain, own.client_mib) for extra, own in runs.items()]
    show(("with", "seconds", "ratio", "client MiB"), table)


if __name__ == "__main__":
    main()
