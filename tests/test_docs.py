"""The manual's commands run, and its references match the code."""

import re
import shlex
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from python_calamine import CalamineWorkbook

import batchfc
from batchfc.demo import grocer
from batchfc.demo.nights import EXAMPLE
from batchfc.effects import registry
from batchfc.engine.stages import InProcess
from batchfc.forecasting.families import FAMILIES, Family
from batchfc.job import Job, choices_of, described
from batchfc.job_errors import flag
from batchfc.store.schemas import order_schema, schemas
from benchmarks.ablation import RULES
from tests.samples import frame, shop

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def assert_the_walk_ends_in_the_right_order():
    """The two exports give the sheet that their clean twins give."""
    lines, inventory = pd.read_csv("demo/data/orders_export.csv"), pd.read_csv("demo/data/inventory_export.csv")
    lines = lines[lines.groupby("Name")["Cancelled at"].transform("count") == 0]
    sku = lines["Lineitem sku"].fillna(lines["Lineitem name"])
    sales = pd.DataFrame({"sku": sku, "date": lines["Created at"].str[:10], "units": lines["Lineitem quantity"]})
    stock = inventory.filter(regex="SKU|Incoming|Available").set_axis(["sku", "on_order", "on_hand"], axis=1)
    clean = batchfc.forecast(sales, stock=stock, lead_time=2, review_period=7).orders
    _, *rows = CalamineWorkbook.from_path("order.xlsx").get_sheet_by_index(0).to_python()
    assert {row[0]: row[1] for row in rows} == dict(zip(clean.unique_id, clean.order_quantity))
    week = 7 * sales.groupby(["sku", "date"]).units.sum().groupby("sku").mean()[clean.unique_id].to_numpy()
    assert (clean.order_quantity / week).between(0.7, 2).all()
    assert batchfc.read_table("shop", "orders").dropna(subset="empty_since").unique_id.tolist() == ["GROUND-COFFEE"]


def test_every_batchfc_command_and_python_example_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    few = [own for own in grocer.PRODUCTS if own.name in ("Croissant", "Oat milk", "Ground coffee", grocer.REPLACED)]
    monkeypatch.setattr(grocer, "PRODUCTS", tuple(few))
    # Only the demo, which has imported it already, gets a cluster. Starting one for each command takes longest.
    monkeypatch.setattr("batchfc.engine.cluster.dask_runner", lambda job: nullcontext(InProcess()))
    frame(shop(3, 70)).set_axis(["sku", "date", "sales"], axis=1).to_csv(tmp_path / "sales.csv", index=False)
    lines = [line for block in blocks("sh") for line in block.splitlines() if line.startswith("batchfc ")]
    assert len(lines) > 8
    for line in dict.fromkeys(["batchfc demo", *(line.split("#")[0].strip() for line in lines)]):
        code, _, error = cli(*shlex.split(line)[1:])
        assert code == 0, f"{line}: {error}"
    assert "simulated-grocer" in (tmp_path / "demo/report.html").read_text()
    tonight, before = (
        batchfc.read_table("demo", "orders", name).set_index("unique_id").loc[EXAMPLE]
        for name in (None, "simulated-grocer-2025-12-06")
    )
    assert tonight.unrounded_quantity > 1.25 * before.unrounded_quantity  # a promotion has come within reach
    assert tonight.order_quantity >= before.order_quantity > 0
    assert Job.from_file("demo/data/job.toml").stock == "demo/data/stock.csv"
    assert_the_walk_ends_in_the_right_order()
    exec("\n".join(blocks("python")), {})


def test_the_settings_page_lists_every_setting_as_the_code_describes_it():
    page = (ROOT / "docs/settings.md").read_text()
    rows = dict(
        re.findall(
            r"^\| `(--[\w-]+|INPUT)[^|]*?(?:\\\|[^|]*?)*` \| (.*) \|$",
            page,
            re.MULTILINE,
        )
    )
    expected = {"INPUT" if name == "input" else flag(name): described(name) for name in Job.model_fields}
    assert rows == expected
    for name in filter(choices_of, Job.model_fields):
        assert f"`{flag(name)} {'|'.join(choices_of(name))}`" in page.replace("\\|", "|") or name == "decimal"


def test_the_output_page_lists_every_column():
    sections = dict(
        re.findall(r"^### `(\w+)`\n(.*?)(?=^#|\Z)", (ROOT / "docs/output.md").read_text(), re.MULTILINE | re.DOTALL)
    )
    tables = schemas(False, ["lo_80", "hi_80", "lo_95", "hi_95"])
    assert set(sections) == set(tables)
    for name, schema in tables.items():
        listed = [
            column
            for cell in re.findall(r"^\| (`.*?) \|", sections[name], re.MULTILINE)
            for column in re.findall(r"`(\w+)`", cell)
        ]
        assert listed == schema.names[1:-1], name


def test_the_output_page_lists_every_column_of_the_orders():
    section = (ROOT / "docs/output.md").read_text().split("## Orders")[1].split("four more tables")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    assert re.findall(r"`(\w+)`", " ".join(cells)) == order_schema(False, ())[0].names[1:-1]


def test_links_lead_somewhere():
    targets = [
        (page, target) for page in PAGES for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    ]
    assert {target for _, target in targets} >= {f"docs/{page.name}" for page in PAGES[2:]}
    assert [target for page, target in targets if not (page.parent / target).exists()] == []


def test_the_model_and_the_effect_of_the_architecture_page_work(monkeypatch):
    model, effect = {}, {}
    for code, names in zip(blocks("py"), (model, effect), strict=True):
        exec(code, names)
    monkeypatch.setitem(FAMILIES, "theta", Family(model["drift"]))
    monkeypatch.setattr(registry, "REQUESTED", (effect["mid_month"],))
    rows = frame({"a": 1000 + np.arange(400)}, "2024-06-13")
    rows["y"] *= 1 + (rows.ds.dt.day == 15) / 2
    tables = batchfc.forecast(rows, model="theta", horizon=3)
    assert (tables.models.model[0], tables.effects.driver[0]) == ("drift", "the fifteenth")
    assert_allclose(tables.forecasts.yhat, [1400, 1401 * 1.5, 1402], rtol=0.01)


def test_every_rule_of_the_ablation_can_be_switched_off_and_has_its_row():
    for name, rule in RULES.items():
        with rule.switch_off():
            assert f"\n| {name} | " in (ROOT / "docs/benchmarks.md").read_text()
