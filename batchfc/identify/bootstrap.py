"""Orders from bootstrap intervals of the correlograms (Chaves Neto & Faria 2015)."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from batchfc.identify.candidates import Candidates
from batchfc.identify.patterns import table_size
from batchfc.models.base import Table
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import acf, durbin_levinson

REPLICATES, LONGEST = 500, 2000
"""A 2.5% point then rests on a dozen draws. Only the latest periods are resampled, which bounds the cost."""
LEVEL = 0.95


class Correlogram(NamedTuple):
    """For lags 1 …: the estimates, and a row of bootstrap replicates for each draw."""

    estimates: Floats
    replicates: Matrix

    @property
    def standard_errors(self) -> Floats:
        return self.replicates.std(axis=0)

    def interval(self, corrected: bool, level: float = LEVEL) -> Matrix:
        """Lower and upper limits: percentile (equation 13), or bias-corrected (14)."""
        count, z = len(self.replicates), ndtri((1 + level) / 2)
        below = np.clip((self.replicates < self.estimates).mean(axis=0), 1 / count, 1 - 1 / count)
        shares = ndtr(2 * corrected * ndtri(below) + np.array([[-z], [z]]))
        return np.take_along_axis(np.sort(self.replicates, axis=0), np.rint(shares * (count - 1)).astype(int), axis=0)

    def cutoff(self) -> int:
        """The last lag whose corrected interval excludes zero, with no two in a row before it that do not."""
        low, high = self.interval(corrected=True)
        order = 0
        for lag in np.flatnonzero((low > 0) | (high < 0)) + 1:
            order = int(lag) if lag <= order + 2 else order
        return order


def bootstrap_correlograms(
    x: Floats, lags: int, random: np.random.Generator, replicates: int = REPLICATES
) -> tuple[Correlogram, Correlogram]:
    """The ACF, from resampled pairs (x[t], x[t+k]) over the whole sample's variance, and the PACF from each draw."""
    x = x - x.mean()
    draws = np.ones((replicates, lags + 1))
    for k in range(1, lags + 1):
        products = x[k:] * x[:-k] / (x @ x)
        draws[:, k] = products[random.integers(len(products), size=(replicates, len(products)))].sum(axis=1)
    r, partial = acf(x, lags), np.clip([durbin_levinson(draw)[0] for draw in draws], -1, 1)
    return Correlogram(r[1:], draws[:, 1:]), Correlogram(durbin_levinson(r)[0][1:], partial[:, 1:])


def bootstrap(candidates: Candidates) -> None:
    """An ACF that cuts off suggests MA(q), a PACF that does AR(p), and both going on a mixed model."""
    x, seasonal = candidates.seasonal_filter()
    orders = [(0, 0)]
    if (size := table_size(x)) is not None:
        correlograms = bootstrap_correlograms(x[-LONGEST:], size + 1, np.random.default_rng(candidates.seed))
        q, p = (correlogram.cutoff() for correlogram in correlograms)
        orders = [(p, 0)] * (p <= size) + [(0, q)] * (q <= size) + [(1, 1), (2, 1), (1, 2), (2, 2)] * (min(p, q) > 1)
        header = ("lag", "estimate", "std error", "percentile low", "high", "corrected low", "high")
        for name, found, order in zip(("ACF", "PACF"), correlograms, (q, p)):
            columns = np.vstack([found.estimates, found.standard_errors, found.interval(False), found.interval(True)])
            rows = [(lag, *row) for lag, row in enumerate(columns.T.tolist(), 1)]
            candidates.evidence.append(
                Table(f"Bootstrap {name}, 95% intervals: significant to lag {order}", header, rows)
            )
    candidates.try_orders(orders or [(1, 1)], seasonal)
