"""The training stages that a run needs: at which dates each learns, and from which series.

--backtests only ever adds dates that the published forecast does not use, so it cannot move that forecast.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from batchfc.data.census import Census
from batchfc.data.groupings import LEAST_MEMBERS
from batchfc.data.panel import Panel
from batchfc.data.years import periods_in_year, spans_a_year

SHARED_ORIGINS = 3
"""The origins before the last at which every run is laid out alike, whether or not they are scored: the default."""
TRIAL_ORIGINS = SHARED_ORIGINS + 6
"""The origins of trial forecasts, in horizons back. Six lie before the default backtests, to calibrate those."""
LEAST_SPAN = 7
"""Nothing is learned for a backtest in a panel's first seven periods, as no series there is long enough for one."""
GROWTH, MOST_SNAPSHOTS = 1.2, 3
"""They limit the cost of backtests: the panel is learned anew after growing so much or a year, at most so often. So
are a series' effects, which until then move by less than half of their standard error."""
STAGGERED_DATES = 5
"""Series that end on their own dates may use only what was learned by then, so the span is cut in fifths."""
SAMPLE, SAMPLE_SHARE, LARGEST_SAMPLE = 1000, 1 / 30, 20_000
"""The series to learn from: 1,000, or a thirtieth of a large panel, which keeps the cost to a few percent."""
SAMPLE_PERIODS, LEAST_SAMPLE = 2_000_000, 50
"""The 1,000 are fewer if they are very long, so that they hold no more periods than one reading task does."""
DRAFT_SHARE, LEAST_DRAFT = 0.3, 400
"""What is learned for an earlier date, or is learned again by a later stage, shapes the published forecast only
indirectly. It takes this share of the sample, and at least so many series."""
TRIAL_SAMPLE, POOLED_SAMPLE = 200, 50_000
"""For the trials, each of which costs a whole forecast; and for --model pooled and launches, which cost little."""


class Sample(NamedTuple):
    """The `size` series that had begun by `date` and have the lowest hashes."""

    date: int
    size: int
    hash_limit: int
    draft: bool = False
    """Whether it shapes the published forecast only indirectly."""


class TrainingStage(NamedTuple):
    name: str
    dates: tuple[int, ...]
    """It learns once for each of these, from the periods up to it."""
    samples: tuple[Sample, ...]
    """One for each date; for the trials, one for each origin, from the earliest."""


def training_stages(model: str, backtests: int, panel: Panel, census: Census) -> list[TrainingStage]:
    if model not in ("auto", "pooled"):
        return []

    def cutoffs(earliest: int, latest: int) -> list[int]:
        """The panel's, from so many horizons back to so many."""
        return [panel.last - back * panel.horizon for back in range(earliest, latest - 1, -1)]

    shared = TRIAL_ORIGINS if model == "auto" else SHARED_ORIGINS
    if panel.absent_is_zero:
        dates = _thinned(cutoffs(backtests, shared + 1), panel) + _thinned(cutoffs(shared, 1), panel)
        tuned = cutoffs(min(backtests, TRIAL_ORIGINS - 1), 1)
    else:
        span = panel.last - panel.first
        staggered = [panel.first + span * k // STAGGERED_DATES for k in range(1, STAGGERED_DATES)]
        dates = _thinned({*cutoffs(shared, 1), *staggered}, panel)
        tuned = cutoffs(SHARED_ORIGINS, 1)
    dates.append(panel.last)
    full = [_sample(model, date, panel, census) for date in dates]
    # Where series end on their own dates, what was learned earlier shapes published forecasts too.
    drafts = [_draft(sample, census) for sample in full] if model == "auto" and panel.absent_is_zero else full
    samples = (*drafts[:-1], full[-1])
    yearly = tuple(own for own in full if spans_a_year(panel.timeline, own.date - panel.first + 1))
    if model == "auto" and yearly and yearly[-1].size >= LEAST_MEMBERS:
        stages = [
            TrainingStage("effects", tuple(dates), tuple(drafts)),
            # A draft would have too few series of each group.
            TrainingStage("seasons", tuple(own.date for own in yearly), yearly),
        ]
    else:
        stages = [TrainingStage("effects", tuple(dates), samples)]
    stages.append(TrainingStage("models", tuple(dates), samples))
    if model == "auto":
        tuned = [date for date in tuned if date >= panel.first + LEAST_SPAN]
        trials = tuple(_sample(model, date, panel, census, TRIAL_SAMPLE) for date in cutoffs(TRIAL_ORIGINS, 1))
        stages.append(TrainingStage("tuning", (*tuned, panel.last), trials))
    return stages


def launch_stage(panel: Panel, census: Census) -> TrainingStage:
    """For a run with new products, whatever its model. No backtest has them, so one date will do."""
    size = min(census.series(panel.last), POOLED_SAMPLE)
    return TrainingStage("launches", (panel.last,), (Sample(panel.last, size, census.hash_limit(size, panel.last)),))


def _thinned(cutoffs: Iterable[int], panel: Panel) -> list[int]:
    """The earliest, and the latest of those at which the panel has grown by GROWTH or by a year."""
    dates: list[int] = []
    year = periods_in_year(panel.timeline) or math.inf
    for cutoff in sorted(cutoffs):
        span = cutoff - panel.first
        grown = not dates or span >= GROWTH * (dates[-1] - panel.first) or cutoff >= dates[-1] + year
        if span >= LEAST_SPAN and grown:
            dates.append(cutoff)
    return dates[:1] + dates[1:][1 - MOST_SNAPSHOTS :]


def _sample(model: str, date: int, panel: Panel, census: Census, largest: int = LARGEST_SAMPLE) -> Sample:
    series = census.series(date)
    affordable = max(SAMPLE_PERIODS // max(date - panel.first + 1, 1), LEAST_SAMPLE)
    wanted = min(max(min(SAMPLE, affordable), int(SAMPLE_SHARE * series)), largest)
    size = min(series, POOLED_SAMPLE if model == "pooled" else wanted)
    return Sample(date, size, census.hash_limit(size, date))


def _draft(sample: Sample, census: Census) -> Sample:
    size = min(max(round(DRAFT_SHARE * sample.size), LEAST_DRAFT), sample.size)
    return Sample(sample.date, size, census.hash_limit(size, sample.date), draft=True)
