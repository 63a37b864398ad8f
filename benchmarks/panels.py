"""The inputs of the benchmarks: windows of a real daily panel, a generated lake and a generated chain of stores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

LAST_DAY = np.datetime64("2024-06-30")
HORIZON = 7
STORES, CATEGORIES = 500, 40


def windows(panel: Path, count: int, days: int) -> np.ndarray:
    """`count` rows of `days` values and the week after them: the panel's series, a week earlier each time round."""
    wide = pd.read_parquet(panel).pivot_table(index="unique_id", columns="ds", values="y", aggfunc="sum").fillna(0)
    values, length = wide.to_numpy(), days + HORIZON
    if values.shape[1] < length:
        values = np.tile(values[:, values.shape[1] % 7 :], length // (values.shape[1] - 6) + 1)
    shifts = (values.shape[1] - length) // 7 + 1
    ends = values.shape[1] - 7 * (np.arange(count) // len(values) % shifts)
    return np.array([values[i % len(values), end - length : end] for i, end in enumerate(ends)])


def write_long(rows: np.ndarray, path: Path) -> Path:
    """Without their last week. The id of a row is its number."""
    count, days = len(rows), rows.shape[1] - HORIZON
    ids = pa.array([f"{i:06d}" for i in range(count)]).take(np.repeat(np.arange(count), days))
    dates = np.tile(LAST_DAY + np.arange(1 - days, 1), count)
    pq.write_table(pa.table({"unique_id": ids, "ds": dates, "y": rows[:, :days].ravel()}), path)
    return path


def write_lake(folder: Path, count: int, days: int = 365) -> Path:
    """A file for each day, of Poisson sales with a weekly pattern and a wandering level."""
    random = np.random.default_rng(0)
    ids = pa.array([f"store-{i % 500:03d}/sku-{i // 500:06d}" for i in range(count)])
    level, strength = random.normal(1, 1.2, count), random.uniform(0, 1.5, count)
    week = np.log([0.85, 0.8, 0.85, 0.95, 1.2, 1.45, 0.9])
    for day in LAST_DAY + np.arange(1 - days, 1):
        level += random.normal(0, 0.01, count)
        y = random.poisson(np.exp(level + strength * week[(day.astype(int) + 3) % 7])).astype(np.float64)
        (folder / f"ds={day}").mkdir(parents=True)
        pq.write_table(pa.table({"unique_id": ids, "y": y}), folder / f"ds={day}/part-0.parquet")
    return folder


def write_chain(folder: Path, count: int, days: int = 21) -> tuple[Path, Path]:
    """A folder of each product's Poisson sales in each store, a file a day; and a file of the products' categories."""
    random, stores = np.random.default_rng(0), [f"store {number}" for number in range(STORES)]
    products = pd.Index([f"sku{number:06d}" for number in range(count // STORES)], name="sku")
    rows = pd.MultiIndex.from_product([stores, products], names=["store", "sku"]).to_frame(index=False)
    rates = random.lognormal(1, 1, len(rows))
    (folder / "sales").mkdir(parents=True)
    for day in pd.date_range("2025-01-06", periods=days):
        rows.assign(date=day, units=random.poisson(rates)).to_parquet(folder / f"sales/{day:%F}.parquet")
    pd.DataFrame({"category": np.arange(len(products)) % CATEGORIES}, products).to_csv(folder / "products.csv")
    return folder / "sales", folder / "products.csv"


def rmsse(rows: np.ndarray, forecasts: np.ndarray) -> float:
    """The mean over the rows, whose last week is what was forecast."""
    history, actual = rows[:, :-HORIZON], rows[:, -HORIZON:]
    scale = (np.diff(history) ** 2).mean(axis=1)
    return float(np.sqrt(((np.maximum(forecasts, 0) - actual) ** 2).mean(axis=1)[scale > 0] / scale[scale > 0]).mean())
