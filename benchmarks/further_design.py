"""What a further design of Law's shop costs besides its run, in visits of a long run. The aim is 20,000."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from flow_line import seconds_a_visit

import qnet
from qnet._studies import totals, trials

SHOP = qnet.example("law_job_shop")
GRIDS = {
    "servers": {f"stations.s{n}.servers": range(4, 9) for n in range(1, 5)},
    "a service time": {"stations.s5.service.mean": [0.1 + n / 5000 for n in range(625)]},
    "the arrival rate": {"arrivals.orders.scale": [0.5 + n / 2000 for n in range(625)]},
}


class Stopwatch:
    """Stands in for the two functions that make runs, and times them."""

    def __init__(self) -> None:
        self.seconds = 0.0
        trials.run_replications = partial(self._timed, trials.run_replications)
        totals.replicate = partial(self._timed, totals.replicate)

    def _timed(self, run: Callable[..., Any], *arguments: Any) -> Any:
        started = time.process_time()
        try:
            return run(*arguments)
        finally:
            self.seconds += time.process_time() - started

    def cost_of_a_design(self, study: Callable[[Any], int], grid: Any) -> tuple[float, float]:
        """Besides its runs, and with them."""
        self.seconds, started = 0.0, time.process_time()
        designs = study(grid)
        seconds = time.process_time() - started
        return (seconds - self.seconds) / designs, seconds / designs


def search(grid: Any) -> int:
    """All of it is counted: the search, the ranking, the winner's result and the table."""
    return len(qnet.optimize(SHOP, grid, minimize="wait", tolerance=1, jobs=2000, seed=1).table)


def sweep(grid: Any) -> int:
    return len(qnet.sweep(SHOP, grid, methods=[], jobs=2000, seed=1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", qnet.ShopWarning)
    watch = Stopwatch()
    for study in (search, sweep):
        for name, grid in GRIDS.items():
            trials_made = [
                np.divide(watch.cost_of_a_design(study, grid), seconds_a_visit()) for _ in range(5)
            ]
            besides, in_all = np.median(trials_made, axis=0)
            print(f"a {study.__name__} over {name}: {besides:,.0f} visits besides runs, {in_all:,.0f} in all")
