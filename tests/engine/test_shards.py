"""The result is a pure function of the input and the settings, however it is cut up."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

import batchfc
from batchfc import InputError, RunError
from batchfc.data.census import HASH_SPACE, SKETCH
from batchfc.engine import plan, tasks
from batchfc.folder import Folder
from batchfc.ingest import inputs, reading
from batchfc.ingest.facts import Facts, Spill
from batchfc.ingest.keys import hash_ids
from batchfc.store.runs import Output
from batchfc.store.schemas import TABLES
from tests.samples import assert_same_numbers, frame, run_here, shop

pytestmark = pytest.mark.slow


def tables(out):
    return {name: batchfc.read_table(out, name) for name in TABLES}


def test_file_layout_row_order_and_merge_passes_do_not_change_a_bit(tmp_path, monkeypatch):
    rows = frame(shop(36, 70)).loc[lambda rows: rows.index.repeat(3)]
    rows["y"] *= np.random.default_rng(0).random(len(rows))
    expected = batchfc.forecast(rows)
    for number, (_, day) in enumerate(rows.sample(frac=1, random_state=0).groupby("ds")):
        day.to_parquet(tmp_path / f"{number}.parquet", row_group_size=70, index=False)
    monkeypatch.setattr(inputs, "TASK_ROWS", 50_000)
    monkeypatch.setattr(reading, "TASK_ROWS", 200)
    monkeypatch.setattr(plan, "FAN_IN", 4)
    assert "merge" in run_here(tmp_path, tmp_path / "out").run.manifest["timings"]
    assert_same_numbers(
        tables(tmp_path / "out"), expected, ["forecasts", "totals", "metrics", "backtests", "models", "series"]
    )


@pytest.mark.parametrize(("rows", "expected"), [(20_000, 1), (100_000, 4), (1_000_000, 10), (3_000_000, 20)])
def test_a_modest_input_is_read_in_several_tasks_and_each_row_group_once(rows, expected):
    found = inputs.reading_tasks({1: [rows] * 5, 0: [rows] * 15})
    assert len(found) == expected
    read = [(piece.file, group) for task in found for piece in task for group in piece.groups]
    assert read == [(0, group) for group in range(15)] + [(1, group) for group in range(5)]


def test_the_hash_is_fixed_and_counts_the_series():
    assert hash_ids(pa.array(["", "sku-1", "é"])).tolist() == [
        4320086567632128585,
        3231393351623687066,
        2834298183761370510,
    ]
    hashes = np.sort(hash_ids(pa.array([f"sku{i}" for i in range(200_000)])))
    assert Facts(first_stamps=dict.fromkeys(hashes[:SKETCH].tolist(), 0)).series == pytest.approx(200_000, rel=0.05)


def test_the_shards_are_one_or_an_even_number():
    panels = (Facts(rows=100 * n, first_stamps=dict.fromkeys(range(n), 0)) for n in (1, 31, 32, 48, 400))
    assert [plan.shard_count(facts, horizon=7, backtests=3) for facts in panels] == [1, 1, 2, 4, 8]


def test_at_a_hundred_million_series_no_task_opens_more_than_a_few_hundred_files():
    spills, passes = [Spill(str(number)) for number in range(12_167)], 0
    while (step := plan.merge_pass(spills, f"pass{passes}"))[0]:
        assert max(len(sources) for _, sources in step[0]) <= plan.FAN_IN
        spills, passes = [*step[1], *(target for target, _ in step[0])], passes + 1
    covering = Counter((spill.low, spill.high) for spill in spills)
    assert (passes, sum(high - low for low, high in covering)) == (1, HASH_SPACE)
    assert max(covering.values()) <= plan.FAN_IN


def test_a_full_disk_leaves_the_published_run_and_resume_does_only_the_rest(tmp_path, monkeypatch):
    frame(shop(50)).to_parquet(sales := tmp_path / "sales.parquet")
    out, write, fitted, shard_tables = tmp_path / "out", Folder.write, [], tasks.shard_tables
    run_here(sales, out, run_id="before")
    expected = tables(out)

    def full(self, name, *arguments, **options):
        if self.path.endswith("metrics") and name == "part-00001.parquet":
            raise OSError(28, "No space left on device")
        write(self, name, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", full)
        with pytest.raises(RunError, match=r"No space left.*--resume"):
            run_here(sales, out, run_id="after")
    assert set(batchfc.read_table(out).run_id) == {"before"}
    with pytest.raises(InputError, match="--horizon changed"):
        run_here(sales, out, resume=True, horizon=3)
    with pytest.raises(InputError, match="Finish it with --resume"):
        run_here(sales, out, run_id="after")
    monkeypatch.setattr(tasks, "shard_tables", lambda *arguments: fitted.append(1) or shard_tables(*arguments))
    finished = run_here(sales, out, resume=True, workers=5, log_format="json").run
    assert (finished.id, finished.shards, len(fitted)) == ("after", 4, 3)
    assert_same_numbers(tables(out), expected)


def test_resume_publishes_a_run_that_was_stopped_just_before_and_ignores_a_superseded_one(tmp_path, monkeypatch):
    frame(shop(2)).to_parquet(sales := tmp_path / "sales.parquet")
    for run_id in ("monday", "tuesday"):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(Output, "publish", lambda *_: 1 / 0)
            run_here(sales, tmp_path / "out", run_id=run_id, model="ets")
    ids = [run_here(sales, tmp_path / "out", resume=True, model="ets").run.id for _ in range(2)]
    assert ids[0] == "tuesday"
    assert ids[1] not in ("monday", "tuesday")
