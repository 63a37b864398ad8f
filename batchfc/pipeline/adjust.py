"""What is taken out of a history before the models see it, and put back into their forecast."""

from dataclasses import dataclass

import numpy as np

from batchfc.models.features import Track
from batchfc.pipeline.cleaning import latest_shift, mask_stock_outs, trim_spikes
from batchfc.pipeline.drivers import AFTER, Drivers, Effect, estimate_drivers
from batchfc.pipeline.history import History, working_season
from batchfc.pipeline.series import Context
from batchfc.stats.arrays import Floats, Ints
from batchfc.stats.decompose import cycled, known_range, moving_average, shrunk_profile

_NONE = np.empty(0, dtype=np.int64)
LEAST_FACTOR = 0.2
"""Where drivers leave less than this share of the sales, what is left says too little about the level."""


@dataclass(slots=True)
class Adjusted:
    history: History
    y: Floats
    season: int
    """The detected period."""
    factor: Floats
    """What the drivers multiply sales by, over the history and the horizon."""
    offset: Floats | None
    """What they add instead, to a signed series."""
    drivers: Drivers | None
    untrimmed: Floats
    stock_outs: Ints
    spikes: Ints
    shift: tuple[int, float] = (0, 1.0)
    track: Track | None = None
    """The pooled members' running statistics of `y`, which they share."""

    @property
    def future_factor(self) -> Floats:
        return self.factor[len(self.y) :]

    def restore(self, values: Floats) -> Floats:
        """From forecasts of `y` to forecasts of sales."""
        return values * self.future_factor if self.offset is None else values + self.offset[len(self.y) :]

    def notes(self, context: Context) -> list[str]:
        notes = list(self.drivers.notes) if self.drivers else []
        if len(self.stock_outs) and self.stock_outs[-1] >= len(self.y) - 4 * context.horizon:
            latest = context.calendar.text(self.history.start + int(self.stock_outs[-1]))
            notes.append(f"zeros up to {latest} were taken as a stock-out")
        if self.shift[0]:
            since = context.calendar.text(self.history.start + self.shift[0])
            notes.append(f"the level shifted by {self.shift[1] - 1:+.0%} on {since}")
        return notes

    def effects(self) -> list[Effect]:
        return self.drivers.effects() if self.drivers else []

    def driven(self) -> Ints:
        """The periods with a promotion, another flag, a holiday or a price cut."""
        marked = np.zeros(len(self.factor), dtype=bool)
        for term, column in zip(self.drivers.terms, self.drivers.columns) if self.drivers else ():
            if term.name == "a holiday" or (term.kind in ("flag", "elasticity") and not term.name.endswith(AFTER)):
                marked |= column < -0.1 if term.kind == "elasticity" else column > 0
        return np.flatnonzero(marked)


def adjust(history: History, season: int, context: Context, earlier: Adjusted | None = None) -> Adjusted:
    """Only `auto` repairs the history; a named model gets just the drivers that were asked for."""
    y, stock_outs = history.y, _NONE
    repair = context.job.model == "auto" and not history.signed and history.zeros < history.known
    cycle = working_season(season, len(y), context)
    if repair and history.zeros:
        y, days = y.copy(), context.calendar.days
        stock_outs = mask_stock_outs(y, cycle, max(round(7 / days), 2) if days else 2)
    edition = context.pool.edition(history.cutoff)
    drivers = estimate_drivers(y, history, cycle, context, edition, earlier.drivers if earlier else None)
    factor, offset = np.ones(len(history.possible)), None
    if drivers and drivers.additive:
        offset = drivers.combined()
        y = y - offset[: len(y)]
    elif drivers and drivers.terms:
        factor = np.exp(drivers.combined())
        past = factor[: len(y)]
        informative = np.where(past >= LEAST_FACTOR * min(past.mean(), 1), y / past, np.nan)
        y = informative if known_range(informative)[0] else y / past
    adjusted = Adjusted(history, y, season, factor, offset, drivers, y, stock_outs, _NONE)
    if repair and history.known >= 14:
        _repair(adjusted, cycle, context)
    return adjusted


def _repair(adjusted: Adjusted, cycle: int, context: Context) -> None:
    y = adjusted.y = adjusted.y.copy()
    seasonal = cycle > 1 and len(y) >= 2 * cycle
    indices = cycled(shrunk_profile(y, cycle, True), 0, len(y)) if seasonal else np.ones(len(y))
    adjusted.spikes = trim_spikes(y, indices, cycle)
    # Without two cycles of a long season, a shift cannot be told from the season.
    if cycle <= 24 or seasonal:
        start, before, after = latest_shift(y, indices, max(min(cycle, 24), 7))
        if start:
            # Bring the past to the new level, but not above it where it once was higher.
            scale = np.ones(len(y))
            scale[:start] = after / np.maximum(moving_average(y[:start] / indices[:start], 28) / 1.3, before)
            adjusted.y, adjusted.untrimmed, adjusted.shift = (
                y * scale,
                adjusted.untrimmed * scale,
                (start, after / before),
            )
