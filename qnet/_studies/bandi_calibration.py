"""Fitting θ to single queues simulated on the fast engine."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quietly
from qnet._shop.shop import Shop
from qnet._simulation.simulate import simulate
from qnet._single_queue.bandi_mean import budget_terms, checked_settings, mean_wait, wait_terms
from qnet.dist import Gamma

# The paper's pairs of arrival and service scv.
PAPER_SCVS = ((0.25, 0), (0.25, 1), (0.25, 4), (1, 1), (1, 4), (4, 0), (4, 1), (4, 4))
_FOLDS = 5


@dataclass(frozen=True)
class Calibration:
    """Pass `theta` and `mode` to `analyze(shop, "rqna_bandi")`. Errors are relative, of system time."""

    mode: str
    theta: tuple[float, ...]
    error: float
    held_out_error: float
    """By five-fold cross-validation over the queues."""
    queues: pd.DataFrame
    """Each queue's settings, and its `simulated` and `fitted` system time when the mean service time is 1."""


def calibrate(
    mode: str = "corrected",
    *,
    servers: Sequence[int] = (1, 3, 6, 10),
    utilizations: Sequence[float] = (0.5, 0.65, 0.8, 0.9, 0.95),
    scvs: Sequence[tuple[float, float]] = PAPER_SCVS,
    arrival_law: Callable[..., Any] = Gamma,
    service_law: Callable[..., Any] = Gamma,
    jobs: int = 1_000_000,
    seed: int = 0,
) -> Calibration:
    """Simulate a queue for each combination, and fit θ by least squares on the relative error of system time.

    Each law is called with `mean` and `scv`.
    """
    settings = checked_settings(mode, "default", 2)
    grid = [(count, load, *pair) for count, load, pair in itertools.product(servers, utilizations, scvs)]
    if len(grid) < 2 * _FOLDS:
        raise ShopError(f"calibration needs at least {2 * _FOLDS} queues, not {len(grid)}; widen the grid")
    queues = pd.DataFrame(grid, columns=["servers", "utilization", "arrival_scv", "service_scv"])
    runs = []
    for index, (count, load, arrival_scv, service_scv) in enumerate(grid):
        shop = Shop()
        shop.add_station("queue", count)
        shop.add_job("job", [("queue", service_law(mean=1, scv=service_scv))])
        shop.add_arrivals("stream", arrival_law(mean=1 / (count * load), scv=arrival_scv))
        # The fit averages over noisy queues, and its held-out error includes their noise.
        with quietly():
            runs.append(simulate(shop, jobs=jobs, seed=seed * len(grid) + index))
    simulated = np.array([1 + run.wait for run in runs])
    counts, loads, arrival_scvs, service_scvs = queues.to_numpy(dtype=float).T
    means = np.ones(len(grid))
    base, slope = wait_terms(settings, counts, loads, means)
    design = budget_terms(counts, loads, arrival_scvs, service_scvs) * (slope / simulated)[:, None]

    def fit(rows: Any) -> tuple[float, ...]:
        return tuple(
            np.linalg.lstsq(design[rows], (1 - (1 + base) / simulated)[rows], rcond=None)[0].tolist()
        )

    def predict(theta: tuple[float, ...]) -> Any:
        return 1 + mean_wait(settings._replace(theta=theta), counts, loads, means, arrival_scvs, service_scvs)

    fold = np.random.default_rng(seed).permutation(len(grid)) % _FOLDS
    held_out = np.choose(fold, [predict(fit(fold != left_out)) for left_out in range(_FOLDS)])
    theta = fit(slice(None))
    queues = queues.assign(
        simulated=simulated, simulated_ci=[run.wait_ci for run in runs], fitted=predict(theta)
    )
    error, held_out_error = (
        float(np.abs(times / simulated - 1).mean()) for times in (predict(theta), held_out)
    )
    return Calibration(settings.mode, theta, error, held_out_error, queues)
