"""What the suppliers, the attributes and the dates add to each series of a stock list."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import DAY, Calendar
from batchfc.errors import InputError
from batchfc.ingest.attributes import Attributes
from batchfc.ingest.life import nearest_period
from batchfc.ingest.list_keys import is_place
from batchfc.ingest.lists import NO_DATE, TextTable
from batchfc.ingest.stock_columns import meaning_of
from batchfc.ingest.stock_list import DATED, SUPPLIER
from batchfc.ingest.stock_values import StockValues
from batchfc.ingest.suppliers import Suppliers
from batchfc.stats.arrays import Floats

Dated = Mapping[int, Sequence[tuple[int, float]]]
"""By the place of a series: the stamp and the units of each of its lines."""


class Bought(NamedTuple):
    """Each array has a value for each series."""

    terms: dict[str, Floats]
    """Its supplier's, or NaN."""
    unit_costs: Floats
    """That of the attributes, or NaN."""
    columns: dict[str, object]
    """The SUPPLIER and its `order_days`, for the list's table."""


def purchase_terms(values: StockValues, ids: pa.Array, text: TextTable | None, attributes: Attributes) -> Bought:
    """Returns those of the series of a stock list, which have these whole `ids`. `text` is the --suppliers file."""
    groups = attributes.texts(ids, [*attributes.keys, *attributes.names])
    named = [name for name in groups if (column := meaning_of(name)) and column.meaning == "supplier"]
    listed = groups[named[0]].to_pylist() if named else [""] * len(ids)
    names, costs = (
        [own or other for own, other in zip(values.suppliers(), listed)],
        attributes.numbers(ids, "unit_cost"),
    )
    terms: dict[str, Floats] = {}
    if text is not None:
        narrowing = {name: cells for name, cells in groups.items() if not meaning_of(name) and name != "name"}
        suppliers = Suppliers(text, narrowing, values.calendar, values.job)
        names = suppliers.spelt(names, values.place)
        terms = suppliers.terms_for(names, np.fmax(values.agreed("unit_cost"), costs))

    def term(name: str, default: float) -> Floats:
        return np.nan_to_num(terms.get(name, np.full(len(ids), np.nan)), nan=default, posinf=math.inf)

    # A product list's location is mostly an aisle.
    sure = {*attributes.keys, *(text.columns if text is not None else ())}
    places = [name for name in groups if is_place(name) and (name in sure or not name.startswith("location"))]
    stores = groups[places[0]].to_pylist() if places else [""] * len(ids)
    of_order = term("order_cost", 0), term("min_order_value", 0), term("max_units", math.inf)
    return Bought(
        terms, costs, {**dict(zip(SUPPLIER, (names, stores, *of_order))), "order_days": term("order_days", 0)}
    )


def with_dates(table: pa.Table, lots: Dated, due: Dated, calendar: Calendar) -> pa.Table:
    """Returns a stock list's `table` with its `lots` and the lines that are `due`.

    Those lines are a part of what the list has on order, and no addition to it. Any rest, and any line without a date,
    stays undated.
    """
    places = table["place"].to_pylist()
    if due and "on_order" not in table.column_names:
        raise InputError("The --stock file has arriving columns, and there are due dates too. Give only one of them.")
    if due:
        lines = [due.get(place, ()) for place in places]
        total = np.array([sum(units for _, units in own) for own in lines], float)
        dated = np.array([sum(units for stamp, units in own if stamp != NO_DATE) for own in lines], float)
        undated = np.maximum(table["on_order"].to_numpy(), total) - dated
        table = table.set_column(table.column_names.index("on_order"), "on_order", pa.array(undated.round(9)))

    def periods(lines: Dated, last: bool) -> pa.Array:
        stamps = {stamp for own in lines.values() for stamp, _ in own} - {NO_DATE}
        period = {stamp: _last_period(stamp, calendar) if last else nearest_period(stamp, calendar) for stamp in stamps}
        rows = [
            sorted((period[stamp], units) for stamp, units in lines.get(place, ()) if stamp in period)
            for place in places
        ]
        return pa.array(rows, DATED)

    return table.append_column("due", periods(due, last=False)).append_column("expiring", periods(lots, last=True))


def _last_period(stamp: int, calendar: Calendar) -> int:
    """Returns the period that ends nearest to the end of the `stamp`'s day."""
    return nearest_period((stamp // DAY + 1) * DAY, calendar) - 1 if calendar.days else nearest_period(stamp, calendar)
