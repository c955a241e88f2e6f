"""Robust queueing for one station (Whitt and You 2018, 2019), extended by us to several servers."""

import math
from collections.abc import Callable

import numpy as np

from qnet._single_queue.erlang import pooling_factor
from qnet._types import Floats

POINTS_A_DECADE = 150


def counts_to_search(utilization: float, variability: float) -> tuple[float, float]:
    """Expected arrivals in the shortest and longest window worth trying, for scvs near `variability`."""
    return 1e-3 * utilization**2, 100 * utilization**2 * (1 + variability) / (1 - utilization) ** 2


def log_grid(low: float, high: float, points_a_decade: float) -> Floats:
    return np.geomspace(low, high, math.ceil(round(points_a_decade * math.log10(high / low), 6)) + 1)


def robust_wait(
    dispersion: Callable[[Floats], Floats],
    counts: tuple[float, float],
    servers: float,
    utilization: float,
    service_mean: float,
    service_scv: float,
) -> float:
    """The wait from the worst window's excess of work. `dispersion` takes a window's expected arrivals."""

    def excess(count: Floats) -> Floats:
        spread = np.sqrt(2 * count * np.maximum(dispersion(count) + service_scv, 0))
        return spread - count * (1 - utilization) / utilization

    # There can be several peaks, so scan before closing in.
    grid = log_grid(*counts, POINTS_A_DECADE)
    peak = int(np.argmax(excess(grid)))
    workload = excess(np.geomspace(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)], 401)).max()
    one_fast_server = max(workload / utilization - (1 + service_scv) / 2, 0) * service_mean / servers
    return float(one_fast_server * pooling_factor(np.array(servers), np.array(utilization)))
