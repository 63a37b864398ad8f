"""The extended sample autocorrelation function (Tsay & Tiao 1984)."""

from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from batchfc.identify.candidates import Candidates
from batchfc.identify.patterns import search_by_p_values
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import acf
from batchfc.stats.least_squares import lagged, regress


def esacf_p_values(x: Floats, size: int) -> Matrix:
    """Cell (p, q) tests the autocorrelation at lag q + 1 of `x` under the AR(p) filter of the (q + 1)th iterated
    regression, which is consistent for an ARMA(p, q) process. Its variance is Bartlett's."""
    n, table = len(x), np.empty((size + 1, size + 1))
    filters = [np.append(1, -regress(lagged(x, range(1, p + 1), p), x[p:])[0]) for p in range(2 * size + 2)]
    for q in range(size + 1):
        # The recursion of the iterated regressions: cancel the last lag of the next longer filter.
        filters = [
            (longer - np.append(0, own) * (longer[-1] / own[-1] if own[-1] else 0))[:-1]
            for own, longer in pairwise(filters)
        ]
        for p in range(size + 1):
            r = acf(np.convolve(x, filters[p], "valid"), q + 1)
            error = np.sqrt((1 + 2 * (r[1:-1] ** 2).sum()) / (n - p - q))
            table[p, q] = 2 * ndtr(-abs(r[-1]) / error)
    return table


def esacf(candidates: Candidates) -> None:
    search_by_p_values(candidates, "ESACF", esacf_p_values, triangle=True)
