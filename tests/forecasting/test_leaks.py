"""Nothing after a cutoff shapes the forecast made there: not a value, a driver's level, or whether a row exists."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from tests.samples import END, assert_same_numbers, frame, path_of, shop

pytestmark = pytest.mark.slow

LAST = pd.Timestamp(END)
SETTINGS = {"regressors": "promo,price,display,share", "holidays": "US", "quantiles": 0.3}
PLAN = pd.DataFrame({"ds": pd.date_range(LAST, periods=8)[1:], "promo": 0, "price": 2, "display": "none", "share": 0.5})
VALUES = ["yhat", "lo_95", "lo_80", "hi_80", "hi_95", "q_30"]


def with_drivers(rows, random):
    n = len(rows)
    return rows.assign(
        promo=(random.random(n) < 0.2) * 1.0,
        price=random.choice([2.0, 2.5], n),
        display=random.choice(["none", "end"], n, p=[0.55, 0.45]),
        share=random.uniform(0.2, 0.8, n),
    )


def panel(count, days, size, random):
    """A shop that is closed on Saturdays, with one day lost."""
    rows = with_drivers(frame(shop(count, days, size=size)), random)
    rows["y"] *= 1 + rows.promo
    return rows[(rows.ds.dt.day_of_week != 5) & (rows.ds != "2024-05-14")]


def rewritten(rows, after, random):
    """Other rows after a date: half are deleted; Saturdays, series and levels are new; and drivers change kind."""
    ids = [*rows.unique_id.unique(), *(f"new{i}" for i in range(30))]
    later = with_drivers(frame(dict.fromkeys(ids, range((LAST - after).days))), random)
    later["y"] = random.normal(0, 500, len(later))
    later["display"] = random.choice(["end", "aisle"], len(later), p=[0.9, 0.1])
    later[["promo", "price", "share"]] = random.integers(-3, 9, (len(later), 3)) * 1.0
    kept = (random.random(len(later)) < 0.5) | (later.ds == LAST)
    return pd.concat([rows[rows.ds <= after], *[later[kept]] * 9])


def assert_same_backtests(a, b, cutoff, **settings):
    a, b = (batchfc.forecast(rows, PLAN, **SETTINGS | settings) for rows in (a, b))
    assert set(a.series.status) == {"ok"}
    assert a.backtests.cutoff.max() > cutoff or cutoff == LAST - pd.Timedelta(days=7)
    a, b = (tables.backtests[tables.backtests.cutoff <= cutoff] for tables in (a, b))
    assert a.cutoff.max() == cutoff
    assert a[["unique_id", "ds"]].to_numpy().tolist() == b[["unique_id", "ds"]].to_numpy().tolist()
    assert_allclose(a[VALUES], b[VALUES], rtol=1e-9, atol=1e-9)


MODELS = [("auto", 36, 400, 1), ("auto", 12, 100, 3), ("pooled", 8, 100, 2), ("sarima", 3, 100, 1), ("gpar", 3, 100, 2)]


@pytest.mark.parametrize(("model", "count", "days", "back"), MODELS)
def test_where_zeros_have_no_rows_no_later_row_matters(model, count, days, back):
    random, cutoff = np.random.default_rng(back), LAST - pd.Timedelta(days=7 * back)
    rows = panel(count, days, 0.0, random)
    rows = rows[(rows.y > 0) & (random.random(len(rows)) < 0.9) | (rows.ds == LAST)]
    assert_same_backtests(rows, rewritten(rows, cutoff, random), cutoff, model=model, transform="none")


@pytest.mark.parametrize(("model", "count", "days", "back"), MODELS[1:])
def test_where_rows_are_complete_only_the_horizons_drivers_matter(model, count, days, back):
    random, cutoff = np.random.default_rng(back), LAST - pd.Timedelta(days=7 * back + 7)
    rows = panel(count, days, 3.0, random)
    changed = rewritten(rows, cutoff + pd.Timedelta(days=7), random)
    changed["y"] = changed.y.where(changed.ds <= cutoff, random.normal(0, 500, len(changed)))
    assert_same_backtests(rows, changed, cutoff, model=model, backtests=4)


def test_a_backtest_reads_the_promotions_of_complete_rows():
    rows = panel(3, 140, 5.0, np.random.default_rng(0))
    tests = batchfc.forecast(rows, PLAN, model="ets", **SETTINGS).backtests.merge(rows[["unique_id", "ds", "promo"]])
    promoted = tests[tests.promo == 1]
    assert promoted.yhat.sum() == pytest.approx(promoted.y.sum(), rel=0.05)


def test_backtests_cannot_foresee_noise_by_its_rows():
    random = np.random.default_rng(0)
    rows = with_drivers(frame({f"s{i}": random.poisson(0.7, 200) for i in range(60)}), random)
    tests = batchfc.forecast(rows[rows.y > 0], PLAN, **SETTINGS).backtests
    assert abs(tests.y.corr(tests.yhat)) < 0.07


@pytest.mark.parametrize("model", ["auto", "pooled"])
def test_when_a_series_ends_or_returns_does_not_move_the_others_earlier_backtests(model):
    rows = frame(shop(6, 100))
    rows = rows[(rows.unique_id != "sku002") | ~rows.ds.between("2024-04-01", "2024-06-12")]
    fewer = rows[~rows.unique_id.isin(["sku001", "sku002"]) | (rows.ds <= "2024-06-12")]
    a, b = (batchfc.forecast(data, model=model, gaps="missing").backtests for data in (rows, fewer))
    a, b = (tests.query("unique_id == 'sku000'")[["yhat", "hi_95"]][:7] for tests in (a, b))
    assert_allclose(a, b, rtol=1e-9)


def test_a_series_that_ends_early_learns_nothing_from_later_dates():
    early = frame(shop(6, 120, seed=1), "2024-04-15").assign(unique_id=lambda rows: "early " + rows.unique_id)
    sales = pd.concat([frame(shop(20, 200)), early])
    changed = sales.assign(y=sales.y.where(sales.ds <= "2024-04-15", sales.y * 9 + 1))
    a, b = (batchfc.forecast(data, gaps="missing") for data in (sales, changed))
    assert "pooled" in set(a.models.query("unique_id == 'early sku000'").model)
    assert_allclose(path_of(a, "early sku000"), path_of(b, "early sku000"), rtol=0)
    assert not np.allclose(path_of(a, "sku000"), path_of(b, "sku000"))


@pytest.mark.parametrize("model", ["auto", "ets", "theta", "intermittent", "pooled", "sarima", "gsarma", "gpar"])
def test_the_number_of_backtests_does_not_move_the_forecast(model):
    rows = panel(6, 130, 2.0, np.random.default_rng(0))
    none, usual, many = (batchfc.forecast(rows, PLAN, model=model, backtests=n, **SETTINGS) for n in (0, 3, 11))
    assert [tables.backtests.cutoff.nunique() for tables in (none, usual, many)] == [0, 3, 11]
    for other in (none, many):
        assert_same_numbers(usual, other, ["forecasts", "totals", "models", "effects"])


@pytest.mark.parametrize(("model", "rate"), [("ets", "alpha"), ("theta", "alpha"), ("intermittent", "chance_rate")])
def test_smoothing_rates_are_estimated_on_the_whole_history(model, rate):
    random = np.random.default_rng(0)
    y = np.append(100 + random.normal(0, 1, 700), np.zeros(18))
    coefficients = batchfc.fit(y, model=model, season=1).models.coefficients[0]
    assert {row["name"]: row["value"] for row in coefficients}[rate] >= 0.2
