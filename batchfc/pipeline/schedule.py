"""Which rounds of learning a run needs: at which dates, and from how many series."""

from typing import NamedTuple

from batchfc.job import Job

TRIAL_ORIGINS = 6
"""The trial origins before the earliest backtest's cutoff."""
_GROWTH, _MOST_EDITIONS = 1.2, 5
_SAMPLE_ROWS = 2_000_000


class Round(NamedTuple):
    lesson: str
    dates: tuple[int, ...]
    series: int


def rounds(job: Job, first: int, last: int, horizon: int, series: int, rows: int) -> list[Round]:
    if job.model not in ("auto", "pooled"):
        return []
    cutoffs = [last - k * horizon for k in range(job.backtests + TRIAL_ORIGINS * (job.model == "auto"), -1, -1)]
    if job.gaps == "missing":  # series end on their own dates, and may use only what was learned by then
        cutoffs = sorted({*cutoffs, *(first + (last - first) * k // 5 for k in range(1, 5))})
    editions: list[int] = []
    for cutoff in (cutoff for cutoff in cutoffs[:-1] if cutoff >= first + 7):
        if not editions or cutoff - first >= _GROWTH * (editions[-1] - first):
            editions.append(cutoff)
    editions = [*editions[:1], *editions[1:][2 - _MOST_EDITIONS :], last]
    if job.model == "pooled":
        return [Round(lesson, tuple(editions), min(series, 50_000)) for lesson in ("effects", "models")]
    affordable = max(_SAMPLE_ROWS * series // rows, 50)
    sample = min(series, max(min(1000, affordable), min(series // 30, 20_000)))
    tuned = [cutoff for cutoff in cutoffs[TRIAL_ORIGINS:] if cutoff >= first + 7] or [last]
    return [
        Round("effects", tuple(editions), sample),
        Round("models", tuple(editions), sample),
        Round("tuning", tuple(tuned), min(sample, 200)),
    ]
