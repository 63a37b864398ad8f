"""Telling a product that has sold out from one that nobody wants any more.

Sales alone cannot. But stock falls only by sales, so a shelf that is empty tonight has been so since the last sale, and
the zeros since then say nothing of the demand. The limits here are assumptions: no public data set has both the stock
and the reasons for which products stopped.
"""

from typing import NamedTuple

import numpy as np

from batchfc.data.calendar import DAYS_IN_YEAR, Calendar
from batchfc.data.stock import Stock
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_mean

PATIENCE_DAYS, LEAST_PATIENCE = 70, 2
"""A product that nobody has restocked for ten weeks, and two periods, is taken to be delisted."""
AWAITED_DAYS = 183
"""One that is on order is still wanted, and is waited for this long."""
BEFORE, LEAST_SALES = 56, 3
"""The periods before the zeros that give the usual sales, and in how many of them something must have sold."""
UNLIKELY, IMPLAUSIBLE = 0.05, 1e-4
"""The chances below which last zeros are an empty shelf, if the stock is 0; and may else be the product's end."""
STRAY = 0.25
"""A sale after a zero, and below this share of the usual ones, is a return that was sold again. It ends no silence."""
FADED = 0.05
"""A forecast below this share of the usual sales is what a model has left of a product that has stopped."""


class Silence(NamedTuple):
    """The periods without a sale in which a series ends."""

    first: int
    """Their place in the series."""
    chance: float
    """Of so many zeros, had it gone on selling as before."""
    usual: float
    """The mean sales of a period before them."""


def last_silence(y: Floats) -> Silence | None:
    """Returns None if the sales `y` end in a sale, or had too few before their last zeros to judge those by."""
    sales = np.flatnonzero(y > 0)
    while len(sales) > 1 and y[sales[-1] - 1] <= 0 and y[sales[-1]] < STRAY * _mean_before(y, sales[-1]):
        sales = sales[:-1]
    if not len(sales) or sales[-1] == len(y) - 1:
        return None
    first = int(sales[-1]) + 1
    before = y[max(first - BEFORE, sales[0]) : first]
    sold, known = np.count_nonzero(before > 0), np.count_nonzero(~np.isnan(before))
    if sold < LEAST_SALES:
        return None
    share_of_zeros = (known - sold + 1 / 2) / (known + 1)  # Jeffreys' estimate, which is never 0
    return Silence(first, share_of_zeros ** np.count_nonzero(y[first:] <= 0), known_mean(before))


def _mean_before(y: Floats, place: int) -> float:
    return known_mean(y[max(place - BEFORE, 0) : place])


def patience(stock: Stock, calendar: Calendar) -> int:
    """Returns the periods without a sale for which a product is still taken to be in the range."""
    return calendar.periods_in(AWAITED_DAYS if stock.arriving.any() else PATIENCE_DAYS, LEAST_PATIENCE)


def sold_out_from(y: Floats, stock: Stock, calendar: Calendar) -> int | None:
    """Returns the place in the sales `y` from which the shelf has been empty, or None if it seems not to have been.
    That includes the period of the last sale, if it sold less than usual.

    A slow seller's likely zeros stay, since leaving them out would only make it look faster. So do those of a product
    that was out of season a year ago too, in the later half of these zeros and as long after them.
    """
    if stock.on_hand or stock.cleared or not (silence := last_silence(y)):
        return None
    length = len(y) - silence.first
    if silence.chance > UNLIKELY or length > patience(stock, calendar):
        return None
    earlier, later = _around_a_year_ago(y, calendar)
    half = (length + 1) // 2
    year_ago = np.append(earlier[-half:], later[:half])
    if (earlier[:-half] > 0).any() and (year_ago == 0).any() and not (year_ago > 0).any():
        return None
    return silence.first - int(y[silence.first - 1] < silence.usual)


def is_gone(y: Floats, rate: float, stock: Stock, calendar: Calendar) -> bool:
    """Whether the sales `y` have stopped, and their forecast of `rate` a period is only a remnant, for which no safety
    stock should be bought. A product whose season began about now a year ago is not gone."""
    silence = last_silence(y)
    if not silence or silence.chance > IMPLAUSIBLE or rate > FADED * silence.usual:
        return False
    earlier, later = _around_a_year_ago(y, calendar)
    was_idle = not (earlier[-((len(y) - silence.first + 1) // 2) :] > 0).any()
    return not (was_idle and (later[: stock.terms.reach] > 0).any())


def _around_a_year_ago(y: Floats, calendar: Calendar) -> tuple[Floats, Floats]:
    """Returns the sales up to a year before the end of `y`, and those of that year, with NaN before its start."""
    year = round(DAYS_IN_YEAR / calendar.days) if calendar.days else 0
    padded = np.append(np.full(max(year - len(y), 0), np.nan), y)
    return (padded[:-year], padded[-year:]) if year else (y[:0], y[:0])
