"""Input that is still being written, and tables whose folders keep removed rows."""

import base64
import json
import string
import struct
import sys

import deltalake
import pytest

from batchfc import InputError
from tests.ingest.seen import seen
from tests.samples import frame


def total(source, **settings):
    return sum(seen(source, **settings).values.values())


@pytest.fixture
def lake(tmp_path):
    (tmp_path / "lake/store=a").mkdir(parents=True)
    frame({"x": [1, 2, 3]}).to_parquet(tmp_path / "lake/store=a/part.parquet")
    return tmp_path / "lake"


@pytest.mark.parametrize("staging", ["_temporary", "store=a/_temporary/0", ".spark-staging-17"])
def test_a_writers_folder_stops_the_run_until_it_is_accepted(lake, staging):
    (lake / staging).mkdir(parents=True)
    for source in [lake] + [lake / "*/*.parquet"] * ("_temporary" in staging):
        with pytest.raises(InputError, match="a writer is still at work") as error:
            seen(source)
        assert error.value.exit_code == 1
    assert total(lake, accept="unfinished-write") == 6


def test_a_link_and_its_target_are_read_once(lake):
    (lake / "newest.parquet").symlink_to("store=a/part.parquet")
    (lake / "current").symlink_to("store=a")
    (lake / "store=a/up").symlink_to("..")
    assert total(lake) == 6
    assert "were read once" in seen(lake).notices


def test_a_text_file_that_is_cut_in_mid_line(tmp_path):
    file, text = tmp_path / "sales.csv", "sku,date,sales\na,2024-01-01,1\na,2024-01-02,2\n"
    file.write_text(text + "a,2024-01-03")
    with pytest.raises(InputError, match="row 4: 'a,2024-01-03' ends the file in the middle of a line"):
        seen(file)
    assert total(file, skip_bad_rows=True) == 3
    for ending in ("a,2024-01-03,0", "Total,3", "Made by the till"):
        file.write_text(text + ending)
        assert total(file) == 3


@pytest.fixture
def table(tmp_path):
    for value in (100, 1):
        rows = frame({"x": [value] * 3, "y": [2 * value] * 3}).rename(columns={"unique_id": "sku"})
        deltalake.write_deltalake(tmp_path / "t", rows.assign(store="a b/c"), mode="overwrite", partition_by="store")
    return tmp_path / "t"


def test_a_delta_table_is_read_by_its_log_whichever_path_leads_into_it(table):
    (partition,) = table.glob("store=*")
    (link := table.with_name("link")).symlink_to(partition)
    for source in (table, table.parent, partition, table / "*/*.parquet", table.parent / "t*"):
        assert total(source, id="sku") == 9, source
    assert total(link, id="sku") == 9
    assert ("x/a b%2Fc", "2024-06-30") in seen(table).values
    removed, current = sorted(partition.iterdir(), key=lambda path: path.stat().st_mtime_ns)
    with pytest.raises(InputError, match="has been removed from its Delta table"):
        seen(removed)
    current.unlink()
    with pytest.raises(InputError, match="is in the log of its Delta table, but not in its folder"):
        seen(table)


def test_a_column_that_was_added_to_a_delta_table_is_null_in_its_older_files(table):
    rows = frame({"z": [5] * 3}).rename(columns={"unique_id": "sku"}).assign(store="d", promo=1)
    deltalake.write_deltalake(table, rows, mode="append", schema_mode="merge")
    assert total(table, id="sku", regressors="promo") == 24


def test_the_deleted_rows_of_a_delta_table_are_not_read(table):
    features = dict.fromkeys(["readerFeatures", "writerFeatures"], ("deletionVectors", "timestampNtz"))
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}
    (table / f"_delta_log/{2:020}.json").write_text(json.dumps(protocol))
    assert total(table, id="sku") == 9

    # The protocol's inline vector, for the rows 0 and 4: a magic number, and one roaring bitmap with one container.
    vector = struct.pack("<IQIIIHHIHH", 1681511377, 1, 0, 12346, 1, 0, 1, 16, 0, 4)
    letters = string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~"
    z85 = str.maketrans(letters, string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#")
    inline = {"storageType": "i", "pathOrInlineDv": base64.b85encode(vector).decode().translate(z85)}
    actions = map(json.loads, (table / f"_delta_log/{1:020}.json").read_text().splitlines())
    (added,) = (action["add"] for action in actions if "add" in action)
    with_vector = added | {"deletionVector": inline | {"sizeInBytes": len(vector), "cardinality": 2}}
    commit = {"remove": {"path": added["path"], "dataChange": True}}, {"add": with_vector}
    (table / f"_delta_log/{3:020}.json").write_text("\n".join(map(json.dumps, commit)))
    for source in (table, table / "*/*.parquet"):
        assert total(source, id="sku") == 9 - 1 - 2


def test_a_delta_table_needs_the_extra(table, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match="Install the delta extra"):
        seen(table)


@pytest.mark.parametrize(("mark", "kind"), [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/table", "Hudi")])
def test_other_tables_that_keep_removed_rows_are_refused(lake, mark, kind):
    (lake / mark).parent.mkdir()
    (lake / mark).with_name("notes.txt").touch()
    assert kind == "Hudi" or total(lake) == 6
    (lake / mark).touch()
    for source in (lake, lake.parent, lake / "store=a", lake / "*/*.parquet", lake / "store=a/part.parquet"):
        with pytest.raises(InputError, match=f"{kind} table"):
            seen(source)
