"""Faults of the run itself: kills, changes of the input, rollbacks, and stores that misbehave."""

import errno
import json
import os
import random
import shutil
import warnings
from contextlib import suppress
from functools import partial
from unittest.mock import patch

import deltalake
import pytest

import batchfc
from batchfc import BatchfcError, InputError, RunError
from batchfc.engine import tasks
from batchfc.folder import Folder
from batchfc.ingest import reading
from batchfc.ingest.readers import open_reader
from batchfc.ingest.sources import Source
from batchfc.store import locks
from batchfc.store.runs import Output, open_run
from batchfc.store.schemas import TABLES
from tests.samples import frame, run_here

pytestmark = pytest.mark.slow


class Shop:
    """Two files of 17 series each, all of whose sales are the number of the input's state."""

    def __init__(self, folder):
        self.input, self.out, self.output = folder / "in", folder / "out", Output(Folder.at(folder / "out"))
        self.input.mkdir()
        self.change(1)

    def change(self, state):
        for name in "ab":
            frame({f"{name}{i}": [state] * 8 for i in range(17)}).to_parquet(self.input / f"{name}.parquet")

    def run(self, run_id=None, **settings):
        settings = {"model": "seasonal-naive", "backtests": 0, "accept": "all"} | settings
        return run_here(self.input, self.out, run_id=run_id, **settings)

    def published(self):
        """The run and the state that `latest.json` shows. The link must show a whole run of one state too."""
        for run in (open_run(str(self.out / "latest")), self.output.latest()):
            assert all(len(os.listdir(run.folder.file(table))) == run.shards for table in TABLES)
            rows = run.table("forecasts").to_pandas()
            (found,) = set(zip(rows.run_id, rows.yhat))
            assert (len(rows), found[0]) == (34 * 7, run.id)
        return found


@pytest.fixture
def shop(tmp_path):
    return Shop(tmp_path)


