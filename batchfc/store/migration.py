"""What an earlier release stored, as this one would have stored it. Files are migrated as they are read, and never
rewritten. No other module knows that older layouts exist.

The releases are 0.1 and 0.6. Both wrote format version 1, to which later ones only add.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import pyarrow as pa

from batchfc.audit.findings import Fingerprint
from batchfc.data.calendar import Calendar
from batchfc.data.panel import Timeline
from batchfc.job import LISTS, Job
from batchfc.store.schemas import TABLES, order_schema, projection_schema, purchase_schemas, schemas

TABLES_OF_0_1 = [table for table in TABLES if table != "parts"]


def migrated_manifest(stored: dict[str, Any]) -> dict[str, Any]:
    """Returns the manifest with every key of today's. A setting that did not exist yet has its default."""
    summary, reasons = stored["summary"], [] if "held_back_by" in stored else stored["held_back"]
    return (
        {"tables": TABLES_OF_0_1, "events": []}
        | {"held_back_by": list(map(_gate_of, reasons)), "held_back_in_words": list(map(_without_flags, reasons))}
        | stored
        | {
            "settings": Job().public_settings() | stored["settings"],
            "panel": {"early_end": None} | stored["panel"],
            "locations": dict.fromkeys(LISTS) | stored["locations"],
            "summary": summary | {"sums": {"baseline": 0.0, "squared_widths": 0.0} | summary["sums"]},
        }
    )


def _gate_of(reason: str) -> str:
    """Returns the gate or the limit that a reason to hold a run back ends in."""
    return re.findall(r"--(?:accept |(?=max-))([a-z-]+)", reason)[-1]


def _without_flags(reason: str) -> str:
    """Returns a reason to hold a run back as a sentence for a planner."""
    evidence = reason.split(". If that is right, give --")[0]
    text = re.sub(r", more than --max-\S+ \S+$", ", which is beyond its limit", evidence)
    return f"{text[:1].upper()}{text[1:]}."


def migrated_pointer(stored: dict[str, Any]) -> dict[str, Any]:
    """Returns the content of `latest.json`. Release 0.1 did not say whether a person had chosen the run."""
    return {"by_hand": False} | stored


def migrated_fingerprint(stored: dict[str, Any] | None, timeline: Timeline) -> Fingerprint:
    """Release 0.1 kept no fingerprint. Its run gets one that knows the span of its history, and nothing else."""
    span = {"first_period": timeline.first, "last_period": timeline.last, "first_block": 0}
    return Fingerprint(**stored or span | {"sample": {}, "shares": {}, "unterminated": True, "findings": []})


def migrated_table(
    name: str,
    columns: Sequence[str] | None,
    read: Callable[[Sequence[str] | None], pa.Table],
    tables: Sequence[str],
    calendar: Calendar,
) -> pa.Table:
    """Returns these `columns` of a table in today's layout, or all of them. `read` gives columns of the stored table,
    and `tables` are those that the run has."""
    today = schemas(counted := calendar.unit == "integer", bounds=())
    if name == "parts" and name not in tables:
        table = today[name].empty_table()
    elif name == "recent":
        table = read(None)
        no_values = pa.array([[]] * len(table), today[name].field("earlier_y").type)
        table = _with(table, earlier_y=no_values, all_marks=table["marks"], price=pa.nulls(len(table), pa.float64()))
    elif name in (bought := purchase_schemas(counted)) and name not in tables:
        table = bought[name].empty_table()
    elif name in ("orders", "projected_stock"):
        table, schema = read(None), order_schema(counted, ())[0] if name == "orders" else projection_schema(counted)
        table = _with(table, **{field.name: pa.nulls(len(table), field.type) for field in schema})
    else:
        return read(columns)
    return table.select(columns) if columns else table


def _with(table: pa.Table, **columns: pa.Array) -> pa.Table:
    """Returns the `table` with those of the `columns` that it lacks, before `run_id`."""
    for name, values in columns.items():
        if name not in table.column_names:
            table = table.add_column(table.num_columns - 1, name, values)
    return table
