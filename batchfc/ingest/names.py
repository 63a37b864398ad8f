"""The names that sales files usually give their columns."""

import re
import unicodedata

_CODE = r"(_?(id|ids|code|no|nr|nbr|num|number|nummer|key|name))?"
TIME = re.compile(
    r"(\w+_?)?(date|datum|datetime|timestamp)(_?(key|id|time))?|ds|dt|day|week|month|quarter|year|period|time|t"
    r"|week_?(start|end|ending|starting|commencing|of|no|number)|(year|yr)_?(week|month)|fecha|data|dia|jour|tag|woche"
    r"|monat|semaine|mois|semana|mes"
)
VALUE = re.compile(
    r"((unit|units|net|total|daily|weekly|monthly|gross|order|sales)_?)?"
    r"(sales?|qty|quantity|units?|demand|sold|volume|value|amount|revenue|turnover)(_?(sold|qty|quantity|units))?"
    r"|target|menge|anzahl|absatz|umsatz|ventas|cantidad|ventes|quantite|vendas|quantidade|aantal"
)
PRODUCT = re.compile(
    rf"(sku|item|product|article|artikel|material|part|stock|upc|ean|gtin|barcode|producto|produkt|produit|series){_CODE}"
    r"|id|key"
)
PLACE = re.compile(rf"(store|shop|location|site|branch|outlet|warehouse|filiale|tienda|magasin|loja){_CODE}")
DEPARTMENT = re.compile(rf"(dept|department|family){_CODE}")
NOT_SALES = re.compile(
    r"(\w+_)?(year|month|week|day|weekday|hour|price|cost|promo\w*|holiday|temp\w*|open|stock)(_\w+)?"
)
TOTAL = re.compile(r"((grand|sub)_?)?(totals?|totale|totaal|sum|summe|gesamt\w*|suma|somme)(_\w*)?")


def plain(name: str) -> str:
    """`name` without case, accents, padding or punctuation, so that ' Unit Sales ' is 'unit_sales'."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", letters.casefold()).strip("_") or name.strip()


def is_usual(name: str) -> bool:
    key = plain(name)
    return key in ("unique_id", "y") or any(kind.fullmatch(key) for kind in (TIME, VALUE, PRODUCT, PLACE))
