import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.data.history import history_of
from batchfc.effects import registry
from batchfc.effects.base import Design, PanelEffects, Prior, Term
from batchfc.effects.closures import closures
from batchfc.engine.settings import forecast_settings
from tests.ingest.seen import batch_of
from tests.samples import WEEK, arma, frame, path_of, shop


def store(days=364, count=1, end="2024-07-07", seed=0):
    """A week of it lies in the future. Promotions add 50%, the elasticity is −2, and an end display doubles."""
    random = np.random.default_rng(seed)
    rows = frame({f"s{i}": 200 * np.resize(WEEK, days) for i in range(count)}, end)
    rows["promo"], rows["price"] = random.random(len(rows)) < 0.2, random.choice([2.0, 2.5, 3.0], len(rows))
    rows["display"] = random.choice(["none", "shelf", "end"], len(rows), p=[0.6, 0.2, 0.2])
    rows["mean"] = rows.y * 1.5**rows.promo * (rows.price / 2.5) ** -2 * 2.0 ** (rows.display == "end")
    return rows.assign(y=random.poisson(rows["mean"]) * 1.0)


def forecast(rows, **settings):
    ahead = rows.ds > rows.ds.max() - pd.Timedelta(days=7)
    future = rows[ahead].drop(columns="y") if {"regressors", "open", "in_stock"} & set(settings) else None
    return batchfc.forecast(rows[~ahead], future, **settings), rows[ahead]


@pytest.mark.parametrize("model", ["auto", "ets", "sarima", "gpar"])
def test_effects_are_recovered_and_applied(model):
    tables, ahead = forecast(store(), regressors="promo,price,display", model=model)
    effects = tables.effects.set_index("driver")
    assert_allclose(effects.effect[["promo", "display=end", "display=shelf"]], [50, 100, 0], atol=4)
    assert effects.effect["price"] == pytest.approx(-2, abs=0.06)
    assert effects.description["price"].startswith("price elasticity -")
    assert_allclose(tables.forecasts.yhat, ahead["mean"], rtol=0.1)
    widths, lift = tables.forecasts.hi_80 - tables.forecasts.lo_80, ahead["mean"].to_numpy() / WEEK
    assert widths[lift.argmax()] > 1.3 * widths[lift.argmin()]


@pytest.mark.parametrize("beyond", [0.0, -1.5])
def test_a_price_cut_sells_more_while_a_flag_announces_it_but_only_if_it_did_before(beyond):
    rows = store(count=8)
    rows["mean"] *= (rows.price / 2.5) ** (beyond * rows.promo)
    rows["y"] = np.random.default_rng(1).poisson(rows["mean"])
    tables, ahead = forecast(rows, regressors="promo,price,display", backtests=0)
    elasticities = tables.effects[tables.effects.kind == "elasticity"].groupby("driver").effect.mean()
    assert elasticities["price"] == pytest.approx(-2, abs=0.05)
    assert elasticities.get("price, during promo", 0.0) == pytest.approx(beyond, abs=0.1)
    assert_allclose(tables.forecasts.yhat, ahead["mean"], rtol=0.06)


def test_a_flag_that_is_planned_above_one_counts_as_on_in_all_its_terms():
    rows = store().astype({"promo": float})
    rows["y"] *= (rows.price / 2.5) ** -rows.promo * (1 + rows.promo * (rows.ds.dt.day_of_week == 5))
    ahead = rows.index >= len(rows) - 7
    on, far_above = (
        forecast(rows.assign(promo=rows.promo.mask(ahead, value)), regressors="promo,price", backtests=0)[0]
        for value in (1, 20)
    )
    assert_allclose(far_above.forecasts.yhat, on.forecasts.yhat)


def first_campaign(days, ago):
    """Seventeen products sell 30 a day, and 60 in their only campaign. The last week is planned without one."""
    rows = frame({f"s{i:02}": np.full(207, 30.0) for i in range(17)})
    rows["promo"] = np.tile(np.isin(np.arange(207), 199 - ago - np.arange(days)), 17)
    return rows.assign(y=np.random.default_rng(0).poisson(rows.y * (1 + rows.promo)) * 1.0)


def test_the_surprise_of_a_first_campaign_does_not_widen_ordinary_weeks():
    forecasts = forecast(first_campaign(7, 0), regressors="promo", backtests=0)[0].forecasts
    assert (forecasts.hi_95 - forecasts.lo_95).median() == pytest.approx(2 * 1.96 * 30**0.5, rel=0.2)


