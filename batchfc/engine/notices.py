"""What the shards have counted, in words."""

from batchfc.engine.plan import Plan
from batchfc.store.summary import Summary

_COUNTED = {
    "partial": "summed period(s) lack a quarter or more of their rows or opening days, and count as unknown",
    "filled": "period(s) lack a regressor's value: an empty flag is 0, and otherwise the last value carries on",
    "assumed": "series have no recent sale and no plan, so their flags were taken as off (see their notes)",
    "unplanned": "series have drivers that are not planned to the horizon's end; beyond the plan they are as usual",
    "unmatched": "id(s) of the --future file match no series, and were passed over",
    "capped": "series have a regressor far outside its history; its effect was capped (see their notes)",
    "returns": "row(s) are negative, and were kept",
    "unstocked": "series are not in the --stock file, and get no order",
    "unforecast": "series of the --stock file have no forecast, or their rows ended months ago; 0 is ordered",
}


def row_notices(plan: Plan, summary: Summary) -> list[str]:
    """What became of the rows, now that every shard has counted them."""
    counts, unused = summary.counts, ", ".join(plan.inputs[0].layout.unused)
    notices = []
    if counts.get("duplicates"):
        notices.append(f"{counts['duplicates']:,} row(s) share a series and period with another, and were summed.")
    if unused:
        warning = " Rows were summed over them: if one tells series apart, add it to --id."
        notices.append(f"Columns not used: {unused}.{warning if counts.get('duplicates') else ''}")
    if counts.get("gaps"):
        meaning = "zero sales (see --gaps)" if plan.job.gaps == "zero" else "unknown"
        notices.append(f"{counts['gaps']:,} period(s) of the series have no row, and count as {meaning}.")
    if counts.get("nulls"):
        notices.append(f"{counts['nulls']:,} row(s) have an empty value, which counts as unknown, not zero.")
    return notices + [f"{counts[kind]:,} {words}." for kind, words in _COUNTED.items() if counts.get(kind)]
