"""A what-if beside a whole run under the same plan: their times on two cores, and how far they differ.

python -m benchmarks.what_if FOLDER [--every N] [--hierarchy]

FOLDER is that of `benchmarks.m5`. A hundred series are a fifth cheaper in the second week.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import batchfc
from benchmarks.hierarchy import CASES
from benchmarks.m5 import HORIZON, write_cut
from benchmarks.measure import job, measure, show

CHANGED, PRICE_FACTOR = 100, 0.8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="keep every Nth item, in all its stores")
    parser.add_argument("--hierarchy", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        plan = write_cut(options.folder, work := Path(name), HORIZON, options.every).drop(columns="y")
        ids = plan.unique_id.drop_duplicates().sample(CHANGED, random_state=0)
        cheaper = plan.unique_id.isin(ids) & ((plan.ds - plan.ds.min()).dt.days // 7 == 1)
        plan["price"] = plan.price.astype(float) * cheaper.map({True: PRICE_FACTOR, False: 1})
        plan.to_parquet(work / "changed.parquet", index=False)
        plan.loc[cheaper, ["unique_id", "ds", "price"]].to_parquet(work / "changes.parquet", index=False)

        flags = [*CASES["m5"].flags.split(), "--backtests", 0, "--attributes", work / "attributes.parquet"]
        flags += ["--hierarchy", CASES["m5"].hierarchy] * options.hierarchy
        for stem in ("plan", "changed"):
            run = job(work / "sales.parquet", work / stem, *flags, "--future", work / f"{stem}.parquet", workers=2)[0]
        asked = measure(
            [sys.executable, "-m", "batchfc", "what-if", work / "plan", "--future", work / "changes.parquet"]
        )
        answer = batchfc.what_if(work / "plan", work / "changes.parquet").forecasts
        both = answer.merge(batchfc.read_table(work / "changed"), on=["unique_id", "ds"], suffixes=("", "_run"))
    difference = (both.yhat / both.yhat_run - 1).abs().max()
    header = ("the run, s", "the what-if, s", "ratio", "largest relative difference")
    show(header, [(run.seconds, asked.seconds, asked.seconds / run.seconds, f"{difference:.1e}")])


if __name__ == "__main__":
    main()
