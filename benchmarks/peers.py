"""One peer's bare fit and forecast, with default settings and season 7.

    python peers.py NAME HISTORY.csv

Prints the seconds that the fits took, then a line of forecasts for each row. It imports nothing of batchfc,
so it can run in another environment.
"""

import sys
import time
import warnings
from collections.abc import Callable

import numpy as np


def forecaster(name: str) -> Callable[[np.ndarray], np.ndarray]:
    if name == "pmdarima-rs":
        from pmdarima_rs import auto_arima

        return lambda y: auto_arima(y, m=7, error_action="ignore", suppress_warnings=True).predict(7)
    if name == "augurs":
        from augurs import MSTL

        def mstl(y: np.ndarray) -> np.ndarray:  # its ETS has no seasonal models; this is its way to a season
            model = MSTL.ets([7])
            model.fit(y)
            return model.predict(7, level=None).point()

        return mstl
    from statsforecast.models import AutoARIMA, AutoETS

    if name == "AutoETS":
        return lambda y: AutoETS(season_length=7).forecast(y, 7)["mean"]
    return lambda y: AutoARIMA(season_length=7, approximation=name != "AutoARIMA").forecast(y, 7)["mean"]


def main(name: str, path: str) -> None:
    warnings.simplefilter("ignore")
    rows, forecast = np.loadtxt(path, delimiter=",", ndmin=2), forecaster(name)
    forecast(np.arange(60.0) % 7 + np.sin(np.arange(60.0)))  # loading and compiling are not the peer's time
    began = time.perf_counter()
    forecasts = [forecast(row) for row in rows]
    print(time.perf_counter() - began)
    np.savetxt(sys.stdout, forecasts)


if __name__ == "__main__":
    main(*sys.argv[1:])
