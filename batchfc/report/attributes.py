"""What describes a series in the report: the parts of its key, its attributes and its price."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.hierarchy.levels import UNKNOWN
from batchfc.report.source import Source
from batchfc.stats.arrays import Floats

PRICES = ("price", "unit_price")
"""The attributes that give a price, where no driver does."""


def attributes_of(source: Source) -> dict[str, pa.Array]:
    """[series] by column, under the names that --hierarchy knows them by."""
    series, listed = source.need("series"), source.rows("attributes")
    columns = {name: series.texts(name) for name in series.names[1 : series.names.index("status")]}
    columns |= {name: listed.texts(name) for name in listed.names[1:-1] if name not in PRICES} if listed else {}
    return {
        name.removeprefix("key_") or name: pc.if_else(pc.equal(own, ""), UNKNOWN, own).fill_null(UNKNOWN)
        for name, own in columns.items()
    }


def prices_of(source: Source) -> Floats:
    """[series]; NaN where it has none."""
    recent, listed = source.need("recent"), source.rows("attributes")
    prices = recent.each(recent["price"]) if "price" in recent.names else np.full(len(source.ids), np.nan)
    for name in PRICES:
        if listed and name in listed.names:
            given = pd.to_numeric(listed.texts(name).to_pandas().str.replace(",", "."), errors="coerce")
            prices = np.where(prices > 0, prices, given.to_numpy(np.float64, na_value=np.nan))
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)
