"""M5's score and the time for it, for batchfc and for LightGBM through mlforecast, each on two cores.

python -m benchmarks.m5 FOLDER [--cuts 28,56,84] [--every N] [--peer-python PYTHON]

FOLDER has `m5.parquet`, with `price` and `snap`, and `m5_attributes.parquet`. A cut is a number of days before their
end. The score is the WRMSSE of Makridakis, Spiliotis & Assimakopoulos (2022), with weights and scales from the history.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hierarchy import CASES
from benchmarks.measure import job, measure, show

HORIZON = 28
PLACES, PRODUCTS = ([], ["state_id"], ["store_id"]), ([], ["cat_id"], ["dept_id"], ["item_id"])
"""The twelve levels are their combinations."""


def write_cut(folder: Path, work: Path, cut: int, every: int = 1) -> pd.DataFrame:
    """Write `sales`, `plan` and `attributes` for every so many of the items, and return the horizon's rows."""
    rows, attributes = (pd.read_parquet(folder / f"{name}.parquet") for name in ("m5", "m5_attributes"))
    attributes = attributes[attributes.item_id.isin(np.unique(attributes.item_id)[::every])]
    rows = rows[rows.unique_id.isin(attributes.unique_id)].astype({"unique_id": str})
    steps = (rows.ds - rows.ds.max()).dt.days + cut
    sales = rows[steps <= 0]
    ahead = rows[steps.between(1, HORIZON) & rows.unique_id.isin(sales.unique_id.unique())]
    for name, table in (("sales", sales), ("plan", ahead.drop(columns="y")), ("attributes", attributes)):
        table.to_parquet(work / f"{name}.parquet", index=False)
    return ahead


def level_scores(work: Path, ahead: pd.DataFrame, forecasts: pd.DataFrame) -> list[float]:
    """From the total to the item in a store."""
    sales = pd.read_parquet(work / "sales.parquet")
    attributes = pd.read_parquet(work / "attributes.parquet").set_index("unique_id")
    scored = ahead.merge(forecasts[["unique_id", "ds", "yhat"]], how="left")
    if scored.yhat.isna().any():
        raise SystemExit("A series or a day has no forecast.")
    latest = sales[sales.ds > sales.ds.max() - pd.Timedelta(days=HORIZON)]
    by_series = (
        sales.pivot(index="unique_id", columns="ds", values="y"),
        scored.assign(error=scored.y - scored.yhat).pivot(index="unique_id", columns="ds", values="error"),
        (latest.y * latest.price).groupby(latest.unique_id).sum(),
    )
    scores = []
    for place, goods in product(PLACES, PRODUCTS):
        keys = [attributes[column] for column in place + goods] or np.zeros(len(attributes))
        history, errors, money = (
            table.astype(float).reindex(attributes.index).groupby(keys).sum().to_numpy() for table in by_series
        )
        on_sale = history.cumsum(axis=1)[:, :-1] > 0
        scales = (np.diff(history) ** 2 * on_sale).sum(axis=1) / np.maximum(on_sale.sum(axis=1), 1)
        rmsse = np.sqrt((errors**2).mean(axis=1) / np.where(scales > 0, scales, np.inf))
        scores.append(float(money @ rmsse / money.sum()))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cuts", default="28,56,84")
    parser.add_argument("--every", type=int, default=1, help="keep every Nth item, in all its stores")
    parser.add_argument("--peer-python", help="an interpreter that has mlforecast and lightgbm")
    options, lines = parser.parse_args(), []
    for cut in map(int, options.cuts.split(",")):
        with tempfile.TemporaryDirectory() as name:
            work, case = Path(name), CASES["m5"]
            ahead = write_cut(options.folder, work, cut, options.every)
            files = ["--future", work / "plan.parquet", "--attributes", work / "attributes.parquet"]
            flags = [*case.flags.split(), "--backtests", 0, "--hierarchy", case.hierarchy, *files]
            runs = {
                "batchfc": (job(work / "sales.parquet", work / "out", *flags, workers=2)[0], "out/latest/forecasts")
            }
            if options.peer_python:
                script = Path(__file__).with_name("peer_lightgbm.py")
                runs["mlforecast"] = measure([options.peer_python, script, work]), "peer.parquet"
            for who, (measured, table) in runs.items():
                scores = level_scores(work, ahead, pd.read_parquet(work / table))
                lines.append((cut, who, np.mean(scores), scores[0], scores[-1], measured.seconds, measured.peak_mib))
    show(("cut", "forecast", "WRMSSE", "the total", "item and store", "seconds", "peak MiB"), lines)


if __name__ == "__main__":
    main()