def test_a_huge_typo_in_the_only_promoted_period_is_no_lift():
    rows = first_campaign(1, 30)
    rows.loc[rows.promo & (rows.unique_id == "s00"), "y"] = 6000
    rows.loc[rows.ds == rows.ds.max(), "promo"] = True
    assert path_of(forecast(rows, regressors="promo", backtests=0)[0], "s00")[-1] == pytest.approx(60, rel=0.2)


def test_constant_and_collinear_regressors_are_dropped_with_a_note():
    rows = store().assign(always=1, twin=lambda rows: 3 * rows.promo + 1)
    tables, _ = forecast(rows, regressors="promo,always,twin")
    assert "always is constant" in tables.series.notes[0]
    assert "twin is collinear" in tables.series.notes[0]
    assert not {"always", "twin"} & set(tables.effects.driver)


def test_a_first_promotion_borrows_the_panels_effect():
    rows = store(count=12)
    own = rows.unique_id == "s0"
    rows.loc[own, "promo"] = rows.ds[own] == rows.ds.max()
    rows.loc[own, ["y", "price", "display"]] = 100.0, 2.5, "none"
    tables, _ = forecast(rows, regressors="promo,price,display")
    assert path_of(tables, "s0")[-1] == pytest.approx(150, rel=0.05)


def test_missing_future_values_are_named():
    rows = store()
    with pytest.raises(InputError, match=r"'s0' has no future value of price for 2024-07-04"):
        forecast(rows.assign(price=rows.price.where(rows.ds != "2024-07-04")), regressors="promo,price")


def test_future_rows_without_ids_hold_for_every_series_and_a_backfill_finds_its_own():
    rows = store(count=2).assign(promo=lambda rows: rows.ds.dt.day % 5 == 0)
    expected, ahead = forecast(rows, regressors="promo")
    shared = batchfc.forecast(rows.drop(ahead.index), ahead[["ds", "promo"]].drop_duplicates(), regressors="promo")
    backfill = batchfc.forecast(rows, regressors="promo", as_of="2024-06-30")
    assert shared.forecasts.yhat.tolist() == expected.forecasts.yhat.tolist() == backfill.forecasts.yhat.tolist()


@pytest.mark.parametrize("mask", ["open", "in_stock"])
@pytest.mark.parametrize("model", ["auto", "gsarma", "seasonal-naive"])
def test_masked_days_are_not_history_and_a_closed_day_is_zero(mask, model):
    rows = frame({"a": 100 * np.resize(WEEK, 147)}, "2024-07-07").assign(could=1)
    rows.loc[[*range(118, 133), 139, 143], ["y", "could"]] = 0
    tables, ahead = forecast(rows, model=model, **{mask: "could"})
    assert_allclose(tables.forecasts.yhat, ahead.y, rtol=0.01)
    assert tables.forecasts.hi_95[3] == 0
    assert tables.metrics.n_points[0] == 6


@pytest.mark.parametrize("model", ["auto", "ets"])
def test_holidays_and_the_day_before(model):
    rows = frame({"a": np.random.default_rng(0).poisson(300, 1100)}, "2024-07-07")
    day = rows.ds.dt.strftime("%m-%d")
    rows["y"] *= np.select([day == "07-04", day == "07-03"], [0.4, 1.6], 1)
    tables, _ = forecast(rows, holidays="US", model=model)
    assert_allclose(tables.forecasts.yhat, [300, 300, 480, 120, 300, 300, 300], rtol=0.13)
    assert "Independence Day" in set(tables.effects.driver)


def test_a_holiday_is_mapped_to_its_week():
    weeks = pd.date_range("2016-01-04", "2024-03-18", freq="W-MON")
    easter = weeks.isin(
        [day + pd.offsets.Easter() - pd.Timedelta(days=6) for day in pd.date_range("2016", "2024", freq="YS")]
    )
    y = pd.Series((100 + arma({}, {}, len(weeks), 0)) * (1 + easter), weeks)
    assert_allclose(batchfc.fit(y, holidays="DE-BY", horizon=3).forecasts.yhat, [200, 100, 100], rtol=0.08)
    with pytest.raises(InputError, match="parts of DE"):
        batchfc.fit(y, holidays="DE-XX")


def test_the_time_of_month_and_of_year_are_found_unasked():
    rows = frame({"a": np.random.default_rng(0).poisson(300, 1200)}, "2024-01-03")
    rows["y"] *= np.where(rows.ds.dt.day == 1, 1.5, 1) * np.where(
        rows.ds.dt.strftime("%m-%d").between("12-28", "12-30"), 2, 1
    )
    tables, _ = forecast(rows)
    assert_allclose(tables.forecasts.yhat, [600, 600, 600, 300, 450, 300, 300], rtol=0.15)
    assert {"day-of-month", "yearly"} <= set(tables.effects.kind)
    assert forecast(rows, model="ets")[0].effects.empty


