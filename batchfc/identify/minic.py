"""MINIC, the minimum information criterion table (Hannan & Rissanen 1982; Ong et al. 2005, section 3.1)."""

import math

import numpy as np

from batchfc.identify.candidates import Candidates
from batchfc.identify.patterns import pattern_table, table_size
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import acf, durbin_levinson
from batchfc.stats.least_squares import lagged, regress
from batchfc.stats.tolerances import TINY


def minic_table(x: Floats, size: int) -> Matrix:
    """ln σ² + (p + q) ln(n) / n, for regressions of the centred `x` on p of its lags and q lagged errors.

    The errors are those of a long autoregression, whose order AIC picks from size … 2·size. Equation 6 of
    the paper prints twice this penalty; its Table 4 was computed with this one.
    """
    n = len(x)
    long = {order: np.convolve(x, [1, *-durbin_levinson(acf(x, order))[1]])[:n] for order in range(size, 2 * size + 1)}
    long_order = min(long, key=lambda order: _log_variance(long[order][order:], n) + 2 * order / n)
    errors = long[long_order]
    table = np.empty((size + 1, size + 1))
    for p, q in np.ndindex(table.shape):
        start = long_order + max(p, q)
        columns = np.vstack([lagged(x, range(1, p + 1), start), lagged(errors, range(1, q + 1), start)])
        table[p, q] = _log_variance(regress(columns, x[start:])[1], n) + (p + q) * math.log(n) / n
    return table


def _log_variance(residuals: Floats, n: int) -> float:
    return math.log(max(float(residuals @ residuals) / n, TINY))


def minic(candidates: Candidates) -> None:
    x, seasonal = candidates.seasonal_filter()
    p = q = 0
    if (size := table_size(x)) is not None:
        table = minic_table(x - x.mean(), size)
        p, q = divmod(int(table.argmin()), size + 1)
        candidates.evidence.append(pattern_table(f"MINIC: its minimum is at ({p}, {q})", table))
    candidates.try_orders([(p, q)], seasonal)
