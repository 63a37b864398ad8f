"""What the overview says from a run's manifest alone: its state, what needs attention, and its errors by kind."""

import math
from typing import Any, NamedTuple

from batchfc.store.runs import Run
from batchfc.store.summary import Summary, Sums

NAIVE_MARGIN, LARGE_BIAS = 1.02, 10
"""Beyond these, the backtests need attention: the error over seasonal naive's, and the percent of bias."""
MOST_SHARES, MOST_STEP_BARS = 8, 12


class State(NamedTuple):
    good: bool
    headline: str
    lines: list[str]


def state_of(run: Run) -> State:
    """Whether the run is the published one, and if not, why; and what became of any later run."""
    output, held = run.output, run.manifest["held_back"]
    latest, newest = output.latest(), [run, *output.all_finished()][-1]
    if latest and latest.id == run.id:
        lines = [f"It was published by hand, though it failed a check: {reason}" for reason in held]
        if newest.id != run.id and newest.manifest["held_back"]:
            later = [f"The later run {newest.id} was held back: {reason}" for reason in newest.manifest["held_back"]]
            return State(False, "Published, but a later run was held back", later + lines)
        return State(True, "Published", lines)
    standing = (
        f"The published run is {latest.id}, with sales to {latest.manifest['panel']['last_ds']}."
        if latest
        else "No run of this folder is published."
    )
    if output.was_published(run.id):
        return State(False, "No longer the published run", [standing])
    if held:
        return State(False, "Not published: held back. Do not order from this page", [*held, standing])
    return State(False, "Not published", [standing])


def attention(summary: Summary) -> list[tuple[str, str]]:
    """Sentences, each with the worklist that it leads to."""
    items = []
    for count, words, key in (
        (summary.counts.get("running_out", 0), "will probably run out before an order can arrive", "short"),
        (summary.counts.get("sold_out", 0), "taken as sold out and refilled, though they may be delisted", "empty"),
        (summary.statuses.get("failed", 0), "failed", "attention"),
        (summary.statuses.get("empty", 0), "without a known value", "attention"),
        (summary.statuses.get("fallback", 0), "forecast as new products, or by a simpler model", "attention"),
        (int(summary.sums["persistent_bias"]), "with a persistent bias", "bias"),
    ):
        items += [(f"{count:,} series {words}", key)] * (count > 0)
    if summary.sums["abs_error"] > NAIVE_MARGIN * summary.sums["naive_abs_error"] > 0:
        items.append(("Seasonal naive did better in the backtests", "errors"))
    if abs(bias := summary.percent("error", "abs_actual") or 0) > LARGE_BIAS:
        items.append((f"The backtests were {abs(bias):.0f}% too {'high' if bias > 0 else 'low'} overall", "errors"))
    return items


def panel_views(summary: Summary) -> dict[str, list[tuple[str, float]]]:
    """Labelled percentages, for bars."""

    def wape(*groups: Sums) -> float:
        return 100 * sum(g["abs_error"] for g in groups) / (sum(g["abs_actual"] for g in groups) or math.nan)

    def shares(counts: dict[str, Any]) -> list[tuple[str, float]]:
        ranked = sorted(counts.items(), key=lambda item: -item[1])
        rest = [("other", sum(count for _, count in ranked[MOST_SHARES:]))] if ranked[MOST_SHARES:] else []
        return [(name, 100 * count / sum(counts.values())) for name, count in (*ranked[:MOST_SHARES], *rest)]

    steps = sorted(map(int, summary.by_step))
    size = max(math.ceil(len(steps) / MOST_STEP_BARS), 1)
    groups = [steps[i : i + size] for i in range(0, len(steps), size)]
    views = {
        "by_step": [
            (f"{g[0]}{f'–{g[-1]}' * (len(g) > 1)} ahead", wape(*(summary.by_step[str(step)] for step in g)))
            for g in groups
        ],
        "by_class": [
            (name, wape(sums))
            for name, sums in sorted(summary.by_class.items(), key=lambda item: -item[1]["abs_actual"])
        ],
        "models": shares(summary.models),
        "seasons": shares({"none" if season == "1" else season: count for season, count in summary.seasons.items()}),
    }
    return {name: [row for row in rows if not math.isnan(row[1])] for name, rows in views.items()}