def test_a_signed_series_gets_additive_effects():
    rows = store().assign(promo=lambda rows: rows.index % 5 == 0)
    rows["y"] = arma({}, {}, len(rows), 0) - 1 + 5 * rows.promo
    tables, ahead = forecast(rows, regressors="promo")
    assert ahead.promo.any()
    assert_allclose(tables.forecasts.yhat, 5 * ahead.promo - 1, atol=0.6)


def test_absent_rows_do_not_make_an_idle_flag_look_effective():
    random = np.random.default_rng(0)
    rows = frame({"a": random.poisson(1, 1500)}, "2024-07-07").assign(promo=random.random(1500) < 0.3)
    tables, _ = forecast(rows[(rows.y > 0) | (rows.ds >= "2024-06-30")], regressors="promo")
    assert abs(tables.effects.set_index("driver").effect["promo"]) < 15
    assert "lack a regressor's value" in " ".join(tables.notices)


def test_the_day_after_a_promotion_is_learned_where_zeros_have_no_rows():
    random = np.random.default_rng(0)
    rows = frame({"a": np.ones(1500)}, "2024-07-07").assign(promo=random.random(1500) < 0.2)
    rows["y"] = random.poisson(3 * 2.0**rows.promo * 0.7 ** rows.promo.shift(fill_value=False))
    tables, _ = forecast(rows[(rows.y > 0) | (rows.ds >= "2024-06-30")], regressors="promo")
    assert tables.effects.set_index("driver").effect["promo, the period after"] == pytest.approx(-30, abs=8)


def test_a_blank_discount_is_no_discount():
    rows = store().assign(discount=lambda rows: np.where(rows.promo, 0.2, np.where(rows.ds > "2024-06-30", 0, np.nan)))
    tables, ahead = forecast(rows, regressors="discount,price,display")
    assert_allclose(tables.forecasts.yhat, ahead["mean"], rtol=0.1)


def test_a_plan_that_cannot_be_meant_is_refused_or_capped():
    rows = store(count=2).rename(columns={"unique_id": "sku"})
    past, plan = rows[rows.ds <= "2024-06-30"], rows[rows.ds > "2024-06-30"].drop(columns="y")

    def run(plan):
        return batchfc.forecast(past, plan, regressors="promo,price,display", model="ets")

    for wrong, message in (
        (plan.assign(price=0), "a price is above 0"),
        (plan.assign(display="END"), "'END', which it never is in the history"),
        (plan.assign(sku="0" + plan.sku), "has no row with that id"),
        (plan.rename(columns={"sku": "thing"}), "tells its rows apart by other columns"),
    ):
        with pytest.raises(InputError, match=message):
            run(wrong)
    assert run(plan.rename(columns={"sku": "item"})).forecasts.yhat.tolist() == run(plan).forecasts.yhat.tolist()
    assert "2 series have a regressor far outside its history" in " ".join(run(plan.assign(price=250)).notices)


def test_month_first_dates_in_a_plan_are_read_on_their_own():
    past = frame({"a": [10] * 60}, "2024-04-10").assign(ds=lambda rows: rows.ds.astype(str), open=1)
    plan = pd.DataFrame({"ds": ["04/11/2024", "04/13/2024"], "open": 0})
    assert_allclose(batchfc.forecast(past, plan, open="open").forecasts.yhat, [0, 10, 0, 10, 10, 10, 10])


@pytest.mark.parametrize(
    ("name", "settings", "kind"),
    [
        *((name, {}, "elasticity") for name in ("sell_price", "UnitPrice", "Price (EUR)", "Verkaufspreis", "prix_ttc")),
        *(
            (name, {}, "number")
            for name in ("impressions", "precipitation", "Fuel_Price", "competitorPrice", "costume")
        ),
        ("tariff", {"price": "Tariff"}, "elasticity"),
        ("price", {"price": "none"}, "number"),
    ],
)
def test_the_price_is_known_by_whole_words_or_by_the_setting(name, settings, kind):
    tables, _ = forecast(store(70).rename(columns={"price": name}), regressors=[name], model="ets", **settings)
    assert tables.effects.kind.tolist() == [kind]
    assert ("--price overrides" in " ".join(tables.notices)) == (name in ("Fuel_Price", "competitorPrice"))


def test_a_price_that_reaches_zero_is_a_number_unless_it_was_declared():
    rows = store().assign(price=lambda rows: rows.price.where(rows.index != 30, 0))
    assert forecast(rows, regressors="price", model="ets")[0].effects.kind.tolist() == ["number"]
    effects = forecast(rows, regressors="price,promo,display", price="price", model="ets")[0].effects
    assert effects.effect[0] == pytest.approx(-2, abs=0.1)
    with pytest.raises(InputError, match="not among the --regressors"):
        forecast(rows, regressors="promo", price="price")
    with pytest.raises(InputError, match="holds words"):
        forecast(rows, regressors="display", price="display")


