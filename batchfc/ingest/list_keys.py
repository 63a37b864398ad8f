"""Finding the parts of the series' id among the columns of a list, which another system may have written."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError
from batchfc.ingest import names
from batchfc.ingest.cells import is_blank
from batchfc.ingest.keys import join_key, split_key
from batchfc.ingest.lists import TextTable
from batchfc.ingest.totals import is_total

KeyValues = Mapping[str, pa.Array]
"""By the plain name of each part of the id, in order: the distinct values that it has in the sales."""
SHORT_NUMBER = r"^\d{1,4}$"
"""Any column of counts has such values, so they do not show that it holds ids."""


def key_values(keys: Sequence[str], ids: Iterable[pa.Array]) -> KeyValues:
    """Returns the values of the parts of these `ids`, which come in arrays that may overlap."""
    found = {key: [pa.array([], pa.string())] for key in keys}
    for some in ids if keys else ():
        for own, part in zip(found.values(), split_key(some, len(keys))):
            own.append(part.unique())
            if sum(map(len, own[1:])) > len(own[0]):  # so memory follows the distinct values, and time all of them
                own[:] = [pa.concat_arrays(own).unique()]
    return {key: pa.concat_arrays(own).unique() for key, own in found.items()}


def take_key(
    text: TextTable, known: KeyValues, holding: Literal["stock", "rules", "attributes"]
) -> dict[str, pa.Array]:
    """Remove the columns that hold parts of the id, and return them in the sales' spelling, by the parts' names.

    A part is found by its name, or else by its values, or else by its kind of name: in a list of stock, a Location is
    a store. Among attributes, a further part is looked for only if it is needed to tell the rows apart.
    """
    _split_unique_id(text, list(known))
    found = {key: text.columns.pop(key) for key in known if key in text.columns}
    for key in sorted(known.keys() - found.keys(), key=lambda key: (is_place(key), key)):
        if holding == "attributes" and found and len(join_key(list(found.values())).unique()) == len(text):
            break
        if name := _by_values(text, key, known[key]) or _by_kind(text, key, len(known), holding == "stock"):
            found[key] = text.columns.pop(name)
    return {key: respelt(found[key], known[key]) for key in known if key in found}


def without_id(parts: Mapping[str, pa.Array]) -> np.ndarray:
    """Returns the rows in which all the `parts` that `take_key` found are empty."""
    return np.logical_and.reduce([is_blank(part) for part in parts.values()])


def no_key_error(text: TextTable, known: KeyValues, fix: str = "") -> InputError:
    wanted = f"any of the id column(s) {', '.join(known)}" if known else "an id column, and nor have the sales"
    return InputError(f"{text.files[0]} does not have {wanted}. Name its columns as in the sales{fix}.")


def is_place(name: str) -> bool:
    return bool(names.PLACE.fullmatch(name))


def respelt(texts: pa.Array, known: pa.Array) -> pa.Array:
    """Returns the `texts`, with each that differs from just one `known` id in letter case or leading zeros spelt as
    that. A spreadsheet drops such zeros. An id that the list also has as it is written stays the only match."""
    unknown = pc.invert(pc.is_in(texts, known))
    unlisted = known.filter(pc.invert(pc.is_in(known, texts))) if unknown.true_count else known[:0]
    forms = _loose(unlisted)
    counts = forms.value_counts()
    single = pc.is_in(forms, counts.field("values").filter(pc.equal(counts.field("counts"), 1)))
    twins = unlisted.filter(single).take(pc.index_in(_loose(texts), forms.filter(single)))
    return pc.if_else(pc.and_(unknown, twins.is_valid()), twins, texts)


def _loose(texts: pa.Array) -> pa.Array:
    """An export puts an apostrophe before what a spreadsheet would run."""
    return pc.replace_substring_regex(pc.utf8_lower(texts), r"^0*(\d+)(?:\.0+)?$|^'([-=+@])", r"\1\2")


def _by_values(text: TextTable, key: str, known: pa.Array) -> str | None:
    """Returns the column that has the most of the `known` values, if they are half of its own or half of those."""
    scores, known = {}, _loose(known)
    for name, cells in text.columns.items():
        values = _loose(cells.filter(pc.not_equal(cells, "")).unique())
        shared = values.filter(pc.is_in(values, known))
        telling = pc.invert(pc.match_substring_regex(shared, SHORT_NUMBER)).true_count or _same_kind(name, key)
        if telling and len(shared) and 2 * len(shared) >= min(len(values), len(known)):
            scores[name] = len(shared), _same_kind(name, key)
    return max(scores, key=scores.__getitem__, default=None)


def _by_kind(text: TextTable, key: str, parts: int, of_stock: bool) -> str | None:
    """Returns the only column whose name is of the `key`'s kind. Its values do not match, which is then an error or a
    notice, whereas without the column each row would hold for all."""
    if is_place(key) and of_stock:
        alike = [name for name in text.columns if is_place(name) and not is_blank(text.columns[name]).all()]
    else:
        alike = [name for name in text.columns if names.PRODUCT.fullmatch(name) and parts == 1]
    return alike[0] if len(alike) == 1 else None


def _same_kind(name: str, key: str) -> bool:
    if is_place(key):
        return is_place(name)
    return any(names.PRODUCT.fullmatch(own) for own in (name, name.split("_")[-1]) if own not in ("id", "key"))


def _split_unique_id(text: TextTable, keys: list[str]) -> None:
    """Replace a column `unique_id`, as the output tables have it, by the parts that the list lacks."""
    if "unique_id" in keys or (whole := text.columns.pop("unique_id", None)) is None:
        return
    if set(keys) <= set(text.columns):
        if (
            keys
            and (
                alone := without_id({key: text.columns[key] for key in keys}) & ~is_blank(whole) & ~is_total(whole)
            ).any()
        ):
            text.refuse(np.flatnonzero(alone), f": it has a unique_id, but no {' or '.join(keys)}")
        return
    parts = pc.list_value_length(pc.split_pattern(whole, "/")).to_numpy()
    if len(keys) > 1 and (wrong := (parts != len(keys)) & ~is_blank(whole)).any():
        raise InputError(f"{text.place(int(wrong.argmax()))}: the unique_id is not like {'/'.join(keys)}.")
    text.columns |= dict(zip(keys, split_key(pc.if_else(is_blank(whole), "/" * (len(keys) - 1), whole), len(keys))))
