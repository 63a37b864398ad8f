import numpy as np
import pytest

from batchfc.cleaning.level_shift import latest_shift
from batchfc.cleaning.spikes import trim_spikes
from batchfc.cleaning.stock_outs import mask_stock_outs
from tests.samples import arma


def test_zeros_that_are_usual_are_no_stock_out():
    nights = np.resize([0] * 12 + [30.0] * 12, 480)
    slow = np.random.default_rng(0).poisson(0.3, 700) * 1.0
    assert len(mask_stock_outs(nights, 24, 168)) == len(mask_stock_outs(slow, 7, 7)) == 0
    y = np.concatenate([np.full(60, 9.0), np.zeros(4), np.full(30, 9.0), np.zeros(8)])
    assert mask_stock_outs(y, 7, 7).tolist() == [60, 61, 62, 63]


def test_a_peak_that_recurs_is_no_spike_and_a_trend_is_no_shift():
    y = 100 + arma({}, {}, 130, 0)
    y[[20, 72, 124, 50]] = 500
    assert trim_spikes(y, np.ones(130), 52).tolist() == [50]
    assert latest_shift(np.arange(200.0) + arma({}, {}, 200, 0), np.ones(200), 7) is None


def test_a_spike_is_cut_down_but_stays_above_its_neighbours():
    y = 100 + 5 * arma({}, {}, 100, 0)
    y[[30, 80]] = 900, 125
    assert trim_spikes(y, np.ones(100), 1).tolist() == [30]
    assert 105 < y[30] < 120


def test_a_shift_is_found_where_it_is_and_a_passing_bump_is_none():
    y = 100 + 5 * arma({}, {}, 200, 0)
    shift = latest_shift(y + 60 * (np.arange(200) >= 180), np.ones(200), 7)
    assert shift == pytest.approx((180, 100, 160), abs=3)
    assert shift.period == 180
    assert latest_shift(y + 60 * np.isin(np.arange(200), range(170, 196)), np.ones(200), 7) is None
    assert latest_shift(y / 5 + 80 + 10 * (np.arange(200) >= 180), np.ones(200), 7) is None
