"""Waits of numbered random shops on the fast engine: python truth.py SET...

Only missing shops are simulated, so delete a file to make it afresh. No two sets share a shop. The spectral
method's correction is fitted on some, and its bands are calibrated on others; the rest are tests.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from random_shops import held_up_shop, is_alike, is_modulated, kind_and_load, random_shop, reentrant_shop

import qnet
from qnet._network.compile import compile_shop


class ShopSet(NamedTuple):
    numbers: range
    effort: int
    least: int = 16
    shop: Callable[[int], qnet.Shop] = random_shop
    wanted: Callable[[int], bool] = lambda number: True

    def jobs(self, utilization: float) -> int:
        """How long to run a shop whose busiest station has this utilization."""
        return int(self.effort * max((1 - utilization) ** -1.5, self.least))


def is_hard(number: int) -> bool:
    """The kinds of shop on which the decomposition errs most."""
    return is_modulated(number) or is_alike(number) or kind_and_load(number)[1] == "light"


TESTS = {
    "fresh": ShopSet(range(200), 300_000),
    "more_fresh": ShopSet(range(200, 400), 200_000),
    "held_up": ShopSet(range(1000, 1050), 30_000, 30, held_up_shop),
    "reentrant": ShopSet(range(2000, 2050), 30_000, 16, reentrant_shop),
}
# Many short runs teach a fit more than a few long ones. The hardest shops get sets of their own.
FITTED = {
    "any": ShopSet(range(20_000, 28_750), 10_000, 10),
    "any_briefly": ShopSet(range(10_000, 13_000), 6_000, 16),
    "any_very_briefly": ShopSet(range(100_000, 108_000), 2_500, 6),
    "hard": ShopSet(range(2_000_000, 2_024_000), 8_000, 10, wanted=is_hard),
    "hard_briefly": ShopSet(range(1_000_000, 1_056_000), 4_000, 10, wanted=is_hard),
    "job_shops_briefly": ShopSet(range(300_002, 312_000, 3), 2_500, 6),
    "reentrant_fit": ShopSet(range(800_000, 802_000), 4_000, 8, reentrant_shop),
    "reentrant_briefly": ShopSet(range(700_000, 702_000), 1_200, 6, reentrant_shop),
}
CALIBRATION = {
    "calibration": ShopSet(range(5000, 5800), 50_000),
    "held_up_calibration": ShopSet(range(6000, 6080), 10_000, 30, held_up_shop),
}
SETS = TESTS | FITTED | CALIBRATION
COLUMNS = ["shop", "station", "wait", "half_width", "excess_utilization"]


def location(name: str) -> Path:
    """The sets for fitting take megabytes, and so are kept out of the repository."""
    here = Path(__file__).parent
    return (here.parent / "build" if name in FITTED else here) / "truth" / f"{name}.csv.xz"


def truth(name: str) -> pd.DataFrame:
    """A row for each station. `excess_utilization` is how far the run's was above the true one."""
    path = location(name)
    tables = [pd.read_csv(path)] if path.exists() else []
    missing = sorted(
        set(filter(SETS[name].wanted, SETS[name].numbers)) - set(tables[0]["shop"] if tables else ())
    )
    for first in range(0, len(missing), 1000):
        tables += [_simulated(number, SETS[name]) for number in missing[first : first + 1000]]
        path.parent.mkdir(parents=True, exist_ok=True)
        pd.concat(tables).sort_values("shop", kind="stable").to_csv(path, index=False)
    return pd.read_csv(path)


def _simulated(number: int, shops: ShopSet) -> pd.DataFrame:
    shop = shops.shop(number)
    utilization = compile_shop(shop).utilization
    jobs = shops.jobs(utilization.max())
    with warnings.catch_warnings(action="ignore", category=qnet.ShopWarning):
        run = qnet.simulate(shop, jobs=jobs, warmup=max(jobs // 25, 2000), seed=number, engine="fast")
    figures = run.stations["wait"], run.stations["wait_ci"], run.stations["utilization"] - utilization
    rounded = [[float(f"{x:.{n}g}") for x in column] for column, n in zip(figures, (4, 2, 2), strict=True)]
    return pd.DataFrame(dict(zip(COLUMNS, [number, run.stations.index, *rounded], strict=True)))


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(f"{name}: {truth(name)['shop'].nunique()} shops")
