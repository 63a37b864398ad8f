"""Programs written against a release keep working, and its folders and job files open.

Each `release-*` folder was written by that release and is never edited: its interface, a job file, simulated sales,
and the output of running the one on the other. The first is commit 825ff2e, and the second 1866651.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchfc
from batchfc.data.census import HASH_SPACE
from batchfc.store.runs import open_run
from tests.promises.interface import interface
from tests.samples import run_here


@pytest.fixture(params=sorted(Path(__file__).parent.glob("release-*")), ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """A copy of a release's folder, as the working folder."""
    copy = shutil.copytree(request.param, tmp_path / "release", symlinks=True)
    monkeypatch.chdir(copy)
    return copy


def tables_of(run):
    return {path.name: pq.read_table(path) for path in run.iterdir() if any(path.glob("*.parquet"))}


def stored_manifest():
    return json.loads(Path("out/runs/first/manifest.json").read_text())


def rerun(**changes):
    settings = batchfc.Job.from_file("job.toml", run_id="second", **changes).model_dump(exclude_defaults=True)
    return run_here(settings.pop("input"), settings.pop("out"), **settings)


def test_names_arguments_flags_and_defaults_are_only_added_to(release):
    released, now = json.loads((release / "interface.json").read_text()), interface()
    for name, parameters in released["functions"].items():
        named = [parameter for parameter in parameters if not parameter.startswith("**")]
        added = now["functions"][name][len(named) :]
        assert now["functions"][name][: len(named)] == named
        assert set(parameters) - set(named) <= set(added)
        assert all("=" in parameter or parameter.startswith("*") for parameter in added)
    for part in ("errors", "defaults"):
        assert released[part].items() <= now[part].items()
    assert set(released["result_fields"]) <= set(now["result_fields"])
    for part in ("choices", "flags"):
        for name, words in released[part].items():
            assert set(words) <= set(now[part][name]), name


def test_a_released_job_file_gives_the_released_columns_and_like_numbers(release):
    manifest = rerun().run.manifest
    before, after = tables_of(release / "out/runs/first"), tables_of(release / "out/runs/second")
    assert len(before) >= 9
    for name, table in before.items():
        assert [field for field in after[name].schema if field.name in table.schema.names] == list(table.schema)
    assert set(stored_manifest()) <= set(manifest)
    assert after["forecasts"].select(["unique_id", "ds"]) == before["forecasts"].select(["unique_id", "ds"])
    was, now = before["totals"].to_pandas(), after["totals"].to_pandas()
    assert ((now.yhat - was.yhat).abs() <= (was.hi_80 - was.lo_80) / 4).all()


def test_a_released_folder_opens_whole(release, cli):
    for name, table in tables_of(release / "out/runs/first").items():
        pd.testing.assert_frame_equal(batchfc.read_table("out", name), table.sort_by("unique_id").to_pandas())
    assert "first" in cli("runs", "out")[1]
    assert len(cli("export", "out")[1].splitlines()) == 1 + len(batchfc.read_table("out"))
    assert cli("export", "out", "--wide", "--to", "sheet.xlsx")[0] == 0
    assert cli("report", "out")[0] == 0
    assert "north/tea" in (release / "out/latest/report.html").read_text()
    code, text, notices = cli("explain", "--job", "job.toml", "--run", "out", "--series", "north/tea")
    assert code == 0
    assert "promo +" in text
    assert f"made by batchfc {stored_manifest()['versions']['batchfc']}" in notices


def test_a_released_run_is_read_in_todays_layout_and_its_files_stay_as_they_are(release):
    stored = {path: path.read_bytes() for path in (release / "out/runs").rglob("*") if path.is_file()}
    old, new = open_run("out"), rerun().run
    assert old.manifest.keys() == new.manifest.keys()
    for part in ("settings", "locations", "panel"):
        assert old.manifest[part].keys() == new.manifest[part].keys()
        assert stored_manifest()[part].items() <= old.manifest[part].items()
    assert old.fingerprint().last_period == new.fingerprint().last_period
    for table in new.tables:
        before, after = (run.near(table, range(HASH_SPACE)) for run in (old, new))
        assert [field for field in before.schema if not field.name.startswith("driver_")] == [
            field for field in after.schema if not field.name.startswith("driver_") and field.name != "revenue"
        ]
    assert {path: path.read_bytes() for path in stored} == stored


def test_a_released_run_guards_the_next_night(release):
    rows = pd.read_csv("sales.csv")
    rows[rows.date < "2024-06-20"].to_csv("sales.csv", index=False)
    assert "earlier-end" in rerun(as_of=None, regressors=()).unpublished


def test_the_pages_of_a_released_run_work_as_stored_and_when_written_anew(release, cli, visit):
    if (release / "out/report.html").exists():
        cli("runs", "out", "--publish", "first")  # puts today's page over the stored data
        assert "The order" in visit(release / "out/report.html", series="north/tea").inner_text("#view")
    cli("report", "out")
    assert "NaN" not in visit(release / "out/report.html", series="north/tea").inner_text("#view")


def test_the_next_night_tracks_a_released_run_and_can_roll_back_to_it(release, cli):
    first = batchfc.read_table("out", "series")
    assert rerun(as_of="2024-07-07", accept="stale-stock").unpublished is None
    assert batchfc.read_table("out", "tracking").forecast_run_id.tolist() == ["first"] * (first.n_obs > 0).sum()
    assert batchfc.read_table("out", "series").previous_next_total.tolist() == first.next_total.tolist()
    assert cli("runs", "out", "--publish", "first")[0] == 0
    assert set(batchfc.read_table("out").run_id) == {"first"}
