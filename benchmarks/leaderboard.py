"""The quantiles of `auto` on five retail tasks of fev-bench, beside the scores that it has published.

python -m benchmarks.leaderboard FOLDER [TASK ...] [--no-drivers]

FOLDER has a Parquet file for each task, named after it, with `unique_id`, `ds`, `y` and the known columns; and
`rossmann_attributes.parquet` and `walmart_attributes.parquet`. The score is the scaled quantile loss over the deciles.
"""

import argparse
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import batchfc

DECILES = [tenth / 10 for tenth in range(1, 10)]


class Task(NamedTuple):
    period: pd.Timedelta
    horizon: int
    last_cutoff: str
    windows: int
    """Their cutoffs lie a horizon apart."""
    best: float
    chronos_2: float
    """The best published score, and that of Chronos-2."""
    regressors: tuple[str, ...] = ()
    open: str | None = None
    attributes: str | None = None

    @property
    def cutoffs(self) -> pd.DatetimeIndex:
        return pd.date_range(end=self.last_cutoff, periods=self.windows, freq=self.horizon * self.period)


_DAY, _WEEK = pd.Timedelta(days=1), pd.Timedelta(weeks=1)
_ROSSMANN = ("promo", "state_holiday", "school_holiday")
_WALMART = ("IsHoliday", "Temperature", "Fuel_Price", *(f"MarkDown{k}" for k in range(1, 6)), "CPI", "Unemployment")
TASKS = {
    "rossmann_1D": Task(_DAY, 48, "2015-06-13", 10, 0.2389, 0.2835, _ROSSMANN, "open", "rossmann"),
    "rossmann_1W": Task(_WEEK, 13, "2015-04-26", 8, 0.2538, 0.3077, ("open", *_ROSSMANN), None, "rossmann"),
    "hierarchical_sales_1D": Task(_DAY, 28, "2018-12-03", 10, 0.5470, 0.5567),
    "hierarchical_sales_1W": Task(_WEEK, 13, "2018-09-26", 10, 0.6161, 0.6161),
    "walmart": Task(_WEEK, 39, "2012-01-27", 1, 0.6478, 0.6478, _WALMART, None, "walmart"),
}


def window_score(folder: Path, name: str, task: Task, cutoff: pd.Timestamp) -> float:
    """Of the series that have begun by `cutoff`, and last to the end of the horizon."""
    rows = pd.read_parquet(folder / f"{name}.parquet").astype({"ds": "datetime64[us]"})
    steps = pd.date_range(cutoff + task.period, periods=task.horizon, freq=task.period, name="ds")
    spans = rows.dropna(subset="y").groupby("unique_id").ds.agg(["min", "max"])
    ids = spans.index[(spans["min"] <= cutoff) & (spans["max"] >= steps[-1])]
    past = rows[rows.unique_id.isin(ids) & (rows.ds <= cutoff)]
    ahead = pd.merge(ids.to_frame(index=False), steps.to_frame(index=False), how="cross").merge(rows, how="left")

    known = list(dict.fromkeys(filter(None, [*task.regressors, task.open])))
    plan = ahead[known].astype(float)
    plan = plan.fillna(plan.groupby(ahead.ds).transform("median")).fillna(0).join(ahead[["unique_id", "ds"]])
    forecasts = batchfc.forecast(
        past,
        plan if known else None,
        regressors=task.regressors,
        open=task.open,
        attributes=task.attributes and folder / f"{task.attributes}_attributes.parquet",
        horizon=task.horizon,
        quantiles=DECILES,
        backtests=0,
    ).forecasts

    week_before = past.assign(ds=past.ds + _WEEK)[["unique_id", "ds", "y"]]
    pairs = past.merge(week_before, on=["unique_id", "ds"])
    scales = (pairs.y_x - pairs.y_y).abs().groupby(pairs.unique_id).mean()
    scored = (
        ahead.dropna(subset="y")
        .merge(forecasts, on=["unique_id", "ds"])
        .join(scales[scales > 0].rename("scale"), on="unique_id", how="inner")
    )
    misses = scored[["y"]].to_numpy() - scored.filter(regex="^q_").to_numpy()
    return float((2 * (misses * (DECILES - (misses < 0) * 1.0)).mean(axis=1) / scored.scale).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tasks", nargs="*", help="default: all")
    parser.add_argument("--no-drivers", action="store_true", help="leave out the regressors")
    parser.add_argument("--workers", type=int, default=2)
    options, ratios = parser.parse_args(), []
    print("| task | batchfc | best published | Chronos-2 |\n| --- | --- | --- | --- |")
    with get_context("spawn").Pool(options.workers) as pool:
        for name in options.tasks or TASKS:
            task = TASKS[name]._replace(regressors=()) if options.no_drivers else TASKS[name]
            windows = [(options.folder, name, task, cutoff) for cutoff in task.cutoffs]
            score = np.mean(pool.starmap(window_score, windows, chunksize=1))
            ratios.append([score / task.best, score / task.chronos_2])
            print(f"| {name} | {score:.3f} | {task.best:.3f} | {task.chronos_2:.3f} |", flush=True)
    best, chronos_2 = np.exp(np.log(ratios).mean(axis=0))
    print(f"| batchfc over it, geometric mean | | {best:.3f} | {chronos_2:.3f} |")


if __name__ == "__main__":
    main()
