"""The checks of an input's last periods against its own history."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from batchfc.audit.findings import Finding
from batchfc.audit.slots import CYCLES, Slots
from batchfc.audit.tally import Group, Tally
from batchfc.data.calendar import DAY, DAYS_IN_WEEK, DAYS_IN_YEAR
from batchfc.stats.arrays import Flags, Floats
from batchfc.stats.tolerances import FLAT

LEAST_CYCLES, LEAST_RATIOS = 2, 6
"""A slot has a usual value after so many cycles, and is judged once so many earlier slots have had one."""
LOW, TAIL, TAIL_POWER = 2 / 3, 0.05, 3.0
"""A slot is short if it has less than this share of its usual value, and less than what that quantile of the earlier
shares is to this power: three times as far down, in logs. Tuned."""
QUIET = 0.85
"""Where fewer than this share of the usual series sold at the same time of an earlier year, some stores were closed."""
SILENT, EVIDENCE = 0.2, 12.0
"""A group is silent while less than this share of its usual series sell. The chance of that must be below e⁻¹²."""
SUREST = 0.95
"""No series is taken to sell in a slot with a higher probability."""
LEAST_SHARE = 0.005
"""Of the sales, for a group to hold a run back. Among a thousand stores, one is always being rebuilt."""
DOUBLED, SELDOM = 0.8, 0.02
"""The share of the other series that must have joined those with an even number of rows, or with several; and the
share below which several rows are unusual at all."""
CHANCE_OF_EVEN = 0.5
"""For the number of till lines on a busy day."""
LEAST_DOUBLED = 6
"""Fewer series of a group may all have had a return or a correction."""
OUTSIZED = 15.0
"""Times the record. A Black Friday or a Singles' Day stays below it."""
OUTSIZED_WEEK = 3.0
"""The same for weeks or months of many series, once a year has shown its peaks: such a day among six ordinary ones."""
OFTEN = 3
"""So many silences that ended make them a habit of the panel. Tuned."""
MOST_LATE_DAYS = 2
"""Series that are missing for longer are not just late."""
FEW_ROWS = 3
"""A date that only so many series have may be mistyped."""


@dataclass
class Night:
    """An input, as far as the audit knows it."""

    tally: Tally
    slots: Slots
    closing_days: Flags
    """[slot]"""
    now: int
    """A stamp, by the clock."""

    @cached_property
    def excused(self) -> Flags:
        """A closing day may be nearly empty, once it is over."""
        starts = self.slots.starts
        return self.closing_days & ~((starts[:-1] <= self.now) & (self.now < starts[1:]))

    def shares_of_usual(self, values: Floats) -> tuple[Floats, Floats]:
        """[slot]: `values` over the usual ones, and the least that this was at the same time of earlier years, or 1."""
        shares = _divided(values, usual_values(values, self.slots.cycle))
        earlier = np.append(shares, np.nan)[self.slots.counterparts]
        return shares, np.fmin.reduce(earlier, axis=0, initial=1.0)


