"""What the columns of a stock list mean, by their headers and by --stock-columns.

A header is compared without its case, spaces and punctuation, and without words such as 'qty' or 'current'. So
'OnOrder', 'Qty on order' and 'Incoming (not editable)' all mean `on_order`.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from batchfc.data.calendar import DAYS_IN_WEEK, DAYS_IN_YEAR, HOURS_IN_DAY, MONTHS_IN_YEAR, WORKING_DAYS
from batchfc.data.stock import Terms
from batchfc.errors import InputError, suggestion
from batchfc.ingest import names
from batchfc.ingest.cells import is_blank, matching
from batchfc.ingest.lists import TextTable

FLAG = "--stock-columns"
BIN, IGNORED = "bin", "none"
"""The meanings of a column that tells a series' rows apart, and of one that is not to be read."""
ONCE, SUM = "once", "sum"
_REPEATS = re.compile(rf"(on_order|reserved|backorders|arriving_?\d+)_({ONCE}|{SUM})")
"""A meaning such as `on_order_once` also says how a figure counts that several lines of a product repeat."""
ARRIVING = re.compile(r"arriving_?(\d+)")
DURATIONS = ("lead_time", "review_period", "shelf_life", "lead_time_sd")
QUANTITIES = ("on_hand", "available", "reserved", "on_order", "backorders")
"""With the arrivals, these add up over a series' rows."""
TEXTS = ("supplier", "expires", "due")
"""These meanings are no numbers."""
DAYS_IN_UNIT = {
    r"(?:working|business|work) ?days?|(?:werk|arbeits)tagen?": DAYS_IN_WEEK / WORKING_DAYS,
    r"(?:calendar ?)?days?|d|tagen?|jours?|d[ií]as?": 1.0,
    r"weeks?|wks?|w|wochen?|semaines?|semanas?": DAYS_IN_WEEK,
    r"months?|monaten?|mois|meses": DAYS_IN_YEAR / MONTHS_IN_YEAR,
    r"hours?|hrs?|h": 1 / HOURS_IN_DAY,
}
"""By the ways to write a unit of time."""

