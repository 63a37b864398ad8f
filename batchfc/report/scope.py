"""What all the pages of a report share: its periods, the parts of a forecast, and the earlier runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from batchfc.data.panel import Timeline
from batchfc.data.years import periods_in_year
from batchfc.report.attributes import attributes_of, key_parts, prices_of
from batchfc.report.source import ShardSource
from batchfc.report.text import periods, unit_of
from batchfc.store.recent import recent_periods
from batchfc.store.runs import Run

LATELY_DAYS = 28
"""Sales are set against last year's over whole weeks, and enough of them that one moving holiday does not decide."""


class EarlierRun(NamedTuple):
    """An earlier published run whose forecasts are tracked."""

    id: str
    cutoff: int
    run: Run | None
    """None once it is pruned."""


@dataclass(frozen=True)
class Scope:
    timeline: Timeline
    kept: int
    """The periods of history that are shown."""
    recent: int
    """The latest of them, which a chart opens on."""
    year: int
    """In periods; 0 if they are counted."""
    columns: list[str]
    """The parts of the key, and the attributes."""
    parts: list[str]
    usual_price: float | None
    """It stands in for a series that has none. None if no series has."""
    nights: list[EarlierRun]
    previous: Run | None
    """The run that was published before."""
    keys: int
    """So many of the `columns` are parts of the key."""
    currency: str | None

    @classmethod
    def of(cls, timeline: Timeline, sample: Sequence[ShardSource], run: Run | None = None) -> Self:
        """`sample` has some of the series of the `run`."""
        recent, kept = recent_periods(timeline)
        kept = min(kept, timeline.last + 1 - timeline.first)
        parts, prices = sample[0].need("parts"), np.concatenate([prices_of(source) for source in sample])
        cutoffs: dict[str, int] = {}
        for source in sample:
            rows = source.need("tracking", ["forecast_run_id", "cutoff"])
            latest = rows.table.group_by("forecast_run_id").aggregate([("cutoff", "max")])
            stamps = latest["cutoff_max"].cast("int64").to_numpy()
            cutoffs |= dict(zip(latest["forecast_run_id"].to_pylist(), timeline.calendar.index(stamps).tolist()))
        previous = run.manifest["previous_run_id"] if run else None
        nights = [
            EarlierRun(name, cutoffs[name], run.output.finished(name) if run else None)
            for name in sorted(cutoffs, key=cutoffs.__getitem__)
        ]
        return cls(
            timeline=timeline,
            kept=kept,
            recent=min(recent, kept),
            year=periods_in_year(timeline),
            columns=list(attributes_of(sample[0])),
            parts=[own for own in parts.names[parts.names.index("step") + 1 : -1] if own != "override_reason"],
            usual_price=float(np.median(prices[prices > 0])) if (prices > 0).any() else None,
            nights=nights,
            previous=run.output.finished(previous) if run and previous else None,
            keys=len(key_parts(sample[0])),
            currency=run.manifest["settings"]["currency"] if run else None,
        )

    @property
    def lately(self) -> int:
        return self.timeline.calendar.periods_in(LATELY_DAYS, 1)

    @property
    def shared(self) -> int:
        """The periods of the next block that the previous run forecast too."""
        if not self.previous:
            return 0
        _, _, last, horizon = self.timeline
        return max(min(self.timeline.block, self.previous.last_period + horizon - last), 0)

    def dates(self, lag: int = 0) -> list[str]:
        """The names of the periods to the horizon's end, from the first that is shown of a series that ends early by
        `lag`."""
        calendar, _, last, horizon = self.timeline
        return calendar.texts(np.arange(last + 1 - self.kept - lag, last + 1 + horizon))

    def for_page(self) -> dict[str, Any]:
        calendar, _, last, horizon = self.timeline
        nightly = not self.previous or 0 < (last - self.previous.last_period) * calendar.days <= 1
        spans = {"block": self.timeline.block, "lately": self.lately, "recent": self.recent, "shared": self.shared}
        return {
            "last": last,
            "last_date": calendar.text(last),
            "horizon": horizon,
            "block": self.timeline.block,
            "kept": self.kept,
            "recent": self.recent,
            "year": self.year,
            "daily": calendar.days == 1,
            "intraday": calendar.intraday,
            "week": calendar.weekly_cycle,
            "spans": {name: periods(count, calendar.name) for name, count in spans.items()},
            "keys": self.keys,
            "currency": self.currency,
            "columns": self.columns,
            "parts": self.parts,
            "before": "last night" if nightly else "the previous run",
            "since": last - self.previous.last_period if self.previous else None,
            "unit": unit_of(calendar.name),
            "priced": self.usual_price is not None,
            "nights": [(calendar.text(night.cutoff), min(last - night.cutoff, horizon)) for night in self.nights],
        }
