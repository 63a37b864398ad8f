"""The S-E algorithm (Song & Esogbue 2008, sections 3, 4.3 and 5): orders from the residuals' correlogram.

The paper leaves its settings open. Here a correlation is outside the band beyond 1.96 standard errors,
and a tenth of them may be. That rule overlooks a few large correlations, so one beyond 3.5 standard
errors also fails it. It has little power to tell neighbouring orders apart, so the best of the models
that it fits is then checked against its neighbours by BIC, as Box and Jenkins check a model by overfitting.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.models.arma import Estimate, estimate, layout
from batchfc.models.arma_kernels import admissible
from batchfc.models.base import Table, Unfit
from batchfc.models.differenced import Differenced
from batchfc.models.gpar import FREE_FORM, PAIRED_FORM, Gpar, season_lags
from batchfc.models.gpar_kernels import regress_rows, season_rows
from batchfc.models.gsarma import Gsarma
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.correlogram import acf, pacf
from batchfc.stats.least_squares import dot
from batchfc.stats.tolerances import FLAT_SQUARES, TINY

BAND, SPIKE, SHARE_OUTSIDE = 1.96, 3.5, 0.1
"""White noise is outside the band at 5% of the lags, and has a spike among 24 lags about 1% of the time."""
MAX_P, MAX_Q = 3, 2
"""The printed loop need not end. With the seasonal terms, these already allow ten coefficients."""
UNDETERMINED, EXPLOSIVE = -1, -2
MAX_GROWTH = 1.01
"""The paper takes the differenced series as stationary: a candidate that grows faster per cycle is passed over."""
LEAST_LAGS, PERIODS_PER_LAG = 24, 3
"""The correlogram's length, within a third of the sample: later lags rest on too few pairs."""
CYCLES_FOR_TWO_BLOCKS = 12
"""A second block gives up two cycles to conditioning, which is then at most a sixth."""
TOLERANCE = 1.0
"""On −2 log-likelihood, for candidates; BIC charges ln n, or 4 and more, for a term."""
GPAR_CYCLES, ROWS_PER_TERM = 5, 4
"""A season's first model needs a cycle of lags, two for its terms and two to spare. A larger needs rows for each."""
_P, _SEASONAL_P, _READING, _BIC = range(4)


@kernel
def cutoff(r: Floats, n: int, season: int, bartlett: bool) -> int:
    """Algorithm 1: the lag q after which the correlogram `r` cuts off, or UNDETERMINED if it tails off.

    With `bartlett` the band widens by equation 4′. Lags within q of the season belong to the MA part too.
    """
    q, variance = 0, 1.0
    while q + 1 < len(r) and abs(r[q + 1]) > BAND * math.sqrt(variance / n):
        q += 1
        variance += 2 * r[q] * r[q] * bartlett
    error, outside = math.sqrt(variance / n), 0
    for lag in range(q + 1, len(r)):
        if q and season > 1 and abs(lag - season) <= q:
            continue
        if abs(r[lag]) > SPIKE * error:
            return UNDETERMINED
        outside += abs(r[lag]) > BAND * error
    return q if outside <= max(SHARE_OUTSIDE * (len(r) - 1 - q), 1.0) else UNDETERMINED


