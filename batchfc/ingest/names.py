"""The names that sales files usually give their columns."""

import re
import unicodedata

_CODE = r"(_?(id|ids|code|no|nr|nbr|num|number|nummer|key|name))?"
_PIECES = (
    r"pcs|pieces|menge|anzahl|absatz|stue?ck(zahl)?|stk|cantidad|unidades|uds|quantit[ae]|qte|qta|pezzi|quantidade|qtde?"
    r"|aantal|stuks|antall?|ilosc|szt|adet|количество|数量|销量|銷量|販売数|売上数|수량|판매량"
)
_MONEY = (
    r"((net|total|gross|line)_?)?(sales?_?)?(sales?|value|amount|revenue|turnover)(_(usd|eur|gbp|net|gross))?"
    r"|umsatz|betrag|ventas|importe|ventes|montant|vendas|valor|importo|omzet|bedrag"
)
TIME = re.compile(
    r"(\w+_?)?(date|datum|datetime|timestamp)(_?(key|id|time))?|ds|dt|day|week|month|quarter|year|period|time|t"
    r"|week_?(start|end|ending|starting|commencing|of|no|number)|(year|yr)_?(week|month)|fecha|data|dia|jour|tag|woche"
    r"|monat|semaine|mois|semana|mes|dato|tarih|дата|日期|日付|날짜|일자"
)
VALUE = re.compile(
    r"((unit|units|net|total|daily|weekly|monthly|gross|order|sales)_?)?"
    r"(sales?|qty|quantity|units?|demand|sold|volume|value|amount|revenue|turnover)(_?(sold|qty|quantity|units))?"
    rf"|(({_PIECES})(_?sold)?)|{_MONEY}|target"
)
PRODUCT = re.compile(
    rf"(sku|item|product|article|artikel|material|part|stock|upc|ean|gtin|barcode|series){_CODE}"
    rf"|(producto|produkt|produit|produto|prodotto|articulo|articolo|artigo|towar|vare){_CODE}"
    r"|товар|商品|상품|id|key"
)
ORDERED = re.compile(
    r"(qty|quantity|units|items)_?(ordered|purchased|shipped|sold)|(ordered|line_?item|item)_?(qty|quantity|units)"
)
"""Pieces too, where no VALUE counts them."""
UNITS = re.compile(rf".*(qty|quantit|units|items).*|({_PIECES})(_?sold)?")
MONEY = re.compile(_MONEY)
"""Among the names of a VALUE, those that count pieces, and those that are money if they stand beside such a one."""
PLACE = re.compile(
    rf"(store|shop|location|site|branch|outlet|warehouse|filiale|tienda|magasin|loja|negozio|winkel|butik){_CODE}"
)
NAME = re.compile(r"((item|product|article|lineitem)_?)?(name|title|description)")
"""A product's, beside its code."""
STATUS = re.compile(
    r"((order|item|line|lineitem|financial|payment|fulfil+ment|transaction|post|bestell)_?)*status"
    r"|(order|payment|transaction)_?state|(event|transaction)_type|statut|etat|estado|situacao|stato"
)
CANCELLATION = re.compile(r"(is_?)?(cancel+ed|voided|void|storniert)(_?(at|on|date))?|cancel+(ation)?_?date")
DEPARTMENT = re.compile(rf"(dept|department|family){_CODE}")
NOT_SALES = re.compile(
    r"(\w+_)?(year|month|week|day|weekday|hour|price|cost|promo\w*|holiday|temp\w*|open|stock)(_\w+)?"
)
TOTAL = re.compile(r"((grand|sub)_?)?(totals?|totale|totaal|sum|summe|gesamt\w*|suma|somme)(_\w*)?")
_PRICE_WORD = re.compile(
    r"(unit|sell|sale|sales|shelf|list|retail|item|avg|verkaufs|einzel|stuck|stueck|netto|brutto|laden|verkoop)?"
    r"(prices?|preise?|prix|precios?|precos?|prezz[oi]|prijs|pris|cost|rrp)"
)
_PRICE_QUALIFIER = re.compile(
    r"units?|item|product|article|sku|own|our|sell|selling|sales?|sold|shelf|store|list|listed|retail|consumer"
    r"|regular|base|normal|full|standard|actual|current|final|effective|paid|planned|net|gross|promo|promotional"
    r"|discounted|offer|avg|average|mean|median|daily|weekly|monthly|per|each|piece|pack|case|kg|lb|oz|litre|liter"
    r"|incl?|excl?|ex|vat|tax|usd|eur|gbp|chf|cad|aud|dollars|euros?|cents|pence|in|of|the"
    r"|vk|netto|brutto|pro|stue?ck|de|di|vente|venta|venda|vendita|unitaire|unitario|moyen|medio|ttc|ht"
)
"""What may stand beside 'price' in the name of a product's own. Any other word, such as 'fuel', makes it another's."""


def plain(name: str) -> str:
    """`name` without case, accents, padding or punctuation, so that ' Unit Sales ' is 'unit_sales'."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFC", letters).casefold()).strip("_") or name.strip()


def is_usual(name: str) -> bool:
    key = plain(name)
    return key in ("unique_id", "y") or any(kind.fullmatch(key) for kind in (TIME, VALUE, PRODUCT, PLACE))


def is_own_price(name: str) -> bool:
    """Whether every word of `name` fits a product's own price: 'UnitPrice' does, and 'Fuel_Price' does not."""
    others = [word for word in words(name) if not _PRICE_WORD.fullmatch(word)]
    return mentions_price(name) and all(map(_PRICE_QUALIFIER.fullmatch, others))


def mentions_price(name: str) -> bool:
    return any(_PRICE_WORD.fullmatch(word) for word in words(name))


def words(name: str) -> list[str]:
    """Returns the plain words of a header, also of one such as 'QtyOnOrder'."""
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))
