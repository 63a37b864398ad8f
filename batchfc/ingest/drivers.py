"""The panel's drivers: a row for each numeric regressor and for each level of a category, and which are prices."""

import numpy as np

from batchfc.data.drivers import Driver, Drivers
from batchfc.data.panel import Timeline
from batchfc.errors import InputError
from batchfc.ingest.facts import Facts
from batchfc.ingest.names import is_own_price, mentions_price, plain
from batchfc.ingest.survey import MAX_LEVELS


def describe_drivers(
    facts: Facts, regressors: tuple[str, ...], prices: tuple[str, ...], timeline: Timeline
) -> tuple[Drivers, list[str]]:
    """`prices` is the setting; if it is empty, names decide. Also returns the notices of what was assumed."""
    rows: list[Driver] = []
    notices = []
    for name in regressors:
        declared = plain(name) in map(plain, prices)
        if name in facts.levels:
            if declared:
                raise InputError(f"--price names '{name}', which holds words and not numbers.")
            rows += [Driver(name, level) for level in _levels(name, facts)]
            continue
        rows.append(Driver(name, price=declared if prices else is_own_price(name), declared=declared))
        if not prices and mentions_price(name) and not is_own_price(name):
            notices.append(f"'{name}' is taken as a number, not as the product's own price. --price overrides.")
    counts = np.zeros((len(rows), timeline.last - timeline.first + 1), dtype=np.int64)
    for row, driver in enumerate(rows):
        if driver.level is not None:
            counts[row] = timeline.by_period(facts.levels[driver.regressor][driver.level]).cumsum()
    return Drivers(tuple(rows), timeline.first, counts), notices


def _levels(name: str, facts: Facts) -> list[str]:
    levels = sorted(facts.levels[name])
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The regressor '{name}' has more than {MAX_LEVELS} different words. Group them, or use numbers."
        )
    if new := sorted(facts.planned_levels.get(name, set()) - set(levels)):
        raise InputError(
            f"In the --future file, '{name}' is '{new[0]}', which it never is in the history, so its effect is "
            f"unknown. Use one of: {', '.join(map(repr, levels))}."
        )
    return levels
