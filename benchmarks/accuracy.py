"""Real panels, each cut at a few dates, and the errors of forecasts from there."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import batchfc
from batchfc.api import Tables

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
    series: int | None = 400
    """How many of them are used, or None for all."""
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
UNSEEN = (
    Case("../more/bakery", "days", 7, (22, 134), ("promo", "holiday", "school_holiday"), sparse=True),
    Case("../more/french_bakery", "days", 7, (22, 112), (), "open", sparse=True),
    Case("../more/fresh_retail", "days", 7, (7, 21), ("discount", "holiday", "activity")),
    Case("../more/spares_raf", "months", 6, (6, 18), sparse=True),
    Case("../promotions/snacks_and_cereal", "weeks", 4, (4, 20), ("price", "feature", "display"), gaps="missing"),
)
"""No default was chosen on these."""


class Cut(NamedTuple):
    history: pd.DataFrame
    future: pd.DataFrame
    """The horizon's rows, with their sales."""


def shuffled_ids(rows: pd.DataFrame) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.array(sorted(set(rows.unique_id)), dtype=object))


def cut_panel(folder: Path, case: Case, cut: int) -> Cut:
    rows = pd.read_parquet(folder / f"{case.panel}.parquet").astype({"ds": "datetime64[us]"})
    if "unique_id" not in rows:
        rows = rows.assign(unique_id=rows.store.astype(str) + "/" + rows["product"].astype(str))
    if case.panel in [own.panel for own in UNSEEN]:  # some of their series stop, or lack rows
        latest = rows.ds.isin(np.unique(rows.ds)[-cut - 1 :]).groupby(rows.unique_id).transform("sum")
        rows = rows.loc[latest == cut + 1, ["unique_id", "ds", "y", *case.regressors, *filter(None, [case.open])]]
    rows = rows[rows.unique_id.isin(shuffled_ids(rows)[: case.series])].sort_values(["unique_id", "ds"])
    from_end = rows.groupby("unique_id").cumcount(ascending=False)
    return Cut(rows[from_end >= cut], rows[from_end.between(cut - case.horizon, cut - 1)])


def forecast_cut(case: Case, cut: Cut, model: str = "auto") -> Tables:
    return batchfc.forecast(
        cut.history,
        cut.future.drop(columns="y") if case.regressors or case.open else None,
        model=model,
        horizon=case.horizon,
        regressors=case.regressors,
        open=case.open,
        gaps=case.gaps,
        backtests=0,
    )


def scored_steps(cut: Cut, forecasts: pd.DataFrame) -> pd.DataFrame:
    """The `forecasts` with the known sales `y`, and the `scale` of RMSSE. A series that never changed is left out."""
    actuals = cut.future[["unique_id", "ds", "y"]].dropna()
    steps = forecasts.astype({"ds": actuals.ds.dtype}).merge(actuals)
    return steps.join(_scales(cut.history), on="unique_id", how="inner")


def scored_totals(cut: Cut, totals: pd.DataFrame) -> pd.DataFrame:
    """The same for the `totals` of the whole horizon, where all its sales are known."""
    sums = cut.future.groupby("unique_id").y.sum(min_count=cut.future.groupby("unique_id").size().max())
    return totals.join(sums, on="unique_id").join(_scales(cut.history), on="unique_id").dropna(subset=["y", "scale"])


def _scales(history: pd.DataFrame) -> pd.Series:
    on_sale = history[(history.y.fillna(0) != 0).groupby(history.unique_id).cummax()]
    scales = (on_sale.groupby("unique_id").y.diff() ** 2).groupby(on_sale.unique_id).mean() ** 0.5
    return scales[scales > 0].rename("scale")


def rmsse(steps: pd.DataFrame, by: list[str]) -> float:
    """The mean over the forecasts, which the columns `by` tell apart."""
    squares = steps.assign(square=((steps.yhat - steps.y) / steps.scale) ** 2)
    return float((squares.groupby(by).square.mean() ** 0.5).mean())


def pinball(rows: pd.DataFrame) -> float:
    """The scaled loss of the BOUNDS, or NaN without them."""
    losses = [np.maximum(p * (rows.y - rows[name]), (p - 1) * (rows.y - rows[name])) for name, p in BOUNDS.items()]
    return float((sum(losses) / len(losses) / rows.scale).mean())


def coverage(rows: pd.DataFrame, level: int) -> float:
    return float(rows.y.between(rows[f"lo_{level}"], rows[f"hi_{level}"]).mean())


def errors(folder: Path, case: Case, held_out: int) -> dict[str, float]:
    """RMSSE, and the pinball loss of the steps and of the totals."""
    tables = forecast_cut(case, cut := cut_panel(folder, case, held_out))
    steps, totals = scored_steps(cut, tables.forecasts), scored_totals(cut, tables.totals)
    return {"rmsse": rmsse(steps, ["unique_id"]), "pinball": pinball(steps), "total_pinball": pinball(totals)}
