"""Errors of `auto` on real panels, each cut at a few dates. Every series is scored at every cut."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import batchfc

BOUNDS = {"lo_95": 0.025, "lo_80": 0.1, "hi_80": 0.9, "hi_95": 0.975}


class Case(NamedTuple):
    panel: str
    """The name of a Parquet file with `unique_id`, `ds`, `y` and the known columns."""
    periods: str
    horizon: int
    cuts: tuple[int, ...]
    """How many of each series' last periods are held out."""
    regressors: tuple[str, ...] = ()
    open: str | None = None
    gaps: str = "zero"
    series: int = 400
    sparse: bool = False
    """Whether some of its series are mostly zero."""


CASES = (
    Case("m5_store", "days", 7, (22, 112), ("snap", "holiday"), sparse=True),
    Case("m5_item", "days", 7, (22, 112), ("holiday",), sparse=True),
    Case("favorita", "days", 7, (22, 112), series=250, sparse=True),
    Case("rossmann", "days", 7, (22, 82, 112), ("promo", "state_holiday", "school_holiday"), "open", series=150),
    Case("pasta", "days", 7, (52, 142), ("promo",), sparse=True),
    Case("walmart_weekly", "weeks", 8, (8, 28), ("holiday",)),
    Case("orange_juice", "weeks", 4, (4, 20), ("price", "deal", "feature")),
    Case("m3_monthly", "months", 18, (18,)),
    Case("aus_retail", "months", 12, (12, 30, 48)),
    Case("carparts", "months", 6, (6, 12), sparse=True),
    Case("m4_hourly", "hours", 48, (48,), gaps="missing", series=60),
)


def errors(folder: Path, case: Case, cut: int) -> dict[str, float]:
    """RMSSE, the scaled pinball loss of the steps' and of the totals' bounds, and the 80% ranges' coverage."""
    rows = pd.read_parquet(folder / f"{case.panel}.parquet").sort_values(["unique_id", "ds"])
    ids = np.random.default_rng(0).permutation(np.array(sorted(set(rows.unique_id)), dtype=object))
    rows = rows[rows.unique_id.isin(ids[: case.series])]
    from_end = rows.groupby("unique_id").cumcount(ascending=False)
    history = rows[from_end >= cut]
    future = rows[from_end.between(cut - case.horizon, cut - 1)]
    tables = batchfc.forecast(
        history,
        future.drop(columns="y") if case.regressors else None,
        horizon=case.horizon,
        regressors=case.regressors,
        open=case.open,
        gaps=case.gaps,
        backtests=0,
    )

    on_sale = history[(history.y.fillna(0) != 0).groupby(history.unique_id).cummax()]
    scales = (on_sale.groupby("unique_id").y.diff() ** 2).groupby(on_sale.unique_id).mean() ** 0.5
    scales = scales[scales > 0].rename("scale")
    actuals = future[["unique_id", "ds", "y"]].astype({"ds": tables.forecasts.ds.dtype})
    steps = tables.forecasts.merge(actuals).dropna(subset="y").join(scales, on="unique_id", how="inner")
    sums = steps.groupby("unique_id").y.sum(min_count=case.horizon)
    totals = tables.totals.join(sums, on="unique_id").join(scales, on="unique_id").dropna(subset="y")
    squares = ((steps.yhat - steps.y) / steps.scale) ** 2
    return {
        "rmsse": float((squares.groupby(steps.unique_id).mean() ** 0.5).mean()),
        "pinball": _pinball(steps),
        "total_pinball": _pinball(totals),
        "cover_80": float(steps.y.between(steps.lo_80, steps.hi_80).mean()),
        "total_cover_80": float(totals.y.between(totals.lo_80, totals.hi_80).mean()),
    }


def _pinball(rows: pd.DataFrame) -> float:
    losses = [np.maximum(p * (rows.y - rows[name]), (p - 1) * (rows.y - rows[name])) for name, p in BOUNDS.items()]
    return float((sum(losses) / len(losses) / rows.scale).mean())
