"""The checks of tonight's input and forecast against those of the published run."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from batchfc.audit.findings import Finding, Fingerprint
from batchfc.audit.history import LEAST_SHARE
from batchfc.audit.slots import Slots
from batchfc.audit.tally import Tally, blocks_of
from batchfc.data.calendar import DAY, DAYS_IN_WEEK
from batchfc.data.panel import Timeline
from batchfc.stats.arrays import Matrix

UNSETTLED_BLOCKS, LIVING_BLOCKS = 2, 8
"""The last blocks may still be corrected, short of losing half their sales. A series that has not sold in so many
may be dropped from an export."""
CHANGED, WHOLESALE, LEAST_CHANGES = 0.15, 0.2, 4
"""A block of a series has changed if it moved by this share. A change is wholesale if it is that of this share of
those with sales, of at least so many, and of the first share of their sales."""
SHORTER = 0.5
"""A history that keeps less than this share of its length has been cut."""
JUMP, FAR_JUMP, CHRISTMAS_DROP = 1.5, 2.5, 4.0
"""The factors by which the forecast's total may move: while half of its periods are the same; after a longer time;
and downward in the weeks after Christmas."""
AFTER_CHRISTMAS = 21
"""In days."""
WIDTHS = 2.0
"""It must also move by so many widths of its 80% range, which are about five standard deviations."""


def fingerprint_of(
    tally: Tally, timeline: Timeline, unterminated: bool, findings: list[Finding], before: Fingerprint | None
) -> Fingerprint:
    """Of tonight's input, in which there were these `findings`. `before` is that of the published run."""
    slots = Slots.of(timeline)
    dips = (finding.subject for finding in findings if finding.gate == "partial-end")
    ends = [finding.since * slots.size - 1 for finding in findings if finding.since is not None]
    shares = {
        name: group.sales / total
        for name, group in tally.groups.items()
        if any(group.active[-2 * slots.cycle :]) and (total := sum(tally.sales[-len(group.active) :]))
    }
    return Fingerprint(
        first_period=timeline.first,
        last_period=min([timeline.last, *ends]),
        first_block=blocks_of(slots).start,
        sample=tally.sample,
        shares=shares,
        unterminated=unterminated,
        findings=findings,
        last_dip=next(dips, before.last_dip if before else None),
    )


def changes(
    before: Fingerprint, now: Fingerprint, tally: Tally, timeline: Timeline, hash_limit: int
) -> Iterator[Finding]:
    """Tonight's sample has all the series below `hash_limit`."""
    text = timeline.calendar.text
    if timeline.last < before.last_period:
        evidence = (
            f"the input ends on {text(timeline.last)}, but that of the published run on {text(before.last_period)}"
        )
        yield Finding(gate="earlier-end", subject=text(timeline.last), evidence=evidence)
    if (
        timeline.last - timeline.first < SHORTER * (before.last_period - before.first_period)
        and timeline.first > before.first_period
    ):
        evidence = (
            f"the input begins on {text(timeline.first)}, but that of the published run on {text(before.first_period)}"
        )
        yield Finding(gate="changed-history", subject="start", evidence=evidence)
    yield from _rewritten(before, now, Slots.of(timeline), hash_limit)
    for name in sorted(before.shares.keys() - tally.groups.keys()) if tally.groups else ():
        evidence = f"{name} is not in the input any more, after {before.shares[name]:.1%} of the sales"
        words, minor = f"All the sales of {name} are missing.", before.shares[name] < LEAST_SHARE
        yield Finding(gate="silent-group", subject=name, evidence=evidence, minor=minor, in_words=words)


