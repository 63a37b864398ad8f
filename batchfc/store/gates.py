"""Quality gates: the reasons to keep a finished run from being published."""

import time

from batchfc.data.calendar import DAY
from batchfc.job import Job
from batchfc.store.runs import Run
from batchfc.store.summary import Summary


def failed_gates(job: Job, summary: Summary, end_stamp: int | None, published: Run | None) -> list[str]:
    """`end_stamp` is where the history ends, or None if it counts periods."""
    reasons = []
    failed, series = summary.statuses.get("failed", 0), summary.series
    if 100 * failed > job.max_failed * series:
        reasons.append(f"{failed:,} of {series:,} series failed, more than --max-failed {job.max_failed:g}%")
    if job.max_age is not None and end_stamp is not None and not job.as_of:
        age = (time.time() * 1e6 - end_stamp) / DAY
        if age > job.max_age:
            reasons.append(f"the input ended {age:,.1f} days ago, more than --max-age {job.max_age:g}")
    if job.max_series_drop is not None and published and not job.as_of:
        before = published.summary.series
        if 100 * (before - series) > job.max_series_drop * before:
            reasons.append(
                f"the series fell from {before:,} to {series:,}, more than --max-series-drop {job.max_series_drop:g}%"
            )
    wape = summary.percent("abs_error", "abs_actual")
    if job.max_wape is not None and wape is not None and wape > job.max_wape:
        reasons.append(f"the backtest WAPE is {wape:.1f}%, more than --max-wape {job.max_wape:g}%")
    return reasons
