"""What describes a series in the report: the parts of its key, its attributes and its price."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import UNKNOWN
from batchfc.ingest.attributes import AMOUNTS
from batchfc.ingest.numbers import evident_numbers
from batchfc.report.source import ShardSource
from batchfc.stats.arrays import Floats
from batchfc.store.schemas import key_columns

PRICES = AMOUNTS["price"]
"""The attributes that give a price, where no driver does."""


def attributes_of(source: ShardSource) -> dict[str, pa.Array]:
    """[series] by column, under the names that --hierarchy knows them by."""
    series, listed = source.need("series"), source.rows("attributes")
    columns = {name: series.texts(name) for name in key_parts(source)}
    columns |= {name: listed.texts(name) for name in listed.names[1:-1] if name not in PRICES} if listed else {}
    return {
        _own_name(name): pc.if_else(pc.equal(own, ""), UNKNOWN, own).fill_null(UNKNOWN) for name, own in columns.items()
    }


def key_parts(source: ShardSource) -> list[str]:
    """Returns their columns in the tables. A key of one column has none."""
    names = source.need("series").names
    return names[1 : names.index("status")]


def _own_name(column: str) -> str:
    """Without the prefix that the tables give a name which they have already."""
    name = column.removeprefix("key_")
    return name if key_columns([name, ""], ())[0] == column else column


def prices_of(source: ShardSource) -> Floats:
    """[series]; NaN where it has none."""
    recent, listed = source.need("recent"), source.rows("attributes")
    prices = recent.each(recent["price"])
    for name in PRICES:
        if listed and name in listed.names:
            prices = np.where(prices > 0, prices, evident_numbers(listed.texts(name).fill_null("")))
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)
