"""The peers' forecasts at one cut of a panel: statsforecast's models, and a global LightGBM through mlforecast.

    python peer_panel.py FOLDER SEASON [--intermittent]

It reads the history and the plan that `comparison.py` left there, and writes `peers.parquet` for the scored series.
As a practised user would, it fills unknown sales, drops leading zeros, and sets negative forecasts and closed days
to 0. It imports nothing of batchfc, so it can run in another environment.
"""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast, lag_transforms
from statsforecast import models

KEYS, VALUES = ["unique_id", "ds"], ["yhat", "lo_80", "hi_80", "lo_95", "hi_95"]
LEVELS = [80, 95]
LONGEST_SEASON = 12
"""For ETS and ARIMA, which are too slow with a year of weeks. MSTL has that instead."""
FALLBACK_PERIODS = 28
"""A model that fails is replaced by their mean."""
TREES = {"n_estimators": 300, "learning_rate": 0.05, "num_leaves": 63, "min_child_samples": 50, "colsample_bytree": 0.7}
"""The same for every panel."""


class Features(NamedTuple):
    lags: list[int]
    windows: list[int]
    dates: list[str]


FEATURES = {
    7: Features([*range(1, 15), 21, 28], [7, 28, 91], ["dayofweek", "day"]),
    12: Features(list(range(1, 14)), [3, 12], ["month"]),
    52: Features([1, 2, 3, 4, 51, 52, 53], [4, 13, 26], ["week"]),
}
"""By season."""


def statistical_models(season: int, periods: int, intermittent: bool) -> dict[str, Any]:
    seen = season if periods >= 2 * season else 1
    affordable = seen if seen <= LONGEST_SEASON else 1
    chosen = {
        "SeasonalNaive": models.SeasonalNaive(seen),
        "AutoTheta": models.AutoTheta(seen),
        "AutoETS": models.AutoETS(affordable),
        "AutoARIMA": models.AutoARIMA(season_length=affordable, approximation=True),
    }
    if season > LONGEST_SEASON:
        chosen["MSTL"] = models.MSTL(seen) if seen > 1 else chosen["AutoETS"]
    if intermittent:
        chosen["IMAPA"] = models.IMAPA()
    return chosen


def one_forecast(model: Any, history: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    """Those of the VALUES that the model has, for one series."""
    y, arguments = history.y.to_numpy(), {} if isinstance(model, models.IMAPA) else {"level": LEVELS}
    drivers = [name for name in plan.columns.drop(KEYS) if history[name].nunique() > 1]
    if drivers and isinstance(model, models.AutoARIMA):
        arguments.update(X=history[drivers].to_numpy(float), X_future=plan[drivers].to_numpy(float))
    try:
        found = model.forecast(y, len(plan), **arguments)
    except Exception as error:
        print(f"{model} failed on {plan.unique_id.iloc[0]}: {error}", file=sys.stderr)
        found = {"mean": np.nan}
    if not np.isfinite(found["mean"]).all():
        found = models.HistoricAverage().forecast(y[-FALLBACK_PERIODS:], len(plan), level=LEVELS)
    columns = {name.replace("mean", "yhat").replace("-", "_"): np.asarray(own) for name, own in found.items()}
    return pd.DataFrame(columns, pd.MultiIndex.from_frame(plan[KEYS])).filter(VALUES)


def statistical(history: pd.DataFrame, plan: pd.DataFrame, season: int, intermittent: bool) -> pd.DataFrame:
    """For one series. `Combination` is the mean of three models."""
    history = history.iloc[(history.y != 0).argmax() :]
    chosen = statistical_models(season, len(history), intermittent)
    found = {name: one_forecast(model, history, plan) for name, model in chosen.items()}
    found["Combination"] = (found["AutoETS"] + found["AutoTheta"] + found["AutoARIMA"]) / 3
    return pd.concat(found, names=["model"]).reset_index()


def boosted(history: pd.DataFrame, plan: pd.DataFrame, season: int) -> pd.DataFrame:
    """For all the series, with sales and prices over their means."""
    features, means = FEATURES[season], history.groupby("unique_id").mean(numeric_only=True).clip(lower=1e-3)

    def relative(rows: pd.DataFrame) -> pd.DataFrame:
        scaled = rows.columns.intersection(["y", "price"])
        return rows.assign(**{name: rows[name] / rows.unique_id.map(means[name]) for name in scaled})

    model = MLForecast(
        {"yhat": LGBMRegressor(**TREES, n_jobs=1, random_state=0, verbosity=-1)},
        freq=pd.infer_freq(np.unique(history.ds)),
        lags=features.lags,
        lag_transforms={
            1: [
                *(lag_transforms.RollingMean(window, min_samples=1) for window in features.windows),
                lag_transforms.ExponentiallyWeightedMean(0.1),
            ],
            season: [lag_transforms.SeasonalRollingMean(season, cycles, min_samples=1) for cycles in (4, 12)],
        },
        date_features=features.dates,
    ).fit(relative(history), static_features=[], dropna=False)
    found = model.predict(plan.ds.nunique(), X_df=relative(plan) if len(plan.columns) > len(KEYS) else None)
    return found.assign(yhat=found.yhat * found.unique_id.map(means.y), model="LightGBM")


def main(folder: Path, season: int, intermittent: bool) -> None:
    warnings.simplefilter("ignore")
    history, plan = (pd.read_parquet(folder / f"{name}.parquet") for name in ("history", "plan"))
    history["y"] = history.groupby("unique_id").y.transform(pd.Series.interpolate, limit_direction="both")
    scored = plan[plan.pop("scored")]
    parts = [
        statistical(history[history.unique_id == name], own, season, intermittent)
        for name, own in scored.groupby("unique_id")
    ]
    rows = pd.concat([*parts, boosted(history, plan, season)]).merge(scored)
    rows[VALUES] = rows[VALUES].clip(lower=0).mul(rows.get("open", 1), axis=0)
    rows[["model", *KEYS, *VALUES]].to_parquet(folder / "peers.parquet", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), "--intermittent" in sys.argv)
