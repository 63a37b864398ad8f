"""What the overview says from a run's manifest alone: what needs attention, and its errors by kind."""

import math
from collections.abc import Mapping
from typing import Any

from batchfc.store.summary import Summary, Sums

NAIVE_MARGIN, LARGE_BIAS = 1.02, 10
"""Beyond these, the backtests need attention: the error over seasonal naive's, and the percent of bias."""
MOST_SHARES, MOST_STEP_BARS = 8, 12


def attention(summary: Summary, listed: Mapping[str, int]) -> list[tuple[str, str]]:
    """Sentences, each with the worklist that it leads to. So many series are `listed` on each."""
    items = []
    for count, words, key in (
        (listed.get("short", 0), "will probably run out before an order can arrive", "short"),
        (listed.get("empty", 0), "may be sold out, or delisted", "empty"),
        (listed.get("overdue", 0), "with an overdue order", "overdue"),
        (listed.get("excess", 0), "with excess stock", "excess"),
        (summary.statuses.get("failed", 0), "failed", "attention"),
        (summary.statuses.get("empty", 0), "without a known value", "attention"),
        (summary.statuses.get("fallback", 0), "forecast as new products, or by a simpler model", "attention"),
        (listed.get("bias", 0), "with a persistent bias", "bias"),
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
