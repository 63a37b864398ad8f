"""Finding the columns that a list of orders has: those of a known system's export, and those that cancel a line."""

import re

from batchfc.ingest import names
from batchfc.ingest.exports import EXPORTS, Export
from batchfc.ingest.free_columns import FreeColumns

_OWN_PLACE = re.compile(rf"(?!location$){names.PLACE.pattern}")


def export_of(found: FreeColumns) -> Export | None:
    """Returns the known system whose export has such headers, if there is one."""
    for export in EXPORTS:
        needed = (export.marks, export.time, export.quantity, export.code + export.name)
        # A file that also has a store's column is somebody's own, and the general rules read it.
        if all(any(map(found.called, own)) for own in needed) and not found.called(_OWN_PLACE):
            found.notices.append(f"The columns are like those of {export.system}'s export.")
            return export
    return None


def ids_of_export(found: FreeColumns, export: Export) -> list[int]:
    """Take and return the id columns. The product is its code, or in a shop without codes its name and variant. The
    location is a part of the key if every order has one."""
    product = found.in_use(found.first_of(export.code))
    product = product or found.first_of(export.name) + found.in_use(found.first_of(export.variant))
    places = [own for own in found.called("location") if _in_every_order(found, own, found.first_of(export.order))]
    return found.take(sorted((product or found.first_of(export.code)) + places))


def stand_ins(found: FreeColumns, ids: list[int], export: Export | None) -> tuple[list[int], list[int]]:
    """Returns the column of the product's code, and those that name a product which has none; or no columns."""
    spelt = {column: names.plain(found.reader.names[column]) for column in ids}
    if export:
        codes = [column for column in ids if spelt[column] in export.code]
        naming = found.first_of(export.name)
        naming += found.first_of(export.variant) if naming else []
    else:
        codes = [column for column in ids if names.PRODUCT.fullmatch(spelt[column])]
        naming = [column for column in found.called(names.NAME) if found.free[column] != "name"][:1]
    return (codes, naming) if len(codes) == 1 and naming else ([], [])


def cancellations(found: FreeColumns) -> list[int]:
    """Returns the columns of dates or flags that mark cancelled orders. One that counts cancelled units is none."""
    return [
        column
        for column in found.called(names.CANCELLATION)
        if found.sample.kind(column) != "number" or not (found.sample.numbers(column) > 1).any()
    ]


def _in_every_order(found: FreeColumns, column: int, order: list[int]) -> bool:
    """Whether each order has the column filled on some line. Without an `order` column, each line must have."""
    cells = found.sample.texts[column].to_pylist()
    orders = found.sample.rows(order) or range(len(cells))
    return {number for number, cell in zip(orders, cells) if cell} == set(orders)
