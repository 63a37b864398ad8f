"""Steps that take many series at once, and still name the one that fails."""

import numpy as np
import pandas as pd
import pytest

import batchfc
from batchfc.forecasting.isolation import Isolation, Watcher
from batchfc.ingest import resampler
from batchfc.models import ets
from tests.samples import WEEK, assert_same_numbers, frame, shop

pytestmark = pytest.mark.slow


def inverses(calls):
    def step(numbers, factors):
        calls.append(numbers)
        return [factor / number for number, factor in zip(numbers, factors)]

    return step


def test_those_that_are_alike_share_a_call_and_the_failed_and_absent_take_no_part():
    isolation, calls = Isolation(quarantined={"b": "it hung"}), []
    found = isolation.together("abcdef", inverses(calls), [1, 2, None, 4, -1, -2], range(6), by=lambda x: x > 0)
    assert found == [0, None, None, 0.75, -4, -2.5]
    assert calls == [[1, 4], [-1, -2]]


def test_a_step_that_fails_is_taken_again_for_each_alone():
    isolation, calls = Isolation(), []
    assert isolation.together("abc", inverses(calls), [1, 0, 4], [1, 1, 1]) == [1, None, 0.25]
    assert calls == [[1, 0, 4], [1], [0], [4]]
    assert isolation.errors == {"b": "ZeroDivisionError: division by zero"}


def test_a_careful_watch_is_told_of_each_series():
    watch, calls, seen = Watcher(), [], []
    watch.careful, watch.working_on = True, seen.append
    assert Isolation(watch).together("ab", inverses(calls), [1, 2], [1, 1]) == [1, 0.5]
    assert (calls, seen) == ([[1], [2]], ["a", "b", None])


@pytest.mark.parametrize("model", ["auto", "ets"])
def test_an_error_in_a_batch_kernel_fails_only_its_series(monkeypatch, model):
    smooth_rows, good = ets.smooth_rows, frame(shop(3))
    expected = batchfc.forecast(good, model=model, backtests=0)

    def choking(out, y, *rest):
        if (y.lengths < 30).any():
            raise MemoryError("on purpose")
        smooth_rows(out, y, *rest)

    monkeypatch.setattr(ets, "smooth_rows", choking)
    found = batchfc.forecast(pd.concat([good, frame({"bad": np.arange(1, 21)})]), model=model, backtests=0)
    series = found.series.set_index("unique_id")
    assert series.status.to_dict() == {"bad": "failed", "sku000": "ok", "sku001": "ok", "sku002": "ok"}
    assert series.notes["bad"] == "MemoryError: on purpose"
    if model == "ets":  # auto has learned from the other series too
        assert_same_numbers(found, expected, ["forecasts", "totals"])


@pytest.mark.parametrize(
    "settings",
    [{"horizon": 1}, {"horizon": 9, "quantiles": "0.3"}, {"model": "gpar"}, {"model": "gsarma", "transform": "log"}],
    ids=str,
)
def test_the_size_of_a_batch_changes_nothing(monkeypatch, settings):
    random, growth = np.random.default_rng(0), np.exp(np.linspace(1, 6, 140))
    odd = {
        "short": [3, 4],
        "empty": [np.nan] * 9,
        "never sold": [0] * 50,
        "signed": random.normal(0, 1, 140),
        "slow": random.poisson(0.2, 140),
        "growing": growth * random.lognormal(0, 0.2, 140),
        "exact": np.resize(WEEK, 140) * np.arange(100, 240),
        "unknown of late": np.append(random.poisson(9, 130), [np.nan] * 10),
    }
    rows = frame(shop(32) | odd)
    expected = batchfc.forecast(rows, **settings)
    assert ("boosted" in set(expected.models.model)) == ("quantiles" in settings)
    monkeypatch.setattr(resampler, "MOST_SERIES", 1 if "model" in settings else 3)
    assert_same_numbers(batchfc.forecast(rows, **settings), expected)
