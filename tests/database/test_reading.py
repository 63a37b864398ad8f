"""Runs on a database, on standard input and on frames."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import batchfc
from batchfc import InputError, Job, RunError
from batchfc.database import reading
from batchfc.engine import claim, run, snapshot
from tests.database.rows import IDS, PASSWORD, QUICK, SALES, fill, sql, with_sales
from tests.processes import ends, free_port
from tests.samples import assert_same_numbers

TABLES = ("forecasts", "series", "metrics")
slow = pytest.mark.slow


def stored(out, tables=TABLES):
    return {name: batchfc.read_table(out, name) for name in tables}


def test_the_same_rows_give_the_same_forecasts_and_orders_as_parquet(database, tmp_path):
    rows = SALES.assign(units=SALES.units + 0.125, day=SALES.day.dt.tz_localize("UTC") + pd.Timedelta(hours=23))
    rows.loc[rows.index[3::11], "units"] = np.nan
    stock = pd.DataFrame({"sku": IDS, "on_hand": 5, "pack_size": [None, None, 6, 1]})
    fill(database, "sales", "sku TEXT, day TIMESTAMPTZ, units DECIMAL(9, 3)", rows)
    fill(database, '"Stock list"', "sku TEXT, on_hand INTEGER, pack_size REAL", stock)
    settings = QUICK | {"timezone": "Europe/Berlin", "freq": "daily"}
    query = "SELECT * FROM sales ORDER BY units -- in any order\n; -- the end"
    batchfc.run(input=database, query=query, stock_query="stock LIST", out=tmp_path / "out", **settings)
    expected, tables = batchfc.forecast(rows, stock=stock, **settings), (*TABLES, "orders")
    assert_same_numbers(stored(tmp_path / "out", tables), expected, tables)
    assert sorted(expected.series.unique_id) == sorted(IDS)


def test_sqlite_s_columns_take_the_widest_type_of_any_row(tmp_path):
    rows = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 2999) "
    rows += "SELECT iif(i < 2970, i / 30, 'tea') AS sku, date('2024-01-01', (i % 30) || ' days') AS day, "
    sql(file := str(tmp_path / "a.sqlite"), f"CREATE TABLE sales AS {rows} iif(i < 2970, 2, 2.125) AS units FROM n")
    batchfc.run(input=file, query="sales", out=tmp_path / "out", model="seasonal-naive")
    totals = batchfc.read_table(tmp_path / "out", "series").set_index("unique_id").total
    assert (len(totals), totals["0"], totals["tea"]) == (100, 60, 63.75)


@slow
def test_postgresql_s_own_types_keep_their_meaning(postgresql, tmp_path):
    columns = "md5('a')::uuid AS sku, day::date, 2.5::money AS units "
    columns += "FROM generate_series('2024-01-01'::date, '2024-01-20', '1 day') day"
    batchfc.run(input=postgresql, query=f"SELECT {columns}", out=tmp_path / "out", **QUICK)
    (series,) = batchfc.read_table(tmp_path / "out", "series").itertuples()
    assert (series.unique_id, series.total) == ("0cc175b9-c0f1-b6a8-31c3-99e269772661", 50)
    with pytest.raises(InputError, match="'code' of --query has too many digits"):
        batchfc.run(input=postgresql, query=f"SELECT 1e19 + 1 AS code, {columns}", out=tmp_path / "out")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"query": None}, "is a database. Give --query a SELECT, or one of its tables: sales"),
        ({"query": "sale"}, "has no table 'sale'. Did you mean 'sales'"),
        ({"query": "SELECT * FROM sales WHERE units < 0"}, "The input has no rows"),
        ({"query": "SELECT sku, day, blocked FROM sales"}, "Cannot read .*blocked"),
        ({"value": "sold"}, "The input has no column 'sold'"),
        ({"query": "DELETE FROM sales RETURNING *"}, "Cannot read"),
        ({"stock_query": "SELECT DISTINCT sku, 'many' AS on_hand FROM sales"}, "The input of --stock, row 1"),
    ],
)
def test_what_is_wrong_with_a_query_is_named_and_the_last_night_stays(database, tmp_path, settings, message):
    job = with_sales(database) | {"out": tmp_path / "out"}
    good = batchfc.run(job)
    with pytest.raises(InputError, match=message) as error:
        batchfc.run(job | settings)
    assert (error.value.exit_code, PASSWORD in str(error.value)) == (2, False)
    assert [path.name for path in (tmp_path / "out/runs").iterdir() if any(path.iterdir())] == [good.run_id]
    assert sql(database, "SELECT count(*) FROM sales") == [(len(SALES),)]


@slow
def test_all_the_queries_see_one_instant(postgresql, tmp_path, monkeypatch):
    def write_rows(*arguments):
        reading.write_rows(*arguments)
        sql(postgresql, "UPDATE stock SET on_hand = 99")

    fill(postgresql, "stock", "sku TEXT, on_hand INTEGER", pd.DataFrame({"sku": IDS, "on_hand": 5}))
    monkeypatch.setattr(snapshot, "write_rows", write_rows)
    batchfc.run(with_sales(postgresql), stock_query="stock", out=tmp_path / "out")
    assert set(batchfc.read_table(tmp_path / "out", "orders").on_hand) == {5}


@pytest.mark.parametrize("hours", [12, 0])
def test_a_resumed_run_and_explain_see_the_run_s_rows_unless_it_is_another_night(tmp_path, monkeypatch, cli, hours):
    job = with_sales(file := str(tmp_path / "a.sqlite")) | {"out": tmp_path / "out", "resume": True}
    with monkeypatch.context() as patches, pytest.raises(ZeroDivisionError):
        patches.setattr(run, "write_tables", lambda *_: 1 / 0)
        batchfc.run(job)
    sql(file, "UPDATE sales SET units = 2 * units")
    monkeypatch.setattr(claim, "SNAPSHOT_LASTS", pd.Timedelta(hours=hours))
    assert batchfc.run(job).manifest["summary"]["sums"]["total"] == SALES.units.sum() * (1 if hours else 2)
    Path(file).unlink()
    shutil.copytree(tmp_path / "out", tmp_path / "moved", symlinks=True)
    shutil.rmtree(next((tmp_path / "out/runs").glob("*/_snapshot")))
    code, text, notices = cli("explain", "--run", tmp_path / "moved", "--series", "007")
    assert (code, "changed" in notices) == (0, False)
    assert f"{batchfc.read_table(tmp_path / 'out').set_index('unique_id').yhat['007'].iloc[0]:.4g}" in text


def test_a_held_back_run_reads_the_mended_database_when_it_is_resumed_and_old_copies_go(tmp_path):
    job = with_sales(file := str(tmp_path / "a.sqlite"), SALES[SALES.day < SALES.day.max()]) | {"out": tmp_path / "out"}
    batchfc.run(job, run_id="first")
    with_sales(file, pd.concat([SALES, SALES]))
    assert not batchfc.run(job, run_id="second", resume=True).published
    with_sales(file)
    assert batchfc.run(job, run_id="second", resume=True, keep=1).published
    assert not list((tmp_path / "out/runs").glob("first/*"))
    assert batchfc.run(job, run_id="second", resume=True).run_id == "second.2"


@pytest.mark.parametrize(
    "url",
    [
        *("postgresql:/me:{}@127.0.0.1/shop", "postgresql//me:{}@127.0.0.1/shop", "postgresql://me:{}127.0.0.1/shop"),
        *("postgresql://me:{}/a=b@127.0.0.1/shop", "postgresql://127.0.0.1/shop&password={}", "user=me password={}"),
        *("postgresql://127.0.0.1/shop?password=a'{}", "postgresql://127.0.0.1/shop?password={}%zz"),
    ],
)
def test_a_mistyped_url_is_not_repeated(url):
    for setting in ("input", "stock", "export_to"):
        with pytest.raises(InputError, match="is not like postgresql://") as error:
            Job(**{setting: url.format(PASSWORD)})
        assert PASSWORD not in str(error.value)


def test_the_manifest_keeps_all_of_a_url_but_its_passwords():
    job = Job(input=f"postgresql://me:{PASSWORD}@db/shop?options=-csearch_path%3Dmart&password={PASSWORD}")
    assert job.public_settings()["input"] == ["postgresql://me@db/shop?options=-csearch_path%3Dmart&password=***"]
    assert Job(input="postgres/sales.csv").input == ("postgres/sales.csv",)


@slow
def test_a_table_is_found_in_any_schema_and_spelling(postgresql, tmp_path):
    job = with_sales(postgresql) | {"out": tmp_path / "out", "accept": "all"}
    sql(
        postgresql,
        'CREATE SCHEMA "Mart"',
        'CREATE MATERIALIZED VIEW "Mart"."Sales" AS SELECT * FROM sales WHERE sku = \'7\'',
    )
    for query, series in {"SALES": 4, '"Mart"."Sales"': 1, "mart.sales": 1}.items():
        assert batchfc.run(job, query=query).manifest["counts"]["series"] == series


@slow
def test_a_wrong_password_a_lost_connection_and_no_server_have_their_exit_codes(postgresql, tmp_path):
    job = with_sales(postgresql) | {"out": tmp_path / "out"}
    good = batchfc.run(job)
    lost = "SELECT *, n, CASE WHEN n = 5000 THEN pg_terminate_backend(pg_backend_pid()) END AS gone "
    lost += "FROM generate_series(1, 9999) n, LATERAL (SELECT * FROM sales OFFSET 0 * n) s"
    for change, kind, message in (
        ({"input": postgresql.replace(PASSWORD, f"{PASSWORD}x")}, InputError, "password authentication failed"),
        ({"input": postgresql.replace(PASSWORD, f"{PASSWORD}/x")}, InputError, "Percent-encode"),
        ({"input": f"postgresql://me:{PASSWORD}@127.0.0.1:{free_port()}/shop"}, RunError, "refused"),
        ({"query": lost.replace(", n,", ",")}, RunError, "Try again"),
    ):
        with pytest.raises(kind, match=message) as error:
            batchfc.run(job | change)
        assert PASSWORD not in str(error.value)
    assert set(batchfc.read_table(tmp_path / "out").run_id) == {good.run_id}
    assert batchfc.run(job).published


def test_the_example_job_runs_on_a_cluster_and_its_secrets_are_nowhere(postgresql, tmp_path, processes, monkeypatch):
    rows = SALES.assign(store="north")
    fill(postgresql, "sales", "sku TEXT, sold_on DATE, quantity NUMERIC, store TEXT", rows)
    fill(
        postgresql,
        "stock",
        "sku TEXT, store TEXT, on_hand INTEGER",
        rows[["sku", "store"]].drop_duplicates().assign(on_hand=1),
    )
    text = (Path(__file__).parents[2] / "jobs/postgresql.toml").read_text()
    (tmp_path / "job.toml").write_text(
        text.replace("postgresql://forecaster@db.example.com/shop", postgresql.replace(f":{PASSWORD}", ""))
    )
    flags = "--job", "job.toml", "--workers", 1, "--model", "theta", "--verbose"
    secret = "--webhook", f"http://127.0.0.1:{free_port()}/{PASSWORD}"
    logs = ends(processes.batchfc("run", *flags, env={"PGPASSWORD": PASSWORD}))
    logs += ends(processes.batchfc("run", postgresql, *flags, *secret, "--export-to", postgresql, "--accept", "all"))
    assert sql(postgresql, "SELECT count(*) FROM batchfc_orders") == [(len(IDS),)]
    assert "The webhook was not told" in logs
    assert PASSWORD not in logs
    assert not [
        path for path in (tmp_path / "out").rglob("*") if path.is_file() and PASSWORD.encode() in path.read_bytes()
    ]

    monkeypatch.setattr(run, "write_tables", lambda plan, *_: sys.exit(json.dumps(plan.job.model_dump())))
    job = Job(input=postgresql, query="stock", webhook=secret[1], export_to=postgresql, out=tmp_path / "other")
    with pytest.raises(SystemExit) as workers_get:
        batchfc.run(job, query="SELECT sku, sold_on, quantity FROM sales", webhook=None, **QUICK)
    assert PASSWORD not in f"{workers_get.value} {job!r} {job} {job.public_settings()}"


def test_standard_input_is_read_by_run_and_by_check(tmp_path, cli, monkeypatch):
    for command, words in (("check", "007"), ("run", "published")):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SALES.to_csv(index=False).encode())))
        assert words in cli(command, "-", "--out", tmp_path / "out", "--model", "theta", "--backtests", 1)[1]
    assert_same_numbers(stored(tmp_path / "out"), batchfc.forecast(SALES, **QUICK), TABLES)
    assert "Only one file" in cli("run", "-", "--stock", "-", "--out", tmp_path / "out")[2]


@slow
def test_frames_reach_a_cluster(tmp_path, monkeypatch):
    monkeypatch.undo()
    stock, tables = pd.DataFrame({"sku": IDS, "on_hand": 5}), (*TABLES, "orders")
    batchfc.run(SALES, stock=stock, out=tmp_path / "out", workers=1, **QUICK)
    assert_same_numbers(stored(tmp_path / "out", tables), batchfc.forecast(SALES, stock=stock, **QUICK), tables)
