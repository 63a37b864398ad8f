"""batchfc's errors on ten real panels, over those of the peer that turns out best on each.

python -m benchmarks.comparison FOLDER PEERS [PANEL ...] [--model MODEL] [--peer-python PYTHON]

FOLDER has the panels that accuracy.py names. All of a panel's series are forecast at each cut, and a different slice
of them is scored at each. The peers take hours, so their forecasts are kept in the folder PEERS, a file for each panel.
"""

import argparse
import subprocess
import sys
import tempfile
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import accuracy
from benchmarks.accuracy import BOUNDS, Case, Cut, coverage, pinball, rmsse

SEASONS = {"days": 7, "weeks": 52, "months": 12}
"""The peers are told them."""


class Design(NamedTuple):
    cuts: tuple[int, ...]
    scored: int
    """The series at each."""
    intermittent: bool = False


_MONTHLY_CUTS = (7, 37, 67, 97, 127, 157)
DESIGNS = {
    "m5_store": Design(_MONTHLY_CUTS, 60, intermittent=True),
    "m5_item": Design(_MONTHLY_CUTS, 60),
    "favorita": Design(_MONTHLY_CUTS, 60, intermittent=True),
    "rossmann": Design(_MONTHLY_CUTS, 60),
    "pasta": Design((37, 67, 97, 127, 157, 187), 60, intermittent=True),
    "walmart_weekly": Design((8, 18, 28), 80),
    "orange_juice": Design((4, 12, 20, 28), 60),
    "m3_monthly": Design((18,), 400),
    "aus_retail": Design((12, 30, 48), 60),
    "carparts": Design((6, 12), 200, intermittent=True),
}
CASES = {case.panel: case._replace(series=None) for case in accuracy.CASES if case.panel in DESIGNS}


def scored_ids(case: Case, cut: Cut, held_out: int) -> np.ndarray:
    design, ids = DESIGNS[case.panel], accuracy.shuffled_ids(cut.future)
    return np.roll(ids, -design.cuts.index(held_out) * design.scored)[: design.scored]


def peer_forecasts(folder: Path, case: Case, held_out: int, python: str) -> pd.DataFrame:
    cut, script = accuracy.cut_panel(folder, case, held_out), Path(__file__).with_name("peer_panel.py")
    plan = cut.future.drop(columns="y").assign(scored=cut.future.unique_id.isin(scored_ids(case, cut, held_out)))
    with tempfile.TemporaryDirectory() as work:
        cut.history.to_parquet(f"{work}/history.parquet", index=False)
        plan.to_parquet(f"{work}/plan.parquet", index=False)
        flags = ["--intermittent"] * DESIGNS[case.panel].intermittent
        subprocess.run([python, script, work, str(SEASONS[case.periods]), *flags], check=True)
        return pd.read_parquet(f"{work}/peers.parquet").assign(cut=held_out)


def scored_cut(folder: Path, peers: Path, case: Case, held_out: int, model: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scored steps of every model, and batchfc's totals of all the series."""
    cut = accuracy.cut_panel(folder, case, held_out)
    tables, theirs = accuracy.forecast_cut(case, cut, model), pd.read_parquet(peers)
    ours = tables.forecasts[["unique_id", "ds", "yhat", *BOUNDS]].assign(model="batchfc", cut=held_out)
    steps = pd.concat([accuracy.scored_steps(cut, own) for own in (ours, theirs[theirs.cut == held_out])])
    steps = steps[steps.unique_id.isin(scored_ids(case, cut, held_out))].reset_index(drop=True)
    if steps.yhat.isna().any() or steps.model.value_counts().nunique() > 1:
        raise ValueError(f"{case.panel}, cut {held_out}: a model has left out some forecasts.")
    return steps, accuracy.scored_totals(cut, tables.totals)


def compared(steps: pd.DataFrame, totals: pd.DataFrame) -> dict[str, float | str]:
    by_model = dict(iter(steps.groupby("model")))
    errors = pd.Series({name: rmsse(own, ["cut", "unique_id"]) for name, own in by_model.items()})
    losses = pd.Series({name: pinball(own) for name, own in by_model.items()})
    ours, peers = by_model["batchfc"], errors.index.drop("batchfc")
    return {
        "best peer": errors[peers].idxmin(),
        "RMSSE": errors.batchfc / errors[peers].min(),
        "pinball loss": losses.batchfc / losses[peers].min(),
        "over AutoARIMA": errors.batchfc / errors.AutoARIMA,
        "80% held": coverage(ours, 80),
        "95% held": coverage(ours, 95),
        "80% of totals": coverage(totals[totals.hi_80 > 0], 80),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("peers", type=Path)
    parser.add_argument("panels", nargs="*", help="default: all")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has statsforecast and mlforecast")
    parser.add_argument("--workers", type=int, default=2)
    options, rows = parser.parse_args(), {}
    with get_context("spawn").Pool(options.workers) as pool:
        for name in options.panels or DESIGNS:
            case, cuts, peers = CASES[name], DESIGNS[name].cuts, options.peers / f"{name}.parquet"
            if not peers.exists():
                peers.parent.mkdir(parents=True, exist_ok=True)
                tasks = [(options.folder, case, cut, options.peer_python) for cut in cuts]
                pd.concat(pool.starmap(peer_forecasts, tasks, chunksize=1)).to_parquet(peers, index=False)
            tasks = [(options.folder, peers, case, cut, options.model) for cut in cuts]
            steps, totals = zip(*pool.starmap(scored_cut, tasks, chunksize=1))
            rows[name] = compared(pd.concat(steps, ignore_index=True), pd.concat(totals, ignore_index=True))
    table = pd.DataFrame.from_dict(rows, orient="index")
    ratios, shares = table[["RMSSE", "pinball loss", "over AutoARIMA"]], table.filter(like="%")
    smooth = [not DESIGNS[name].intermittent for name in rows]
    table.loc["mean"] = pd.concat([np.exp(np.log(ratios).mean()), shares[smooth].mean()])
    print(table.to_string(float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