@kernel
def ma_order(errors: Floats, season: int) -> int:
    """What Algorithm 1 reads from the autocorrelations of `errors`: 0 for white noise."""
    n = len(errors)
    return cutoff(acf(errors, min(max(2 * season + 2, LEAST_LAGS), max(n // PERIODS_PER_LAG, 1))), n, season, True)


class _GsarmaSearch:
    """Fits each (p, q, blocks) once, all on the same periods so that their criteria compare."""

    def __init__(self, data: Differenced, base: Gsarma, fixed_seasonal: bool, blocks: int | None) -> None:
        self.data, self.base, self.fixed_seasonal = data, base, fixed_seasonal
        season = base.season if base.season > 1 else 0
        self.max_p = min(MAX_P, season - 1 or 1) if season else MAX_P + 1
        roomy = season and data.n >= CYCLES_FOR_TWO_BLOCKS * season
        self.blocks = [blocks] if blocks else [1, 2] if roomy else [1]
        self.start = max(self.model(self.max_p, 0, self.blocks[-1]).terms.span, 1)
        self.radius = MAX_GROWTH ** (-1 / base.season)
        self.tried: dict[tuple[int, int, int], tuple[float, int, Estimate]] = {}

    def model(self, p: int, q: int, blocks: int) -> Gsarma:
        base = self.base
        seasonal = (base.seasonal_p, base.seasonal_q) if self.fixed_seasonal else (p, q)
        return Gsarma(p, q, *seasonal, base.season, base.d, base.seasonal_d, blocks, base.constant)

    def fit(self, orders: tuple[int, int, int], warm: Estimate | None = None) -> tuple[float, int, Estimate]:
        """BIC, Algorithm 1's reading of the residuals, and the estimate."""
        if orders not in self.tried:
            terms = self.model(*orders).terms
            if self.data.n - self.start < 2 * (len(terms.ar) + len(terms.ma)) + 2:
                raise Unfit(f"{self.data.n} periods are too few for a season of {self.base.season}")
            fitted = estimate(self.data, terms, start=self.start, stationary=False, tolerance=TOLERANCE, warm=warm)
            reading = ma_order(fitted.errors * self.data.known[self.start :], self.base.season)
            if self.tried and not admissible(fitted.beta, *layout(terms)[:2], True, self.radius):
                self.tried[orders] = math.inf, EXPLOSIVE, fitted
            else:
                self.tried[orders] = fitted.criterion("bic"), reading, fitted
        return self.tried[orders]

    def main_loop(self, blocks: int) -> None:
        """Raise p until the residuals are an MA process, and the model with those MA terms leaves white noise."""
        if self.base.season == 1:
            w, lags = self.data.w, min(LEAST_LAGS, max(self.data.n // PERIODS_PER_LAG, 1))
            q, p = ma_order(w, 1), cutoff(pacf(w, lags), len(w), 1, False)
            for orders in sorted([(p, 0, 1), (0, q, 1)], key=sum):
                if min(orders) >= 0 and orders[0] <= self.max_p and orders[1] <= MAX_Q and self.fit(orders)[1] == 0:
                    return
        for p in range(1, self.max_p + 1):
            score, q, autoregression = self.fit((p, 0, blocks))
            if 0 <= q <= MAX_Q and self.fit((p, q, blocks), autoregression)[1] == 0:
                return
            if p > 1 and score > self.tried[p - 1, 0, blocks][0]:
                return

    def best(self) -> tuple[int, int, int]:
        try:
            self.main_loop(self.blocks[0])
        except Unfit:
            if not self.tried:
                raise
        with suppress(Unfit):
            self.fit((1, 1, self.blocks[0]))
        orders = min(self.tried, key=lambda key: self.tried[key][0])
        while (neighbour := self._better_neighbour(orders)) is not None:
            orders = neighbour
        return orders

    def _better_neighbour(self, orders: tuple[int, int, int]) -> tuple[int, int, int] | None:
        p, q, blocks = orders
        score, reading, fitted = self.tried[orders]
        moves = [(p - 1, q, blocks), (p, q - 1, blocks), (p - 1, q + 1, blocks), (p, q + 1, blocks)]
        moves += [(p + 1, q, blocks), *((p, q, other) for other in self.blocks if other < blocks or reading != 0)]
        for move in moves:
            if (self.base.season > 1) <= move[0] <= self.max_p and 0 <= move[1] <= MAX_Q:
                with suppress(Unfit):
                    if self.fit(move, fitted)[0] < score:
                        return move
        return None


def identify_gsarma(
    y: Floats, base: Gsarma, fixed_seasonal: bool = False, blocks: int | None = None
) -> tuple[Gsarma, Table]:
    """Choose the orders of `base`, whose season, differences and constant are given."""
    search = _GsarmaSearch(Differenced(y, base.season, base.d, base.seasonal_d), base, fixed_seasonal, blocks)
    best = search.best()
    rows = [
        (*orders, score, _reading(reading), "yes" * (orders == best))
        for orders, (score, reading, _) in search.tried.items()
    ]
    table = Table("GSARMA: the S-E search", ("p", "q", "blocks", "BIC", "residuals", "chosen"), rows)
    return replace(search.model(*best), warm=search.tried[best][2]), table


def simplest_gsarma(y: Floats, base: Gsarma) -> Gsarma:
    """Without a search: `base` with starting values, or with no terms if Algorithm 1 reads a series without a season
    as noise. Raises `Unfit`."""
    data = Differenced(y, base.season, base.d, base.seasonal_d)
    if base.season == 1 and ma_order(data.w, 1) == 0:
        return replace(base, p=0, q=0, seasonal_p=0, seasonal_q=0)
    # At 0 the AR and MA terms have the same derivatives, so the autoregression comes first.
    autoregression = estimate(data, base.terms._replace(ma=()), stationary=False, tolerance=TOLERANCE)
    return replace(base, warm=estimate(data, base.terms, stationary=False, tolerance=TOLERANCE, warm=autoregression))


def _reading(q: int) -> str:
    return {0: "white noise", UNDETERMINED: "tail off", EXPLOSIVE: "(explosive)"}.get(q, f"MA({q})")


@kernel
def _season_orders(w: Floats, known: Floats, season: int, form: int, max_p: int) -> Matrix:
    """For each position in the cycle: p, the seasonal terms, Algorithm 1's reading, and BIC.

    The orders rise from (1, 1), together for equation 18. Where the season's own residuals are already white
    noise, a higher order must win by twice BIC's penalty; otherwise by the penalty.
    """
    first = season + (form == FREE_FORM)
    span = first + max_p - 1
    lags = np.empty(2 * max_p, np.int64)
    for i in range(max_p):
        lags[i], lags[max_p + i] = i + 1, first + i
    out = np.zeros((season, _BIC + 1))
    for m in range(season):
        rows, times = season_rows(w, known, lags, span + (m - span) % season, season)
        n = len(times)
        for code in range(max_p * max_p):
            p, r = code // max_p + 1, code % max_p + 1
            if (form == PAIRED_FORM and p != r) or (code and n < ROWS_PER_TERM * (p + r)):
                continue
            chosen = np.empty((p + r + 1, n))
            for i in range(p + r + 1):
                source = i if i < p else max_p + i - p if i < p + r else 2 * max_p
                for j in range(n):
                    chosen[i, j] = rows[source, j]
            residuals = regress_rows(chosen)[1]
            squares = max(dot(residuals, residuals), FLAT_SQUARES * dot(chosen[p + r], chosen[p + r]), TINY)
            bic = n * math.log(squares / max(n, 1)) + (p + r) * math.log(max(n, 1))
            margin = (p + r - out[m, _P] - out[m, _SEASONAL_P]) * math.log(max(n, 1)) if out[m, _READING] == 0 else 0.0
            if code == 0 or bic + max(margin, 0.0) < out[m, _BIC]:
                out[m, _P], out[m, _SEASONAL_P], out[m, _READING], out[m, _BIC] = p, r, ma_order(residuals, 1), bic
    return out


def identify_gpar(y: Floats, base: Gpar) -> tuple[Gpar, Table]:
    """Choose each season's orders, from that season's residuals alone (section 5)."""
    season = base.season
    data = Differenced(y, season, base.d, base.seasonal_d)
    if data.n < GPAR_CYCLES * season + len(season_lags(1, 1, season, base.form)):
        raise Unfit(f"{data.n} periods are too few for a regression for each of {season} seasons")
    found = _season_orders(data.w, data.known, season, base.form, min(MAX_P, season - 1)).tolist()
    rows = sorted(
        (base.season_at(position) + 1, int(p), int(r), bic, _reading(int(reading)))
        for position, (p, r, reading, bic) in enumerate(found)
    )
    table = Table("GPAR: orders by season", ("season", "p", "seasonal terms", "BIC", "residuals"), rows)
    return Gpar(tuple(row[1:3] for row in rows), base.d, base.seasonal_d, base.form, base.phase), table
