"""The gates that a setting gives a limit: on failures, age, the number of series and the backtests."""

import time

from batchfc.data.calendar import DAY
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.job import Job


def failed_gates(
    job: Job, series: int, failed: int, wape: float | None, end_stamp: int | None, published_series: int | None
) -> list[str]:
    """Returns the reasons to hold back a run of so many `series`, of which some `failed`, with this backtest `wape`.

    `end_stamp` is where the history ends, or None if it counts periods. A backfill has no `published_series`.
    """
    reasons = []
    if 100 * failed > job.max_failed * series:
        reasons.append(f"{failed:,} of {series:,} series failed, more than --max-failed {job.max_failed:g}%")
    if job.max_age is not None and end_stamp is not None:
        age = (min(time.time() * 1e6, last_stamp_to_use(job, False)) - end_stamp) / DAY
        if age > job.max_age:
            when = "before --as-of" if job.as_of else "ago"
            reasons.append(f"the input ended {age:,.1f} days {when}, more than --max-age {job.max_age:g}")
    if (
        job.max_series_drop is not None
        and (before := published_series)
        and 100 * (before - series) > job.max_series_drop * before
    ):
        reasons.append(
            f"the series fell from {before:,} to {series:,}, more than --max-series-drop {job.max_series_drop:g}%"
        )
    if job.max_wape is not None and wape is not None and wape > job.max_wape:
        reasons.append(f"the backtest WAPE is {wape:.1f}%, more than --max-wape {job.max_wape:g}%")
    return reasons
