"""A good night is published. Then comes a bad one, which must be held back, or an unusual one, which must not."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import batchfc
from tests.samples import WEEK, poisson, run_here

pytestmark = pytest.mark.slow

DAY = pd.Timedelta(days=1)


def sales(end="2024-06-14", freq="D", periods=120, stores=4, mean=40.0):
    """The same whatever the `end`, up to the earlier one."""
    dates = pd.date_range(end="2026-01-01", periods=900, freq=freq)
    means = mean * (WEEK[dates.day_of_week] if freq == "D" else 1)
    rows = poisson(dates, {f"s{i}/k{k}": means for i in range(stores) for k in range(8)})
    rows[["store", "sku"]] = rows.pop("unique_id").str.split("/", expand=True)
    return rows[rows.ds.isin(dates[dates <= end][-periods:]) & (rows.y > 0)]


GOOD, NEXT = sales(), sales("2024-06-15", periods=121)
LAST = NEXT.ds.max()


@pytest.fixture
def night(tmp_path):
    def run(rows, **settings):
        rows.to_parquet(tmp_path / "sales.parquet")
        settings = {"model": "seasonal-naive", "backtests": 0} | settings
        return run_here(tmp_path / "sales.parquet", tmp_path / "out", **settings)

    return run


def scaled(rows, chosen, factor):
    return rows.assign(y=rows.y.where(~chosen, (rows.y * factor).round()))


def one_row(date):
    return pd.concat([NEXT, NEXT.tail(1).assign(ds=date)])


@pytest.mark.parametrize(
    ("gate", "evidence", "bad"),
    [
        ("stray-date", "1 series on 2024-07-14 (see", lambda: one_row(LAST + 29 * DAY)),
        ("partial-end", "1 series sold", lambda: one_row(LAST + 2 * DAY)),
        ("partial-end", "was sold", lambda: scaled(NEXT, NEXT.ds == LAST, 0.5)),
        ("partial-end", "2024-06-13 to 2024-06-15", lambda: scaled(NEXT, NEXT.ds > LAST - 3 * DAY, 0.2)),
        ("earlier-end", "ends on 2024-06-12", lambda: NEXT[NEXT.ds <= "2024-06-12"]),
        ("silent-group", "store 's1' has sold", lambda: NEXT[(NEXT.store != "s1") | (NEXT.ds < LAST)]),
        ("silent-group", "since 2024-06-11", lambda: scaled(NEXT, (NEXT.store == "s1") & (NEXT.ds > "2024-06-10"), 0)),
        ("partial-end", "0 series sold", lambda: scaled(NEXT, NEXT.ds == LAST, -1)),
        ("partial-end", "0 series sold", lambda: NEXT.assign(sku=NEXT.sku.where(NEXT.ds < LAST, "0" + NEXT.sku))),
        ("outsized-sales", "the record had been", lambda: scaled(NEXT, NEXT.index == NEXT.index[-1], 1e9)),
        (
            "changed-history",
            "from 2024-06-03",
            lambda: NEXT[(NEXT.store > "s0") | ~NEXT.ds.between("2024-06-03", "2024-06-13")],
        ),
        ("doubled-rows", "have several rows", lambda: pd.concat([NEXT, *[NEXT[NEXT.ds == LAST]] * 2])),
        ("doubled-rows", "32 of 32", lambda: pd.concat([NEXT, NEXT[NEXT.ds == LAST]])),
        ("doubled-rows", "store 's2'", lambda: pd.concat([NEXT, NEXT[(NEXT.ds == LAST) & (NEXT.store == "s2")]])),
        ("changed-history", "100% of the sampled", lambda: pd.concat([NEXT, NEXT])),
        ("changed-history", "25% of the sampled", lambda: scaled(NEXT, NEXT.store == "s0", 12)),
        ("changed-history", "36% of the sampled", lambda: NEXT[NEXT.ds.dt.month != 4]),
        ("changed-history", "begins on 2024-06-06", lambda: NEXT[NEXT.ds > "2024-06-05"]),
        ("changed-history", "are weekly", lambda: NEXT[NEXT.ds.dt.day_of_week == 5]),
        ("total-jump", "no driver, event or season", lambda: scaled(NEXT, NEXT.ds > LAST - 8 * DAY, 3)),
    ],
)
def test_a_bad_night_is_held_back_with_its_evidence_until_it_is_accepted(night, tmp_path, gate, evidence, bad):
    night(GOOD, run_id="good")
    held = night(bad())
    assert (held.exit_code, set(batchfc.read_table(tmp_path / "out").run_id)) == (3, {"good"})
    (reason,) = held.run.manifest["held_back"]
    assert evidence in reason
    assert reason.endswith(f"--accept {gate}")
    accepted = night(bad(), accept=gate)
    assert not accepted.unpublished
    assert f"Suspect input ({gate})" in " ".join(accepted.run.manifest["notices"])
    assert not night(bad()).unpublished


def till_lines(rows):
    return rows.loc[rows.index.repeat(rows.y.astype(int) // 8)].assign(y=1.0)


def christmas(end):
    rows = sales(end)
    rows = scaled(rows, rows.ds.between("2024-12-10", "2024-12-23"), 2)
    return rows[(rows.ds != "2024-12-25") | (rows.store + rows.sku == "s0k0")]


def sundays_closed(rows):
    return rows[(rows.ds.dt.day_of_week < 6) | (rows.store > "s1")]


@pytest.mark.parametrize(
    "nights",
    [
        lambda: [christmas(f"2024-12-{day}") for day in range(23, 28)],
        lambda: [GOOD, scaled(NEXT, NEXT.ds == LAST, 10)],
        lambda: [sundays_closed(sales(f"2024-06-{day}")) for day in (15, 16, 17)],
        lambda: [GOOD[GOOD.store < "s2"], NEXT],
        lambda: [scaled(GOOD, GOOD.ds > LAST - 4 * DAY, 0.7), NEXT],
        lambda: [till_lines(GOOD), till_lines(scaled(NEXT, NEXT.ds == LAST, 2))],
        lambda: [GOOD, NEXT[(NEXT.sku != "k1") | (NEXT.ds < LAST - 3 * DAY)]],
        lambda: [sales(end, stores=1, mean=0.1) for end in pd.date_range("2024-06-01", periods=6)],
    ],
    ids=["christmas", "record", "sundays", "new stores", "corrections", "till lines", "delisting", "slow sellers"],
)
def test_an_unusual_night_is_published(night, nights):
    assert [night(rows).unpublished for rows in nights()] == [None] * len(nights())


def test_a_dip_that_was_accepted_is_not_held_back_again_after_a_milder_night(night):
    def dipped(*shares):
        rows = sales(LAST + (len(shares) - 1) * DAY)
        rows = scaled(rows, rows.ds.isin(pd.date_range(end=LAST - 9 * DAY, freq="10D", periods=20)), 0.75)
        for days, share in enumerate(shares):
            rows = scaled(rows, rows.ds == LAST + days * DAY, share)
        return rows

    night(dipped())
    assert "partial-end" in night(dipped(0.3)).unpublished
    night(dipped(0.3), accept="partial-end")
    assert not night(dipped(0.3, 0.6)).run.fingerprint().findings
    assert not night(dipped(0.3, 0.6, 0.3)).unpublished
    assert not night(dipped(0.3, 0.6, 0.3, 1.0)).unpublished
    assert "partial-end" in night(dipped(0.3, 0.6, 0.3, 1.0, 0.1)).unpublished


@pytest.mark.parametrize(("freq", "first", "second"), [("W-MON", "06-03", "06-10"), ("MS", "05-01", "06-01")])
def test_a_partial_week_or_month(night, freq, first, second):
    night(sales(f"2024-{first}", freq, 40))
    rows = sales(f"2024-{second}", freq, 40)
    assert "partial-end" in night(scaled(rows, rows.ds == rows.ds.max(), 0.4)).unpublished
    assert not night(rows).unpublished


@pytest.mark.parametrize(("weeks", "factor", "held"), [(70, 6, True), (70, 2.5, False), (40, 6, False)])
def test_a_week_in_other_units_is_held_back_once_a_year_has_shown_its_peaks(night, weeks, factor, held):
    """The forecast would hardly move, as the week is trimmed like a spike, but its ranges and orders would."""
    night(sales("2024-06-03", "W-MON", weeks))
    rows = sales("2024-06-10", "W-MON", weeks + 1)
    reason = night(scaled(rows, rows.ds == rows.ds.max(), factor), accept="total-jump").unpublished
    assert "outsized-sales" in reason if held else reason is None


def test_days_that_are_summed_are_no_doubled_rows_unless_they_are_there_twice(night):
    for end in ("2024-08-31", "2024-09-30"):
        assert not night(rows := sales(end, periods=380), freq="monthly").unpublished
    assert "doubled-rows" in night(pd.concat([rows, rows[rows.ds > "2024-09-20"]]), freq="monthly").unpublished


def test_an_early_row_after_a_history_of_a_few_days(night):
    night(rows := sales(periods=4))
    assert "partial-end" in night(pd.concat([rows, rows.tail(1).assign(ds=LAST)])).unpublished


def test_hours_are_judged_as_whole_days(night):
    rows = sales("2025-12-31 23:00", "h", 800, stores=2)
    night(rows[rows.ds < "2025-12-29 07:00"])
    assert "store 's1'" in night(rows[(rows.ds < "2025-12-28") | (rows.store == "s0")]).unpublished
    assert not night(rows[rows.ds < "2025-12-30 11:00"]).unpublished


def test_a_category_that_stops_is_named_unless_a_mask_or_an_event_says_why(night, tmp_path):
    pd.DataFrame({"sku": [f"k{k}" for k in range(8)], "kind": ["dairy"] * 3 + ["dry"] * 5}).to_csv(
        tmp_path / "a.csv", index=False
    )
    (tmp_path / "e.csv").write_text("name,date\nstrike,2024-06-15\n")
    settings, stopped = {"attributes": tmp_path / "a.csv", "open": "open"}, (NEXT.sku < "k3") & (NEXT.ds == LAST)
    night(GOOD.assign(open=1), run_id="good", **settings)
    rows = scaled(NEXT, stopped, 0).assign(open=1)
    assert "kind 'dairy' has sold" in night(rows, accept="partial-end", **settings).unpublished
    assert not night(rows.assign(open=~stopped), **settings).unpublished
    assert not night(rows, events=tmp_path / "e.csv", **settings).unpublished


@pytest.mark.parametrize(("before", "after", "held"), [(0.1, 25, False), (25, 0.1, False), (1, 70, True)])
def test_one_large_seller_may_run_out_and_come_back_but_not_treble_the_total(night, before, after, held):
    def with_seller(rows, factor):
        seller, latest = (rows.store == "s0") & (rows.sku == "k0"), rows.ds > LAST - 8 * DAY
        return scaled(scaled(rows, seller & ~latest, before), seller & latest, factor)

    first = night(with_seller(GOOD, before))
    second = night(with_seller(NEXT, after), accept="partial-end,outsized-sales")
    assert abs(np.log(second.run.summary.sums["next_total"] / first.run.summary.sums["next_total"])) > np.log(1.5)
    assert "total-jump" in second.unpublished if held else not second.unpublished


def test_a_promotion_explains_a_jump(night):
    def promoted(end):
        rows = sales(pd.Timestamp(end) + 7 * DAY, periods=200)
        promo = (rows.ds.dt.day_of_year % 30 < 6) | (rows.ds > "2024-06-15") & (end == "2024-06-15")
        return scaled(rows, promo, 4).assign(promo=promo)

    first, second = (night(promoted(end), as_of=end, regressors="promo") for end in ("2024-06-14", "2024-06-15"))
    assert second.run.summary.sums["next_total"] > 2 * first.run.summary.sums["next_total"]
    assert not second.unpublished


def test_as_of_keeps_the_gates_and_a_backfill_is_not_compared(night):
    night(GOOD)
    assert "earlier-end" in night(GOOD[GOOD.ds < "2024-06-10"], as_of="2024-06-15").unpublished
    assert "--max-age" in night(GOOD, as_of="2024-06-20", max_age=3).unpublished
    assert "--max-series-drop" in night(NEXT[NEXT.sku > "k1"], as_of="2024-06-15", max_series_drop=5).unpublished
    assert night(NEXT[NEXT.sku > "k1"], as_of="2024-05-01", max_series_drop=5, max_age=3).exit_code == 0


def test_a_first_run_is_published_without_its_stray_date(night):
    first = night(one_row(LAST + 29 * DAY))
    assert (first.unpublished, first.run.manifest["panel"]["last_ds"], first.run.timeline.horizon) == (
        None,
        "2024-06-15",
        7,
    )
    assert "Suspect input (stray-date)" in " ".join(first.run.manifest["notices"])
    assert not night(NEXT).unpublished


def test_check_shows_the_findings_of_a_run(night, tmp_path, cli):
    night(GOOD)
    (reason,) = night(scaled(NEXT, NEXT.ds == LAST, 0.3)).run.manifest["held_back"]
    assert reason in cli("check", tmp_path / "sales.parquet", "--out", tmp_path / "out")[1]
    assert reason.split(". If")[0] in cli("check", tmp_path / "sales.parquet", "--accept", "all")[1]


def test_a_text_file_that_lost_its_last_digits_is_held_back(tmp_path):
    file, text = tmp_path / "sales.csv", GOOD[["store", "sku", "ds", "y"]].astype({"y": int}).to_csv(index=False)
    file.write_text(text)
    run_here(file, tmp_path / "out", model="seasonal-naive")
    file.write_text(text[:-2])
    assert "--accept cut-file" in run_here(file, tmp_path / "out", model="seasonal-naive").unpublished


def test_the_fingerprint_is_small_and_the_same_for_any_order_of_rows(night, tmp_path):
    rows = poisson(pd.date_range("2023-01-01", periods=400), {f"k{k}": 5.0 for k in range(300)})
    stored = []
    for order in (rows, rows.iloc[np.random.default_rng(0).permutation(len(rows))]):
        night(order)
        stored.append((tmp_path / "out/latest/fingerprint.json").read_text())
        shutil.rmtree(tmp_path / "out")
    assert stored[0] == stored[1]
    assert (len(json.loads(stored[0])["sample"]), len(stored[0]) < 100_000) == (256, True)
