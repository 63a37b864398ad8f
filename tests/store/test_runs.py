import json
import os
import threading

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.local import LocalFileOpener

import batchfc
from batchfc import InputError
from batchfc.folder import Folder
from batchfc.forecasting import results
from batchfc.store.runs import Output, open_run
from batchfc.store.schemas import TABLES
from tests.samples import frame, run_here, shop


@pytest.fixture
def sales(tmp_path):
    frame(shop(40)).to_parquet(tmp_path / "sales.parquet")
    return tmp_path / "sales.parquet"


@pytest.fixture
def run(sales, tmp_path):
    return lambda run_id=None, **settings: run_here(
        sales, tmp_path / "out", run_id=run_id, **{"model": "theta"} | settings
    )


def latest(tmp_path):
    named = json.loads((tmp_path / "out/latest.json").read_text())["run_id"]
    assert os.readlink(tmp_path / "out/latest") == f"runs/{named}"
    return named


def test_the_output_opens_in_pandas_and_duckdb_with_one_schema_a_table(run, tmp_path):
    manifest = run("one").run.manifest
    assert (manifest["format_version"], manifest["counts"]["series"], manifest["shards"]) == (1, 40, 2)
    assert sorted(os.listdir(tmp_path / "out/runs/one")) == sorted(
        [*TABLES, "basis.json", "fingerprint.json", "manifest.json", "published.json"]
    )
    for name in TABLES:
        first, second = (pq.read_schema(part) for part in (tmp_path / "out/latest" / name).iterdir())
        assert first == second
        assert "run_id" in first.names
        assert first.names == [column.lower() for column in first.names]
    assert len(pd.read_parquet(tmp_path / "out/latest/forecasts")) == len(batchfc.read_table(tmp_path / "out")) == 280
    assert duckdb.sql(f"select count(*), max(step) from '{tmp_path}/out/latest/forecasts/*.parquet'").fetchall() == [
        (280, 7)
    ]


def test_no_thread_of_arrows_reads_a_file_and_so_can_abort_the_exit(run, tmp_path, monkeypatch):
    readers = set()

    def read(file, *size):
        readers.add(threading.get_ident())
        return file.f.read(*size)

    monkeypatch.setattr(LocalFileOpener, "read", read)
    run()
    batchfc.read_table(tmp_path / "out")
    assert readers == {threading.get_ident()}


def test_a_backfill_completes_without_becoming_latest(run, tmp_path):
    run("tonight")
    backfill = run("backfill", as_of="2024-06-01")
    assert (backfill.exit_code, latest(tmp_path)) == (0, "tonight")
    assert "newer" in backfill.unpublished


def test_an_older_run_that_finishes_late_does_not_displace_a_newer_one(run, tmp_path, monkeypatch):
    publish = Output.publish

    def overtaken(self, finished):
        if finished.id == "slow":
            run("quick")
        return publish(self, finished)

    monkeypatch.setattr(Output, "publish", overtaken)
    assert run("slow").unpublished
    assert latest(tmp_path) == "quick"


def test_runs_at_the_same_moment_get_folders_of_their_own(run, tmp_path):
    threads = [threading.Thread(target=run) for _ in range(4)]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    finished = Output(Folder.at(tmp_path / "out")).all_finished()
    assert [len(one.table("forecasts")) for one in finished] == [280] * 4
    assert latest(tmp_path) == finished[-1].id


def test_a_run_id_is_used_once_and_is_never_a_path(run, tmp_path):
    run("one")
    with pytest.raises(InputError, match="exists"):
        run("one")
    for bad in ("../up", "a/b", ".hidden", ""):
        with pytest.raises(InputError, match="--run-id"):
            run(bad)
    with pytest.raises(InputError, match="no finished run"):
        open_run(str(tmp_path / "out"), run_id="../runs/one")


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"max_age": 3}, "the input ended"),
        ({"max_wape": 1}, "backtest WAPE"),
        ({"max_series_drop": 10}, "fell from 40 to 30"),
        ({}, "2 of 30 series failed"),
    ],
)
def test_a_gate_keeps_the_output_but_does_not_publish_it(run, sales, tmp_path, cli, monkeypatch, settings, reason):
    run("good")
    frame(shop(28) | {"x": [1], "z": [1]}).to_parquet(sales)
    if not settings:
        monkeypatch.setattr(results, "direction", lambda y: "none" if len(y) > 1 else 1 / 0)
    held = run("held", **settings)
    assert (held.exit_code, latest(tmp_path)) == (3, "good")
    assert reason in held.unpublished
    assert "held back" in cli("runs", tmp_path / "out")[1]
    assert cli("runs", tmp_path / "out", "--publish", "held")[0] == 0
    assert latest(tmp_path) == "held"


def test_a_run_with_a_missing_part_is_not_published(run, tmp_path, cli):
    run("one"), run("two")
    (tmp_path / "out/runs/one/totals/part-00001.parquet").unlink()
    code, _, error = cli("runs", tmp_path / "out", "--publish", "one")
    assert (code, latest(tmp_path)) == (1, "two")
    assert "not whole" in error


def test_pruning_spares_the_published_run_and_what_others_wrote(run, tmp_path):
    runs = tmp_path / "out/runs"
    run("first"), run("annotated"), run("published")
    (runs / "annotated/forecasts/notes.txt").write_text("mine")
    (runs / "mine").mkdir()
    (runs / "mine/manifest.json").write_text("{}")
    run("backfill", as_of="2024-06-01", keep=1)
    assert sorted(os.listdir(runs)) == ["annotated", "backfill", "mine", "published"]
    assert [path.name for path in (runs / "annotated").rglob("*")] == ["forecasts", "notes.txt"]


def test_earlier_forecasts_are_scored_as_actuals_arrive(tmp_path):
    climbing = np.append(np.full(112, 100), 100 + 20 * np.arange(1, 29))
    series = shop(30) | {"climbing": climbing}
    for week, count in enumerate((20, 30, 30, 30, 30)):
        rows = frame(dict(list(series.items())[-count - 1 :]))
        rows[rows.ds <= pd.Timestamp("2024-06-02") + pd.Timedelta(weeks=week)].to_parquet(tmp_path / "sales.parquet")
        run_here(tmp_path / "sales.parquet", tmp_path / "out", model="seasonal-naive", season=7, run_id=f"week{week}")
    tracking = batchfc.read_table(tmp_path / "out", "tracking")
    assert tracking.groupby("forecast_run_id").size().to_dict() == {"week0": 21, "week1": 31, "week2": 31, "week3": 31}
    first = tracking.query("unique_id == 'climbing' and forecast_run_id == 'week0'").iloc[0]
    assert (first.cutoff, first.n_points, first.actual, first.forecast) == (pd.Timestamp("2024-06-02"), 7, 1260, 700)
    assert first.bias == pytest.approx(-100 * 560 / 1260)
    assert set(tracking.query("persistent_bias").unique_id) == {"climbing"}
    previous = batchfc.read_table(tmp_path / "out", "series", "week3").next_total
    assert batchfc.read_table(tmp_path / "out", "series").previous_next_total.tolist() == previous.tolist()
