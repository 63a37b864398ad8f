import numpy as np
import pytest
from scipy.stats import linregress

from batchfc.demo.paper import paper_series
from batchfc.identify.period import detect_period
from batchfc.identify.trend import by_slope, direction, slope_test
from benchmarks.methods import PERIOD_CASES, hit_rate
from tests.samples import WEEK, arma


@pytest.mark.parametrize("case", PERIOD_CASES)
def test_hit_rates(case):
    # Half of a random 14-day profile is a weekly one, and where the evidence is close the calendar wins.
    assert hit_rate(case, 200) >= (0.75 if "14-day" in case else 0.9)


@pytest.mark.parametrize("y", [np.full(60, 7.0), np.arange(100.0), np.zeros(40), np.array([1.0, 2.0])])
def test_a_series_without_a_cycle_has_period_1(y):
    assert detect_period(y, (7,)).season == 1


@pytest.mark.parametrize("scale", [1e-9, 1, 1e13])
def test_a_clean_pattern_gives_its_fundamental(scale):
    assert detect_period(scale * np.resize(WEEK, 200)).season == 7


def test_a_closed_day_does_not_count_against_the_two_cycles():
    candidates = detect_period(np.tile(np.append(WEEK[:6], np.nan), 2), (7,)).candidates
    assert [candidate.period for candidate in candidates] == [7]


def test_the_slope_test():
    retail = paper_series()[:203]
    assert slope_test(retail)[1] == pytest.approx(linregress(np.arange(203), retail).pvalue)
    assert round(slope_test(retail)[1], 2) == 0.64
    t, noise = np.arange(100.0), arma({}, {}, 100, 0)
    assert [by_slope(y).d for y in (noise, t + noise, t**2 + noise, t)] == [0, 1, 2, 1]
    assert [direction(y) for y in (noise, t, -t)] == ["none", "up", "down"]
