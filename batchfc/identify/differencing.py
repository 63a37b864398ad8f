"""How often to difference a series: seasonally first, then at lag 1."""

import math

from batchfc.identify.trend import MOST_DIFFERENCES, Differences, by_slope
from batchfc.models.base import Table
from batchfc.stats import unit_roots
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import fill_gaps
from batchfc.stats.tolerances import FLAT

STRONG_SEASON = 0.64
"""The strength from which a seasonal difference is taken (Hyndman & Athanasopoulos, Forecasting)."""
LEAST_TO_TEST, LEAST_BEYOND_CYCLES = 8, 10
"""The periods that a test needs; a seasonal one, beyond two cycles, for its five coefficients."""
ADF_RESERVE, ADF_PERIODS_PER_LAG = 5, 3
"""The lags are the cube root of the length, the usual rate, but leave the regression degrees of freedom."""
Row = tuple[str, float, float, bool]


def choose_differences(y: Floats, season: int, method: str, seasonal_d: int | None = None) -> Differences:
    """By `method`: 'kpss' with seasonal strength, 'adf' with a seasonal unit-root test, or 'slope'."""
    rows: list[Row] = []
    y = y if method == "slope" else fill_gaps(y, season)
    if (
        seasonal_d is None
        and method != "slope"
        and season > 1
        and len(y) >= 2 * season + max(season, LEAST_BEYOND_CYCLES)
    ):
        rows.append(_seasonal_test(y, season, method))
        seasonal_d = int(rows[0][3])
    for _ in range(seasonal_d := seasonal_d or 0):
        y = y[season:] - y[:-season]
    if method == "slope":
        return by_slope(y)._replace(seasonal_d=seasonal_d)
    d = 0
    while len(y) >= LEAST_TO_TEST:
        rows.append(_test(y, d, method))
        if not rows[-1][3] or d + seasonal_d >= MOST_DIFFERENCES:
            break
        y, d = y[1:] - y[:-1], d + 1
    shown = [(*row[:3], "yes" if row[3] else "no") for row in rows]
    return Differences(d, seasonal_d, Table("Differences", ("test", "statistic", "5% point", "difference?"), shown))


def _seasonal_test(y: Floats, season: int, method: str) -> Row:
    if method == "kpss":
        strength = unit_roots.seasonal_strength(y, season)
        return "seasonal strength", strength, STRONG_SEASON, strength > STRONG_SEASON
    tau, critical = unit_roots.dickey_hasza_fuller(y, season, 2), unit_roots.dickey_hasza_fuller_critical(season)
    return "Dickey–Hasza–Fuller", tau, critical, not tau < critical


def _test(y: Floats, d: int, method: str) -> Row:
    if method == "kpss":
        statistic = unit_roots.kpss(y, unit_roots.kpss_lags(len(y)))
        return f"KPSS, d={d}", statistic, unit_roots.KPSS_CRITICAL, statistic > unit_roots.KPSS_CRITICAL
    lags = min(int((len(y) - 1) ** (1 / 3)), (len(y) - ADF_RESERVE) // ADF_PERIODS_PER_LAG)
    tau, critical = unit_roots.adf(y, lags), unit_roots.adf_critical(len(y) - lags - 1)
    varies = y.max() - y.min() > FLAT * abs(y).max()
    return f"ADF, d={d}", tau, critical, bool(varies) and (math.isnan(tau) or tau > critical)
