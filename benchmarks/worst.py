"""Plots of the worst forecasts, cut before and after Christmas and Easter, to be read as a planner would.

python -m benchmarks.worst FOLDER OUT [PANEL ...]

FOLDER is that of `benchmarks.hierarchy`. For each cut, OUT gets the twenty worst by RMSSE, which are mostly surprises,
and the twenty that lost most units against the series' recent mean, which are more often the forecast's own fault.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from dateutil.easter import easter
from matplotlib.figure import Figure

from benchmarks.hierarchy import CASES, Case
from benchmarks.measure import job

ROWS, COLUMNS = 5, 4
SHOWN_HORIZONS = 4
"""Of the history before the cut."""
YEAR = pd.Timedelta(weeks=52)


def cuts(dates: pd.DatetimeIndex, horizon: int) -> Iterator[tuple[str, pd.Timestamp]]:
    """Around the last Christmas and Easter that a whole horizon follows: half a horizon before, and just after."""
    years = dates.year.unique()
    feasts = {"christmas": [f"{year}-12-25" for year in years], "easter": [str(easter(year)) for year in years]}
    for name, days in feasts.items():
        place = max(at for at in dates.searchsorted(pd.to_datetime(days)) if at + 1 + horizon < len(dates))
        yield f"before-{name}", dates[place - horizon // 2]
        yield f"after-{name}", dates[place + 1]


def forecasts_at(cutoff: pd.Timestamp, rows: pd.DataFrame, attributes: Path, case: Case) -> pd.DataFrame:
    """The rows of the horizon lose their sales, and are the plan."""
    last = rows.ds[rows.ds > cutoff].drop_duplicates().nsmallest(case.horizon).max()
    known = rows[(rows.ds <= last) & rows.unique_id.isin(rows.unique_id[rows.ds <= cutoff].unique())]
    with tempfile.TemporaryDirectory() as name:
        known.assign(y=known.y.mask(known.ds > cutoff)).to_parquet(sales := Path(name, "sales.parquet"))
        job(sales, Path(name, "out"), *case.flags.split(), "--attributes", attributes, "--backtests", 0, workers=2)
        return pd.read_parquet(Path(name, "out/latest/forecasts")).astype({"ds": rows.ds.dtype})


def rankings(sales: pd.DataFrame, mean: pd.DataFrame) -> dict[str, pd.Series]:
    """How bad each series' forecast was. `sales` and the forecast `mean` are [date, series]."""
    past, actual = sales[sales.index < mean.index[0]], sales.reindex(mean.index)
    error, plain_error = (((actual - own) ** 2).mean() ** 0.5 for own in (mean, past.tail(len(mean)).mean()))
    scale = (past.diff() ** 2).mean() ** 0.5
    return {"rmsse": error / scale[scale > 0], "units": error - plain_error}


def plot(sales: pd.DataFrame, forecasts: pd.DataFrame, badness: pd.Series, path: Path) -> None:
    """Sales in black, those of a year before in grey, and the forecast with its 80% range in red."""
    figure = Figure(figsize=(5 * COLUMNS, 2.4 * ROWS), layout="constrained")
    for axes, (name, value) in zip(figure.subplots(ROWS, COLUMNS).flat, badness.nlargest(ROWS * COLUMNS).items()):
        own = forecasts[forecasts.unique_id == name]
        shown = sales[name][: own.ds.max()].tail((SHOWN_HORIZONS + 1) * len(own))
        axes.plot(sales[name].shift(freq=YEAR).reindex(shown.index), color="silver")
        axes.plot(shown, color="black", linewidth=0.8)
        axes.plot(own.ds, own.yhat, color="red")
        axes.fill_between(own.ds, own.lo_80, own.hi_80, color="red", alpha=0.15)
        axes.set_title(f"{name}: {value:.1f}", parse_math=False)
        axes.tick_params("x", labelsize=7, labelrotation=15)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("panels", nargs="*", help="default: all")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for panel in options.panels or CASES:
        case = CASES[panel]
        rows = pd.read_parquet(options.folder / f"{case.sales}.parquet").astype({"ds": "datetime64[us]"})
        sales = rows.pivot(index="ds", columns="unique_id", values="y").astype(float)
        for cut, cutoff in cuts(sales.index, case.horizon):
            forecasts = forecasts_at(cutoff, rows, options.folder / f"{case.attributes}_attributes.parquet", case)
            mean = forecasts.pivot(index="ds", columns="unique_id", values="yhat")
            for measure, badness in rankings(sales, mean).items():
                plot(sales, forecasts, badness, path := options.out / f"{panel}-{cut}-{measure}.png")
                print(path, flush=True)


if __name__ == "__main__":
    main()
