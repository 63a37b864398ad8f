"""A run's tables in a database."""

import json

import pandas as pd
import pytest

import batchfc
from batchfc import InputError, RunError
from batchfc.database import writing
from tests.database.rows import IDS, QUICK, SALES, sql
from tests.processes import PYTHON, ends

STOCK = pd.DataFrame({"sku": IDS, "on_hand": 5})
RUNS = " UNION ".join(f"SELECT run_id FROM batchfc_{name}" for name in ("forecasts", "series", "exports"))


@pytest.fixture
def night(tmp_path):
    def run(name, rows=SALES, **settings):
        return batchfc.run(rows, out=tmp_path / "out", run_id=name, **QUICK | settings)

    return run


def test_every_table_arrives_whole_and_a_repeat_adds_nothing(database, night, tmp_path, cli):
    result = night("a", stock=STOCK, export_to=database, model="gpar")
    assert cli("export", tmp_path / "out", "--to", database)[0] == 0
    for name in result.manifest["tables"]:
        rows = len(batchfc.read_table(tmp_path / "out", name))
        assert sql(database, f"SELECT count(*), count(run_id) FROM batchfc_{name}") == [(rows, rows)]
    found = sql(database, "SELECT unique_id, ds, step, yhat FROM batchfc_forecasts")
    expected = batchfc.read_table(tmp_path / "out")[["unique_id", "ds", "step", "yhat"]]
    dates = expected.ds.astype(str) if database.endswith("sqlite") else expected.ds.dt.date
    assert sorted(found) == sorted(expected.assign(ds=dates).itertuples(index=False, name=None))
    ((recent, coefficients),) = sql(
        database,
        "SELECT y, coefficients FROM batchfc_recent JOIN batchfc_models USING (unique_id) WHERE unique_id = '007'",
    )
    assert (json.loads(recent), bool(json.loads(coefficients))) == (SALES.units[SALES.sku == "007"].tolist(), True)


def test_the_tables_follow_the_published_run_and_keep_their_views(database, night, tmp_path, cli):
    night("a", SALES[SALES.day < SALES.day.max()], stock=STOCK, levels=50, export_to=database)
    sql(database, "CREATE VIEW mine AS SELECT run_id, yhat FROM batchfc_forecasts")
    assert not night("doubled", pd.concat([SALES, SALES]), export_to=database).published
    assert "was not published" in cli("export", tmp_path / "out", "--run-id", "doubled", "--to", database)[2]
    assert sql(database, RUNS) == [("a",)]
    night("b", quantiles=0.9, export_to=database)
    assert sql(database, "SELECT count(*), count(lo_50), count(q_90), min(run_id) FROM batchfc_forecasts") == [
        (28, 0, 28, "b")
    ]
    assert sql(database, "SELECT count(*) FROM batchfc_orders") == [(0,)]
    assert (
        cli("runs", tmp_path / "out", "--publish", "a")[0] == cli("export", tmp_path / "out", "--to", database)[0] == 0
    )
    assert sql(database, "SELECT DISTINCT run_id FROM mine") == [("a",)]


@pytest.mark.parametrize("table", ["batchfc_series", "batchfc_exports"])
def test_a_table_that_is_not_batchfc_s_stays(database, night, table):
    sql(database, f"CREATE TABLE {table} (run_id TEXT)", f"INSERT INTO {table} VALUES ('mine')")
    with pytest.raises(InputError, match=f"a is published, but not exported.* {table}, which batchfc did not make"):
        night("a", export_to=database)
    night("b", export_to=database, export_prefix="fc_")
    assert sql(database, f"SELECT * FROM {table} UNION ALL SELECT min(run_id) FROM fc_series") == [("mine",), ("b",)]


def test_a_user_s_column_keeps_its_default_and_one_of_another_type_stops_the_export(database, night):
    night("a", export_to=database)
    sql(database, "ALTER TABLE batchfc_forecasts ADD COLUMN approved NUMERIC DEFAULT 1")
    night("b", export_to=database)
    assert sql(database, "SELECT count(approved) FROM batchfc_forecasts") == [(28,)]
    if not database.endswith("sqlite"):
        sql(database, "ALTER TABLE batchfc_forecasts ALTER yhat TYPE BIGINT")
        with pytest.raises(InputError, match="yhat is no DOUBLE PRECISION"):
            night("c", export_to=database)


def test_two_jobs_do_not_overwrite_each_other(night, tmp_path):
    night("a", export_to=tmp_path / "a.sqlite")
    with pytest.raises(InputError, match=r"are those of .*out. Choose another --export-prefix"):
        batchfc.run(SALES, out=tmp_path / "other", export_to=tmp_path / "a.sqlite", **QUICK)


def test_a_kill_during_the_export_leaves_the_last_night_whole(database, night, tmp_path, processes):
    night("a", export_to=database)
    night("b")
    script = """
import os, sys
from batchfc.cli.main import main
from batchfc.database import writing
append = writing._append
writing._append = lambda *given: os.kill(os.getpid(), 9) if given[1].endswith("effects") else append(*given)
main(sys.argv[1:])
"""
    ends(processes.start(PYTHON, "-c", script, "export", tmp_path / "out", "--to", database), -9)
    assert (sql(database, RUNS), sql(database, "SELECT count(*) FROM batchfc_forecasts")) == ([("a",)], [(28,)])


@pytest.mark.slow
def test_readers_see_the_last_night_during_an_export_and_after_a_lost_connection(postgresql, night, monkeypatch):
    night("a", export_to=postgresql)
    append, seen = writing._append, []

    def cut_off(target, name, rows):
        if name.endswith("series"):
            seen.extend(sql(postgresql, RUNS))
            others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            sql(postgresql, f"SELECT pg_terminate_backend(pid, 5000) {others}")
        return append(target, name, rows)

    monkeypatch.setattr(writing, "_append", cut_off)
    with pytest.raises(RunError, match=r"b is published, but not exported.*Try again"):
        night("b", export_to=postgresql)
    assert seen == sql(postgresql, RUNS) == [("a",)]
