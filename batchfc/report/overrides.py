"""The report's copy of a run's overrides and of their record."""

from typing import Any

import pyarrow as pa

from batchfc.data.calendar import stamp_text
from batchfc.hierarchy.levels import values_in
from batchfc.report.sheets import Sheet, plain
from batchfc.store.runs import Run

_SHOWN = ("kind", "amount", "reason", "author", "note", "state", "n_series", "change", "n_points", "value_added")


def override_sheet(run: Run) -> tuple[Sheet, list[dict[str, Any]]]:
    """Returns the overrides, with all that is needed to write their file again; and the rows of their record."""
    table, counted = run.part("overrides", 0), run.calendar.unit == "integer"
    texts = {name: table[name].to_pylist() for name in _SHOWN}
    texts["scope"] = list(map(values_in, table["unique_id"].to_pylist()))
    for name, column in (("date", "first_ds"), ("end", "last_ds")):
        texts[name] = [stamp_text(stamp, counted) for stamp in table[column].cast(pa.int64()).to_pylist()]
    record = run.part("override_record", 0, ["by", "name", "overrides", "helped", "value_added"]).to_pylist()
    return Sheet(table["key"].to_pylist(), texts=texts), [{name: plain(own[name]) for name in own} for own in record]