def usual_values(values: Floats, cycle: int) -> Floats:
    """[slot]: the lower quartile of the same weekday, or of the slots, in the CYCLES before it; NaN at the start."""
    places = np.arange(len(values)) - cycle * np.arange(1, CYCLES + 1)[:, None]
    earlier = np.sort(np.where(places >= 0, values[np.maximum(places, 0)], np.inf), axis=0)
    counts = (places >= 0).sum(axis=0)
    return np.where(counts >= LEAST_CYCLES, earlier[counts // 4, np.arange(len(values))], np.nan)


def _divided(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def findings_in(night: Night) -> list[Finding]:
    if not night.tally.sales:
        return []
    end = doubtful_end(night) or _outsized(night)
    return [*filter(None, [end]), *_silent_groups(night), *(list(_doubled_rows(night)) or _doubled_groups(night))]


def doubtful_end(night: Night) -> Finding | None:
    """Returns the finding of a stray date, or of last slots that are incomplete; or None."""
    return _stray_date(night) or _short_end(night) or _running_end(night) or _short_start(night)


def may_be_cut_off(night: Night, since: int) -> bool:
    """Whether an export that ran too early explains a short end from the slot `since`. It cuts only the last slot, but
    some stores' days may come late. Several slots in which the usual series sold, only less, are a real dip. So is a
    day that has most of its sales, and any period of so few that chance could empty it."""
    slots, sales = night.slots, np.array(night.tally.sales)
    usual = np.median(sales[-1 - slots.cycle :: -slots.cycle][:CYCLES]) if len(sales) > slots.cycle else sales.max()
    if usual < EVIDENCE:
        return False
    if not slots.calendar.daily_or_finer:
        return since == slots.last
    if _short_in(night, night.tally.active, "series sold"):
        return slots.last - since < MOST_LATE_DAYS
    return since == slots.last and sales[-1] < usual / 2


def _running_end(night: Night) -> Finding | None:
    """A last week or month that by the clock has days to go, and whose sales lie nearer to that share of the usual ones
    than to all of them."""
    sales, slots = night.tally.sales, night.slots
    begins, ends = slots.starts[-2:].tolist()
    if len(sales) <= LEAST_CYCLES or not slots.calendar.days or not begins <= night.now < ends - DAY:
        return None
    passed, usual = (night.now - begins) / (ends - begins), float(np.median(sales[-CYCLES - 1 : -1]))
    if sales[-1] >= usual * (1 + passed) / 2:
        return None
    last = slots.text(len(slots) - 1)
    evidence = f"the input's end, {last}, is not over yet, and has {sales[-1] / usual:.0%} of the usual sales"
    return Finding(gate="partial-end", subject=last, evidence=evidence, since=slots.last)


def _stray_date(night: Night) -> Finding | None:
    """A last slot that follows a long gap, and has next to no rows or lies in the future."""
    slots, present = night.slots, np.array(night.tally.present)
    filled = np.flatnonzero(present)
    gaps = np.diff(filled) - 1
    if len(gaps) < LEAST_RATIOS or gaps[-1] < max(slots.cycle, 2, 2 * gaps[:-1].max()):
        return None
    future = bool(slots.calendar.days) and slots.starts[filled[-1]] > night.now
    if present[filled[-1]] > FEW_ROWS and not future:
        return None
    evidence = (
        f"the rows end on {slots.text(filled[-2])}, but for those of {present[filled[-1]]:,} series "
        f"on {slots.text(filled[-1])}"
    )
    return Finding(
        gate="stray-date", subject=slots.text(filled[-1]), evidence=evidence, since=slots.first + filled[-2] + 1
    )


def _short_end(night: Night) -> Finding | None:
    """Last slots in which far fewer series sold, or far less was sold, than is usual."""
    return _short_in(night, night.tally.active, "series sold") or _short_in(night, night.tally.sales, "was sold")


def _short_in(night: Night, values: Sequence[float], words: str) -> Finding | None:
    """Last slots whose `values` are far below the usual ones. The `words` say what those count."""
    shares, earlier = night.shares_of_usual(np.array(values, dtype=np.float64))
    shares = np.where(night.excused & (shares < LOW), np.nan, _divided(shares, earlier))
    judged = np.flatnonzero(~np.isnan(shares))
    whole = judged[shares[judged] >= LOW]
    if not len(whole) or whole[-1] == judged[-1]:
        return None
    # A slot without any row is never an input's last, so those say nothing of how low a last one may be.
    before = shares[judged[(judged <= whole[-1]) & (np.array(night.tally.present)[judged] > 0)]]
    after = judged[judged > whole[-1]]
    if len(before) < LEAST_RATIOS or shares[after[-1]] >= np.quantile(before, TAIL) ** TAIL_POWER:
        return None
    slots, last = night.slots, after[-1]
    span = slots.text(last) if len(after) == 1 else f"{slots.text(after[0])} to {slots.text(last)}"
    evidence = (
        f"the input's end, {span}, looks incomplete: on {slots.text(last)}, {values[last]:,.0f} {words}, "
        f"which is {shares[last]:.0%} of what is usual"
    )
    return Finding(gate="partial-end", subject=slots.text(after[0]), evidence=evidence, since=slots.first + after[0])


def _short_start(night: Night) -> Finding | None:
    """While a history is too short for usual values: a last slot in which hardly any series sold."""
    active, slots = night.tally.active, night.slots
    if not LEAST_CYCLES < len(active) <= LEAST_CYCLES * slots.cycle + LEAST_RATIOS or night.excused[-1]:
        return None
    least = min(active[:-1])
    if least < EVIDENCE or active[-1] > SILENT * least:
        return None
    last = slots.text(len(slots) - 1)
    evidence = (
        f"the input's end, {last}, looks incomplete: {active[-1]:,} series sold, and never before under {least:,}"
    )
    return Finding(gate="partial-end", subject=last, evidence=evidence, since=slots.last)


def _outsized(night: Night) -> Finding | None:
    """A recent slot that sold many times the record: other units, or a bar code for a quantity."""
    sales, slots = np.array(night.tally.sales), night.slots
    recent = len(sales) - max(slots.cycle, LEAST_CYCLES)
    if recent < 0 or np.count_nonzero(sales[:recent]) < LEAST_RATIOS:
        return None
    record = sales[:recent].max()
    days, many = slots.calendar.days, np.median(night.tally.active[:recent]) >= EVIDENCE
    limit = OUTSIZED_WEEK if days >= DAYS_IN_WEEK and recent * days > DAYS_IN_YEAR and many else OUTSIZED
    for place in (recent + np.flatnonzero(sales[recent:] > limit * record))[:1].tolist():
        evidence = f"on {slots.text(place)}, {sales[place]:,.0f} was sold, where the record had been {record:,.0f}"
        return Finding(gate="outsized-sales", subject=slots.text(place), evidence=evidence, since=slots.first + place)
    return None


def _silent_groups(night: Night) -> Iterator[Finding]:
    tally, slots = night.tally, night.slots
    shares, earlier = night.shares_of_usual(np.array(tally.active, dtype=np.float64))
    # Where the whole panel is short, as much less is expected of each group.
    trading = np.where(night.excused | (earlier < QUIET), 0.0, np.minimum(np.nan_to_num(shares) / LOW, 1.0))
    silent = {name: length for name, group in tally.groups.items() if (length := _silence(group, trading, slots.cycle))}
    habit = _habitual_silence(tally, trading) if silent else 0
    silent = {name: length for name, length in silent.items() if length > habit}
    weights = {name: _share_of_sales(tally.groups[name], tally, length) for name, length in silent.items()}
    for name in sorted(silent, key=lambda name: (-weights[name], name)):
        evidence = (
            f"{name} has sold next to nothing since {slots.text(len(slots) - silent[name])}, "
            f"after {weights[name]:.1%} of the sales"
        )
        words = f"The sales of {name} are missing since {slots.day(len(slots) - silent[name])}."
        minor = weights[name] < LEAST_SHARE
        yield Finding(gate="silent-group", subject=name, evidence=evidence, minor=minor, in_words=words)


def _share_of_sales(group: Group, tally: Tally, silence: int = 0) -> float:
    """Of the panel's, in the group's slots before a `silence` of so many."""
    total = sum(tally.sales[-len(group.active) : len(tally.sales) - silence])
    return min(group.sales / total, 1.0) if total else 0.0


def _silence(group: Group, trading: Floats, cycle: int) -> int:
    """The slots for which a group has been silent beyond chance, or 0. `trading` [slot] is how far each counts."""
    if group.active[-1] > SILENT * max(group.active):
        return 0
    active = np.array(group.active, dtype=np.float64)
    loud = np.flatnonzero(active > SILENT * np.quantile(active, 0.9))
    start = int(loud[-1]) + 1 if len(loud) else 0
    if start == len(active) or start < 2 * LEAST_CYCLES * cycle:
        return 0
    # One cycle of usual values serves the whole silence. A group that was fading out has low ones.
    usual = usual_values(np.append(active[:start], np.zeros(cycle)), cycle)[start:]
    usual = np.minimum(usual, active[max(start - 2 * cycle, 0) : start].max())
    expected = np.resize(usual, len(active) - start) * trading[start - len(active) :]
    expected[active[start:] > SILENT * expected] = 0
    evidence = -group.series * np.log1p(-np.minimum(expected / group.series, SUREST)).sum()
    return len(active) - start if evidence >= EVIDENCE else 0


def _habitual_silence(tally: Tally, trading: Floats) -> int:
    """The longest that busy groups were lately without a sale and then came back, if that has happened often."""
    lengths = []
    for group in tally.groups.values():
        active = np.array(group.active)[trading[-len(group.active) :] == 1]
        if len(active) and np.median(active) >= min(EVIDENCE, SUREST * group.series):
            lengths += [gap for gap in (np.diff(np.flatnonzero(active)) - 1).tolist() if gap]
    return max(lengths) if len(lengths) >= OFTEN else 0


def _doubled_rows(night: Night) -> Iterator[Finding]:
    """Recent slots in which nearly every series has an even number of rows; or several, where they used to have one.
    Till lines that are really identical, and a record day, leave about half of the numbers odd."""
    tally, slots, present = night.tally, night.slots, np.array(night.tally.present)
    if np.count_nonzero(present) < LEAST_RATIOS:
        return
    for counts, words, most in ((tally.even, "an even number of", 1.0), (tally.repeated, "several", SELDOM)):
        shares = _divided(np.array(counts), present)
        usual = float(np.nanquantile(shares, 0.25))
        doubled = (shares > usual + DOUBLED * (1 - usual)) & (usual < most)
        doubled &= present * -math.log(max(usual, 1 / present.sum())) >= EVIDENCE
        doubled[: -CYCLES * slots.cycle] = False
        for last in np.flatnonzero(doubled)[-1:].tolist():
            evidence = (
                f"the rows of {np.count_nonzero(doubled)} period(s) seem to have been loaded again: "
                f"on {slots.text(last)}, {counts[last]:,} of {present[last]:,} series have {words} rows"
            )
            yield Finding(gate="doubled-rows", subject=slots.text(last), evidence=evidence)
            return


def _doubled_groups(night: Night) -> Iterator[Finding]:
    """A slot of the last cycle in which all of a group's series have an even number of rows, beyond chance."""
    tally, slots = night.tally, night.slots
    for name, group in sorted(tally.groups.items()):
        present, even = np.array(group.present), np.array(group.even)
        if np.count_nonzero(present[: -slots.cycle]) < LEAST_RATIOS:
            continue
        usual = (even[: -slots.cycle].sum() + 1) / (present[: -slots.cycle].sum() + 1)
        usual = max(usual, CHANCE_OF_EVEN) if usual > SELDOM else usual
        least = max((EVIDENCE + math.log(len(tally.groups))) / max(-math.log(usual), FLAT), LEAST_DOUBLED)
        doubled = (even == present) & (present >= least)
        doubled[: -slots.cycle] = False
        for last in np.flatnonzero(doubled)[-1:].tolist():
            date = slots.text(len(slots) - len(present) + last)
            evidence = (
                f"the rows of {name} seem to have been loaded again: "
                f"on {date}, all its {present[last]:,} series have an even number of rows"
            )
            minor = _share_of_sales(group, tally) < LEAST_SHARE
            yield Finding(gate="doubled-rows", subject=f"{name} {date}", evidence=evidence, minor=minor)
