from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.job_types import Family
from batchfc.store.recent import Mark
from tests.samples import WEEK, arma, frame, path_of, shop

RANDOM = np.random.default_rng(1)
BASE = shop(1, seed=5)["sku000"] + RANDOM.random(140)
NOISE = arma({}, {}, 140, 0)
ODD = {
    "sevens": [7] * 20,
    "line": range(1, 101),
    "zeros": [0] * 60,
    "one sale": [0] * 20 + [3] + [0] * 39,
    "late": [0] * 30 + [1, 158],
    "one": [5],
    "three": [4, 5, 6],
    "under a season": [9, 11, 10, 12, 8],
    "pattern": np.where(RANDOM.random(140) < 0.1, np.nan, 10 * np.resize(WEEK, 140)),
    "stopped": np.append(RANDOM.poisson(20, 200), np.zeros(90)),
    "base": BASE,
    "huge": BASE * 1e12,
    "tiny": BASE * 1e-10,
    "nulls": [np.nan] * 30,
    "growth rate": 0.01 * NOISE - 0.02,
    "returns": np.append(RANDOM.poisson(1, 139), -30),
    "stock-out": np.concatenate([50 + 3 * NOISE[:120], np.zeros(12), 50 + 3 * NOISE[:8]]),
    "out now": np.append(50 + 3 * NOISE[:135], np.zeros(5)),
    "spike": 50 + 3 * NOISE + 900 * (np.arange(140) == 137),
    "shift": 3 * NOISE + np.where(np.arange(140) < 126, 50, 150),
    "trend and pattern": 20 + np.arange(140) + 30 * np.resize(WEEK, 140),
}


@pytest.fixture(scope="module")
def tables():
    return batchfc.forecast(frame(shop(40) | ODD), levels="50,97.5")


@pytest.mark.parametrize(
    ("name", "expected", "tolerance"),
    [
        ("sevens", 7, 1e-9),
        ("line", np.arange(101, 108), 1e-6),
        ("zeros", 0, 0),
        ("one sale", 0.05, 0.05),
        ("late", 100, 70),
        ("one", 5, 1),
        ("three", 5, 1),
        ("under a season", 10, 1.5),
        ("pattern", 10 * WEEK, 1e-6),
        ("stopped", 0, 0.1),
        ("growth rate", -0.02, 0.005),
        ("stock-out", 50, 5),
        ("out now", 50, 5),
        ("spike", 50, 6),
        ("shift", 150, 10),
        ("trend and pattern", 160 + np.arange(7) + 30 * WEEK, 0.01),
    ],
)
def test_awkward_series_beside_ordinary_ones(tables, name, expected, tolerance):
    assert_allclose(path_of(tables, name), np.broadcast_to(expected, 7), atol=tolerance, rtol=0)


def test_scale_does_not_matter(tables):
    assert_allclose(path_of(tables, "huge") / 1e12, path_of(tables, "base"), rtol=1e-6)
    assert_allclose(path_of(tables, "tiny") / 1e-10, path_of(tables, "base"), rtol=1e-6)


def test_statuses_notes_and_null_metrics(tables):
    series, short = tables.series.set_index("unique_id"), ["late", "one", "three", "under a season"]
    assert series.status[series.status != "ok"].to_dict() == dict.fromkeys(short, "fallback") | {"nulls": "empty"}
    assert "stock-out" in series.notes["out now"]
    assert "level shifted" in series.notes["shift"]
    assert len(path_of(tables, "nulls")) == 0
    assert tables.metrics.set_index("unique_id").loc[short, ["mape", "wape", "mase"]].isna().all().all()
    assert (series.season["sku000"], series.demand_class["sku000"], series.trend["line"]) == (7, "smooth", "up")


def test_weights_add_up_and_bounds_nest(tables):
    assert_allclose(tables.models.groupby("unique_id").weight.sum(), 1)
    assert {"gsarma", "gpar", "sarima", "ets", "theta", "pooled", "boosted"} <= set(tables.models.model)
    order = ["lo_97_5", "lo_95", "lo_80", "lo_50", "yhat", "hi_50", "hi_80", "hi_95", "hi_97_5"]
    for name in ("forecasts", "totals", "backtests"):
        assert (np.diff(tables[name][order], axis=1) >= 0).all()
        assert (tables[name].query("unique_id != 'growth rate'").lo_97_5 >= 0).all()
    assert_allclose(tables.totals.yhat, tables.forecasts.groupby("unique_id").yhat.sum())
    assert path_of(tables, "one", "hi_80")[0] > 6


