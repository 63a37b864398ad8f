"""SCAN, the smallest canonical correlation method (Tsay & Tiao 1985)."""

import math

import numpy as np
from scipy.special import chdtrc

from batchfc.identify.candidates import Candidates
from batchfc.identify.patterns import search_by_p_values
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import acf
from batchfc.stats.least_squares import lagged
from batchfc.stats.tolerances import TINY


def scan_p_values(x: Floats, size: int) -> Matrix:
    """Cell (p, q) tests the smallest squared canonical correlation λ between (x[t] … x[t−p]) and the same
    q + 1 periods earlier, which is zero for an ARMA(p, q) process: −(n − p − q) ln(1 − λ/d) is χ² on one
    degree, where d = 1 + 2 Σ r² over the first q autocorrelations of the canonical variate."""
    n, table = len(x), np.empty((size + 1, size + 1))
    for p, q in np.ndindex(table.shape):
        start = p + q + 1
        present, past = (np.linalg.qr(lagged(x, range(lag, lag + p + 1), start).T)[0] for lag in (0, q + 1))
        directions, correlations, _ = np.linalg.svd(present.T @ past)
        d = 1 + 2 * (acf(present @ directions[:, -1], q)[1:] ** 2).sum()
        table[p, q] = chdtrc(1, -(n - p - q) * math.log(max(1 - correlations[-1] ** 2 / d, TINY)))
    return table


def scan(candidates: Candidates) -> None:
    search_by_p_values(candidates, "SCAN", scan_p_values, triangle=False)
