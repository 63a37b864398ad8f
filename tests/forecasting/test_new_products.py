"""--attributes, and the products that it brings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import batchfc
from batchfc import InputError
from batchfc.learning.launches import fit_levels
from tests.samples import WEEK, frame, path_of, poisson

DAYS = pd.date_range(end="2024-06-30", periods=280)
PATTERN = np.resize(WEEK, 280)


def test_the_levels_of_crossed_groups_are_recovered():
    groups = np.array([(store, 100 + item) for store in range(10) for item in range(30)])
    truth = np.exp(groups[:, 0] / 5 + groups[:, 1] % 7 / 3)
    found = fit_levels(truth * np.random.default_rng(0).gamma(25, 1 / 25, 300), groups)
    assert np.abs(found.of(groups) / truth - 1).mean() < 0.08
    assert found.of(np.array([[3, 999]]))[0] == pytest.approx(np.exp(np.log(truth[groups[:, 0] == 3]).mean()), rel=0.1)


def test_launches_teach_the_ramp_and_a_range_that_holds():
    random, means, rows = np.random.default_rng(0), {}, []
    for i in range(260):
        size, start = (10, 100)[i % 2], 0 if i < 60 else 60 + i % 50 if i < 160 else 283
        ages = np.arange(308) - start + 100 * (start == 0)
        means[f"p{i}"] = (
            size * random.gamma(6, 1 / 6) * np.resize(WEEK, 308) * (ages >= 0) * np.minimum(0.3 + ages / 20, 1)
        )
        rows.append((f"p{i}", str(size), "2024-07-04" if i >= 160 else None))
    sales = poisson(pd.date_range(DAYS[0], periods=308), means)
    past = sales[(sales.ds <= DAYS[-1]) & (sales.y > 0)]
    attributes = pd.DataFrame(rows, columns=["unique_id", "size", "launch"])
    tables = batchfc.forecast(past, attributes=attributes, horizon=28, model="seasonal-naive", backtests=0)
    new = tables.forecasts.merge(attributes.dropna()).merge(sales.astype({"ds": tables.forecasts.ds.dtype}))
    assert new[new.step <= 3].hi_95.max() == 0
    by_week = new[new.step > 3].groupby(["size", new.step // 11])[["yhat", "y"]].sum()
    assert_allclose(by_week.yhat, by_week.y, rtol=0.25)
    assert new[new.step > 3].eval("lo_80 <= y <= hi_80").mean() == pytest.approx(0.8, abs=0.08)
    totals = tables.totals.query("first_ds.dt.day == 22").join(
        new[new.step > 21].groupby("unique_id").y.sum(), on="unique_id", how="inner"
    )
    assert totals.eval("lo_80 <= y <= hi_80").mean() == pytest.approx(0.8, abs=0.12)
    assert (
        tables.series.set_index("unique_id").notes["p200"].endswith("its groups, with the ramp of 100 earlier launches")
    )


def test_a_product_list_serves_every_store_and_a_like_is_the_same_stores(cli, tmp_path):
    means = {f"{store}/{sku}": size * PATTERN for store, size in (("a", 20), ("b", 200)) for sku in ("tea", "old", "x")}
    means["a/old"], means["b/old"] = (3 * means[f"{store}/old"] * (np.arange(280) < 250) for store in "ab")
    rows = poisson(DAYS, means)
    rows[["store", "sku"]] = rows.pop("unique_id").str.split("/", expand=True)
    rows.to_parquet(tmp_path / "sales.parquet")
    (tmp_path / "list.csv").write_text("SKU,brand,like\ntea,green,\nold,black,\nnew,black,old\nodd,green,typo\n")
    flags = ["--attributes", tmp_path / "list.csv", "--workers", 1]
    code, _, errors = cli("run", tmp_path / "sales.parquet", "--out", tmp_path / "out", "--report", *flags)
    assert code == 0, errors
    tables = {name: batchfc.read_table(tmp_path / "out", name) for name in ("forecasts", "series", "models")}
    assert_allclose([path_of(tables, "a/new"), path_of(tables, "b/new")], [60 * WEEK, 600 * WEEK], rtol=0.1)
    assert path_of(tables, "b/odd").sum() > 4 * path_of(tables, "a/odd").sum() > 0
    assert "its like, 'typo', has no sales" in tables["series"].set_index("unique_id").notes["a/odd"]
    assert tables["models"].query("unique_id == 'a/new'").model.tolist() == ["new-product"]
    assert "4 id(s) of the --attributes file have no sales" in errors
    assert "2 series are not in the --attributes file" in errors
    assert "forecast from 'old'" in cli("explain", "--run", tmp_path / "out", "--series", "b/new")[1]


def test_a_backfill_and_rows_of_zeros_know_a_launch_too():
    rows = frame({"a": [10] * 67, "b": [10] * 67, "later": [9] * 5, "listed": [0] * 67, "flop": [0] * 67})
    launches = [None, None, "2024-06-26", "2024-06-26", "2024-01-01"]
    attributes = pd.DataFrame({"item": ["a", "b", "later", "listed", "flop"], "launch": launches})
    tables = batchfc.forecast(rows, attributes=attributes, as_of="2024-06-23", model="ets")
    for name, level in (("later", 10), ("listed", 10), ("flop", 0)):
        assert_allclose(path_of(tables, name), [0, 0, *[level] * 5], atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"thing": ["b"], "kind": ["x"]}, r"does not have any of the id column\(s\) unique_id"),
        ({"unique_id": ["a"], "discontinued": ["soon"]}, "'soon' is not a date .* or yes or no"),
        ({"unique_id": ["a", "a", "a"], "kind": ["x", "x", "y"]}, "row 3: 'a' stands also in row 2, with another kind"),
        ({"unique_id": ["A1"], "kind": ["x"]}, "it has 'A1', and they have 'a'"),
        ({"unique_id": ["a", "b"], "launch": ["2024-07-01", "May"]}, "row 2, column 'launch': 'May' is not a date"),
        ({"unique_id": ["a"], "tags": [["x"]]}, "column 'tags' holds list"),
    ],
)
def test_a_wrong_attributes_file_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        batchfc.forecast(frame({"a": range(30)}), attributes=pd.DataFrame(columns))
