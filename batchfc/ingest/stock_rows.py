"""From the lines of a stock list, as its system lays them out, to lines that each have the id of a series."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.ingest import names
from batchfc.ingest.cells import filled_down, is_blank
from batchfc.ingest.exports import full_names
from batchfc.ingest.list_keys import KeyValues, is_place
from batchfc.ingest.lists import TextTable
from batchfc.ingest.outline import LEAST_BLANK
from batchfc.ingest.totals import is_total

FULL_NAME = "name with options"
"""The column that `add_full_names` adds. No header has this plain name."""
_VARIANT = re.compile(r"option_?\d_value|variation_name")
LEAST_BLOCKS = 2
"""So many products must go on over lines without an id, for that to be the list's layout."""


def by_place(text: TextTable, known: KeyValues) -> tuple[TextTable, set[str]]:
    """Returns a list that has columns for each store, such as 'Current Quantity Leeds' or just 'Leeds', with a row for
    each store instead; and the columns that all those rows share. Any other list is returned as it is."""
    key = next(filter(is_place, known), None)
    if key is None or len(known) == 1 or any(map(is_place, text.columns)):
        return text, set()
    spelt = {names.plain(place): place for place in known[key].to_pylist() if place and not place.isdigit()}
    owned: dict[str, dict[str, str]] = {}
    for name in text.columns:
        if fitting := [own for own in spelt if f"_{name}".endswith(f"_{own}") or name.startswith(f"{own}_")]:
            place = max(fitting, key=len)
            rest = name.removesuffix(place) if name.endswith(place) else name.removeprefix(place)
            owned.setdefault(spelt[place], {})[rest.strip("_") or "on_hand"] = name
    if not owned:
        return text, set()
    long = text.rows(np.tile(np.arange(len(text)), len(owned)))
    for columns in owned.values():
        for name in columns.values():
            del long.columns[name]
    shared, blanks = set(long.columns), pa.repeat("", len(text))
    for rest in dict.fromkeys(rest for columns in owned.values() for rest in columns):
        cells = [text.columns[columns[rest]] if rest in columns else blanks for columns in owned.values()]
        long.columns[rest], long.headers[rest] = pa.concat_arrays(cells), rest
        shared.discard(rest)
    long.columns[key] = pa.array(list(owned)).take(np.arange(len(owned)).repeat(len(text)))
    long.headers[key], long.by_place = key, True
    return long, shared


def add_full_names(text: TextTable) -> None:
    """Add a column of the products' names with their options, as the orders of the same shop have them."""
    variants = [cells for name, cells in text.columns.items() if _VARIANT.fullmatch(name)]
    if variants and (title := _title(text)):
        titles = filled_down(text.columns[title]) if "handle" in text.columns else text.columns[title]
        text.columns[FULL_NAME], text.headers[FULL_NAME] = full_names(titles, variants), text.headers[title]


def _title(text: TextTable) -> str | None:
    return next(filter(names.NAME.fullmatch, text.columns), None)


def completed_ids(text: TextTable, parts: Mapping[str, pa.Array], bins: Sequence[str]) -> dict[str, pa.Array]:
    """Returns the `parts` of the rows' ids, with the blanks filled that can be. A line without a code is of the product
    above if it has that one's name, and otherwise goes by its name. In a list that names a store or a product only on
    its first line, the lines below are its further bins."""
    parts = dict(parts)
    products = [key for key in parts if not is_place(key)]
    if len(products) == 1 and (title := FULL_NAME if FULL_NAME in text.columns else _title(text)):
        codes, titles = parts[products[0]], text.columns[title]
        as_above = pc.and_(
            pc.equal(titles, filled_down(pc.if_else(is_blank(codes), "", titles))), pc.not_equal(titles, "")
        )
        parts[products[0]] = pc.if_else(is_blank(codes), pc.if_else(as_above, filled_down(codes), titles), codes)
    for key, cells in parts.items():
        below = [parts[other] for other in parts if other != key and (is_place(key) or is_place(other))]
        below += [text.columns[name] for name in bins]
        continued = np.logical_or.reduce([~is_blank(own) & ~is_total(own) for own in below], initial=False)
        if _is_outline(cells, is_blank(cells) & continued):
            parts[key] = pc.if_else(is_blank(cells) & continued, filled_down(cells), cells)
            text.notices.append(f"In the --stock file, a line without a {key} is taken as of the one above.")
    return parts


def _is_outline(cells: pa.Array, continued: np.ndarray) -> bool:
    """Whether several names go on over the `continued` lines below them, and none is repeated on the next line."""
    named = ~is_blank(cells)
    repeated = np.asarray(pc.equal(cells[1:], cells[:-1])) & named[1:]
    blocks = int((named[:-1] & continued[1:]).sum())
    return blocks >= LEAST_BLOCKS and continued.mean() >= LEAST_BLANK and not repeated.any()
