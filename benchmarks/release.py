"""The time of this checkout over that of another, such as a release's, with the same libraries.

python -m benchmarks.release FOLDER CHECKOUT

FOLDER is that of `benchmarks.m5`. Each command has two cores.
"""

import argparse
import compileall
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.hierarchy import CASES
from benchmarks.m5 import HORIZON, write_cut
from benchmarks.measure import measure, show

EVERY = 5
"""Of M5's series."""


def timings(checkout: Path, work: Path, own: Path) -> dict[str, float]:
    """`own` is a folder for this checkout's outputs and caches."""

    def seconds(cache: str, *arguments: object) -> float:
        env = {"PYTHONPATH": str(checkout.resolve()), "BATCHFC_CACHE": str(own / cache)}
        return measure([sys.executable, "-P", "-m", "batchfc", *arguments], env=env).seconds

    def run(stem: str) -> float:
        flags = ["--future", work / "plan.parquet", *CASES["m5"].flags.split(), "--workers", 2, "--out", own / stem]
        return seconds("demo-cache", "run", work / f"{stem}.parquet", *flags)

    compileall.compile_dir(checkout / "batchfc", quiet=1)  # as pip does; or only one side might have its bytecode
    cold = {
        "`check`, with an empty cache": seconds("check-cache", "check", work / "few.parquet"),
        "`demo`, with an empty cache": seconds("demo-cache", "demo", "--out", own / "demo"),
    }
    run("few")  # compiles what the demo did not need
    return cold | {"every fifth series of M5": run("sales")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("checkout", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        write_cut(options.folder, work := Path(name), HORIZON)
        sales, plan = (pd.read_parquet(work / f"{stem}.parquet") for stem in ("sales", "plan"))
        ids = sorted(sales.unique_id.unique())[::EVERY]
        for stem, rows, kept in (("sales", sales, ids), ("plan", plan, ids), ("few", sales, ids[:40])):
            rows[rows.unique_id.isin(kept)].to_parquet(work / f"{stem}.parquet", index=False)
        theirs = timings(options.checkout, work, work / "theirs")
        ours = timings(Path(__file__).parents[1], work, work / "ours")
    rows = [(what, theirs[what], ours[what], ours[what] / theirs[what]) for what in ours]
    show(("command", "the other, s", "this, s", "ratio"), rows)


if __name__ == "__main__":
    main()
