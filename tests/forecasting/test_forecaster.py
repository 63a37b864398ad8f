"""Fitting, forecasting and training, below the engine."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc.engine.settings import forecast_settings
from batchfc.forecasting import training, trials
from batchfc.forecasting.combination import AVERAGE, RECENT, SMOOTHING
from batchfc.forecasting.forecaster import Forecaster
from batchfc.forecasting.rolling import rolling_forecasts, run_origins
from batchfc.learning import global_models
from batchfc.learning.snapshots import Learned, Snapshot
from batchfc.uncertainty.calibration import Calibration
from batchfc.uncertainty.spread import FEATURES
from tests.ingest.seen import batch_of
from tests.samples import WEEK, frame, run_here, shop

DISAGREEMENT, PROPAGATION = map(list(FEATURES).index, ("disagreement", "propagation"))


def forecaster(**settings):
    return Forecaster(forecast_settings(batchfc.Job(**settings)))


@pytest.mark.parametrize("model", ["auto", "gpar"])
def test_one_fit_serves_any_plan(tmp_path, model):
    random = np.random.default_rng(0)
    rows = frame({"a": np.resize(WEEK, 287)}).assign(promo=random.random(287) < 0.2)
    rows["y"] = random.poisson(1000 * rows.y * 2.0**rows.promo)
    batch, plan = batch_of(rows, tmp_path, regressors="promo", as_of="2024-06-23")
    method = forecaster(model=model)
    fitted = method.fit(batch.ids, method.histories(batch), [None])
    for promo in (0, 1, 0):
        (forecast,) = fitted.forecast(replace(plan, drivers=np.full((1, 1, 7), float(promo))))
        assert_allclose(forecast.distribution.mean, 1000 * WEEK * 2**promo, rtol=0.05)


@pytest.mark.parametrize(
    ("model", "days", "expected"),
    [("auto", 700, [679] * 4), ("auto", 70, [49, 49, 63, 63]), ("ets", 700, [679] * 4), ("ets", 70, [49, 49, 49, 70])],
)
def test_a_series_is_specified_anew_only_when_it_has_grown(tmp_path, model, days, expected):
    batch, plan = batch_of(frame(shop(1, days)), tmp_path)
    fits = [
        forecasts[0].fitted
        for _, forecasts in rolling_forecasts(batch, plan, forecaster(model=model), run_origins(batch, 3))
    ]
    assert [len(fit.specification.history.y) for fit in fits] == expected
    assert [len(fit.series.history.y) for fit in fits] == [days - 21, days - 14, days - 7, days]


@pytest.mark.parametrize(("days", "expected"), [(420, [336] * 4), (300, [216, 216, 272, 272])])
def test_choices_that_were_made_on_most_of_a_year_of_days_are_kept(tmp_path, days, expected):
    batch, plan = batch_of(frame(shop(1, days)), tmp_path, horizon=28)
    origins = rolling_forecasts(batch, plan, forecaster(), run_origins(batch, 3))
    assert [len(forecast.fitted.specification.history.y) for _, (forecast,) in origins] == expected


@pytest.mark.parametrize(
    ("days", "learned_at", "expected"),
    [
        (350, [63, 0], [21, 21, 21, 0]),
        (350, [63, 7, 0], [21, 21, 7, 0]),
        (84, [63, 0], [21, 21, 7, 0]),
        (350, [], [21, 14, 7, 0]),
    ],
    ids=["fresh", "learned anew", "grown", "no panel"],
)
def test_effects_serve_later_backtests_only_while_nothing_much_is_new(tmp_path, days, learned_at, expected):
    """Dates are in days before the end."""
    batch, plan = batch_of(frame(shop(1, days)), tmp_path)
    end, learned = batch.panel.last, Learned()
    for back in learned_at:
        learned = learned.with_part("effects", end - back, {"priors": np.zeros((0, 2))})
    origins = rolling_forecasts(batch, plan, replace(forecaster(), learned=learned), run_origins(batch, 3))
    assert [end - forecast.fitted.series.adjusted.effects.cutoff for _, (forecast,) in origins] == expected


def test_in_auto_gsarma_has_first_orders_or_none_for_noise():
    rows = frame(shop(1, 200) | {"noise": np.random.default_rng(0).poisson(20, 200)})
    models = batchfc.forecast(rows).models.query("model == 'gsarma'").set_index("unique_id")
    assert models[["p", "q"]].to_dict("index") == {"noise": {"p": 0, "q": 0}, "sku000": {"p": 1, "q": 1}}


def test_a_log_is_given_up_when_later_sales_reach_zero():
    y = np.exp(np.linspace(1, 6, 700) + np.random.default_rng(0).normal(0, 0.2, 700))
    assert any(name.startswith("log") for name in batchfc.fit(y).models["transform"])
    y[-3] = 0
    models = batchfc.fit(y, repairs=False).models
    assert set(models["transform"]) == {"none"}
    assert "sarima" in set(models.model)


def test_orders_that_were_unfit_are_searched_again_on_the_longer_history():
    tables = batchfc.forecast(frame(shop(1, 49, size=6)), model="gpar")
    assert (tables.series.status[0], tables.models.model[0]) == ("ok", "gpar")


def test_a_backtest_needs_two_weeks_of_sales():
    tables = batchfc.forecast(frame({"a": [5] * 28, "b": [5] * 27, "c": [0] * 25 + [1] * 3}), model="ets")
    assert tables.backtests.groupby("unique_id").cutoff.nunique().to_dict() == {"a": 2, "b": 1}


@pytest.mark.parametrize("freq", ["h", "6h", "B", "2D", "W-FRI", "2W", "MS", "QS", "YS"])
def test_every_calendar_takes_every_driver(freq):
    rows = frame(shop(2, 110), freq=freq).assign(open=lambda rows: (rows.index % 37 != 20) * 1)
    rows["promo"] = rows.index % 5 == 0
    as_of = str(np.sort(rows.ds.unique())[-4].astype("M8[s]"))
    tables = batchfc.forecast(rows, open="open", regressors="promo", holidays="US", horizon=3, as_of=as_of)
    assert tables.series.status.tolist() == ["ok", "ok"]
    assert "Training" not in " ".join(tables.notices)


def failing(*_):
    raise OSError("on purpose")


@pytest.mark.parametrize(
    ("module", "name", "stage", "notice"),
    [
        (global_models, "grow", "models", "Training went on without the boosted trees: OSError: on purpose."),
        (training, "learn_priors", "effects", "Training went on without the effects stage for 2024-06-30: OSError"),
        (trials, "calibrate", "tuning", "Training went on without the tuning stage for 2024-06-30: OSError"),
        (
            trials,
            "mean_correlations",
            "tuning",
            "Training on tuning left out 32 series for an error. The first, sku000",
        ),
    ],
)
def test_an_error_in_training_is_logged_and_counted_and_the_run_goes_on(
    tmp_path, monkeypatch, caplog, module, name, stage, notice
):
    frame(shop(32, 98, size=5)).to_parquet(tmp_path / "sales.parquet")
    monkeypatch.setattr(module, name, failing)
    monkeypatch.setattr(logging.getLogger("batchfc"), "propagate", True)
    run = run_here(tmp_path / "sales.parquet", tmp_path / "out", backtests=0).run
    assert run.summary.statuses == {"ok": 32}
    assert list(run.summary.training_errors) == [stage]
    assert notice in " ".join(run.manifest["notices"])
    assert any(record.levelno == logging.WARNING and "on purpose" in record.getMessage() for record in caplog.records)
    assert "pooled" in run.summary.models


def test_the_trials_move_weight_to_the_member_that_suits_the_panel():
    random = np.random.default_rng(0)
    noise = random.normal(0, 3, (30, 200))
    for t in range(1, 200):
        noise[:, t] -= 0.9 * noise[:, t - 1]
    tables = batchfc.forecast(frame({f"s{i}": 100 + x for i, x in enumerate(noise)}), season=1, horizon=2)
    weights = tables.models.groupby("model").weight.sum() / 30
    assert weights["ets"] + weights["theta"] < 0.2  # they start with 0.28, and cannot follow a zigzag


@pytest.mark.parametrize("backtests", [0, 1, 11])
def test_the_published_forecast_is_specified_at_one_cutoff_whatever_the_backtests(tmp_path, backtests):
    batch, plan = batch_of(frame(shop(1, 700)), tmp_path)
    *_, (_, forecasts) = rolling_forecasts(batch, plan, forecaster(model="ets"), run_origins(batch, backtests))
    assert len(forecasts[0].fitted.specification.history.y) == 679


def only_forecast(y, folder):
    batch, plan = batch_of(frame({"a": y}), folder)
    method = forecaster()
    return method.fit(batch.ids, method.histories(batch), [None]).forecast(plan)[0]


def test_the_mean_is_that_of_the_listed_members_however_the_spread_is_calibrated(tmp_path, monkeypatch):
    monkeypatch.setattr(Snapshot, "calibration", Calibration(recent_weight=0.7))
    forecast = only_forecast(np.arange(60.0) % 5 + shop(1, 60)["sku000"], tmp_path)
    assert "recent" in [member.family for member, _ in forecast.contributors]
    mean = sum(weight * member.mean for member, weight in forecast.contributors)
    assert_allclose(forecast.distribution.mean, forecast.impact.restore(mean))


def test_the_error_of_the_level_adds_to_the_variance_of_every_step(tmp_path):
    forecast = only_forecast(shop(1, 40)["sku000"], tmp_path)
    psi = forecast.families[SMOOTHING].member(0).fitted.psi(7)
    variances = np.exp(2 * forecast.basis[0].features[0, :, PROPAGATION])
    assert_allclose(variances, np.cumsum(psi**2) + 1 / 40)


def test_disagreement_is_the_mean_squared_distance_of_the_members_that_are_there(tmp_path):
    forecast = only_forecast(shop(1, 40)["sku000"], tmp_path)
    present = [members.present[0] for members in forecast.families]
    means = np.array([members.means[0] for members in forecast.families])
    present[RECENT] = False
    squares = ((means[present] - forecast.weights @ means) ** 2).mean(axis=0)
    assert not present[AVERAGE]
    assert squares.min() > 0
    spreads, features = (own[0] for own in forecast.basis[0])
    variances = (spreads / forecast.impact.factor) ** 2 * np.exp(2 * features[:, PROPAGATION])
    assert_allclose(np.expm1(2 * features[:, DISAGREEMENT]) * variances, squares)
