"""The registry of model families: for each, how its model is chosen for a series."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchfc.identify.differencing import choose_differences
from batchfc.identify.sarima import identify_sarima
from batchfc.identify.song_esogbue import identify_gpar, identify_gsarma
from batchfc.identify.trend import Differences
from batchfc.job import Job
from batchfc.models.average import Average
from batchfc.models.base import Model, Table, Unfit
from batchfc.models.decomposed import Decomposed, Decomposition
from batchfc.models.ets import Ets
from batchfc.models.features import track
from batchfc.models.gpar import Gpar
from batchfc.models.gsarma import Gsarma
from batchfc.models.intermittent import Intermittent
from batchfc.models.pooled import Pooled
from batchfc.models.seasonal_naive import SeasonalNaive
from batchfc.models.theta import Theta
from batchfc.pipeline.adjust import Adjusted
from batchfc.pipeline.circumstances import circumstances
from batchfc.pipeline.history import pooled_season, working_season
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Floats
from batchfc.stats.decompose import known_range

Identified = tuple[Model, list[Table]]


class Family(NamedTuple):
    identify: Callable[[Floats, Adjusted, Context], Identified]
    """Takes the values to fit, which are the adjusted ones after the transform."""
    fallback: str | None
    transformable: bool = False
    """Whether `auto` fits it on a transformed scale."""
    pooled: bool = False
    """Whether its coefficients come from the panel, for a cutoff's date."""


def _differences(y: Floats, season: int, job: Job) -> Differences:
    seasonal_d = job.seasonal_order[1] if job.seasonal_order else 0
    if job.order:
        return Differences(job.order[1], seasonal_d)
    return choose_differences(y, season, job.differencing or "slope", seasonal_d)


def _season(adjusted: Adjusted, context: Context) -> int:
    """The detected period; fixed seasonal orders insist on one."""
    if not (context.job.seasonal_order and any(context.job.seasonal_order)):
        return adjusted.season
    season = working_season(adjusted.season, len(adjusted.y), context)
    if season == 1:
        raise Unfit("--seasonal-order needs a seasonal period, and none was found or given")
    return season


def _for_search(y: Floats, season: int, job: Job) -> Floats:
    """`auto` chooses orders on the latest 364 periods, or 12 cycles, which is cheaper and no less accurate."""
    latest = y[-max(364, 12 * season) :]
    return latest if job.model == "auto" and 2 * known_range(latest)[0] > len(latest) else y


def _gsarma(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    job, season = context.job, _season(adjusted, context)
    d, seasonal_d, evidence = _differences(y, season, job)
    p, _, q = job.order or (0, 0, 0)
    seasonal_p, _, seasonal_q = job.seasonal_order or (p, 0, q)
    # Without a seasonal term to carry the level, the paper's zero-mean ARMA would forecast towards zero.
    constant = d + seasonal_d == 0 and (season == 1 or job.model == "auto" or (bool(job.order) and not seasonal_p))
    model = Gsarma(p, q, seasonal_p, seasonal_q, season, d, seasonal_d, job.seasonal_blocks or 1, constant)
    if job.order:
        return model, []
    model, table = identify_gsarma(
        _for_search(y, season, job), model, job.seasonal_order is not None, job.seasonal_blocks
    )
    return model, [*filter(None, [evidence]), table]


def _gpar(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    job, season = context.job, working_season(adjusted.season, len(y), context)
    if season == 1:
        raise Unfit("it needs a seasonal period, and none was found")
    d, seasonal_d, evidence = _differences(y, season, job)
    p = job.order[0] if job.order else job.seasonal_order[0] if job.seasonal_order else 1
    orders = ((p, job.seasonal_order[0] if job.seasonal_order else p),) * season
    model = Gpar(orders, d, seasonal_d, job.gpar_form, adjusted.history.start % season)
    if job.order or job.seasonal_order:
        return model, []
    model, table = identify_gpar(y, model)
    return model, [*filter(None, [evidence]), table]


def _sarima(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    season = _season(adjusted, context)
    return identify_sarima(_for_search(y, season, context.job), season, context.job, adjusted.history.seed)


def _seasonal_naive(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    season = working_season(adjusted.season, len(y), context)
    if context.job.model != "seasonal-naive" and adjusted.season == 1:
        raise Unfit("no seasonal period was found")
    if season == 1 and context.usual_periods > (1,):
        raise Unfit(f"{len(y)} periods are less than one season")
    return SeasonalNaive(season), []


def _ets(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    # Within a day, what looks like a trend is the day's own rise and fall.
    return Ets(working_season(adjusted.season, len(y), context), trend=not 0 < context.calendar.days < 1), []


def _seasonally_adjusted(model: Model, y: Floats, season: int) -> Identified:
    return Decomposed(Decomposition(season), model) if season > 1 and len(y) >= 1.5 * season else model, []


def _theta(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    return _seasonally_adjusted(Theta(), y, adjusted.season)


def _intermittent(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    return _seasonally_adjusted(Intermittent(), y, adjusted.season if context.job.model == "auto" else 1)


def _pooled(y: Floats, adjusted: Adjusted, context: Context) -> tuple[Pooled, list[Table]]:
    edition = context.pool.edition(adjusted.history.cutoff)
    if edition is None or edition.coefficients is None:
        raise Unfit("too little of the panel was known by then")
    season = pooled_season(adjusted.season, context)
    adjusted.track = adjusted.track or track(y, season, context.horizon)
    return Pooled(edition.coefficients, season, adjusted.track), []


def _boosted(y: Floats, adjusted: Adjusted, context: Context) -> Identified:
    edition, h = context.pool.edition(adjusted.history.cutoff), context.horizon
    if edition is None or edition.trees is None:
        raise Unfit("the panel is too small")
    known = circumstances(adjusted, context, np.full(h, len(y) - 1), np.arange(1, h + 1))
    return replace(_pooled(y, adjusted, context)[0], trees=edition.trees, circumstances=known), []


FAMILIES = {
    "boosted": Family(_boosted, "pooled", pooled=True),
    "pooled": Family(_pooled, "ets", pooled=True),
    "ets": Family(_ets, "average"),
    "theta": Family(_theta, "average"),
    "intermittent": Family(_intermittent, "average"),
    "gpar": Family(_gpar, "gsarma", transformable=True),
    "gsarma": Family(_gsarma, "seasonal-naive", transformable=True),
    "sarima": Family(_sarima, "seasonal-naive", transformable=True),
    "seasonal-naive": Family(_seasonal_naive, "average"),
    "average": Family(lambda y, adjusted, context: (Average(), []), None),
}


def fallbacks(name: str) -> list[str]:
    """The family, then the ever simpler ones that may stand in for it."""
    simpler = FAMILIES[name].fallback
    return [name, *fallbacks(simpler)] if simpler else [name]
