"""The `notes` column: what a planner should know before trusting a series' forecast."""

from batchfc.cleaning.repairs import LIKELY
from batchfc.data.calendar import Calendar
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


def notes_on(forecast: Forecast, assumed_plan: bool) -> list[str]:
    adjusted = forecast.fitted.series.adjusted
    start, timeline = adjusted.history.start, adjusted.history.timeline
    notes = [*forecast.fitted.fallbacks, *adjusted.effects.notes]
    notes += [
        f"{name} is far outside its history in the horizon, so its effect was capped" for name in forecast.impact.capped
    ]
    if assumed_plan:
        notes.append(
            "it has no recent sale and no plan, so flags were taken as off, and other drivers as they last were"
        )
    stock_outs, on_sale, slumps, _, _, shift = adjusted.repairs
    if on_sale >= LIKELY and len(stock_outs) and stock_outs[-1] >= len(adjusted.y) - RECENT_HORIZONS * timeline.horizon:
        notes.append(f"zeros up to {timeline.calendar.text(start + int(stock_outs[-1]))} were taken as a stock-out")
    if shift and shift.belief >= LIKELY:
        since = timeline.calendar.text(start + shift.period)
        notes.append(f"the level shifted by {shift.after / shift.before - 1:+.0%} on {since}")
    if len(slumps):
        notes.append(f"a slump up to {timeline.calendar.text(start + int(slumps[-1]))} was taken as an exception")
    if on_sale < 1 - DOUBTFUL:
        notes.append(
            f"its last zeros may be an empty shelf or its end: it is still on sale with a chance of {on_sale:.0%}"
        )
    return notes
