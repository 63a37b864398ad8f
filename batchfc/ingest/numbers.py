"""Numbers as people write them: decimal commas, thousands separators, currency signs, bracketed negatives."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchfc.errors import InputError
from batchfc.stats.arrays import Floats

_UNKNOWN = pa.array(["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nil", "\\n", "-", "?", "."])
_TRUE = pa.array(["true", "yes", "y", "t", "ja", "wahr", "oui", "si", "sí", "vrai"])
_FALSE = pa.array(["false", "no", "n", "f", "nein", "falsch", "non", "faux"])
_CURRENCY = r"(?:(?:us|au|ca|nz|hk|[racs])?\p{Sc}|usd|eur|gbp|chf|jpy|cad|aud|inr|sek|nok|dkk|pln|czk|kr\.?|zł|kč)"
_GROUPED = r"(?:\d{{1,3}}(?:{0}\d{{3}})+|\d{{1,2}}(?:{0}\d\d)+{0}\d{{3}})"
_PROOF = r"^-?(?:\d*{0}(?:\d{{1,2}}|\d{{4,}}|\d+e[-+]?\d+)|(?:0?|\d{{4,}}){0}\d+|.*\d{1}\d{{3}}(?:{0}\d*|{1}\d{{3}}))$"
_POINT, _COMMA = r"\.", ","


def _tidy(texts: pa.Array) -> pa.Array:
    """Lower case, without currency or spaces between thousands, and with the minus in front."""
    texts = pc.utf8_lower(texts)
    if pc.all(pc.match_substring_regex(texts, r"^(-?[\d.,]*\d)?$")).as_py():
        return texts
    for pattern, replacement in (
        (r"[−–—]", "-"),
        (r"^'|^=?\"|\"$", ""),
        (rf"^([-+(]?)[\s\x{{a0}}]*{_CURRENCY}[\s\x{{a0}}]*", r"\1"),
        (rf"[\s\x{{a0}}\x{{202f}}]*{_CURRENCY}([-)]?)$", r"\1"),
        (r"[\s\x{a0}\x{202f}\x{2009}'’](\d{3})", r"\1"),
        (r"^\(\s*([\d.,]+)\s*\)$|^([\d.,]*\d)\s*-$", r"-\1\2"),
        (r"^\+\s*|^(-)\s+", r"\1"),
    ):
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return texts


def _without_percent(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, r"(\d)[\s\x{a0}\x{202f}]*%$", r"\1")


def marks(texts: pa.Array) -> Counter[str]:
    """How many of `texts` prove that the decimal mark is '.' or ','; each other mark is 'x1,234' or 'x1.234'."""
    texts, found = _tidy(_without_percent(texts)), Counter[str]()
    for mark, decimal, thousands in ((".", _POINT, _COMMA), (",", _COMMA, _POINT)):
        found[mark] = pc.sum(pc.match_substring_regex(texts, _PROOF.format(decimal, thousands))).as_py() or 0
        if doubtful := texts.filter(pc.match_substring_regex(texts, rf"^-?[1-9]\d{{0,2}}{decimal}\d{{3}}$")):
            found["x" + doubtful[0].as_py()] = 1
    return found


def choose_decimal(found: Counter[str], nearby: Counter[str], delimiter: str) -> tuple[str, str | None]:
    """The decimal mark and perhaps a notice, from the `marks` of the columns read, else of those `nearby`."""
    doubtful = sorted(key[1:] for key in found if key.startswith("x"))
    for evidence in (found, nearby if doubtful and delimiter != "," else Counter()):
        if evidence["."] or evidence[","]:
            return ("," if evidence[","] > evidence["."] else "."), None
    comma = next((text for text in doubtful if "," in text), None)
    if comma and delimiter == ",":
        return ".", f"Numbers such as '{comma}' were read as thousands; --decimal , reads them as decimals."
    if comma or (doubtful and delimiter == ";"):
        raise InputError(
            f"Numbers such as '{comma or doubtful[0]}' could be thousands or decimals. "
            "Name the decimal mark with --decimal . or --decimal ,"
        )
    return ".", None


def to_numbers(texts: pa.Array, decimal: str, flags: bool = False) -> Floats:
    """The numbers: NaN for an unknown one, infinity for a text that is none. `flags` admits yes and no,
    and percentages: 20% is 0.2, as in a spreadsheet."""
    percent = pc.ends_with(texts, "%").to_numpy(zero_copy_only=False) & flags
    texts = _tidy(_without_percent(texts) if flags else texts)
    point, thousands = (_POINT, _COMMA) if decimal == "." else (_COMMA, _POINT)
    pattern = rf"^-?(?:(?:\d+|{_GROUPED.format(thousands)})(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+)?$"
    plain = pc.replace_substring(pc.replace_substring(texts, thousands[-1], ""), ",", ".")
    numbers = pc.cast(pc.if_else(pc.match_substring_regex(texts, pattern), plain, "inf"), pa.float64())
    for words, value in [(_UNKNOWN, np.nan), *[(_TRUE, 1.0), (_FALSE, 0.0)] * flags]:
        numbers = pc.if_else(pc.is_in(texts, words), value, numbers)
    return numbers.to_numpy(zero_copy_only=False) / np.where(percent, 100, 1)


def readable(texts: pa.Array, flags: bool = False) -> np.ndarray:
    """Which of `texts` are numbers, or unknown, under either decimal mark."""
    return ~(np.isinf(to_numbers(texts, ".", flags)) & np.isinf(to_numbers(texts, ",", flags)))


def evident_numbers(texts: pa.Array) -> Floats:
    """Returns the numbers, with NaN for a word, and for a text that depends on a decimal mark which nothing shows."""
    found, by_point, by_comma = marks(texts), to_numbers(texts, "."), to_numbers(texts, ",")
    if found["."] or found[","]:
        by_point = by_comma = by_comma if found[","] > found["."] else by_point
    return np.where((by_point == by_comma) & np.isfinite(by_point), by_point, np.nan)
