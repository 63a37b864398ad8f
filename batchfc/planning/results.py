"""A series' result with the planner's word and its money. Each function changes the result in place."""

from collections.abc import Mapping, Sequence

import numpy as np

from batchfc.data.calendar import Calendar
from batchfc.data.overrides import Override
from batchfc.data.panel import Timeline
from batchfc.forecasting.results import Result
from batchfc.planning import MARGIN, MODEL, REVENUE
from batchfc.planning.changes import Expected, changes_to, scaled
from batchfc.stats.arrays import Floats
from batchfc.stats.profiles import seasonal_indices
from batchfc.uncertainty.columns import Columns

PATTERN_WEEKS = 13
"""The weekly pattern for an override's dates outside the horizon is that of so many weeks."""


def expected_of(result: Result, calendar: Calendar) -> Expected:
    """The `result` must have a forecast."""
    assert result.published
    cycle = calendar.weekly_cycle
    latest, possible = result.y[-PATTERN_WEEKS * cycle :], result.possible[: len(result.y)][-PATTERN_WEEKS * cycle :]
    week = seasonal_indices(latest, cycle, cycle)[-cycle:] if (latest > 0).any() else np.ones(cycle)
    is_open = np.bincount(np.arange(-len(latest), 0) % cycle, possible, cycle) > 0
    if len(latest) >= cycle and is_open.any():
        week = week * is_open
    return Expected(result.published.distribution.mean, result.end + 1, week)


def override(
    result: Result, rows: Sequence[Override], ratios: Mapping[str, float], timeline: Timeline, columns: Columns
) -> None:
    """Applies the `rows` that are in force for it, with the `ratios` that were solved for them."""
    if not (published := result.published):
        return
    result.extras[MODEL] = published.distribution.mean
    if not rows or not (changes := changes_to(expected_of(result, timeline.calendar), rows, ratios)).by_row:
        return
    distribution, read = scaled(published.distribution, changes.uncertain), len(columns.names)
    steps = columns.read(distribution) + changes.firm
    totals = columns.read(distribution.sums(timeline.blocks)) + timeline.blocks @ changes.firm
    result.changes, result.firm = changes.by_row, changes.firm
    result.published = published._replace(
        distribution=distribution,
        steps=np.vstack([steps, published.steps[read:]]),
        totals=np.vstack([totals, published.totals[read:]]),
        prediction=published.prediction and published.prediction._replace(steps=distribution.steps_alone()),
    )


def money(units: Floats, prices: Floats | float, unit_cost: float) -> dict[str, Floats]:
    """Returns the revenue and the margin at each step. They are NaN where something sells at an unknown amount."""
    return {REVENUE: np.where(units, units * prices, 0.0), MARGIN: np.where(units, units * (prices - unit_cost), 0.0)}
