"""The ladder of Pandit & Wu (1983), as in the Automatic ARMA procedure of NCSS (its manual, chapter 474)."""

import math
from typing import NamedTuple

import numpy as np

from batchfc.models.base import Table
from batchfc.stats.arrays import Floats
from batchfc.stats.correlogram import acf, durbin_levinson
from batchfc.stats.least_squares import lagged, regress
from batchfc.stats.polynomials import invert_factor

PERCENT_OF_BEST = 5
"""The manual's rule for the simplest model that will do."""
LEAST_TOP, PERIODS_PER_ORDER = 8, 6
"""The ladder reaches this p, or just beyond the season, while its terms take under a third of the periods."""
EQUATIONS_PER_TERM, LEAST_EQUATIONS = 4, 20
"""Many more Yule–Walker equations than terms, as the first few alone are often nearly singular."""
EXTRA_LONG_ORDER, PERIODS_PER_LAG = 8, 4
"""Durbin's long autoregression goes so far beyond 2q, within a quarter of the sample (Box & Jenkins' limit)."""


class Rung(NamedTuple):
    p: int
    q: int
    squares: float


def modified_yule_walker(x: Floats, p: int, q: int) -> tuple[Floats, Floats]:
    """AR and MA estimates for the centred `x`, without iteration (Marple 1987, section 10.4).

    The AR part solves r[k] = Σ φᵢ r[k−i] by least squares over the lags k beyond q, which the MA part does not
    reach. The MA part is Durbin's: an autoregression of the coefficients of a long autoregression. Without an MA
    part, this is plain least squares.
    """
    if q == 0:
        return regress(lagged(x, range(1, p + 1), p), x[p:])[0], np.empty(0)
    last = min(q + max(EQUATIONS_PER_TERM * p, LEAST_EQUATIONS), len(x) // 2)
    r = acf(x, last)
    both_ways = np.concatenate([r[p:0:-1], r])
    ar = regress(lagged(both_ways, range(1, p + 1), p + q + 1), r[q + 1 :])[0]
    long = np.append(
        1,
        -durbin_levinson(
            acf(np.convolve(x, np.append(1, -ar), "valid"), min(2 * q + EXTRA_LONG_ORDER, len(x) // PERIODS_PER_LAG))
        )[1],
    )
    sums = np.correlate(np.pad(long, (0, q)), long, "valid")
    return ar, -durbin_levinson(sums / sums[0])[1]


def rung(x: Floats, p: int, q: int) -> Rung:
    ar, ma = modified_yule_walker(x, p, q)
    errors = np.convolve(x, np.append(1, -ar))[: len(x)]
    invert_factor(errors, np.arange(1, q + 1), ma)
    squares = float(errors @ errors)
    return Rung(p, q, squares if math.isfinite(squares) else math.inf)


def pandit_wu(x: Floats, season: int) -> tuple[Rung, Table]:
    """The simplest of (0,0), (1,0), (2,1), (4,3), … whose sum of squares is within 5% of the best, or the model
    one order below it if that is too. `x` has had its mean or trend removed."""
    top = min(max(LEAST_TOP, season + 2 + season % 2), len(x) // PERIODS_PER_ORDER)
    rungs = [rung(x, p, max(p - 1, 0)) for p in (0, 1, *range(2, top + 1, 2))]
    limit = min(step.squares for step in rungs) * (1 + PERCENT_OF_BEST / 100)
    chosen = next(step for step in rungs if step.squares <= limit)
    if chosen.p > 2:
        rungs.append(lower := rung(x, chosen.p - 1, chosen.q - 1))
        chosen = lower if lower.squares <= limit else chosen
    total = rungs[0].squares or math.nan
    rows = [(*step, 100 * (1 - step.squares / total), "yes" * (step == chosen)) for step in rungs]
    return chosen, Table("The Pandit–Wu ladder", ("p", "q", "sum of squares", "pseudo R²", "chosen"), rows)
