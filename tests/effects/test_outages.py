import numpy as np

from batchfc.data.calendar import DAY, Calendar
from batchfc.data.panel import Timeline
from batchfc.effects.yearly.terms import lone_outages

TIMELINE = Timeline(Calendar("time", DAY), 19_000, 19_499, 7)


def test_a_lone_outage_is_short_and_at_a_time_of_year_that_was_seen_once():
    seen_twice, across_the_edge, short = np.arange(10, 20), np.arange(130, 140), np.arange(360, 364)
    off_season = np.array([day for day in range(200, 330) if day % 7])
    stock_outs = np.concatenate([seen_twice, across_the_edge, off_season, short])
    assert np.flatnonzero(lone_outages(500, stock_outs, TIMELINE)).tolist() == [*range(500 - 52 * 7, 140), *short]
    assert not lone_outages(500, stock_outs[:0], TIMELINE).any()
