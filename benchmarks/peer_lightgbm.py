"""One recursive LightGBM model for all of M5, through mlforecast, on two threads. Its settings were not tuned.

    python peer_lightgbm.py FOLDER

It reads what `m5.write_cut` left there, and writes `peer.parquet`. It imports nothing of batchfc, so it can run in
another environment.
"""

import sys
from pathlib import Path

import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean

GROUPS = ["store_id", "dept_id"]
HORIZON, THREADS = 28, 2


def main(folder: Path) -> None:
    sales, plan, attributes = (pd.read_parquet(folder / f"{name}.parquet") for name in ("sales", "plan", "attributes"))
    usual_price = sales.groupby("unique_id").price.mean()
    sales, plan = (rows.assign(discount=rows.price / rows.unique_id.map(usual_price)) for rows in (sales, plan))
    groups = attributes.set_index("unique_id")[GROUPS].astype("category")
    model = MLForecast(
        {
            "yhat": LGBMRegressor(
                objective="tweedie", tweedie_variance_power=1.1, num_leaves=127, n_jobs=THREADS, verbosity=-1
            )
        },
        freq="D",
        lags=[1, 2, 7, 14, 28],
        lag_transforms={
            1: [RollingMean(days, min_samples=1) for days in (7, 28, 112)],
            7: [SeasonalRollingMean(7, 8, min_samples=1)],
        },
        date_features=["dayofweek", "day"],
        num_threads=THREADS,
    )
    model.fit(sales.astype({"y": "float32"}).join(groups, on="unique_id"), static_features=GROUPS, dropna=False)
    model.predict(HORIZON, X_df=plan).to_parquet(folder / "peer.parquet")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
