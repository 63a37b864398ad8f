"""The gates that a setting gives a limit: on failures, age, the number of series and the backtests."""

import time

from batchfc.audit.findings import Reason
from batchfc.data.calendar import DAY
from batchfc.ingest.frequency import last_stamp_to_use
from batchfc.job import Job


def failed_gates(
    job: Job, series: int, failed: int, wape: float | None, end_stamp: int | None, published_series: int | None
) -> list[Reason]:
    """Returns the reasons to hold back a run of so many `series`, of which some `failed`, with this backtest `wape`.

    `end_stamp` is where the history ends, or None if it counts periods. A backfill has no `published_series`.
    """
    reasons, before = [], published_series or 0
    if 100 * failed > job.max_failed * series:
        reasons.append(_beyond("max-failed", f"{job.max_failed:g}%", f"{failed:,} of {series:,} series failed"))
    if job.max_age is not None and end_stamp is not None:
        age = (min(time.time() * 1e6, last_stamp_to_use(job, False)) - end_stamp) / DAY
        if age > job.max_age:
            when = "before --as-of" if job.as_of else "ago"
            reasons.append(_beyond("max-age", f"{job.max_age:g}", f"the input ended {age:,.1f} days {when}"))
    if (drop := job.max_series_drop) is not None and 100 * (before - series) > drop * before:
        reasons.append(_beyond("max-series-drop", f"{drop:g}%", f"the series fell from {before:,} to {series:,}"))
    if job.max_wape is not None and wape is not None and wape > job.max_wape:
        reasons.append(_beyond("max-wape", f"{job.max_wape:g}%", f"the backtest WAPE is {wape:.1f}%"))
    return reasons


def _beyond(gate: str, limit: str, fact: str) -> Reason:
    in_words = f"{fact[0].upper()}{fact[1:]}, which is beyond its limit."
    return Reason(gate, f"{fact}, more than --{gate} {limit}", [in_words])
