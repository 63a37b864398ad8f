"""What describes a series in the report: the parts of its key, its attributes and its price."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import UNKNOWN
from batchfc.ingest.numbers import marks, to_numbers
from batchfc.report.source import ShardSource
from batchfc.stats.arrays import Floats
from batchfc.store.schemas import key_columns

PRICES = ("price", "unit_price")
"""The attributes that give a price, where no driver does."""


def attributes_of(source: ShardSource) -> dict[str, pa.Array]:
    """[series] by column, under the names that --hierarchy knows them by."""
    series, listed = source.need("series"), source.rows("attributes")
    columns = {name: series.texts(name) for name in series.names[1 : series.names.index("status")]}
    columns |= {name: listed.texts(name) for name in listed.names[1:-1] if name not in PRICES} if listed else {}
    return {
        _own_name(name): pc.if_else(pc.equal(own, ""), UNKNOWN, own).fill_null(UNKNOWN) for name, own in columns.items()
    }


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
            prices = np.where(prices > 0, prices, _numbers(listed.texts(name).fill_null("")))
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)


def _numbers(texts: pa.Array) -> Floats:
    """Where nothing shows the decimal mark, a text that depends on it is unknown."""
    found, by_point, by_comma = marks(texts), to_numbers(texts, "."), to_numbers(texts, ",")
    if found["."] or found[","]:
        return by_comma if found[","] > found["."] else by_point
    return np.where(by_point == by_comma, by_point, np.nan)
