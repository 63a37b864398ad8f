"""The `notes` column: what a planner should know before trusting a series' forecast."""

import math

from batchfc.cleaning.stock_outs import LIKELY
from batchfc.data.calendar import DAYS_IN_YEAR, Calendar
from batchfc.forecasting.fitted import Forecast

RECENT_HORIZONS = 4
"""A stock-out is mentioned while it lies within so many horizons of the end: the span of the default backtests."""
DOUBTFUL = 0.1
"""The chance that a product has gone, from which that is mentioned."""


def notes_on_life(discontinued: int | None, empty_since: int | None, calendar: Calendar) -> list[str]:
    """The arguments are periods, or None."""
    notes = [] if discontinued is None else [f"it is discontinued from {calendar.text(discontinued)}"]
    if empty_since is not None:
        notes.append(
            f"it has no stock, so it is taken as sold out since {calendar.text(empty_since)}, and not delisted"
        )
    return notes


def notes_on(forecast: Forecast, of_effects: list[str], assumed_plan: bool) -> list[str]:
    adjusted, notes = forecast.fitted.series.adjusted, [*forecast.fitted.fallbacks, *of_effects]
    start, timeline = adjusted.history.start, adjusted.history.timeline
    notes += filter(None, [adjusted.history.note])
    if assumed_plan:
        notes.append(
            "it has no recent sale and no plan, so flags were taken as off, and other drivers as they last were"
        )
    stock_outs, on_sale = adjusted.repairs.stock_outs
    if on_sale >= LIKELY and len(stock_outs) and stock_outs[-1] >= len(adjusted.y) - RECENT_HORIZONS * timeline.horizon:
        notes.append(f"zeros up to {timeline.calendar.text(start + int(stock_outs[-1]))} were taken as a stock-out")
    shifts = [shift for shift in adjusted.repairs.shifts if shift.belief >= LIKELY][-2:]
    if shifts and (len(adjusted.y) - shifts[-1].period) * timeline.calendar.days <= DAYS_IN_YEAR:
        first, last = (timeline.calendar.text(start + shift.period) for shift in (shifts[0], shifts[-1]))
        if abs(sum(math.log(shift.ratio) for shift in shifts)) < abs(math.log(shifts[-1].ratio)) / 2:
            notes.append(f"the level from {first} to before {last} was taken as an exception")
        else:
            notes.append(f"the level shifted by {shifts[-1].after / shifts[-1].before - 1:+.0%} on {last}")
    if on_sale < 1 - DOUBTFUL:
        notes.append(
            f"its last zeros may be an empty shelf or its end: it is still on sale with a chance of {on_sale:.0%}"
        )
    return notes
