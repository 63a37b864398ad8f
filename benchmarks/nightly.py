"""Whole runs with orders, night after night on real panels: the false alarms of every gate, and the faults caught.

python -m benchmarks.nightly FOLDER [PANEL ...]

The stock follows the orders and the sales. Every twentieth night is also run with six times its last week's sales, and
with twelve times its stock.
"""

import argparse
import shutil
import tempfile
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from batchfc.data.calendar import DAYS_IN_WEEK
from batchfc.engine.run import run_job
from batchfc.engine.stages import InProcess
from batchfc.folder import Folder
from batchfc.job import Job
from batchfc.store.runs import Output, Run

NIGHTS = {
    "m5_item": (250, "2016-04-24"),
    "rossmann": (250, "2015-06-30"),
    "pasta": (250, "2018-04-30"),
    "favorita": (250, "2017-04-30"),
    "walmart_weekly": (50, "2012-10-26"),
}
"""How many, and the last. They take in Christmas and Easter."""
SERIES = 25
"""Too few for the boosted trees, which would take most of the time. A small shop's total also jumps more easily."""
FAULT_EVERY, LEAD_TIME = 20, 2
SALES_FACTOR, STOCK_FACTOR = 6, 12
"""Units for packs. In days, the first is too little for `outsized-sales`, and too recent for `changed-history`."""


def run_night(sales: pd.DataFrame, stock: pd.DataFrame, model: str, out: Path) -> Run:
    """A run that is held back is then published by hand, as the person on call would."""
    sales.to_parquet(sales_file := out.with_name("sales.parquet"))
    stock.reset_index().to_parquet(stock_file := out.with_name("stock.parquet"))
    job = Job(input=sales_file, stock=stock_file, lead_time=LEAD_TIME, out=out, model=model, backtests=0, keep=1)
    run = run_job(job, nullcontext(InProcess())).run
    Output(Folder.at(str(out))).publish(run, force=True)
    return run


def next_stock(stock: pd.DataFrame, run: Run, sold: pd.Series) -> pd.DataFrame:
    """A period after the `run`, in which the demand was `sold`."""
    ordered = run.table("orders").to_pandas().set_index("unique_id").order_quantity
    left = (stock.on_hand + stock.arriving_1).sub(sold, fill_value=0).clip(lower=0)
    return stock.assign(on_hand=left, arriving_1=stock.arriving_2, arriving_2=ordered).fillna(0)


def replay(file: Path, model: str, nights: int, last: str, work: Path) -> tuple[list[str], Counter[str]]:
    """The reasons of the false alarms; and the `tries` of each fault, and the faults of `sales` and `stock` caught."""
    table = pd.read_parquet(file, columns=["unique_id", "ds", "y"])
    table = table[table.ds <= last]
    ids = np.random.default_rng(0).permutation(np.sort(table.unique_id.unique()))[:SERIES]
    table, reasons, counts = table[table.unique_id.isin(ids)], [], Counter[str]()
    dates = np.sort(table.ds.unique())[-nights - 1 :]
    rate = table[table.ds <= dates[0]].groupby("unique_id").y.mean().round()
    stock = pd.DataFrame({"on_hand": 2 * rate, "arriving_1": rate, "arriving_2": rate})
    run = run_night(table[table.ds <= dates[0]], stock, model, work / "out")
    for night, date in enumerate(dates[1:], 1):
        sales = table[table.ds <= date]
        stock = next_stock(stock, run, sales[sales.ds == date].set_index("unique_id").y)
        if night % FAULT_EVERY == 0:
            factors = np.where(sales.ds > date - np.timedelta64(DAYS_IN_WEEK, "D"), SALES_FACTOR, 1)
            faults = {"sales": (sales.assign(y=sales.y * factors), stock), "stock": (sales, stock * STOCK_FACTOR)}
            counts["tries"] += 1
            for name, files in faults.items():
                shutil.copytree(work / "out", out := work / f"{name}-{night}", symlinks=True)
                counts[name] += bool(run_night(*files, model, out).manifest["held_back"])
        run = run_night(sales, stock, model, work / "out")
        reasons += [f"{str(date)[:10]} {reason}" for reason in run.manifest["held_back"][:1]]
    return reasons, counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("panels", nargs="*", default=NIGHTS, help=f"some of {', '.join(NIGHTS)}")
    parser.add_argument("--model", default="auto")
    options = parser.parse_args()
    if unknown := set(options.panels) - set(NIGHTS):
        parser.error(f"no nights are listed for {', '.join(sorted(unknown))}")
    for name in options.panels:
        nights, last = NIGHTS[name]
        with tempfile.TemporaryDirectory() as work:
            reasons, counts = replay(options.folder / f"{name}.parquet", options.model, nights, last, Path(work))
        print(f"{name}: {len(reasons)} false alarm(s) in {nights} nights", *reasons, sep="\n  ")
        print(
            f"  of {counts['tries']} faults each, caught {counts['sales']} in sales and {counts['stock']} in stock",
            flush=True,
        )


if __name__ == "__main__":
    main()
