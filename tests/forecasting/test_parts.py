import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from tests.samples import WEEK, frame, poisson, shop


def summed(parts):
    return parts.drop(columns=["unique_id", "ds", "step", "run_id"]).sum(axis=1, skipna=False)


def test_known_effects_come_out_as_their_parts():
    dates = pd.date_range("2023-01-02", periods=7 * 62)
    random = np.random.default_rng(0)
    promo, rain = random.random((2, len(dates))) < 0.15
    promo[-7:], rain[-7:] = np.arange(7) == 1, np.arange(7) == 4
    plain = 1000 * np.resize(WEEK, len(dates))
    rows = poisson(dates, {"a": plain * 2.0**promo * 0.5**rain}).assign(promo=promo, rain=rain)
    parts = batchfc.forecast(rows, regressors="promo,rain", as_of=f"{dates[-8]:%F}").parts
    assert_allclose(parts.level, 1000, rtol=0.03)
    assert_allclose(parts.weekday, plain[-7:] - 1000, atol=30)
    assert_allclose(parts.driver_promo, plain[-7:] * promo[-7:], atol=30)
    assert_allclose(parts.driver_rain, -0.5 * plain[-7:] * rain[-7:], atol=30)


@pytest.mark.parametrize(
    "settings",
    [{"hierarchy": "kind", "holidays": "US"}, {"model": "ets", "horizon": 3, "signed": True}, {"model": "gpar"}],
)
def test_the_parts_add_up(settings):
    rows = frame(shop(4, 90) | {"short": [3, 4] * 7, "zero": [0] * 20})
    rows = rows.assign(promo=rows.ds.dt.day % 9 == 0, open=rows.ds.dt.day != 25)
    kinds = pd.DataFrame({"unique_id": [*rows.unique_id.unique(), "new"], "kind": list("aabbaab")})
    tables = batchfc.forecast(rows, attributes=kinds, regressors="promo", open="open", as_of="2024-06-23", **settings)
    assert_allclose(summed(tables.parts), tables.forecasts.yhat, atol=1e-9)
    assert not tables.parts.query("step == 2 and unique_id != 'new'").level.any()
