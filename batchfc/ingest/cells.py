"""Columns of any type as text."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.stats.arrays import Flags

YES = r"yes|y|true|t|x|-?1(\.0+)?|ja|wahr|oui|vrai|s[ií]|sim"
NO = r"no|n|false|f|nein|falsch|non|n[aã]o|-|n/?a|null|none"
"""The ways to set a flag and to clear it, for `matching`."""
_SPACES = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\u2060\ufeff")
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}


def in_one_form(text: str) -> str:
    """`text` composed (NFC), with plain spaces; and in ASCII, if it is only a full-width way of writing that."""
    text = unicodedata.normalize("NFC", text).translate(_SPACES)
    narrow = text.translate(_NARROW)
    return narrow if narrow.isascii() else text


def encode(column: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The column as indices into its distinct texts, which are trimmed, and empty for a null."""
    if not pa.types.is_dictionary(column.type):
        column = (column.cast(pa.string()) if column.null_count == len(column) else column).dictionary_encode()
    texts = column.dictionary
    if (
        pa.types.is_floating(texts.type)
        and pc.all(pc.and_(pc.is_finite(texts), pc.equal(texts, pc.floor(texts)))).as_py()
    ):
        texts = texts.cast(pa.int64(), safe=False)
    texts = texts.cast(pa.string()).fill_null("")
    if (other := pc.invert(pc.string_is_ascii(texts))).true_count:
        texts = pc.replace_with_mask(
            texts, other, pa.array(map(in_one_form, texts.filter(other).to_pylist()), pa.string())
        )
    texts = pc.utf8_trim(texts, " \t\r\n")
    if pc.any(pc.ends_with(texts, '"')).as_py():  # quoted after a space, or as Excel's ="007"
        texts = pc.replace_substring_regex(texts, r'^=?"([^"]*)"$', r"\1")
    indices = column.indices.cast(pa.int32()).fill_null(len(texts))
    return indices, pa.concat_arrays([texts, pa.array([""])])


def as_text(column: pa.Array) -> pa.Array:
    """Returns each cell's trimmed text, which is empty for a null."""
    indices, texts = encode(column)
    return texts.take(indices)


def matching(column: pa.Array, pattern: str) -> Flags:
    """Returns whether each cell's whole text matches the regular expression, in any letter case."""
    indices, texts = encode(column)
    return np.asarray(pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True))[indices.to_numpy()]


def is_blank(column: pa.Array) -> Flags:
    return matching(column, "")


def decoded(column: pa.Array) -> pa.Array:
    """Returns the column without its dictionary, if it has one."""
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def filled_down(column: pa.Array, above: pa.Array | None = None) -> pa.Array:
    """Returns the column with each blank cell replaced by the last filled one. `above` is the column as it was filled
    in the rows before these."""
    cells = decoded(column)
    joined = pa.concat_arrays([above[-1:], cells]) if above else cells
    latest = np.maximum.accumulate(np.where(is_blank(joined), 0, np.arange(len(joined))))
    return joined.take(latest)[len(joined) - len(cells) :]