def interrupted(action, after, event):
    """Do `action` in another process, in which `event` happens at its so-manieth change to a file."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child:
        assert os.waitpid(child, 0)[1] == 0
        return
    calls = iter(range(10**6))

    def counted(function):
        return lambda *a, **k: (next(calls) == after and event(), function(*a, **k))[1]

    try:
        for name in ("replace", "unlink", "remove", "symlink", "rmdir"):
            setattr(os, name, counted(getattr(os, name)))
        with suppress(BatchfcError):
            action()
        os._exit(0)
    finally:
        os._exit(1)


def changed_between_the_files(run, change):
    def opening(source, job):
        if source.name.endswith("b.parquet"):
            change()
        return open_reader(source, job)

    with patch.object(reading, "open_reader", opening):
        run()


@pytest.mark.parametrize("seed", range(3))
def test_after_any_sequence_latest_is_one_whole_run_of_one_state(shop, seed):
    draw, states = random.Random(seed), iter(range(2, 1000))
    shop.run()
    for _ in range(30):
        settings = {"run_id": draw.choice([None, "a", "b"]), "resume": draw.random() < 0.7}
        settings |= {"keep": draw.choice([None, 1, 3]), "max_age": draw.choice([None, None, None, 1])}
        state, target = next(states), draw.choice(shop.output.all_finished())
        run, change = lambda own=settings: shop.run(**own), lambda own=state: shop.change(own)
        action, event = draw.choice(
            [
                (run, lambda: None),
                (run, lambda: os._exit(0)),
                (run, lambda: os._exit(0)),
                (run, change),
                (partial(changed_between_the_files, run, change), lambda: None),
                (change, lambda: None),
                (lambda own=target: shop.output.publish(own, force=True), lambda: os._exit(0)),
                (lambda: shop.output.prune(1), lambda: os._exit(0)),
            ]
        )
        interrupted(action, draw.choice([draw.randrange(4), draw.randrange(50)]), event)
        shop.published()
    shop.change(state := next(states))
    assert not shop.run("a", resume=True).unpublished
    assert shop.published()[1] == state


def stopped(shop, monkeypatch, run_id):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Output, "publish", lambda *_: 1 / 0)
        shop.run(run_id)


@pytest.mark.parametrize("record", [None, "", "kept"])
def test_the_scratch_of_another_state_is_never_used(shop, monkeypatch, record):
    stopped(shop, monkeypatch, "night")
    folder = shop.out / "runs/night"
    for path in set(folder.iterdir()) - {folder / "_work"}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    if record is None:
        (folder / "_work/started.json").unlink()
    elif not record:
        (folder / "_work/started.json").write_text("")
    shop.change(2)
    shop.run("night", resume=record is not None)
    assert shop.published() == ("night", 2)


def test_resuming_a_published_run_on_new_input_makes_another(shop):
    shop.run("night")
    shop.change(2)
    assert [shop.run("night", resume=True).run.id for _ in range(2)] == ["night.2"] * 2
    assert shop.published() == ("night.2", 2)
    assert set(batchfc.read_table(shop.out, run_id="night").yhat) == {1}


def test_a_held_back_run_is_judged_anew_under_other_gates(shop):
    assert [shop.run("night", resume=True, max_age=age).exit_code for age in (1, 1, None)] == [3, 3, 0]


def test_resume_does_not_undo_a_rollback(shop, monkeypatch):
    first = shop.run("monday").run
    shop.run("tuesday")
    stopped(shop, monkeypatch, "wednesday")
    shop.output.publish(first, force=True)
    for run_id in ("tuesday", None):
        assert "by hand" in shop.run(run_id, resume=True).unpublished
    assert shop.published()[0] == "monday"
    assert not shop.run("thursday").unpublished


def test_a_file_that_changes_while_it_is_read_fails_the_run_for_now(shop, monkeypatch):
    shop.run("good")
    read = tasks.read_pieces
    monkeypatch.setattr(tasks, "read_pieces", lambda *arguments: shop.change(2) or read(*arguments))
    with pytest.raises(RunError, match="changed while it was being read") as error:
        shop.run()
    assert (error.value.exit_code, os.listdir(shop.out / "runs")) == (1, ["good"])


def test_a_change_after_reading_is_said(shop, monkeypatch):
    fit = tasks.shard_tables
    monkeypatch.setattr(tasks, "shard_tables", lambda *arguments: shop.change(2) or fit(*arguments))
    assert "changed after it had been read" in " ".join(shop.run("one").run.manifest["notices"])
    assert shop.published() == ("one", 1)


def test_a_passing_read_error_is_no_fault_of_the_input_and_deletes_nothing(shop, monkeypatch):
    opened = Source.open

    def failing(self):
        if self.path.endswith("b.parquet"):
            raise OSError(errno.ESTALE, "Stale file handle")
        return opened(self)

    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"Stale file handle.*--resume") as error:
        patch.setattr(Source, "open", failing)
        shop.run("night")
    assert (error.value.exit_code, list(shop.output.unfinished())) == (1, ["night"])
    assert shop.run(resume=True).run.id == "night"


def test_backfills_and_held_back_runs_do_not_push_good_ones_out(shop):
    shop.run("a"), shop.run("b"), shop.run("c")
    shop.run("held", max_age=1)
    for name in ("x", "y", "z"):
        shop.run(name, as_of="2024-06-28", keep=2)
    assert sorted(os.listdir(shop.out / "runs")) == ["b", "c", "y", "z"]


def test_a_failed_clean_up_is_only_a_warning(shop, monkeypatch, caplog):
    shop.run("a")
    monkeypatch.setattr(Folder, "remove", lambda *_: os.unlink("/"))
    assert shop.run("b", keep=1).exit_code == 0
    assert shop.published()[0] == "b"
    assert caplog.text.count("The run is complete, but could not") == 2


def test_a_real_folder_called_latest_and_an_output_that_is_the_input_are_refused(shop):
    (shop.out / "latest").mkdir(parents=True)
    with pytest.raises(InputError, match="latest is not a link"):
        shop.run()
    with pytest.raises(InputError, match="is the input"):
        run_here(shop.input, shop.input / ".")
    for _ in range(2):
        assert run_here(shop.input / "*", shop.input, model="theta").run.manifest["counts"]["files"] == 2


@pytest.mark.parametrize("rest", ["horizon = 0", "horizon = ", "horizn = 7"])
def test_a_bad_job_file_is_reported_to_prometheus(tmp_path, cli, rest):
    (tmp_path / "job.toml").write_text(f"prometheus = '{tmp_path}/daily.prom'\n{rest}\n")
    assert cli("run", "--job", tmp_path / "job.toml")[0] == 2
    assert 'batchfc_exit_code{batchfc_job="daily"} 2\n' in (tmp_path / "daily.prom").read_text()


def test_on_an_object_store_the_lock_an_export_and_a_delta_table(shop, s3, monkeypatch):
    options, store = s3
    run = run_here(shop.input, "s3://retail/out", storage_options=options, model="theta").run
    output, pipe, conflicts = Output(Folder.at("s3://retail/out", options)), run.folder.fs.pipe_file, [1, 1]

    def contended(path, data, **how):
        if how and conflicts and conflicts.pop():
            cause = Exception()
            cause.response = {"ResponseMetadata": {"HTTPStatusCode": 409}}
            raise OSError(errno.EIO, "Please retry") from cause
        return pipe(path, data, **how)

    monkeypatch.setattr(output.folder.fs, "pipe_file", contended)
    assert (output.publish(run, force=True), conflicts) == (None, [])
    store.pipe_file("retail/out/.publish.lock", json.dumps("another").encode())
    monkeypatch.setattr(locks, "DEADLINE", 0.3)
    with pytest.raises(RunError, match="has been taken"):
        output.publish(run)

    store.pipe_file("retail/export.csv", b"yesterday's")
    with pytest.raises(ZeroDivisionError), Folder(output.folder.fs, "retail").writing("export.csv") as file:
        file.write(b"half")
        raise ZeroDivisionError
    assert store.cat_file("retail/export.csv") == b"yesterday's"

    for state in (1, 2):
        deltalake.write_deltalake(shop.out, frame({"a": [state] * 8}), mode="overwrite")
    store.put(str(shop.out), "retail/table", recursive=True)
    given = options | {"client_kwargs": {"region_name": "us-east-1"}}
    assert (
        run_here("s3://retail/table", shop.out.with_name("o"), storage_options=given, model="theta").run.summary.sums[
            "total"
        ]
        == 16
    )
