"""How far the relations that `auto` should keep hold on real panels.

python -m benchmarks.relations FOLDER

FOLDER has the panels that benchmarks/accuracy.py names. Each is forecast as it is, and then after one change.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import batchfc
from benchmarks.accuracy import CASES, Case, Cut, cut_panel
from benchmarks.measure import show

SERIES, SHELVES, ODD_EVERY = 120, 4, 10
"""The series of each panel, which are dealt onto so many shelves. One in so many gets an odd row."""
ODD_FACTORS = (-100, 0, 10, 100, 1e9)
"""An odd row is its series' mean times one of these."""
IDLE_DAYS, IDLE_PERIODS = 15, 4
"""For how long the best seller has stopped: in daily panels, and in others."""


def forecast(case: Case, cut: Cut, earlier: int = 0) -> pd.DataFrame:
    """Returns each series' reconciled `yhat` over the horizon, and its `order`. The history may end `earlier`."""
    ids, horizon = np.unique(cut.history.unique_id), case.horizon + earlier
    tables = batchfc.forecast(
        cut.history,
        cut.future.drop(columns="y") if case.regressors else None,
        horizon=horizon,
        regressors=case.regressors,
        open=case.open,
        backtests=0,
        accept="all",
        attributes=pd.DataFrame({"unique_id": ids, "shelf": [f"s{k % SHELVES}" for k in range(len(ids))]}),
        hierarchy="shelf",
        stock=pd.DataFrame({"unique_id": ids, "on_hand": 0}),
        review_period=horizon,
    )
    latest = tables.forecasts[tables.forecasts.step > earlier]
    orders = tables.orders.set_index("unique_id").unrounded_quantity
    return pd.DataFrame({"yhat": latest.groupby("unique_id").yhat.sum(), "order": orders})


def moves(changed: pd.Series, usual: pd.Series) -> pd.Series:
    """Returns the sizes of the changes in percent. A forecast of under ten units counts as ten."""
    return 100 * (changed - usual).abs() / usual.clip(lower=10)


def with_odd_rows(cut: Cut) -> tuple[Cut, np.ndarray]:
    """Returns the cut with an odd row among some series' last ten, and those series."""
    random, history = np.random.default_rng(0), cut.history.astype({"y": float})
    ids = np.unique(history.unique_id)[::ODD_EVERY]
    for name in ids:
        rows = history.index[(history.unique_id == name) & history.y.notna()]
        history.loc[random.choice(rows[-10:]), "y"] = np.round(random.choice(ODD_FACTORS) * history.y[rows].mean())
    return cut._replace(history=history), ids


def with_a_stop(case: Case, cut: Cut, name: str) -> Cut:
    history = cut.history
    idle = history.ds.isin(np.unique(history.ds)[-(IDLE_DAYS if case.periods == "days" else IDLE_PERIODS) :])
    return cut._replace(history=history.assign(y=history.y.mask(idle & (history.unique_id == name), 0)))


def relations(folder: Path, case: Case) -> tuple[object, ...]:
    cut = cut_panel(folder, case, case.cuts[0])
    usual = forecast(case, cut)
    odd_cut, odd = with_odd_rows(cut)
    after_odd = forecast(case, odd_cut)
    own, others = moves(after_odd.order, usual.order)[odd], moves(after_odd.yhat, usual.yhat).drop(odd)

    best = usual.yhat.idxmax()
    after_stop = moves(forecast(case, with_a_stop(case, cut, best)).yhat, usual.yhat).drop(best)

    last = cut.history.ds == cut.history.ds.max()
    earlier = Cut(cut.history[~last], pd.concat([cut.history[last], cut.future]))
    one_more = moves(forecast(case, earlier, 1).yhat, usual.yhat)
    return case.panel, own.median(), own.max(), others.max(), after_stop.max(), one_more.median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    cases = [case._replace(series=SERIES) for case in CASES if case.periods in ("days", "weeks")]
    header = "an odd row's order: median", "most", "the others: most", "after a stop: most", "one more period: median"
    show(("panel", *header), [relations(folder, case) for case in cases])


if __name__ == "__main__":
    main()