_COUNT = r"qty|quantity|quantities|units?|pcs|pieces|menge|anzahl|cantidad|quantite"
_FILLER = (
    rf"(?:{_COUNT}|total|current(?:ly)?|act?ual|atual|actuel|reel|noteditable|(?:no|number)of|of|in"
    r"|variant|item|product|ea|each|afn)*"
)
_OF_A_TERM = r"(?:supplier|vendor|target|reorder|purchase|percent|pct|periods)*"
"""These may stand around a term too. A 'Target stock' or a 'Supplier stock' is no stock on hand."""
_STOCK = r"(?:stock|inventory)"
_UNIT = rf"(?:in)?(?P<unit>{'|'.join(DAYS_IN_UNIT)})?"
_SPELLINGS = (
    ("on_hand", rf"{_STOCK}?onhand{_STOCK}?|qoh|soh"),
    (
        "on_hand",
        rf"(?<!in)(?:closing|ending|physical)?{_STOCK}(?:level|count|balance)?|(?:lager|ist)?bestand|existencias?"
        r"|inventario|estoque|voorraad|giacenza|stockactuel|在庫数?|库存|재고",
    ),
    ("on_hand", r"instock|count(?:ed)?|balance"),
    (
        "available",
        rf"{_STOCK}?(?:avail(?:able)?|free|sellable|fulfillable|verfugbar|disponible){_STOCK}?(?:forsale|tosell|touse)?",
    ),
    ("on_hand", _COUNT),
    ("reserved", rf"{_STOCK}?(?:committed|reserved|allocated|unavailable|outgoing|reserviert){_STOCK}?"),
    (
        "on_order",
        rf"{_STOCK}?(?:onorders?|ordered|(?:on|open)(?:pos?|purchaseorders?)|incoming|inbound|transit|duein|toreceive|ontheway){_STOCK}?"
        r"|bestellt|bestellbestand|(?:im)?zulauf|encommande|e[mn]transito|inbestelling|unterwegs|encomendado|areceber",
    ),
    (
        "pack_size",
        rf"(?:case|pack|carton|box)(?:size|pack|{_COUNT})|per(?:case|pack|carton|box)|(?:order(?:ing)?)?multiple|vpe|colisage",
    ),
    ("min_order", r"moq|min(?:imum)?order(?:size)?|mindestbestellmenge"),
    ("lead_time", rf"(?:leadtime|lead|deliverytime|lieferzeit|delai(?:de)?livraison|p[lr]azodeentrega){_UNIT}"),
    ("review_period", rf"(?:review(?:period|interval|cycle)|order(?:interval|cycle)){_UNIT}"),
    ("shelf_life", rf"(?:shelflife|haltbarkeit){_UNIT}"),
    ("lead_time_sd", rf"leadtime(?:sd|std|stdev|stddev|standarddeviation){_UNIT}"),
    ("backorders", r"(?:customer)?backorders?"),
    *((name, name.replace("_", "")) for name in ("service_level", "fill_rate", "holding_cost", "shortage_cost")),
    ("on_hand", r"currentquantity.+"),  # Square's, which ends in the name of the location
)
"""Of several columns for the stock on hand, that with the earliest of these spellings is meant."""
_WHOLE_HEADERS = {
    "unit_cost": r"unitcost|costprice|costper(?:item|unit)|purchaseprice",
    "order_cost": r"order(?:ing)?cost",
    "waste_cost": r"wastecost",
    "min_display": r"min(?:imum)?display|displaymin(?:imum)?",
    "max_stock": r"max(?:imum)?stock|shelfcapacity",
    "supplier": r"(?:default|main|preferred)?(?:supplier|vendor|lieferant|fournisseur|proveedor)(?:name)?",
    "expires": r"expires(?:on)?|(?:expiry|expiration|bestbefore|useby)(?:date)?|mhd",
    "due": r"due(?:date)?|eta|expected(?:delivery)?date",
}
"""No word may stand around these: a 'Total cost' is no unit's."""
_ONLY_IN_FIGURES = ("backorders", "unit_cost", "max_stock", "min_display")
"""Under such a header, words alone are a setting of the shop, such as whether backorders are allowed."""
_LOOKS_LIKE_A_TERM = re.compile(
    r"\b((back)?order(s|ed)?|pos?|incoming|inbound|transit|arriv\w*|due|eta|expected|outstanding|lead\w*|pack|case"
    r"|carton|moq|multiple|review|service|fill|hand|committed|reserved|allocated|holding|shortage|bestell\w*|receiv\w*"
    r"|pending|await\w*|purchased|deliver\w*|lt|delai|p[lr]azo|command\w*|pedid\w*|liefer(menge|termin))\b"
)
_HARMLESS = re.compile(
    r"\bre order (point|level|qty|quantity)|^(last|new|sort)\b|\bnew$|\b(allowed|price|weight|rating)\b"
    r"|\b(barcode|sku|code|number|no|id|notes?)$|^(?!min|order).*\b(value|cost)\b"
    r"|\b(cena|hinta|kaina|fiyat|цена|pvp|ek|vk|cout|cost[eo]|\w*wert|valeur|valore?|waarde|gewicht|poids|peso"
    r"|tva|iva|mwst|btw)\b"
)
"""What such a header may go on to say, and then be of no use to an order: 'Last order date', 'On hand value'."""
_TELLS_ROWS_APART = re.compile(
    r"\b(bins?|lots?|batch|serial|shelf|rack|aisle|slot|zone|expir\w*|best before"
    r"|lager(orte?|platze?|fach|bereich|zone|regal|halle|stelle|standort)?_?(nr|nummer|name|code|bezeichnung)?"
    r"|charge|emplacement|status|condition)\b"
)
_ENGLISH_STOCK = re.compile(
    r"hand|inventory|avail|free|sell|fulfil|count|balance|qty|quantity|units|pcs|[qs]oh|level|current|closing|in_?stock"
)
"""In the header of the stock itself. The word 'stock' is no sign of English, as many languages use it."""
_ENGLISH_WORD = re.compile(r"item|product|price|cost|supplier|vendor|category|brand|reorder|safety|target|sold|sales")
"""These show that a list is in English, if its stock is only called 'Stock'."""
_A_QUANTITY = r"[-−+(]?\d{1,3}([., ]?\d{3})?([.,]\d+)?[-)]?\s*(\pL{1,8}\.?)?"
"""It is shorter than a bar code, and may have a unit."""
_A_SIZE = r".*\d\s*(g|[cm][lm])"
SIMILAR = 0.85
"""From this similarity by difflib's measure, a header is a mistyped term."""


