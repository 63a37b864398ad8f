"""What reconciliation earns at each level of a hierarchy, and how often the groups' ranges hold.

python -m benchmarks.hierarchy FOLDER [PANEL ...]

FOLDER has a Parquet file for each panel, with `unique_id`, `ds`, `y` and its drivers, and the files of attributes.
The figures are those of one run's backtests. A level's error is the sum of its groups' RMSEs, one for each backtest.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pandas as pd


class Case(NamedTuple):
    sales: str
    attributes: str
    hierarchy: str
    flags: str

    @property
    def horizon(self) -> int:
        flags = self.flags.split()
        return int(flags[flags.index("--horizon") + 1])


CASES = {
    "rossmann": Case(
        "rossmann_1D",
        "rossmann",
        "StoreType,Assortment",
        "--horizon 28 --backtests 12 --regressors promo,state_holiday,school_holiday --open open",
    ),
    "walmart": Case("walmart", "walmart", "Type/Store,Dept", "--horizon 8 --backtests 8 --holidays US"),
    "vn2": Case("vn2", "vn2", "Store,DepartmentGroup/Department", "--horizon 6 --backtests 12 --in-stock in_stock"),
    "m5": Case(
        "m5",
        "m5",
        "state_id/store_id,cat_id/dept_id/item_id",
        "--horizon 28 --backtests 3 --regressors price,snap --holidays US",
    ),
}


def backtests_of(folder: Path, case: Case) -> pd.DataFrame:
    """Of the groups, and of the series as the level `series`. A last horizon is held out, to be the plan."""
    rows, flags = pd.read_parquet(folder / f"{case.sales}.parquet"), case.flags.split()
    planned = rows.ds.isin(rows.ds.drop_duplicates().nlargest(case.horizon))
    with tempfile.TemporaryDirectory() as work:
        rows.assign(y=rows.y.mask(planned)).to_parquet(f"{work}/sales.parquet")
        files = [f"{work}/sales.parquet", "--attributes", folder / f"{case.attributes}_attributes.parquet"]
        command = [sys.executable, "-m", "batchfc", "run", *files, "--hierarchy", case.hierarchy, *flags]
        subprocess.run([*command, "--out", f"{work}/out"], check=True, stdout=sys.stderr)
        groups, series = (pd.read_parquet(f"{work}/out/latest/{name}") for name in ("aggregate_backtests", "backtests"))
    return pd.concat([groups, series.assign(level="series")], join="inner", ignore_index=True).dropna(subset="y")


def scores(backtests: pd.DataFrame) -> pd.DataFrame:
    """A row for each level: its groups, its error over that of the unreconciled sums, and the coverage of its 80%
    ranges: of all, and of those that begin above 0. No sales lie below the others, which should so hold 90%."""
    squares = backtests[["yhat", "yhat_unreconciled"]].sub(backtests.y, axis=0) ** 2
    errors = squares.groupby([backtests.level, backtests.unique_id, backtests.cutoff]).mean() ** 0.5
    errors = errors.groupby("level").sum()
    inside = backtests.y.between(backtests.lo_80, backtests.hi_80)
    held, above_zero = (own.groupby(backtests.level).mean() for own in (inside, inside[backtests.lo_80 > 0]))
    groups = backtests.groupby("level").unique_id.nunique()
    table = pd.DataFrame({"groups": groups, "ratio": errors.yhat / errors.yhat_unreconciled, "held": held})
    return table.assign(above_zero=above_zero).sort_values("groups", kind="stable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("panels", nargs="*", help="default: all")
    options = parser.parse_args()
    print("| panel | level | groups | error over bottom-up | 80% held | if above 0 |\n" + "| --- " * 6 + "|")
    for name in options.panels or CASES:
        for level, groups, ratio, held, above in scores(backtests_of(options.folder, CASES[name])).itertuples():
            print(f"| {name} | {level} | {groups:,} | {ratio:.3f} | {held:.3f} | {above:.3f} |", flush=True)


if __name__ == "__main__":
    main()