def _rewritten(before: Fingerprint, now: Fingerprint, slots: Slots, hash_limit: int) -> Iterator[Finding]:
    """Series by series, so that a new store is no change, though it brings its history along."""
    names = sorted(
        name for name, own in before.sample.items() if own.hash < hash_limit and any(own.sales[-LIVING_BLOCKS:])
    )
    stop = (before.last_period + 1) // slots.size // slots.cycle
    blocks = range(max(before.first_block, now.first_block), min(stop, blocks_of(slots).stop))
    if not names or not blocks:
        return
    old, new = (_table(own, names, blocks) for own in (before, now))
    moves = np.abs(new - old) * (old > 0)
    moves[moves <= CHANGED * np.minimum(old, new)] = 0
    settled = max(min(stop - UNSETTLED_BLOCKS, blocks.stop) - blocks.start, 0)
    moves[:, settled:] *= (2 * new <= old)[:, settled:]
    spans = [slice(settled), *(slice(k, k + 1) for k in reversed(range(len(blocks))))]
    for span in spans:
        changed, sold = np.count_nonzero(moves[:, span]), np.count_nonzero(old[:, span])
        if changed >= max(WHOLESALE * sold, LEAST_CHANGES) and moves[:, span].sum() >= CHANGED * old[:, span].sum():
            row, own = int(moves[:, span].sum(axis=1).argmax()), blocks[span]
            first, last = (
                slots.text(slot - slots.first) for slot in (own[0] * slots.cycle, (own[-1] + 1) * slots.cycle - 1)
            )
            evidence = (
                f"from {first} to {last}, {changed / sold:.0%} of the sampled history differs from the published "
                f"run's: '{names[row]}' had sold {old[row, span].sum():,.6g}, and now {new[row, span].sum():,.6g}"
            )
            yield Finding(gate="changed-history", subject=first, evidence=evidence)
            return


def _table(fingerprint: Fingerprint, names: list[str], blocks: range) -> Matrix:
    """[series, block]; 0 for a series that is not there."""
    own = slice(blocks.start - fingerprint.first_block, blocks.stop - fingerprint.first_block)
    sample = fingerprint.sample
    return np.array([sample[name].sales[own] if name in sample else [0.0] * len(blocks) for name in names])


def total_jump(
    before: Mapping[str, float], now: Mapping[str, float], timeline: Timeline, elapsed: int
) -> Finding | None:
    """From the `Summary.sums` of two runs that lie `elapsed` periods apart. The forecast must have jumped for the
    series that both have, beyond what a few of them did alone, and also without its effects, which would explain it."""
    limits = _limits(timeline, elapsed)
    was, total = now["compared_previous"], now["compared_total"]
    if limits is None or was <= 0 or before["baseline"] <= 0:
        return None
    shared = math.copysign(max(abs(total - was) - _own_moves(now), 0.0), total - was)
    ratios = 1 + shared / was, now["baseline"] / before["baseline"]
    width = math.sqrt(min(before["squared_widths"], now["squared_widths"]))
    if abs(total - was) <= WIDTHS * width or not (max(ratios) < limits[0] or min(ratios) > limits[1]):
        return None
    evidence = (
        f"the forecast's total went from {was:,.0f} to {total:,.0f} ({total / was - 1:+.0%}), "
        "and no driver, event or season explains it"
    )
    return Finding(gate="total-jump", subject=timeline.calendar.text(timeline.last), evidence=evidence)


def _own_moves(sums: Mapping[str, float]) -> float:
    """The root sum of squares of how far each series' forecast moved apart from the total's growth: the standard error
    of a ratio estimator. It is 0 if all moved alike, as with other units, and the whole change if one large seller came
    back into stock. It is at most the earlier total, as more than that from a few series is suspect too."""
    was = sums["compared_previous"]
    growth = sums["compared_total"] / was
    squares = sums["compared_squares"] - 2 * growth * sums["compared_products"]
    squares += growth**2 * sums["compared_previous_squares"]
    return min(math.sqrt(max(squares, 0.0)), was)


def _limits(timeline: Timeline, elapsed: int) -> tuple[float, float] | None:
    """On the total over the earlier one. None if they are of different weekdays, hours or months."""
    calendar, overlap = timeline.calendar, 2 * elapsed <= timeline.block
    cycle = max(calendar.usual_periods, default=1)
    whole_cycles = timeline.block % cycle == 0 or elapsed % cycle == 0
    if not (whole_cycles or overlap or calendar.days == DAYS_IN_WEEK):
        return None
    limit = JUMP if overlap and (whole_cycles or calendar.days > 1) else FAR_JUMP
    end = np.datetime64(int(calendar.start(np.array([timeline.last + 1]))[0] // DAY), "D")
    christmas_eve = (end + DAYS_IN_WEEK + 1).astype("M8[Y]").astype("M8[D]") - DAYS_IN_WEEK - 1
    after_christmas = calendar.days and (end - christmas_eve).astype(int) <= AFTER_CHRISTMAS
    return 1 / (CHRISTMAS_DROP if after_christmas else limit), limit