@pytest.mark.parametrize("transform", ["none", "log"])
@pytest.mark.parametrize("model", get_args(Family))
def test_no_model_fails_or_goes_wild_on_them(model, transform):
    tables = batchfc.forecast(frame(shop(3) | ODD), model=model, transform=transform)
    assert tables.series.query("status == 'failed'").notes.tolist() == []
    sizes = frame(shop(3) | ODD).groupby("unique_id").y.apply(lambda y: y.abs().max())
    forecasts = tables.forecasts.set_index("unique_id")
    assert np.isfinite(forecasts[["yhat", "lo_95", "hi_95"]]).all().all()
    assert (forecasts.yhat.abs() <= 4 * sizes[forecasts.index]).all()
    assert_allclose(path_of(tables, "sevens"), 7)
    assert model == "auto" or set(tables.models.query("unique_id == 'sku000'").model) == {model}


def test_an_exact_pattern_lists_only_the_members_that_follow_it(tables):
    assert "theta" not in set(tables.models.query("unique_id == 'line'").model)


def test_slow_sellers_are_spared_the_members_that_need_a_level():
    tables = batchfc.forecast(frame(shop(3, size=-1.5)))
    assert set(tables.models.model) == {"ets", "theta", "gsarma", "pooled", "recent"}


def test_hours_lean_on_the_box_jenkins_members():
    y = np.resize(20 + 10 * np.sin(np.arange(24) * np.pi / 12), 400) + arma({}, {}, 400, 0)
    models = batchfc.forecast(frame({"a": y}, freq="h"), horizon=24).models.set_index("model")
    assert ("theta" in models.index, models.weight.idxmax()) == (False, "sarima")


def test_hours_with_idle_nights_do_without_theta_too():
    y = np.random.default_rng(0).poisson(np.resize(5.0 * (np.arange(24) > 11), 400))
    assert set(batchfc.forecast(frame({"a": y}, freq="h"), horizon=24).models.model).isdisjoint({"theta", "sarima"})


def test_repairs_are_marked_on_their_own_days(tables):
    marks = tables.recent.set_index("unique_id").marks
    assert np.flatnonzero(marks["out now"][-14:] & Mark.STOCK_OUT.value).tolist() == [2, 3, 4, 5, 6]
    assert np.flatnonzero(marks["spike"][-14:] & Mark.SPIKE.value).tolist() == [4]


def test_a_one_off_spike_hardly_widens_the_range(tables):
    def width(name):
        return (path_of(tables, name, "hi_95") - path_of(tables, name, "lo_95")).mean()

    assert width("spike") < 1.5 * width("stock-out")


def test_a_new_series_is_served_by_the_panel():
    tables = batchfc.forecast(frame(shop(20) | {"new": [20, 26, 22]}), model="pooled")
    assert tables.models.query("unique_id == 'new'").model.tolist() == ["pooled"]
    assert_allclose(path_of(tables, "new"), 23, atol=5)


def test_a_levelled_shift_does_not_count_as_error(tables):
    assert (path_of(tables, "shift", "hi_95") - path_of(tables, "shift", "lo_95")).max() < 50


def test_small_errors_in_months_of_zeros_do_not_make_one_member_exact():
    sales = [1] + [0] * 230 + [1, 0, 4, 3, 3] + [0] * 7 + [1] + [0] * 30 + [3, 7]
    assert batchfc.forecast(frame({"a": sales}), horizon=28, backtests=0).models.weight.max() < 0.6


@pytest.mark.parametrize("extra", [0, 3])
def test_only_auto_estimates_gpar_on_the_latest_year_and_it_names_the_same_weekdays(extra):
    """One weekday copies the day before, and did so by half in the years before."""
    n = 1050 + extra
    y = 100 + 5 * np.random.default_rng(0).normal(size=n)
    for t in range(4, n, 7):
        y[t] = y[t - 1] if t > n - 400 else (y[t] + y[t - 1]) / 2
    largest = {}
    for model in ("auto", "gpar"):
        models = batchfc.forecast(frame({"a": y}), model=model, season=7, transform="none").models.set_index("model")
        first_lags = {own["name"]: own["value"] for own in models.coefficients["gpar"] if own["name"].endswith(".ar1")}
        largest[model] = max(first_lags.items(), key=lambda item: item[1])
    assert largest["auto"][0] == largest["gpar"][0]
    assert largest["auto"][1] > 0.95 > 0.85 > largest["gpar"][1]
