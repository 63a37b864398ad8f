"""Choosing a SARIMA model as the settings ask: fixed, or by one of the searches."""

from collections.abc import Callable

from batchfc.data.calendar import HOURS_IN_DAY
from batchfc.identify.bootstrap import bootstrap
from batchfc.identify.candidates import MAX_ORDER, Candidates
from batchfc.identify.differencing import choose_differences
from batchfc.identify.esacf import esacf
from batchfc.identify.genetic import genetic
from batchfc.identify.minic import minic
from batchfc.identify.pandit_wu import pandit_wu
from batchfc.identify.scan import scan
from batchfc.identify.settings import OrderSettings
from batchfc.identify.stepwise import exhaustive, stepwise
from batchfc.identify.trend import direction
from batchfc.models.base import Model, Table, Unfit
from batchfc.models.decomposed import Decomposed, Decomposition
from batchfc.models.differenced import Differenced
from batchfc.models.sarima import Sarima, orders_to_terms
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, fill_gaps, known_count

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
"""A larger model from the ladder stays conditional: the exact likelihood's cost grows with the square of its terms."""
LEAST_KNOWN = 6
"""AICc of an AR(1) with a mean, on the differences, needs so many."""


def identify_sarima(
    y: Floats, season: int, settings: OrderSettings, seed: int = 0, thorough: bool = True, max_order: int = MAX_ORDER
) -> tuple[Model, list[Table]]:
    """The model for `y`, and what the tests and the search saw. See `Candidates` for the last two."""
    if settings.order:
        return _fixed(season, settings), []
    if (known := known_count(y)) < LEAST_KNOWN:
        raise Unfit(f"{known} known periods are too few")
    if season > LONGEST_SHORT_SEASON and not settings.seasonal_order:
        # So long a season is taken out beforehand. A week of hours leaves the day to the seasonal terms.
        parts = Decomposition(season)
        inner = HOURS_IN_DAY if season % HOURS_IN_DAY == 0 else 1
        model, tables = identify_sarima(parts.of(y).remove(y), inner, settings, seed, thorough, max_order)
        return Decomposed(parts, model), tables
    if settings.search == "pandit-wu":
        return _by_ladder(y, season)
    seasonal_p, seasonal_d, seasonal_q = settings.seasonal_order or (0, None, 0)
    d, seasonal_d, evidence = choose_differences(y, season, settings.differencing or "kpss", seasonal_d)
    candidates = Candidates(
        Differenced(y, season, d, seasonal_d),
        settings.criterion or ("bic" if settings.search == "genetic" else "aicc"),
        seed,
        settings.constant,
        (seasonal_p, seasonal_q) if settings.seasonal_order else None,
        thorough,
        max_order,
    )
    SEARCHES[settings.search](candidates)
    model = candidates.best()
    return model, [*filter(None, [evidence]), *candidates.evidence]


def _fixed(season: int, settings: OrderSettings) -> Sarima:
    assert settings.order
    (p, d, q), (seasonal_p, seasonal_d, seasonal_q) = settings.order, settings.seasonal_order or (0, 0, 0)
    constant = d + seasonal_d == 0 if settings.constant is None else settings.constant
    terms = orders_to_terms(p, q, seasonal_p, seasonal_q, season, constant)
    subsets = {
        name: tuple(sorted(set(lags)))
        for name, lags in (("ar", settings.ar_lags), ("ma", settings.ma_lags))
        if lags is not None
    }
    return Sarima(terms._replace(ar=subsets.get("ar", terms.ar), ma=subsets.get("ma", terms.ma)), d, seasonal_d, season)


def _by_ladder(y: Floats, season: int) -> tuple[Model, list[Table]]:
    """The ladder never differences: it removes a significant trend, and reaches a season with its long AR part."""
    parts = Decomposition(trend=direction(y) != "none")
    x = fill_gaps(parts.of(y).remove(y), season)
    (p, q, _), table = pandit_wu(x - x.mean(), season)
    model = Sarima(orders_to_terms(p, q, 0, 0, 1, not parts.trend), season=season, exact=p + q <= MOST_EXACT_TERMS)
    return Decomposed(parts, model) if parts.trend else model, [table]
