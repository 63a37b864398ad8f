"""The cost of batchfc's orders in the VN2 inventory game, over that of the organiser's benchmark policy.

python -m benchmarks.vn2 FOLDER [--starts 105,118,131,149]

FOLDER has `vn2.parquet`, with `in_stock`, and `vn2_attributes.parquet`. A game starts after so many weeks. Sales stand
in for demand, so a week in which a product was really out of stock is not charged.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import batchfc
from benchmarks.measure import show

ORDERS, LEAD_TIME, HOLDING_COST, SHORTAGE_COST = 6, 2, 0.2, 1.0
AVERAGED_WEEKS, COVERED_WEEKS = 13, 4
"""Of the benchmark policy."""
STOCK = ["on_hand", "arriving_1", "arriving_2"]


def seasonal_average(history: pd.DataFrame, weeks: int) -> pd.Series:
    """The organiser's forecast of the next `weeks` together, with the panel's mean in each week of the year."""
    known = history.assign(y=history.y.where(history.in_stock > 0), week=history.ds.dt.isocalendar().week)
    season = known.groupby(["week", "ds"]).y.mean().groupby("week").mean()
    end = history.ds.max()
    recent = known[known.ds > end - pd.Timedelta(weeks=AVERAGED_WEEKS)]
    level = (recent.y / recent.week.map(season)).groupby(recent.unique_id).mean()
    return level * sum(season[(end + pd.Timedelta(weeks=step)).week] for step in range(1, weeks + 1))


def by_benchmark(history: pd.DataFrame, stock: pd.DataFrame) -> pd.Series:
    return (seasonal_average(history, COVERED_WEEKS) - stock.sum(axis=1)).round().clip(lower=0).fillna(0)


def by_batchfc(attributes: Path, history: pd.DataFrame, stock: pd.DataFrame) -> pd.Series:
    terms = {"lead_time": LEAD_TIME, "review_period": 1, "holding_cost": HOLDING_COST, "shortage_cost": SHORTAGE_COST}
    tables = batchfc.forecast(history, stock=stock, attributes=attributes, in_stock="in_stock", backtests=0, **terms)
    return tables.orders.set_index("unique_id").order_quantity


def cost_of(policy: Callable[[pd.DataFrame, pd.DataFrame], pd.Series], rows: pd.DataFrame, start: int) -> float:
    """From the week of the first delivery to that of the last. Each stage of the pipeline opens with a week's sales."""
    dates, cost = np.unique(rows.ds)[start:], 0.0
    opening = seasonal_average(rows[rows.ds < dates[0]], 1).reindex(rows.unique_id.unique()).round().fillna(0)
    stock = pd.DataFrame(dict.fromkeys(STOCK, opening)).rename_axis("unique_id")
    for turn, date in enumerate(dates[: ORDERS + LEAD_TIME]):
        order = policy(rows[rows.ds < date], stock) if turn < ORDERS else 0.0
        week = rows[rows.ds == date].set_index("unique_id")
        balance = stock.on_hand + stock.arriving_1 - week.y
        if turn >= LEAD_TIME:
            cost += (np.maximum(HOLDING_COST * balance, -SHORTAGE_COST * balance) * week.in_stock).sum()
        stock = stock.assign(on_hand=balance.clip(lower=0), arriving_1=stock.arriving_2, arriving_2=order)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--starts", default="105,118,131,149")
    options, lines = parser.parse_args(), []
    rows = pd.read_parquet(options.folder / "vn2.parquet").astype({"unique_id": str})
    for start in map(int, options.starts.split(",")):
        policies = partial(by_batchfc, options.folder / "vn2_attributes.parquet"), by_benchmark
        ours, theirs = (cost_of(policy, rows, start) for policy in policies)
        lines.append((start, ours, theirs, ours / theirs))
    mean = np.exp(np.log([line[-1] for line in lines]).mean())
    show(("after weeks", "batchfc", "the benchmark", "ratio"), [*lines, ("geometric mean", "", "", mean)])


if __name__ == "__main__":
    main()