@pytest.mark.parametrize("gaps", ["zero", "missing"])
def test_a_product_that_has_stopped_selling_needs_no_plan(gaps):
    rows = store(count=2)
    rows.loc[(rows.unique_id == "s1") & (rows.ds == "2024-06-23"), "promo"] = True
    rows = rows[(rows.unique_id == "s0") | (rows.ds <= "2024-06-23")]
    tables, _ = forecast(rows, regressors="promo,price,display", gaps=gaps, model="ets")
    assert tables.series.status.tolist() == ["ok", "ok"]
    assert tables.series.notes.fillna("").str.contains("no plan").tolist() == [False, True]
    assert "1 series have no recent sale and no plan" in " ".join(tables.notices)
    if gaps == "missing":
        last_price = rows[rows.unique_id == "s1"].price.iloc[-1]
        assert_allclose(path_of(tables, "s1"), 200 * WEEK * (last_price / 2.5) ** -2, rtol=0.1)


def test_one_that_sold_within_the_last_week_does():
    rows = store(count=2)
    with pytest.raises(InputError, match="'s1' has no future value"):
        forecast(rows[(rows.unique_id == "s0") | (rows.ds <= "2024-06-24")], regressors="promo")


def test_the_days_beside_a_promotion_and_a_closure_are_learned():
    random = np.random.default_rng(0)
    rows = frame({"a": np.ones(1407)}, "2024-07-07").assign(promo=random.random(1407) < 0.1, open=True)
    rows.loc[25::30, "open"] = False
    rows.loc[1398:, ["promo", "open"]] = False, True
    rows.loc[1400, "promo"], rows.loc[1405, "open"] = True, False
    after, before = rows.promo.shift(fill_value=False), ~rows.open.shift(-1, fill_value=True)
    rows["y"] = random.poisson(1000 * 2.0**rows.promo * 0.8**after * 1.3**before * rows.open)
    tables, _ = forecast(rows, regressors="promo", open="open")
    assert_allclose(tables.forecasts.yhat, [2000, 800, 1000, 1000, 1300, 0, 1000], rtol=0.04)


def test_an_effect_is_capped_at_half_the_range_beyond_its_history():
    rows = frame({"a": np.ones(707)}, "2024-07-07").assign(heat=np.random.default_rng(0).choice([10.0, 20, 30], 707))
    rows["y"] = 100 * np.exp(0.05 * rows.heat)
    rows.loc[706, "heat"] = 300
    tables, _ = forecast(rows, regressors="heat", model="ets")
    assert tables.forecasts.yhat[6] == pytest.approx(100 * np.exp(0.05 * 40), rel=0.01)


def test_an_effect_with_too_few_columns_fails_and_verbose_says_where(monkeypatch, tmp_path, cli):
    design = Design([Term(name, "flag", Prior(0, 1)) for name in "ab"], lambda known: known.periods[None, :] % 2)
    monkeypatch.setattr(registry, "REQUESTED", (lambda *_: design,))
    frame({"a": range(30)}).to_parquet(tmp_path / "sales.parquet")
    for flags in ([], ["--verbose"]):
        _, text, errors = cli("explain", tmp_path / "sales.parquet", "--model", "ets", "--backtests", 0, *flags)
        assert "an effect's columns have the shape (1, " in text
        assert ("in columns" in errors) == bool(flags)


def test_days_that_a_flag_switches_off_do_not_lower_the_level():
    random = np.random.default_rng(0)
    rows = frame({"a": np.ones(371)}, "2024-07-07").assign(off=random.random(371) < 0.4)
    rows.loc[364:, "off"] = False
    tables, _ = forecast(rows.assign(y=random.poisson(20 * ~rows.off)), regressors="off")
    assert tables.forecasts.yhat.mean() == pytest.approx(20, rel=0.04)


def test_a_weekday_that_is_always_closed_is_no_unusual_closure(tmp_path):
    rows = frame(shop(1, 35)).assign(open=lambda rows: (rows.ds.dt.day_of_week < 6) & (rows.index != 23))
    history = history_of(batch_of(rows, tmp_path, open="open")[0], 0)
    design = closures(history, forecast_settings(batchfc.Job(open="open")).effects, PanelEffects())
    before, after = (np.flatnonzero(column).tolist() for column in design.columns(history.covariates))
    assert (before, after) == ([5, 22], [7, 24])  # the first Sunday has none before it
