"""What a run stores of each series is enough to forecast it under another plan."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.store.decompositions import read_decompositions
from tests.samples import WEEK, path_of, poisson, run_here

DAYS = pd.date_range("2024-01-01", periods=196)


@pytest.mark.parametrize("settings", [{"holidays": "US"}, {"model": "ets", "signed": True}], ids=str)
def test_a_stored_decomposition_answers_as_a_new_run_does(tmp_path, settings):
    random = np.random.default_rng(0)
    drivers = pd.DataFrame({"ds": DAYS, "promo": np.arange(196) // 5 % 6 == 0, "price": random.choice([2, 2.5], 196)})
    mean = 50 * np.resize(WEEK, 196) * 1.6**drivers.promo * (drivers.price / 2) ** -2
    rows = poisson(DAYS, {"a": mean, "b": 2 * mean}).merge(drivers).assign(open=lambda rows: rows.ds.dt.day != 8)
    settings = settings | {
        "regressors": "promo,price",
        "open": "open",
        "as_of": "2024-06-30",
        "horizon": 14,
        "backtests": 0,
    }
    rows.to_parquet(tmp_path / "sales.parquet")
    stored = read_decompositions(run_here(tmp_path / "sales.parquet", tmp_path / "out", **settings).run.folder, 0)
    assert set(stored) == {"a", "b"}

    changed = rows.assign(promo=rows.promo | rows.ds.between("2024-07-01", "2024-07-09"))
    changed.loc[changed.ds > "2024-07-05", "price"] = 1.7
    for plan in (rows, changed):
        ahead = plan.query("unique_id == 'a' and ds > '2024-06-30'")[["promo", "price"]].to_numpy(float).T
        assert_allclose(stored["a"].under(ahead), path_of(batchfc.forecast(plan, **settings), "a"), rtol=1e-6)