class Column(NamedTuple):
    name: str
    meaning: str
    days: float | None = None
    """The length of the unit that the header of a duration names."""
    repeats: str = ""
    """ONCE or SUM, if the user has said how a figure counts that several lines of a product repeat."""


def mapped_columns(text: TextTable, entries: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """Returns the meanings that the user gave, by the columns' plain names. `keys` are the parts of the id."""
    choices, mapped = (
        [*QUANTITIES, f"on_order_{ONCE}", f"on_order_{SUM}", *Terms._fields, *TEXTS, *keys, BIN, IGNORED],
        {},
    )
    for header, _, meaning in (entry.rpartition("=") for entry in entries):
        name, meaning = names.plain(header), names.plain(meaning)
        if name not in text.columns:
            hint = suggestion(header, text.headers.values())
            raise InputError(f"{FLAG} names '{header}', which {text.files[0]} does not have.{hint}")
        if meaning not in choices and not (_understood(name, meaning) or _REPEATS.fullmatch(meaning)):
            raise InputError(f"{FLAG} cannot take '{header}' as '{meaning}'. Use one of: {', '.join(choices)}.")
        mapped[name] = meaning
    return mapped


def term_columns(text: TextTable, mapped: Mapping[str, str], keys: Sequence[str]) -> list[Column]:
    """Returns the columns that hold a quantity or a term. Several for one quantity are to be summed."""
    given = []
    for name, entry in mapped.items():
        meaning, repeats = answer.groups() if (answer := _REPEATS.fullmatch(entry)) else (entry, "")
        if meaning not in keys and (found := _understood(name, meaning)):
            days = found[1].days or days_in(" ".join(names.words(text.headers[name])))
            given.append(found[1]._replace(days=days, repeats=repeats))
    ranked: dict[str, list[tuple[int, Column]]] = {}
    for name in text.columns:
        spellings = () if name in mapped or name in keys else (f"{text.above.get(name, '')} {name}", name)
        if found := next(filter(None, (_understood(name, own) for own in spellings)), None):
            if found[1].meaning in _ONLY_IN_FIGURES and not matching(text.columns[name], r"(?s).*\d.*").any():
                continue
            ranked.setdefault(found[1].meaning, []).append(found)
    if "available" in ranked:  # a bare 'Quantity' beside it may include what is on its way
        last = min(ranked["available"])[0]
        ranked["on_hand"] = [own for own in ranked.get("on_hand", []) if own[0] < last]
    chosen = [_best(text, own) for meaning, own in ranked.items() if own and meaning not in {c.meaning for c in given}]
    return in_one_unit(given + [column for columns in chosen for column in columns])


def in_one_unit(columns: Sequence[Column]) -> list[Column]:
    """Returns the `columns`. If the spread of the lead time names no unit, it gets that of the lead time."""
    days = next((own.days for own in columns if own.meaning == "lead_time"), None)
    return [own._replace(days=own.days or days) if own.meaning == "lead_time_sd" else own for own in columns]


def meaning_of(name: str) -> Column | None:
    """Returns what a column with this plain `name` means, or None."""
    return found[1] if (found := _understood(name, name)) else None


def _understood(name: str, header: str) -> tuple[int, Column] | None:
    """Returns the rank of the `header`'s spelling and its meaning, as those of the column `name`; or None."""
    squashed = names.plain(header).replace("_", "")
    if step := re.fullmatch(rf"{_FILLER}{ARRIVING.pattern}", squashed):
        return 0, Column(name, f"arriving_{int(step[1])}")
    for meaning, spelling in _WHOLE_HEADERS.items():
        if re.fullmatch(spelling, squashed):
            return int(squashed != meaning.replace("_", "")), Column(name, meaning)
    for rank, (meaning, spelling) in enumerate(_SPELLINGS):
        around = _FILLER if meaning in QUANTITIES else f"{_FILLER}{_OF_A_TERM}{_FILLER}"
        if found := re.fullmatch(f"{around}(?:{spelling}){around}", squashed):
            return rank, Column(name, meaning, days_in(found.groupdict().get("unit") or ""))
    return None


def days_in(text: str) -> float | None:
    """Returns the days in the unit of time that `text` names, or None if it names none."""
    return next((days for unit, days in DAYS_IN_UNIT.items() if re.search(rf"\b(?:{unit})\b", text, re.I)), None)


def _best(text: TextTable, candidates: list[tuple[int, Column]]) -> list[Column]:
    """Of the columns with one meaning, returns those to read. Different reservations add up, and other rivals ask."""
    candidates = [own for own in candidates if not is_blank(text.columns[own[1].name]).all()] or candidates
    first, *rivals = [column for rank, column in candidates if rank == min(candidates)[0]]
    if first.meaning == "reserved":
        return [first, *rivals]
    # Only the plainest spelling outranks other counts; a flag such as 'In stock?' is none.
    if min(candidates)[0] and first.meaning not in _WHOLE_HEADERS:
        rivals += [own for _, own in candidates if not matching(text.columns[own.name], r"|0|1|\D+").all()]
    if rivals := [own for own in rivals if text.columns[own.name] != text.columns[first.name]]:
        one, other = text.headers[first.name], text.headers[rivals[0].name]
        both = f', or have both summed with "{one}={first.meaning},{other}={first.meaning}"'
        raise InputError(
            f"{text.files[0]} has two columns for {first.meaning}: '{one}' and '{other}'. "
            f'Dismiss one with {FLAG} "{other}={IGNORED}"{both * (first.meaning in QUANTITIES)}.'
        )
    return [first]


def refuse_lookalikes(text: TextTable, unused: Sequence[str], columns: Sequence[Column]) -> None:
    """Stop at an `unused` column that may hold what an order depends on. One without a number above 0 cannot.

    `columns` are those that are understood. If they show a list in another language than English, then any column of
    quantities may: it could be what is on order, what is reserved, or a pack.
    """
    terms = [*QUANTITIES, *Terms._fields, *TEXTS]
    stock = [own.name for own in columns if own.meaning in ("on_hand", "available")]
    in_english = any(map(_ENGLISH_STOCK.search, stock)) or (
        "stock" in stock and any(map(_ENGLISH_WORD.fullmatch, names.words(" ".join(text.headers.values()))))
    )
    counts_may_matter = bool(stock) and not in_english
    for name in unused:
        words = " ".join(names.words(f"{text.above.get(name, '')} {text.headers[name]}"))
        worded = _LOOKS_LIKE_A_TERM.search(words) or (counts_may_matter and _holds_counts(text, name))
        alike = (worded and not _HARMLESS.search(words)) or difflib.get_close_matches(name, terms, 1, SIMILAR)
        if alike and not _understood(name, name) and matching(text.columns[name], r"(?s).*[1-9].*").any():
            header = " ".join(text.headers[name].replace(",", " ").split())
            raise InputError(
                f"{text.files[0]} has a column '{header}', which may matter to the orders, and is not understood. "
                f"Dismiss it with {FLAG} \"{header}={IGNORED}\", or give its meaning in place of '{IGNORED}': "
                f"{', '.join(terms)}. The terms of a whole order belong in --suppliers."
            )


def _holds_counts(text: TextTable, name: str) -> bool:
    """Whether most filled cells of a column could be quantities, under a header of no known kind."""
    header, cells = text.headers[name], text.columns[name]
    known = names.is_usual(header) or names.mentions_price(header) or _TELLS_ROWS_APART.search(name)
    if known or any(re.fullmatch(r"(min|max)(i|im[aou]\w*)?", word) for word in names.words(header)):
        return False
    quantities = matching(cells, _A_QUANTITY) & ~matching(cells, _A_SIZE)
    return bool(2 * quantities.sum() >= (~matching(cells, "|-")).sum())


def bin_columns(text: TextTable, mapped: Mapping[str, str], unused: Sequence[str]) -> list[str]:
    """Returns the columns by which one series may have several rows: its bins, its lots, or places that the sales do
    not tell apart."""

    def tells_apart(name: str) -> bool:
        words = names.words(text.headers[name])
        return bool(_TELLS_ROWS_APART.search(" ".join(words))) or any(map(names.PLACE.fullmatch, words))

    return [name for name, meaning in mapped.items() if meaning == BIN] + list(filter(tells_apart, unused))
