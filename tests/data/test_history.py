"""Each question about a series is answered from the periods up to the cutoff."""

import numpy as np
import pytest

from batchfc.data.drivers import Driver, Drivers, Kind
from batchfc.data.history import history_of, kinds_of
from batchfc.ingest import facts
from tests.ingest.seen import batch_of
from tests.samples import frame, shop


def test_a_weekday_is_closed_until_it_first_has_a_row(tmp_path):
    rows = frame(shop(1))
    batch, plan = batch_of(rows[(rows.ds.dt.day_of_week != 2) | (rows.ds > "2024-06-23")], tmp_path)
    cutoffs = batch.ends - 7
    before, now = history_of(batch.until(cutoffs), 0), history_of(batch, 0)
    assert before.through_horizon(batch.after(cutoffs), 0).possible[-7:].tolist() == [1, 1, 0, 1, 1, 1, 1]
    assert (before.known, before.zeros, now.known, now.zeros) == (114, 0, 140, 19)
    assert now.through_horizon(plan, 0).possible.all()


def test_the_reference_level_is_the_commonest_so_far(tmp_path):
    rows = frame({"a": np.ones(107)}).assign(place=["shelf"] * 30 + ["end"] * 60 + ["aisle"] * 17)
    batch, _ = batch_of(rows, tmp_path, regressors="place", as_of="2024-06-23")

    def levels(length):
        return [
            (used.driver.level, used.reference)
            for used in history_of(batch.until(batch.starts + length - 1), 0).drivers
        ]

    assert (levels(30), levels(31)) == ([], [("end", "shelf")])
    assert levels(100) == [("aisle", "end"), ("shelf", "end")]


@pytest.mark.parametrize(
    ("values", "price", "kind"),
    [
        ([0, 1], False, Kind.FLAG),
        ([0.2, np.nan], False, Kind.FLAG),
        ([0.2, 0.7], False, Kind.NUMBER),
        ([0, 2], False, Kind.NUMBER),
        ([-1, 1], False, Kind.NUMBER),
        ([0.5, 1], True, Kind.PRICE),
        ([0, 3], True, Kind.NUMBER),
    ],
)
def test_a_drivers_kind(values, price, kind):
    drivers = Drivers((Driver("x", price=price),), 0, np.zeros((1, 1), int))
    assert kinds_of(drivers, np.array([values], float), np.ones(2, bool))[0] == (kind,)


def test_a_history_begins_with_the_first_sale_and_knows_its_support(tmp_path):
    series = {"late": [0, 0, 2, 0, np.nan, 1], "weight": [1.5, 2], "balance": [-3, 4, -2, -1], "return": [5, 0, -1, 4]}
    batch, _ = batch_of(frame(series), tmp_path)
    found = {name: history_of(batch, i) for i, name in enumerate(batch.ids)}
    assert (len(found["late"].y), found["late"].known, found["late"].zeros) == (4, 3, 1)
    assert [name for name, history in found.items() if history.signed] == ["balance"]
    assert [name for name, history in found.items() if not history.whole] == ["weight"]


@pytest.mark.parametrize(("count", "unknown"), [(10, 1), (9, 0)])
def test_an_outage_is_judged_by_the_series_that_had_begun(tmp_path, monkeypatch, count, unknown):
    monkeypatch.setattr(facts, "SKETCH", 5)
    rows = frame({f"s{i}": np.ones(30) for i in range(count)} | {f"late{i}": [1] for i in range(5)})
    rows = rows[rows.ds != "2024-06-10"]
    batch, _ = batch_of(rows.loc[rows.index.repeat(2)], tmp_path)
    i = batch.ids.index("s0")
    assert np.isnan(history_of(batch.until(batch.ends - 7), i).y).sum() == unknown
    assert np.isnan(history_of(batch, i).y).sum() == 1


def test_a_late_monday_does_not_make_the_first_week_incomplete(tmp_path):
    rows = frame(shop(1))
    batch, _ = batch_of(rows[(rows.ds.dt.day_of_week > 0) | (rows.ds == "2024-06-24")], tmp_path, freq="weekly")
    assert batch.lengths.tolist() == [20]
