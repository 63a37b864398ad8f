"""What each rule of `auto` earns: the errors with that rule switched off, over those with all of them.

python -m benchmarks.ablation FOLDER [RULE ...]
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

from batchfc.cleaning import outliers, repairs, stock_outs
from batchfc.effects import adjustment, estimation, registry, regressors
from batchfc.forecasting import combination, consensus, specification, training, trials
from batchfc.forecasting.forecaster import FittedBatch, Forecaster
from batchfc.learning import priors, schedule
from batchfc.models.transform import IDENTITY
from batchfc.parameters import TUNED
from batchfc.uncertainty import calibration, distribution, recent, spread
from benchmarks.accuracy import CASES, UNSEEN, Case, errors

MEASURES = ["rmsse", "pinball", "total_pinball"]
_AT = distribution.Marginals.at


class Rule(NamedTuple):
    switch_off: Callable[[], AbstractContextManager[Any]]
    refits: bool = False
    """Whether it changes the fitted models, and not only what is made of them."""
    applies: Callable[[Case], bool] = lambda case: True


def _set(module: object, name: str, value: object) -> Callable[[], AbstractContextManager[Any]]:
    return lambda: patch.object(module, name, value)


def _without_effect(effect: object) -> Callable[[], AbstractContextManager[Any]]:
    return _set(registry, "AUTOMATIC", tuple(other for other in registry.AUTOMATIC if other is not effect))


def _without_member(name: str) -> Rule:
    @contextmanager
    def switch_off() -> Iterator[None]:
        usual = combination.default_weights

        def default_weights(timeline: Any) -> np.ndarray:
            table = usual(timeline) * (np.array(combination.MEMBERS) != name)
            return table / table.sum(axis=1, keepdims=True)

        with ExitStack() as stack:
            for module in (combination, trials):
                stack.enter_context(patch.object(module, "default_weights", default_weights))
            yield

    return Rule(switch_off)


def _without_feature(name: str) -> Rule:
    def expected_errors(*arguments: Any) -> spread.Errors:
        found = spread.expected_errors(*arguments)
        found.features[..., list(spread.FEATURES).index(name)] = 0
        return found

    return Rule(_set(combination, "expected_errors", expected_errors))


def _as_amounts(self: distribution.Marginals, scores: np.ndarray, counts: bool) -> np.ndarray:
    return _AT(self, scores, False)


def _short_periods(case: Case) -> bool:
    return case.periods in ("days", "weeks")


def _has_regressors(case: Case) -> bool:
    return bool(case.regressors)


RULES = {
    "stock-outs and stops": Rule(
        _set(adjustment, "find_stock_outs", lambda *_: stock_outs.StockOuts()), True, lambda case: case.sparse
    ),
    "outliers": Rule(_set(repairs, "find_outliers", lambda *_: outliers.Outliers()), True),
    "recurring outliers as demand": Rule(_set(repairs, "recurring", lambda *_: outliers.Recurring()), True),
    "shifts of level": Rule(_set(TUNED, "shift_t_ratio", math.inf), True),
    "periods that the effects all but empty": Rule(_set(TUNED, "least_factor", 0), True, _has_regressors),
    "a campaign's course": Rule(_set(regressors, "campaign_terms", lambda *_: {}), True, _has_regressors),
    "the periods beside a closure": Rule(_without_effect(registry.closures), True, lambda case: bool(case.open)),
    "the time of month": Rule(_without_effect(registry.time_of_month), True, _short_periods),
    "trading days": Rule(_without_effect(registry.trading_days), True, lambda case: not _short_periods(case)),
    "the panel's yearly profile": Rule(_set(schedule, "LEAST_MEMBERS", math.inf), True),
    "a series' own yearly profile": Rule(_set(estimation, "own_profile", lambda *_: None), True, _short_periods),
    "Easter and Christmas": Rule(_without_effect(registry.feasts), True),
    "the panel's priors": Rule(_set(priors, "LEAST_SERIES", math.inf), True, _short_periods),
    "the transform": Rule(_set(specification, "choose_transform", lambda *_: IDENTITY), True),
    "specifying anew after growth": Rule(_set(TUNED, "regrowth", math.inf), True, lambda case: case.periods != "days"),
    "weights for sparse series": Rule(_set(TUNED, "sparse_share", math.inf), True, lambda case: case.sparse),
    **{f"member: {name}": _without_member(name) for name in combination.MEMBERS[1:]},
    "learned weights": Rule(_set(TUNED, "kept_weight", 1.0)),
    "consensus": Rule(_set(TUNED, "halving_distance", math.inf)),
    "SARIMA as the best-fitting member": Rule(_set(consensus, "FAR_BETTER", math.inf)),
    "dropping tiny weights": Rule(_set(combination, "LEAST_WEIGHT", 0)),
    "calibration": Rule(_set(trials, "calibrate", lambda *_: calibration.Calibration())),
    "the latest year's errors": Rule(_set(calibration, "_drift", lambda *_: 0.0)),
    "calibrated shapes": Rule(_set(TUNED, "tail_errors", math.inf)),
    "calibrated correlation": Rule(_set(calibration, "COMMON_SHARES", np.zeros(1))),
    "a series' own shape": Rule(_set(recent.Recent, "relevance", lambda recent, mean, _: np.zeros(mean.shape))),
    "exact small counts": Rule(_set(distribution.Marginals, "at", _as_amounts)),
    **{f"spread: {name}": _without_feature(name) for name in spread.FEATURES if name != "constant"},
}


@contextmanager
def _reusing_fits(kept: dict[Any, Any]) -> Iterator[None]:
    """Fit each series and each stage before the tuning only once, which makes the later rules four times as quick."""
    fit = Forecaster.fit

    def fit_once(self: Forecaster, ids: list[str], histories: Any, chosen: Any) -> FittedBatch:
        key = tuple(ids), tuple(own and (own.cutoff, made.history.cutoff) for own, made in zip(histories, chosen))
        if key not in kept:
            kept[key] = fit(self, ids, histories, chosen)
        for fitted in filter(None, kept[key].series):
            fitted.series.snapshot = self.learned.at(fitted.series.history.cutoff)
        return replace(kept[key], isolation=self.isolation)

    def once(name: str) -> training.Stage:
        gather, learn, _ = training.STAGES[name]

        def learn_once(parts: Any, date: int, *rest: Any) -> Any:
            if (name, date) not in kept:
                kept[name, date] = learn(parts, date, *rest)
            return kept[name, date]

        return training.Stage(lambda *arguments: {} if "done" in kept else gather(*arguments), learn_once)

    stages = {name: once(name) for name in ("effects", "seasons", "models")}
    with patch.object(Forecaster, "fit", fit_once), patch.dict(training.STAGES, stages):
        yield
    kept["done"] = True


def _one_cut(task: tuple[Path, Case, int, list[str]]) -> list[dict[str, Any]]:
    folder, case, cut, names = task
    kept: dict[Any, Any] = {}
    with _reusing_fits(kept):
        usual = errors(folder, case, cut)
    print(f"{case.panel} at {cut}", file=sys.stderr)
    rows = []
    for name in names:
        rule, found = RULES[name], usual
        if rule.applies(case):
            with ExitStack() as stack:
                stack.enter_context(rule.switch_off())
                if not rule.refits:
                    stack.enter_context(_reusing_fits(kept))
                found = errors(folder, case, cut)
        rows += [{"rule": name, "panel": case.panel, "measure": m, "on": usual[m], "off": found[m]} for m in MEASURES]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="of the panels that benchmarks/accuracy.py names")
    parser.add_argument("rules", nargs="*", help="default: all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--series", type=int, default=150, help="the most of each panel")
    parser.add_argument("--to", type=Path, help="a CSV file for every figure")
    options = parser.parse_args()
    names = options.rules or list(RULES)
    cuts = [
        (case._replace(series=min(case.series or math.inf, options.series)), cut)
        for case in (*CASES, *UNSEEN)
        for cut in case.cuts
    ]
    tasks = [(options.folder, case, cut, names) for case, cut in cuts]
    with get_context("spawn").Pool(options.workers) as pool:
        rows = pd.DataFrame([row for own in pool.imap(_one_cut, tasks) for row in own])
    if options.to:
        rows.to_csv(options.to, index=False)
    sums = rows.groupby(["rule", "measure", "panel"])[["on", "off"]].sum()
    logs = np.log(sums.off / sums.on)
    unseen = logs.index.get_level_values("panel").isin([case.panel for case in UNSEEN])
    print("| rule | RMSSE | pinball | of totals | unseen: RMSSE | pinball | of totals | most on one panel |")
    print("| --- " * 8 + "|")
    for name in names:
        means = [logs[part][name, measure].mean() for part in (~unseen, unseen) for measure in MEASURES]
        figures = " | ".join(f"{100 * math.expm1(mean):+.2f}" for mean in means)
        print(f"| {name} | {figures} | {100 * math.expm1(logs[name].max()):+.1f} |")


if __name__ == "__main__":
    main()
