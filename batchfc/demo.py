"""Sample data: a simulated retail panel, and the real daily series of Song & Esogbue (2008, Table 1)."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from batchfc.folder import Folder
from batchfc.stats.arrays import Floats

RETAIL_DAILY = """
26796 33204 38260 44716 47928 32480 30030 29914 35324 38730 42076 47316 34286 28412
29278 33222 36424 43446 46102 33166 29544 27472 34278 38054 49580 36680 34770 30536
29394 34886 37758 48258 45884 35198 29714 27892 31926 35486 44456 43628 34900 28540
29068 35620 40498 48104 39054 35680 31684 29970 33504 38168 44372 43404 34448 28860
28616 32118 36912 43568 40646 35046 29812 28590 32762 37944 46678 38100 31886 28548
28272 32086 37134 44666 41230 31118 26816 28224 40600 45822 50126 45626 34062 30818
32300 38424 55144 41948 30852 30874 27838 26912 33080 35660 41588 41688 33690 28640
27658 34990 34606 42820 42076 32218 29400 26596 33038 34918 43002 46014 34876 33888
30610 32976 34902 47068 46562 33520 30398 28192 32882 35888 47132 45034 34128 29374
26690 31550 34636 44804 44222 32522 28304 27558 40566 38140 44352 45286 30324 27868
28660 39722 41852 50212 41150 39156 32306 28604 34080 35150 47914 45714 32392 27808
28960 33304 34842 44432 46350 34028 27614 25126 35064 36262 46348 45090 31100 27322
25820 32262 37070 45568 48342 34552 29614 27680 32794 37094 45810 44176 35418 30934
28648 32886 38328 43826 48618 34834 31754 42014 43594 40490 45026 50686 22518 29018
29682 33238 36302 45622 50018 31144 30378 27950 34964 35460 46902 45650 32996 29698
"""
DAYS, HORIZON = 546, 7
LAST_DAY = np.datetime64("2025-06-29")
PAPER_ID = "song-esogbue-2008"
_GOODS = ("bread", "milk", "coffee", "apples", "soap", "pasta", "tea", "batteries", "candles", "juice")


def paper_series() -> Floats:
    """210 days of one retailer's sales. The paper gives no dates; it models 203 days and forecasts the rest."""
    return np.array(RETAIL_DAILY.split(), dtype=np.float64)


def simulate(count: int, seed: int = 0) -> pa.Table:
    """Sales with weekly patterns, trends, promotions, launches and stock-outs; the last week has only its plan."""
    random = np.random.default_rng(seed)
    days = LAST_DAY + np.arange(1 - DAYS, HORIZON + 1)
    t, weekday = np.arange(len(days)), (days.astype(np.int64) + 3) % 7
    parts = []
    for number in range(count):
        week = np.array([0.85, 0.8, 0.85, 0.95, 1.2, 1.45, 0.9]) ** random.uniform(0.3, 1.5)
        drift = random.normal(0, 0.0005) * t + np.cumsum(random.normal(0, 0.01, len(t)))
        year = random.uniform(0, 0.25) * np.sin(2 * np.pi * (t / 365.25 + random.random()))
        promo = np.repeat(random.random(len(t) // 7) < 0.12 * (number % 3 > 0), 7)
        rate = (
            min(random.lognormal(3.5, 2.4), random.uniform(5e3, 4e4))
            * week[weekday]
            * np.exp(drift + year)
            * random.uniform(1.3, 2.2) ** promo
        )
        y = random.poisson(rate * random.gamma(40, 1 / 40, len(t))).astype(np.float64)
        if number % 9 == 4:
            y[(out := random.integers(DAYS - 80, DAYS - 30)) : out + 9] = 0
        y[DAYS:] = np.nan
        launch = DAYS - random.integers(5, 60) if number % 25 == 7 else 0
        name = f"simulated-{_GOODS[number % len(_GOODS)]}-{number // len(_GOODS) + 1:02d}"
        parts.append(_rows(name, days[launch:], y[launch:], promo[launch:]))
    return pa.concat_tables(parts)


def write_demo(folder: Folder, count: int = 200) -> None:
    """Write sales.parquet, plan.parquet with next week's promotions, and stock.parquet."""
    real = np.concatenate([paper_series(), np.full(HORIZON, np.nan)])
    days = LAST_DAY + np.arange(HORIZON + 1 - len(real), HORIZON + 1)
    table = pa.concat_tables([simulate(count), _rows(PAPER_ID, days, real, np.zeros(len(real), bool))])
    ahead = pc.is_nan(table["y"])
    sales, plan = table.filter(pc.invert(ahead)), table.filter(ahead).drop_columns("y")
    for name, rows in (("sales", sales), ("plan", plan), ("stock", _stock(sales))):
        with folder.make().writing(f"{name}.parquet") as file:
            pq.write_table(rows, file)


def _stock(sales: pa.Table) -> pa.Table:
    """Up to ten days' sales on hand, and packs for the faster sellers."""
    means = sales.group_by("unique_id").aggregate([("y", "mean")]).sort_by("unique_id")
    rates = means["y_mean"].to_numpy()
    on_hand = np.round(rates * np.random.default_rng(0).uniform(1, 10, len(rates)))
    return pa.table({"unique_id": means["unique_id"], "on_hand": on_hand, "pack_size": np.where(rates > 5, 12, 1)})


def _rows(name: str, days: np.ndarray, y: Floats, promo: np.ndarray) -> pa.Table:
    return pa.table({"unique_id": pa.repeat(name, len(y)), "ds": days, "y": y, "promo": promo.astype(np.int8)})
