"""The orders as a supplier gets them: the lines with a quantity, and nothing of the buyer's stock."""

import re
from collections.abc import Iterable
from itertools import count
from posixpath import splitext
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.data.stock import Supplier
from batchfc.errors import InputError, suggestion
from batchfc.report.export import format_of, long_rows, readable_parts, write_sheets
from batchfc.store.runs import Run

LONGEST_TITLES = {"xlsx": 31, "csv": 50}
"""Excel allows no more, and a file's name must fit even if each letter takes four bytes."""


class Choice(NamedTuple):
    supplier: str | None = None
    store: str | None = None
    by_supplier: bool = False


def export_orders(run: Run, table: str, choice: Choice, target: str | None, kind: str | None) -> dict[str | None, int]:
    """Writes the chosen rows of `orders` or `purchase_orders`. Returns the number of rows in each file."""
    kind, chosen = format_of(target, kind), None if choice == Choice() else _chosen(run, choice)
    column = "purchase_order" if table == "orders" else "unique_id"
    parts: Iterable[pa.Table] = readable_parts(run, table)
    if chosen is not None:
        parts = (part.filter(pc.is_in(part[column].fill_null(""), pa.array(chosen, pa.string()))) for part in parts)
    if table == "orders":
        parts = [part.filter(pc.greater(part["order_quantity"], 0)) for part in parts]
    rows = pa.concat_tables(parts)
    if not choice.by_supplier:
        sheet = _sheet(rows) if table == "orders" else rows
        return {target: write_sheets({table: long_rows([sheet])}, target, kind, run.id)}
    if table != "orders" or not target:
        raise InputError("--by-supplier is for the table orders, and needs --to.")

    ids, places, counts = np.unique(rows[column].fill_null("").to_numpy(), return_inverse=True, return_counts=True)
    titles = _titles(ids.tolist(), LONGEST_TITLES[kind])
    lines = np.split(places.argsort(kind="stable"), counts.cumsum())
    sheets = {title: long_rows([_sheet(rows.take(own))]) for title, own in zip(titles, lines)}
    if kind == "xlsx":
        return {target: write_sheets(sheets or {table: long_rows([_sheet(rows)])}, target, kind)}
    # The run's id keeps a supplier without an order tonight from being sent last night's file.
    files = {f"{splitext(target)[0]}-{run.id}-{title}.csv": own for title, own in sheets.items()}
    return {name: write_sheets({table: own}, name, kind, run.id) for name, own in files.items()}


def _chosen(run: Run, choice: Choice) -> list[str]:
    """Returns the ids of the orders of the chosen supplier and store, in any letter case, even of those without a
    line."""
    if "purchase_orders" not in run.tables:
        raise InputError(f"The run {run.id} knows no suppliers. Only a run of this version with --stock does.")
    ids = run.table("orders", ["purchase_order"])[0].fill_null("").unique().to_pylist()
    names = {own: (Supplier.of_order(own).name, Supplier.of_order(own).store) for own in ids}
    for place, (what, wanted) in enumerate(zip(("supplier", "store"), choice[:2])):
        known = {parts[place] for parts in names.values()}
        if wanted is not None and str(wanted).casefold() not in map(str.casefold, known):
            raise InputError(f"The run {run.id} has no {what} '{wanted}'.{suggestion(str(wanted), known)}")
        ids = [own for own in ids if wanted is None or names[own][place].casefold() == str(wanted).casefold()]
    return ids


def _titles(ids: list[str], longest: int) -> list[str]:
    """Returns for each order a name that any worksheet and any file may have, and that no other has."""
    titles, taken = [], {"history"}  # Excel keeps that one for itself
    for supplier in map(Supplier.of_order, ids):
        name, store = (re.sub(r"[^\w&,()]+", " ", own).strip() for own in (supplier.name, supplier.store))
        for number in count(1):
            ending = f", {store[: longest // 2].strip()}" * bool(store) + f" {number}" * (number > 1)
            if (title := (name or "No supplier")[: longest - len(ending)].strip() + ending).casefold() not in taken:
                break
        taken.add(title.casefold())
        titles.append(title)
    return titles


def _sheet(orders: pa.Table) -> pa.Table:
    """A supplier and a value are given where some line has them."""
    sheet = {name: orders[name] for name in orders.column_names[: orders.column_names.index("order_quantity")]}
    quantities = {name: orders[name] for name in ("order_quantity", "pack_size")}
    quantities["packs"] = pc.round(pc.divide(*quantities.values()))
    for name, values in quantities.items():
        sheet[name] = values if (values.to_numpy() % 1).any() else values.cast(pa.int64())
    known = [name for name in ("supplier", "unit_cost", "order_value") if name in orders.column_names]
    sheet["needed_by"] = orders["first_ds"]
    return pa.table(sheet | {name: orders[name] for name in known if orders[name].null_count < len(orders)})
