"""The weeks beyond a plan that ends early: their bias, and how often their ranges hold.

python -m benchmarks.short_plans FOLDER [--cuts N] [--every N]

FOLDER has `orange_juice.parquet` and `pasta.parquet`. Each is cut at so many dates, a horizon apart, and forecast
thirteen weeks ahead under the drivers of the first two. The whole plan is the yardstick.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import batchfc
from benchmarks.measure import show

PLANNED, WEEKS = 2, 13
PANELS = {"orange_juice": (1, "missing"), "pasta": (7, "zero")}
"""With the periods in a week, and what an absent row means."""


def later_weeks(rows: pd.DataFrame, cutoff: pd.Timestamp, week: int, gaps: str, planned: int) -> pd.DataFrame:
    """Returns the forecasts after the first PLANNED weeks with what was sold, under a plan of so many weeks."""
    drivers = [name for name in rows if name not in ("unique_id", "ds", "y")]
    days = (rows.ds - cutoff).dt.days
    complete = days.between(0, 7 * WEEKS).groupby(rows.unique_id).transform("sum") == week * WEEKS + 1
    history, plan = rows[complete & (days <= 0)], rows[complete & days.between(1, 7 * planned)].drop(columns="y")
    found = batchfc.forecast(history, plan, regressors=drivers, horizon=week * WEEKS, gaps=gaps, backtests=0)
    return found.forecasts[found.forecasts.step > week * PLANNED].merge(rows[["unique_id", "ds", "y"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cuts", type=int, default=4)
    parser.add_argument("--every", type=int, default=1, help="keep every Nth series")
    options, lines = parser.parse_args(), []
    for name, (week, gaps) in PANELS.items():
        rows = pd.read_parquet(options.folder / f"{name}.parquet").astype({"unique_id": str}).dropna()
        rows = rows[rows.unique_id.isin(np.unique(rows.unique_id)[:: options.every])]
        cutoffs = [rows.ds.max() - pd.Timedelta(weeks=WEEKS * back) for back in range(1, options.cuts + 1)]
        for planned in (PLANNED, WEEKS):
            later = pd.concat(later_weeks(rows, cutoff, week, gaps, planned) for cutoff in cutoffs)
            held = [later.y.between(later[f"lo_{level}"], later[f"hi_{level}"]).mean() for level in (80, 95)]
            bias, wape = (own.sum() / later.y.sum() for own in (later.yhat - later.y, (later.yhat - later.y).abs()))
            lines.append((name, planned, f"{bias:+.1%}", wape, *held))
    show(("panel", "weeks planned", "bias", "WAPE", "80% held", "95% held"), lines)


if __name__ == "__main__":
    main()
