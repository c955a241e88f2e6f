"""Waits of numbered random shops on the fast engine: python truth.py SET

They are kept in `truth/`, and only missing shops are simulated, so delete a file to make it afresh. The three
sets share no shop: the spectral method's correction is fitted on one, its bands are calibrated on another, and
nothing is tuned on the third.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from random_shops import held_up_shop, random_shop

import qnet
from qnet._network.compile import compile_shop


class ShopSet(NamedTuple):
    numbers: range
    effort: int
    least: int = 16
    shop: Callable[[int], qnet.Shop] = random_shop

    def jobs(self, utilization: float) -> int:
        """How long to run a shop whose busiest station has this utilization."""
        return int(self.effort * max((1 - utilization) ** -1.5, self.least))


# Many short runs teach a fit more than a few long ones; a test needs long ones.
SETS = {
    "fresh": ShopSet(range(200), 300_000),
    "calibration": ShopSet(range(5000, 5400), 50_000),
    "held_up": ShopSet(range(1000, 1060), 20_000, 30, held_up_shop),
    "held_up_calibration": ShopSet(range(6000, 6080), 10_000, 30, held_up_shop),
    "fit": ShopSet(range(10_000, 13_000), 6000),
    "short": ShopSet(range(100_000, 200_000), 2500, least=6),
    "job_shops": ShopSet(range(300_002, 600_002, 3), 2500, least=6),
}
COLUMNS = ["shop", "station", "wait", "half_width", "excess_utilization"]


def truth(name: str) -> pd.DataFrame:
    """A row for each station. `excess_utilization` is how far the run's was above the true one."""
    path = Path(__file__).parent / "truth" / f"{name}.csv.xz"
    tables = [pd.read_csv(path)] if path.exists() else []
    missing = sorted(set(SETS[name].numbers) - set(tables[0]["shop"] if tables else ()))
    for first in range(0, len(missing), 200):
        tables += [_simulated(number, SETS[name]) for number in missing[first : first + 200]]
        path.parent.mkdir(exist_ok=True)
        pd.concat(tables).sort_values("shop", kind="stable").to_csv(path, index=False)
    return pd.read_csv(path)


def _simulated(number: int, shops: ShopSet) -> pd.DataFrame:
    shop = shops.shop(number)
    utilization = compile_shop(shop).utilization
    jobs = shops.jobs(utilization.max())
    with warnings.catch_warnings(action="ignore", category=qnet.ShopWarning):
        stations = qnet.simulate(shop, jobs=jobs, warmup=max(jobs // 25, 2000), seed=number, engine="fast").stations
    figures = stations["wait"], stations["wait_ci"], stations["utilization"] - utilization
    rounded = [[float(f"{x:.{n}g}") for x in column] for column, n in zip(figures, (4, 2, 2), strict=True)]
    return pd.DataFrame(dict(zip(COLUMNS, [number, stations.index, *rounded], strict=True)))


if __name__ == "__main__":
    print(f"{truth(sys.argv[1])['shop'].nunique()} shops")
