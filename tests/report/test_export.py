import csv
import io

import pytest
from python_calamine import CalamineWorkbook

import batchfc
from tests.samples import HOSTILE, frame, run_here, shop


def test_export_keeps_ids_as_text(cli, tmp_path):
    frame(dict(zip(HOSTILE, shop(len(HOSTILE)).values())), "2024-06-23").to_parquet(tmp_path / "sales.parquet")
    run_here(tmp_path / "sales.parquet", out := tmp_path / "out", model="seasonal-naive")
    forecasts = batchfc.read_table(out)
    assert (
        cli("export", out, "--to", tmp_path / "a.csv")[0]
        == cli("export", out, "--to", tmp_path / "a.xlsx", "--wide")[0]
        == 0
    )
    long = list(csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text("utf-8-sig"))))
    assert [float(row["yhat"]) for row in long] == forecasts.yhat.tolist()
    assert long[0]["ds"] == "2024-06-24"
    assert {"'=SUM(A1)", "007", HOSTILE[0]} <= {row["unique_id"] for row in long}
    header, *rows = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    assert header[:2] == ["unique_id", "2024-06-24"]
    assert {row[0]: row[1:] for row in rows}["=SUM(A1)"] == pytest.approx(
        forecasts.query("unique_id == '=SUM(A1)'").yhat.tolist()
    )
