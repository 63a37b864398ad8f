"""The relations that hold on every panel, here on seeded random ones. benchmarks/relations.py has them on real ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from tests.samples import WEEK, path_of, poisson

pytestmark = pytest.mark.slow

DAYS = pd.date_range("2022-01-03", periods=280)
SEEDS = range(3)


def random_shop(seed, count=12):
    random = np.random.default_rng(seed)
    means = {f"s{i:02}": random.lognormal(2, 1) * np.resize(WEEK, len(DAYS)) for i in range(count)}
    return poisson(DAYS, means, seed)


def by_series(rows, **settings):
    return batchfc.forecast(rows, backtests=0, **settings).forecasts.groupby("unique_id").yhat.sum()


def shelves(rows):
    ids = rows.unique_id.unique()
    return {
        "attributes": pd.DataFrame({"unique_id": ids, "shelf": np.resize(["a", "b"], len(ids))}),
        "hierarchy": "shelf",
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lower_price_lowers_no_step_and_moves_no_level(seed):
    random, rows = np.random.default_rng(seed), random_shop(seed, 40)
    rows["price"] = random.choice([2.0, 2.0, 1.8, 1.5], len(rows) // 7).repeat(7)
    elasticities = random.uniform(-2.5, 0.5, 40).repeat(len(DAYS))
    rows["y"] = random.poisson(rows.y * (rows.price / 2) ** elasticities)
    past = rows.ds <= DAYS[-15]
    plan = rows[~past].drop(columns="y")
    cuts = np.where(random.random(len(plan)) < 0.5, random.uniform(0.5, 1, len(plan)), 1)
    usual, cheaper = (
        batchfc.forecast(rows[past], own, regressors="price", horizon=14, backtests=0)
        for own in (plan, plan.assign(price=plan.price * cuts))
    )
    assert "boosted" in set(usual.models.model)
    assert (cheaper.forecasts.yhat >= usual.forecasts.yhat * (1 - 1e-9)).all()
    assert cheaper.forecasts.yhat.sum() > 1.05 * usual.forecasts.yhat.sum()
    assert_allclose(cheaper.parts.level, usual.parts.level)


@pytest.mark.parametrize("seed", SEEDS)
def test_reconciled_a_price_cut_lowers_nothing_and_moves_no_other_product(seed):
    random, months = np.random.default_rng(seed), pd.date_range("2019-01-01", periods=54, freq="MS")
    rows = poisson(months, {f"s{i:02}": random.lognormal(4, 1.5) for i in range(16)}, seed)
    rows["price"] = random.choice([2.0, 2.0, 1.6], len(rows))
    rows["flyer"] = random.random(len(rows)) < 0.3
    elasticities = random.uniform(-2.5, 0, 16).repeat(len(months)) - rows.flyer
    rows["y"] = random.poisson(rows.y * (rows.price / 2) ** elasticities)
    past = rows.ds < months[-6]
    plan = rows[~past].drop(columns="y")
    usual, cheaper = (
        batchfc.forecast(rows[past], own, regressors="price,flyer", horizon=6, backtests=0, **shelves(rows)).forecasts
        for own in (plan, plan.assign(price=plan.price.mask(plan.unique_id < "s05", 0.6 * plan.price)))
    )
    cut = usual.unique_id < "s05"
    assert (cheaper.yhat >= usual.yhat * (1 - 1e-9))[cut].all()
    assert_allclose(cheaper.yhat[~cut], usual.yhat[~cut], rtol=0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_odd_row_moves_its_order_little_and_the_others_hardly(seed):
    random, rows = np.random.default_rng(seed), random_shop(seed)
    stock = pd.DataFrame({"unique_id": rows.unique_id.unique(), "on_hand": 0})
    settings = {"stock": stock, "review_period": 7, "backtests": 0, **shelves(rows)}
    usual = batchfc.forecast(rows, **settings).orders.set_index("unique_id").unrounded_quantity
    for factor in (-1000, -3, 0, 4, 30, 1e11):
        name, odd = random.choice(usual.index), rows.copy()
        place = (odd.unique_id == name) & (odd.ds == DAYS[-1 - random.choice([0, 1, 5, 20])])
        odd.loc[place, "y"] = np.round(factor * odd.y[odd.unique_id == name].mean())
        moved = batchfc.forecast(odd, **settings).orders.set_index("unique_id").unrounded_quantity
        assert moved[name] == pytest.approx(usual[name], rel=0.25)
        assert_allclose(moved.drop(name), usual.drop(name), rtol=0.04, atol=1)


@pytest.mark.parametrize("unknown", [1, 2, 3])
@pytest.mark.parametrize("after", [0, 3])
def test_a_bar_code_beside_unknown_periods_moves_nothing(unknown, after):
    rows = random_shop(0, 2)
    back = (DAYS[-1 - after] - rows.ds).dt.days
    rows["y"] = rows.y.mask((rows.unique_id == "s00") & back.abs().between(1, unknown))
    odd = rows.assign(y=rows.y.mask((rows.unique_id == "s00") & (back == 0), 4e12))
    assert_allclose(by_series(odd), by_series(rows), rtol=0.1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("day", [2, -20])
def test_a_bar_code_does_not_make_its_products_promotions_those_of_its_group(seed, day):
    random, rows = np.random.default_rng(seed), random_shop(seed)
    rows["promo"] = (random.random(len(rows) // 7) < 0.25).repeat(7) * 1.0
    rows.loc[rows.ds > DAYS[-8], "promo"] = 1.0 * (rows.unique_id == "s00")
    rows["y"] = random.poisson(rows.y * (1 + 2 * rows.promo))
    past, plan = rows[rows.ds <= DAYS[-8]], rows[rows.ds > DAYS[-8]].drop(columns="y")
    odd = past.assign(y=past.y.mask((past.unique_id == "s00") & (past.ds == DAYS[day]), 4e12))
    usual, moved = (by_series(own, future=plan, regressors="promo", **shelves(rows)) for own in (past, odd))
    assert_allclose(moved, usual, rtol=0.04)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("idle", [4, 12, 30, 45])
def test_a_best_seller_that_stops_moves_no_other(seed, idle):
    rows = random_shop(seed)
    star = rows.unique_id == "s00"
    rows.loc[star, "y"] = np.random.default_rng(seed).poisson(rows.y[~star].sum() / len(DAYS) / 2, len(DAYS))
    stopped = rows.assign(y=rows.y.mask(star & (rows.ds > DAYS[-1 - idle]), 0))
    usual, moved = (by_series(own, **shelves(rows)).drop("s00") for own in (rows, stopped))
    assert_allclose(moved, usual, rtol=0.04, atol=0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_hours_days_and_weeks_give_about_the_same_week(seed):
    hours = pd.date_range(DAYS[0], periods=24 * 7 * 26, freq="h")
    mean = 4 * ((hours.hour >= 8) & (hours.hour < 20)) * WEEK[hours.day_of_week]
    rows = poisson(hours, {"a": mean, "b": 3 * mean}, seed)
    weeks = [by_series(rows, freq=freq, horizon=horizon).sum() for freq, horizon in (("h", 168), ("D", 7), ("W", 1))]
    assert_allclose(weeks[1:], [weeks[0]] * 2, rtol=0.07)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_more_ordinary_day_moves_a_forecast_little(seed):
    rows = random_shop(seed)
    before = batchfc.forecast(rows[rows.ds < DAYS[-1]], horizon=8, backtests=0)
    after = batchfc.forecast(rows, horizon=7, backtests=0)
    for name in rows.unique_id.unique():
        assert path_of(after, name).sum() == pytest.approx(path_of(before, name)[1:].sum(), rel=0.06, abs=1)
