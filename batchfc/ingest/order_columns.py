"""Finding the columns that a list of orders has: those of a known system's export, and those that cancel a line."""

import re

from batchfc.ingest import names
from batchfc.ingest.cells import matching
from batchfc.ingest.exports import EXPORTS, Export
from batchfc.ingest.free_columns import FreeColumns
from batchfc.ingest.order_lines import CANCELLED_STATUS

MOST_STATUSES = 12
MOST_COUNTED = 20_000
"""A larger number of cancellations is a date: a serial, or one such as 20240331."""
_ORDER_NUMBER = re.compile(r"(order|receipt|invoice|transaction|ticket|beleg|bon|auftrag)(_?(id|no|nr|num|number))?")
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


def statuses(found: FreeColumns) -> list[int]:
    """Returns the columns of words that hold an order's status: by their header, or as a few words of which one says
    'cancelled'."""

    def says_cancelled(column: int) -> bool:
        words = found.sample.texts[column].unique()
        return len(words) <= MOST_STATUSES and bool(matching(words, CANCELLED_STATUS).any())

    texts = [column for column in found.free if not found.reader.is_typed(column)]
    return [column for column in texts if names.STATUS.fullmatch(found.free[column]) or says_cancelled(column)]


def cancellations(found: FreeColumns, export: Export | None) -> list[int]:
    """Returns the columns of dates or flags that mark cancelled orders. Small numbers may count cancelled units, so
    they are flags only in the lines of orders, or under a header such as `is_cancelled`."""
    of_orders = bool(export or found.called(_ORDER_NUMBER))

    def is_count(column: int) -> bool:
        numbers = found.sample.numbers(column)
        if found.sample.kind(column) != "number" or (numbers > MOST_COUNTED).any():
            return False
        return bool((numbers > 1).any()) or not (of_orders or found.free[column].startswith("is"))

    return [column for column in found.called(names.CANCELLATION) if not is_count(column)]


def _in_every_order(found: FreeColumns, column: int, order: list[int]) -> bool:
    """Whether each order has the column filled on some line. Without an `order` column, each line must have."""
    cells = found.sample.texts[column].to_pylist()
    orders = found.sample.rows(order) or range(len(cells))
    return {number for number, cell in zip(orders, cells) if cell} == set(orders)
