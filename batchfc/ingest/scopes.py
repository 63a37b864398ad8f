"""The columns by which a row of rules names its series: parts of the id, and attributes. An empty cell means all."""

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa

from batchfc.data.groups import NO_GROUP, Scope, escaped, group_code
from batchfc.ingest.list_keys import KeyValues, respelt, take_key
from batchfc.ingest.lists import TextTable

EVERYTHING = "total"


class Scopes(NamedTuple):
    """Each row has one of each."""

    codes: list[Scope]
    names: list[str]
    """Such as 'store=A/category=Tea', as a group's id is, or EVERYTHING."""


def take_scopes(table: TextTable, keys: KeyValues, attributes: Mapping[str, pa.Array]) -> Scopes:
    """Removes those columns from the `table`. The other arguments have the values that the series have."""
    named = {name: respelt(table.take(name), known) for name, known in attributes.items() if name in table.columns}
    columns = {name: values.to_pylist() for name, values in (take_key(table, keys, "rules") | named).items()}
    rows = [[(name, values[row]) for name, values in columns.items() if values[row]] for row in range(len(table))]
    return Scopes(
        [tuple(sorted({group_code(*cell) for cell in cells} - {NO_GROUP})) for cells in rows],
        ["/".join(f"{name}={escaped(value)}" for name, value in cells) or EVERYTHING for cells in rows],
    )
