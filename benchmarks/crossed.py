"""Time and memory of a crossed hierarchy as the panel grows, and whether its levels add up.

python -m benchmarks.crossed [--series 40000,1000000]

Generated series of 21 days, in 500 stores crossed with products in 40 categories, are forecast by the seasonal naive
model on two workers, so that the hierarchy is most of the work.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import job, show
from benchmarks.panels import write_chain

FLAGS = ("--hierarchy", "store,category/sku", "--model", "seasonal-naive", "--backtests", 0)


def largest_gap(run: Path) -> float:
    """Between the sums of a level's forecasts and of the series', on any date, as a share of the series' sum."""
    series = pd.read_parquet(run / "forecasts", columns=["ds", "yhat"]).groupby("ds").yhat.sum()
    levels = pd.read_parquet(run / "aggregates", columns=["level", "ds", "yhat"]).groupby(["level", "ds"]).yhat.sum()
    return float((levels / series - 1).abs().max())


def row_of(count: int) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as name:
        sales, products = write_chain(work := Path(name), count)
        run, manifest = job(sales, work / "out", "--attributes", products, *FLAGS, workers=2)
        counts, gap = manifest["counts"], largest_gap(work / "out/latest")
    return counts["series"], counts.get("failed", 0), run.seconds, run.peak_mib, run.client_mib, gap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=lambda text: list(map(int, text.split(","))), default=[40_000, 1_000_000])
    rows = list(map(row_of, parser.parse_args().series))
    show(("series", "failed", "seconds", "peak MiB", "client MiB", "largest gap in the sums"), rows)


if __name__ == "__main__":
    main()
