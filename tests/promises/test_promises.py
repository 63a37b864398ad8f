"""Programs written against a release keep working, and its folders and job files open.

Each `release-*` folder was written by that release and is never edited: its interface, a job file, simulated sales,
and the output of running the one on the other. The first is commit 825ff2e.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import batchfc
from tests.promises.interface import interface
from tests.samples import run_here


@pytest.fixture(params=sorted(Path(__file__).parent.glob("release-*")), ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    """A copy of a release's folder, as the working folder."""
    copy = shutil.copytree(request.param, tmp_path / "release", symlinks=True)
    monkeypatch.chdir(copy)
    return copy


def tables_of(run):
    return {path.name: pq.read_table(path) for path in run.iterdir() if path.is_dir()}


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
    for part in ("job_members", "result_fields"):
        assert set(released[part]) <= set(now[part])
    for part in ("choices", "flags"):
        for name, words in released[part].items():
            assert set(words) <= set(now[part][name]), name


def test_a_released_job_file_gives_the_released_columns_and_like_numbers(release):
    manifest = rerun().run.manifest
    before, after = tables_of(release / "out/runs/first"), tables_of(release / "out/runs/second")
    assert len(before) == 9
    for name, table in before.items():
        assert [field for field in after[name].schema if field.name in table.schema.names] == list(table.schema)
    assert set(json.loads((release / "out/runs/first/manifest.json").read_text())) <= set(manifest)
    assert after["forecasts"].select(["unique_id", "ds"]) == before["forecasts"].select(["unique_id", "ds"])
    was, now = before["totals"].to_pandas(), after["totals"].to_pandas()
    assert ((now.yhat - was.yhat).abs() < (was.hi_80 - was.lo_80) / 4).all()


def test_a_released_folder_opens_whole(release, cli):
    for name, table in tables_of(release / "out/runs/first").items():
        pd.testing.assert_frame_equal(batchfc.read_table("out", name), table.sort_by("unique_id").to_pandas())
    assert "first" in cli("runs", "out")[1]
    assert len(cli("export", "out")[1].splitlines()) == 1 + 4 * 7
    assert cli("export", "out", "--wide", "--to", "sheet.xlsx")[0] == 0
    assert cli("report", "out")[0] == 0
    assert "north/tea" in (release / "out/latest/report.html").read_text()
    code, text, notices = cli("explain", "sales.csv", "--run", "out", "--series", "north/tea")
    assert code == 0
    assert "promo +" in text
    assert "made by batchfc 0.1.0" in notices


def test_the_next_night_tracks_a_released_run_and_can_roll_back_to_it(release, cli):
    first = batchfc.read_table("out", "series")
    assert rerun(as_of="2024-07-07").unpublished is None
    assert batchfc.read_table("out", "tracking").forecast_run_id.tolist() == ["first"] * 4
    assert batchfc.read_table("out", "series").previous_next_total.tolist() == first.next_total.tolist()
    assert cli("runs", "out", "--publish", "first")[0] == 0
    assert set(batchfc.read_table("out").run_id) == {"first"}
