"""Choosing a SARIMA model as the settings ask: fixed, or by one of the searches."""

from collections.abc import Callable

from batchfc.identify.bootstrap import bootstrap
from batchfc.identify.candidates import Candidates
from batchfc.identify.differencing import choose_differences
from batchfc.identify.esacf import esacf
from batchfc.identify.genetic import genetic
from batchfc.identify.minic import minic
from batchfc.identify.pandit_wu import pandit_wu
from batchfc.identify.scan import scan
from batchfc.identify.stepwise import exhaustive, stepwise
from batchfc.identify.trend import direction
from batchfc.job import Job
from batchfc.models.arma import Differenced
from batchfc.models.base import Model, Table, Unfit
from batchfc.models.decomposed import LONGEST_SEASON, Decomposed, Decomposition
from batchfc.models.sarima import Sarima, orders_to_terms
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import fill_gaps, known_range

SEARCHES: dict[str, Callable[[Candidates], None]] = {
    "stepwise": stepwise,
    "exhaustive": exhaustive,
    "genetic": genetic,
    "bootstrap": bootstrap,
    "minic": minic,
    "esacf": esacf,
    "scan": scan,
}
MOST_EXACT_TERMS = 8


def identify_sarima(y: Floats, season: int, job: Job, seed: int = 0) -> tuple[Model, list[Table]]:
    if job.order:
        return _fixed(season, job), []
    if (known := known_range(y)[0]) < 6:
        raise Unfit(f"{known} known periods are too few")
    if season > LONGEST_SEASON and not job.seasonal_order:
        # So long a season is taken out beforehand. A week of hours leaves the day to the seasonal terms.
        parts = Decomposition(season)
        model, tables = identify_sarima(parts.of(y).remove(y), 24 if season % 24 == 0 else 1, job, seed)
        return Decomposed(parts, model), tables
    if job.search == "pandit-wu":
        return _by_ladder(y, season)
    seasonal_p, seasonal_d, seasonal_q = job.seasonal_order or (0, None, 0)
    d, seasonal_d, evidence = choose_differences(y, season, job.differencing or "kpss", seasonal_d)
    candidates = Candidates(
        Differenced(y, season, d, seasonal_d),
        job.criterion or ("bic" if job.search == "genetic" else "aicc"),
        seed,
        job.constant,
        (seasonal_p, seasonal_q) if job.seasonal_order else None,
        thorough=job.model == "sarima",
    )
    SEARCHES[job.search](candidates)
    model = candidates.best()
    return model, [*filter(None, [evidence]), *candidates.evidence]


def _fixed(season: int, job: Job) -> Sarima:
    assert job.order
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q) = job.order, job.seasonal_order or (0, 0, 0)
    constant = d + seasonal_d == 0 if job.constant is None else job.constant
    terms = orders_to_terms(p, q, seasonal_p, seasonal_q, season, constant)
    subsets = {
        name: tuple(sorted(set(lags))) for name, lags in (("ar", job.ar_lags), ("ma", job.ma_lags)) if lags is not None
    }
    return Sarima(terms._replace(ar=subsets.get("ar", terms.ar), ma=subsets.get("ma", terms.ma)), d, seasonal_d, season)


def _by_ladder(y: Floats, season: int) -> tuple[Model, list[Table]]:
    """The ladder never differences: it removes a significant trend, and reaches a season with its long AR part."""
    parts = Decomposition(trend=direction(y) != "none")
    x = fill_gaps(parts.of(y).remove(y), season)
    (p, q, _), table = pandit_wu(x - x.mean(), season)
    model = Sarima(orders_to_terms(p, q, 0, 0, 1, not parts.trend), season=season, exact=p + q <= MOST_EXACT_TERMS)
    return Decomposed(parts, model) if parts.trend else model, [table]
