"""The models that a SARIMA search has tried. Every search fits and ranks through this."""

import math

from batchfc.job_types import Criterion
from batchfc.models.arma import Estimate, Lags, estimate, layout
from batchfc.models.arma_kernels import conditional_errors
from batchfc.models.base import Table, Unfit
from batchfc.models.differenced import Differenced
from batchfc.models.sarima import Sarima, exact_is_affordable, label, orders_to_terms
from batchfc.stats.arrays import Floats

SHORT = 150
"""Up to this length, conditioning on the first values costs too much, and every candidate is fitted exactly."""
FINALISTS, LONG = 3, 400
"""They are fitted again exactly. In a longer series the two likelihoods rank nearly alike, and one fewer will do."""
CLOSE = 4
"""A finalist's criterion is within this of the best; beyond it a model is under e⁻², or a seventh, as likely."""
MAX_ORDER = 5
"""For p and q (Hyndman & Khandakar 2008)."""
QUICK_SHORT = 30
"""SHORT inside `auto`. Tuned."""
PERIODS_PER_ORDER, PERIODS_PER_START = 6, 8
"""So the AR and MA terms take at most a third of the degrees of freedom, and conditioning an eighth of the periods."""
EXACT_TOLERANCE, FINALIST_TOLERANCE, CONDITIONAL_TOLERANCE = 0.003, 0.1, 0.4
"""On −2 log-likelihood. All are well below the 2 that AIC charges for a term."""
ROWS_SHOWN = 20
"""In `explain`."""


class Candidates:
    def __init__(
        self,
        data: Differenced,
        criterion: Criterion,
        seed: int = 0,
        constant: bool | None = None,
        seasonal: tuple[int, int] | None = None,
        thorough: bool = True,
        max_order: int = MAX_ORDER,
    ) -> None:
        """`constant` and the `seasonal` orders (P, Q) are fixed if given. Unless `thorough`, the seasonal orders
        stay small and only very short series are fitted exactly. `max_order` is for p and q."""
        self.data, self.criterion, self.seed, self.thorough = data, criterion, seed, thorough
        self.season, self.seasonal = data.season, seasonal
        differences = data.d + data.seasonal_d
        self.constants = [constant] if constant is not None else [True, False] if differences < 2 else [False]
        self.max_order = max(min(max_order, data.n // PERIODS_PER_ORDER), 1)
        cycles = data.n // self.season if self.season > 1 else 0
        self.max_seasonal_order = max(min(2 if thorough else 1, cycles - 1, cycles // 2), 0)
        self.exact = data.n <= (SHORT if thorough else QUICK_SHORT)
        # One start for all, so that the criteria compare; a longer AR part takes the mean for what it lacks.
        self.start = min(self.max_order + self.max_seasonal_order * self.season, data.n // PERIODS_PER_START)
        self.tried: dict[Lags, tuple[float, Estimate | None]] = {}
        self.evidence: list[Table] = []

    def terms(self, p: int, q: int, seasonal_p: int, seasonal_q: int, constant: bool) -> Lags:
        return orders_to_terms(p, q, seasonal_p, seasonal_q, self.season, constant)

    def seasonal_choices(self, most: int = 2) -> list[tuple[int, int]]:
        orders = range(min(self.max_seasonal_order, most) + 1)
        return [self.seasonal] if self.seasonal else [(p, q) for p in orders for q in orders]

    def score(self, terms: Lags, near: Lags | None = None) -> float:
        """The criterion, fitting once, from the estimates of `near`. Infinite for a model with a root at the
        unit circle, or too many terms for the series."""
        if (found := self.tried.get(terms)) is None:
            found = self.tried[terms] = self._fit(terms, self.tried[near][1] if near else None)
        return found[0]

    def _fit(self, terms: Lags, warm: Estimate | None) -> tuple[float, Estimate | None]:
        try:
            if self.exact and exact_is_affordable(self.data, terms):
                fitted = estimate(self.data, terms, exact=True, tolerance=EXACT_TOLERANCE, warm=warm)
            else:
                fitted = estimate(self.data, terms, start=self.start, tolerance=CONDITIONAL_TOLERANCE, warm=warm)
        except Unfit:
            return math.inf, None
        return self._score_of(fitted), fitted

    def seasonal_filter(self) -> tuple[Floats, tuple[int, int]]:
        """The series with its seasonal terms filtered out, and their orders.

        The pattern and correlogram methods know no seasons. They read what is left after the seasonal
        factors that the criterion picks beside an AR(2).
        """
        trials = {self.terms(2, 0, *orders, self.constants[0]): orders for orders in self.seasonal_choices(1)}
        best = min(trials, key=self.score) if any(map(any, trials.values())) else None
        fitted = self.tried[best][1] if best else None
        self.tried.clear()
        if best is None or fitted is None:
            return self.data.w, self.seasonal or (0, 0)
        lags, ends, _ = layout(best._replace(ar=()))
        return conditional_errors(self.data.w, fitted.beta[2:], lags, ends, best.span - 2), trials[best]

    def try_orders(self, orders: list[tuple[int, int]], seasonal: tuple[int, int]) -> None:
        """Fit the (p, q) that a method points to; should none be admissible, lower ones."""
        while orders:
            scores = [self.score(self.terms(*pair, *seasonal, c)) for pair in orders for c in self.constants]
            lower = {(max(p - 1, 0), max(q - 1, 0)) for p, q in orders if p or q}
            orders = sorted(lower) if min(scores) == math.inf else []

    def best(self) -> Sarima:
        """The winner. The leaders of a conditional search are fitted again by exact likelihood, which decides."""
        if min((score for score, _ in self.tried.values()), default=math.inf) == math.inf:
            self.score(Lags(constant=self.constants[0]))
        ranked = sorted(self.tried.items(), key=lambda item: item[1][0])
        leaders = [fitted for _, (score, fitted) in ranked if fitted and score < min(ranked[0][1][0] + CLOSE, math.inf)]
        if not leaders:
            raise Unfit(f"{self.data.n} usable periods are too few")
        exact: dict[Lags, float] = {}
        finalists = leaders[: self._finalists()]
        if (
            self.thorough
            and not self.exact
            and len(finalists) > 1
            and all(exact_is_affordable(self.data, f.terms) for f in finalists)
        ):
            finalists = [
                estimate(self.data, f.terms, exact=True, tolerance=FINALIST_TOLERANCE, warm=f) for f in finalists
            ]
            exact = {fitted.terms: self._score_of(fitted) for fitted in finalists}
            finalists.sort(key=lambda fitted: exact[fitted.terms])
        winner, data = finalists[0], self.data
        season, chosen = self.season, winner.terms
        scores = [(terms, score) for terms, (score, _) in ranked[:ROWS_SHOWN]]
        rows = (
            (label(terms, data.d, data.seasonal_d, season), score, exact.get(terms), "yes" * (terms == chosen))
            for terms, score in scores
        )
        name = self.criterion.upper().replace("AICC", "AICc")
        header = ("model", f"{name}, {'exact' if self.exact else 'conditional'}", "finalist, exact", "chosen")
        self.evidence.append(Table(f"SARIMA: the best of {len(ranked)} candidates", header, rows))
        return Sarima(winner.terms, data.d, data.seasonal_d, self.season, self.thorough or self.exact, winner)

    def _finalists(self) -> int:
        if self.data.n < len(self.data.w):  # with gaps, an exact fit costs ten times as much
            return 1
        return FINALISTS if self.data.n <= LONG else FINALISTS - 1

    def _score_of(self, fitted: Estimate) -> float:
        return fitted.criterion(self.criterion) if fitted.clear_of_unit_circle() else math.inf
