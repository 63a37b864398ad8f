"""The time that a hierarchy and orders add to a run on M5, on two workers and without backtests.

python -m benchmarks.overhead FOLDER [--every N]

FOLDER has `m5.parquet`, with `price` and `snap`, and `m5_attributes.parquet`. The last 28 days are the plan.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hierarchy import CASES
from benchmarks.measure import job, show

HORIZON, DAYS_ON_HAND = 28, 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every Nth item, in all its stores")
    options = parser.parse_args()
    rows, attributes = (pd.read_parquet(options.folder / f"{name}.parquet") for name in ("m5", "m5_attributes"))
    attributes = attributes[attributes.item_id.isin(np.unique(attributes.item_id)[:: options.every])]
    rows = rows[rows.unique_id.isin(attributes.unique_id)].astype({"unique_id": str})
    rows["y"] = rows.y.mask(rows.ds > rows.ds.max() - pd.Timedelta(days=HORIZON))
    stock = (DAYS_ON_HAND * rows.groupby("unique_id").y.mean()).round().dropna().rename("on_hand").reset_index()

    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        for stem, table in (("sales", rows), ("attributes", attributes), ("stock", stock)):
            table.to_parquet(work / f"{stem}.parquet", index=False)
        common = [*CASES["m5"].flags.split(), "--backtests", 0, "--attributes", work / "attributes.parquet"]
        ordering = ["--stock", work / "stock.parquet", "--lead-time", 3, "--review-period", 7]
        extras = {
            "nothing": [],
            "a hierarchy": ["--hierarchy", CASES["m5"].hierarchy],
            "orders by cost": [*ordering, "--holding-cost", 0.01, "--shortage-cost", 1],
            "orders by service level": ordering,
        }
        runs = {
            extra: job(work / "sales.parquet", work / extra, *common, *flags, workers=2)[0]
            for extra, flags in extras.items()
        }
    plain = runs["nothing"].seconds
    table = [(extra, own.seconds, own.seconds / plain, own.client_mib) for extra, own in runs.items()]
    show(("with", "seconds", "ratio", "client MiB"), table)


if __name__ == "__main__":
    main()
