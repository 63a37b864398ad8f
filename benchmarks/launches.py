"""Forecasts of real launches, made before their first sale, against the mean of their group.

python -m benchmarks.launches FOLDER [PANEL ...]

FOLDER has `m5.parquet` and `vn2.parquet`, with `unique_id`, `ds` and `y`, and an `…_attributes.parquet` for each.
A launch is a series whose first sale falls in the first half of the horizon; that date is given as its `launch`.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import batchfc


class Case(NamedTuple):
    cutoffs: tuple[str, ...]
    horizon: int
    group: list[str]
    """The attributes whose mean over the last horizon is the yardstick."""
    most_series: int
    """Of those that sell already; the rest are left out, for speed."""


CASES = {
    "m5": Case(("2015-08-30", "2015-11-29", "2016-02-28"), 56, ["dept_id", "store_id"], 3000),
    "vn2": Case(("2021-10-04", "2022-01-03", "2022-04-04", "2022-07-04"), 26, ["Department"], 3000),
}


def launches_after(rows: pd.DataFrame, attributes: pd.DataFrame, case: Case, cutoff: str) -> pd.DataFrame:
    """A row for each launch and period after its first, with its sales, its forecast and the yardstick."""
    dates = np.sort(rows.ds.unique())
    ahead, recent = (
        dates[dates > np.datetime64(cutoff)][: case.horizon],
        dates[dates <= np.datetime64(cutoff)][-case.horizon :],
    )
    firsts = rows[rows.y > 0].groupby("unique_id").ds.min()
    new, old = firsts[firsts.isin(ahead[: case.horizon // 2])], firsts[firsts <= cutoff]
    old = old.sample(min(case.most_series, len(old)), random_state=0)
    past = rows[rows.unique_id.isin(old.index) & (rows.ds <= cutoff)]
    listed = attributes[attributes.unique_id.isin([*old.index, *new.index])].join(new.rename("launch"), on="unique_id")
    forecasts = batchfc.forecast(past, attributes=listed, horizon=case.horizon, backtests=0).forecasts

    selling = past[past.ds.isin(recent) & (past.ds >= past.unique_id.map(old))].merge(listed)
    means = selling.groupby(case.group).y.mean().rename("yardstick")
    found = forecasts.merge(listed.dropna(subset="launch")).merge(rows).join(means, on=case.group)
    return found[found.ds > found.launch].fillna({"yardstick": selling.y.mean()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("panels", nargs="*", help="default: all")
    options = parser.parse_args()
    print(
        "| panel | launches | forecast | WAPE of their totals | RMSE | bias | 80% held | 95% held |\n"
        + "| --- " * 8
        + "|"
    )
    for name in options.panels or CASES:
        rows = pd.read_parquet(options.folder / f"{name}.parquet", columns=["unique_id", "ds", "y"])
        rows, case = rows.astype({"ds": "datetime64[us]"}), CASES[name]
        attributes = pd.read_parquet(options.folder / f"{name}_attributes.parquet")
        found = pd.concat(
            [launches_after(rows, attributes, case, cutoff) for cutoff in case.cutoffs], ignore_index=True
        )
        held = " | ".join(f"{found.y.between(found[f'lo_{n}'], found[f'hi_{n}']).mean():.2f}" for n in (80, 95))
        for label, column, ranges in (("batchfc", "yhat", held), ("the group's mean", "yardstick", " | ")):
            errors, sold = found[column] - found.y, found.y.sum()
            wape, rmse = errors.groupby(found.unique_id).sum().abs().sum() / sold, (errors**2).mean() ** 0.5
            figures = f"{wape:.2f} | {rmse:.2f} | {errors.sum() / sold:+.0%}"
            print(f"| {name} | {found.unique_id.nunique()} | {label} | {figures} | {ranges} |", flush=True)


if __name__ == "__main__":
    main()
