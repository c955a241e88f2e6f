"""Servers that fail, and resume their work after repair (Gaver 1962; Avi-Itzhak and Naor 1963)."""

import numpy as np

from qnet._analysis.formulas.erlang import erlang_c
from qnet._network.network import Floats
from qnet._shop.stations import Failures

_MOST_FREE = 60  # servers that could all be down at once, for all that it matters


def completion_moments(work: Floats, failures: Failures, utilization: float) -> Floats:
    """Three moments of the time to get work done, from three of the work. Exact for exponential uptimes.

    `utilization` is before downtime. Other uptimes are ours: their scv counts only as far as a repair is
    likely to find the backlog of the one before.
    """
    uptime, repair = failures.uptime, failures.repair
    stretch = 1 / failures.availability
    overlap = utilization * (stretch - 1) / (1 - utilization) if utilization * stretch < 1 else 1.0
    # Cumulants of the repair time that one unit of work brings.
    second = (repair.moment(2) + overlap * (uptime.scv - 1) * repair.mean**2) / uptime.mean
    third = np.where(work[0] > 0, repair.moment(3) / uptime.mean, 0.0)
    return np.stack(
        [
            stretch * work[0],
            stretch**2 * work[1] + second * work[0],
            stretch**3 * work[2] + 3 * stretch * second * work[1] + third * work[0],
        ]
    )


def idle_repair_wait(
    failures: Failures, servers: float, utilization: float, holding: float
) -> tuple[float, float]:
    """What a calendar clock adds, as a job may find all free servers down: to its wait, and to the chance.

    `utilization` and the mean `holding` time include repairs. One server is exact; several are ours.
    """
    down, left = 1 - failures.availability, failures.repair.mean * (1 + failures.repair.scv) / 2
    if utilization * holding == 0:
        return down**servers * left / servers, down**servers
    free = np.arange(1, min(servers, _MOST_FREE) + 1)
    # As in M/M/m, and over 1 − utilization, since a delay is passed on to the rest of the busy period.
    all_busy = max(float(erlang_c(np.array(servers), np.array(utilization))), 1e-300)
    chance = np.exp(
        np.log(all_busy) + np.cumsum(np.log(down * (servers - free + 1) / (servers * utilization)))
    )
    wait = chance @ (1 / (free / left + (servers - free) / holding))
    return float(wait), float(chance.sum() * (1 - utilization))
