"""What has been declared, over several nights into one folder."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from batchfc import Job
from batchfc.engine.inspection import check_input, explain_series, job_of_run
from batchfc.engine.stages import InProcess
from batchfc.report.explanation import explanation
from batchfc.report.overview import write_report
from batchfc.report.terminal import closing_summary, render_sections
from tests.planning.shops import AHEAD, DAYS, KEY, chain, night, rows, table
from tests.samples import WEEK

SALES = chain(DAYS.append(AHEAD[:28]), products=6)
REFIT = AHEAD[:14]
REFITTED = SALES[(SALES.store == "B") | ~SALES.ds.isin(REFIT)]


def closure_files(way, tonight):
    if way == "override":
        return {"overrides": rows({"store": "A", "date": REFIT[0], "end": REFIT[-1], "units": 0})}
    if way == "whole plan":
        return {"future": pd.DataFrame({"store": "A", "ds": REFIT, "open": 0})}
    dates = pd.DataFrame({"ds": pd.date_range(tonight, periods=8)[1:]})
    plan = SALES[KEY].drop_duplicates().merge(dates, how="cross")
    return {"future": plan.assign(open=1 - ((plan.store == "A") & plan.ds.isin(REFIT)))}


@pytest.mark.parametrize("way", ["override", "whole plan", "rolling plan"])
def test_a_closure_holds_no_night_back_and_the_store_reopens_at_its_level(tmp_path, way):
    for tonight in (DAYS[-1], REFIT[3], REFIT[9], REFIT[-1], AHEAD[15]):
        settings = {} if way == "override" else {"open": "open"}
        outcome = night(tmp_path, REFITTED[REFITTED.ds <= tonight], closure_files(way, tonight), **settings)
        assert not outcome.run.manifest["held_back"]
        store = table(outcome, "forecasts").query("store == 'A'")
        assert not store.yhat[store.ds.isin(REFIT)].any()
        reopened = store[~store.ds.isin(REFIT)]
        assert_allclose(reopened.yhat.sum(), 30 * WEEK[reopened.ds.dt.day_of_week].sum(), rtol=0.08)


def test_a_closure_that_was_not_declared_is_still_held_back(tmp_path):
    files = {"overrides": rows({"store": "B", "date": AHEAD[0], "percent": 10})}
    for tonight in (DAYS[-1], REFIT[3]):
        outcome = night(tmp_path, REFITTED[REFITTED.ds <= tonight], files, model="ets")
    assert "store 'A' has sold next to nothing" in " ".join(outcome.run.manifest["held_back"])


def test_a_huge_firm_order_and_a_late_ignore_are_no_faults(tmp_path):
    sales, wedding = SALES.copy(), {"store": "A", "sku": "p0", "date": AHEAD[0], "add": 50_000}
    sales.loc[(sales.store == "A") & (sales.sku == "p0") & (sales.ds == AHEAD[0]), "y"] += 50_000
    sales.loc[sales.ds.between(DAYS[-21], DAYS[-1]), "y"] *= 3
    ignored = {"date": DAYS[-21], "end": DAYS[-1], "ignore": "yes"}
    for tonight, given in ((DAYS[-1], [wedding]), (AHEAD[0], [wedding, ignored])):
        outcome = night(tmp_path, sales[sales.ds <= tonight], {"overrides": rows(*given)})
        assert not outcome.run.manifest["held_back"]
    assert_allclose(table(outcome, "totals").yhat, 30 * WEEK.sum(), rtol=0.1)


def test_the_record_scores_each_override_and_outlives_its_row_and_its_runs(tmp_path):
    sales = SALES.assign(y=SALES.y * np.where((SALES.store == "A") & SALES.ds.isin(AHEAD[:4]), 2, 1))
    dates = {"date": AHEAD[0], "end": AHEAD[3]}
    right = {"store": "A", "percent": 100, "author": "north", "reason": "fair", **dates}
    wrong = {"store": "B", "percent": -50, "author": "south", "reason": "rain", **dates}
    published = []
    for tonight, given in ((DAYS[-1], 2), (AHEAD[1], 2), (AHEAD[1], 2), (AHEAD[4], 2), (AHEAD[5], 1)):
        files = {"overrides": rows(*[right, wrong][:given])}
        outcome = night(tmp_path, sales[sales.ds <= tonight], files, model="ets", keep=1)
        published.append(table(outcome, "forecasts"))
    latest = (
        pd.concat(published).drop_duplicates(["unique_id", "ds"], keep="last").merge(sales[sales.ds.isin(AHEAD[:4])])
    )
    errors = latest[["yhat_model", "yhat"]].sub(latest.y, axis=0).abs().groupby(latest.store).sum()
    found = table(outcome, "overrides").sort_values("unique_id")
    assert_allclose(found[["abs_error_model", "abs_error"]], errors)
    assert found[["state", "n_points"]].values.tolist() == [["passed", 24], ["removed", 24]]
    record = table(outcome, "override_record").set_index("unique_id")
    assert record.helped.to_dict() == {
        "total": 1,
        "author=north": 1,
        "reason=fair": 1,
        "direction=up": 1,
        "author=south": 0,
        "reason=rain": 0,
        "direction=down": 0,
        "kind=percent": 1,
    }
    assert "1 of 2 have helped" in closing_summary(outcome, Job(out=str(tmp_path / "out")))


@pytest.mark.parametrize("of_the_run", [True, False])
def test_explain_gives_the_runs_numbers_and_each_reason(tmp_path, of_the_run):
    given = {"store": "A", "date": AHEAD[0], "end": AHEAD[6], "units": 900, "reason": "the \x1b[31mbudget"}
    outcome = night(tmp_path, chain(), {"overrides": rows(given)}, model="ets", hierarchy="store")
    found = explain_series(job_of_run(outcome.run, Job()), "A/p1", outcome.run if of_the_run else None)
    assert_allclose(found.tables["forecasts"]["yhat"], table(outcome, "forecasts").query("unique_id == 'A/p1'").yhat)
    text = render_sections(explanation(found))
    assert "a total of 900" in text
    assert "the \\x1b[31mbudget" in text
    assert write_report(outcome.run, InProcess())


def test_a_lasting_override_does_not_hide_a_silent_store(tmp_path):
    files = {"overrides": rows({"date": DAYS[20], "end": pd.Timestamp("2030-01-01"), "percent": 5})}
    night(tmp_path, SALES[SALES.ds <= DAYS[-1]], files, model="ets")
    silent = SALES[SALES.ds <= SALES.store.map({"A": DAYS[-1], "B": AHEAD[5]})]
    assert night(tmp_path, silent, files, model="ets").exit_code == 3


def test_the_record_outlives_a_night_without_overrides_and_a_row_its_dates(tmp_path):
    files = {"overrides": rows({"store": "A", "date": AHEAD[0], "end": AHEAD[1], "percent": 20})}
    for tonight, own in ((DAYS[-1], files), (AHEAD[2], files), (AHEAD[3], None), (AHEAD[4], files)):
        night(tmp_path, SALES[SALES.ds <= tonight], own, model="ets", keep=1)
    rolled = night(tmp_path, SALES[SALES.ds > AHEAD[4]], files, model="ets", accept="all")
    assert table(rolled, "overrides").n_points.tolist() == [12]


def test_check_judges_a_night_after_a_published_one(tmp_path):
    night(tmp_path, SALES[SALES.ds <= DAYS[-1]], model="ets")
    SALES[SALES.ds <= AHEAD[0]].to_parquet(tmp_path / "sales.parquet")
    assert check_input(Job(input=str(tmp_path / "sales.parquet"), out=str(tmp_path / "out"), model="ets")).holding == []
