"""Servers that fail, and resume their work after repair (Gaver 1962; Avi-Itzhak and Naor 1963)."""

import math

import numpy as np

from qnet._shop.stations import Failures
from qnet._single_queue.erlang import erlang_c, free_servers
from qnet._types import Floats

_MOST_FREE = 60  # servers that could all be down at once, for all that it matters
_MOST_SERVERS, _MOST_DOWN = 1000, 120  # in the Markov chain


def completion_moments(work: Floats, failures: Failures, utilization: float, felt: float = 1) -> Floats:
    """Three moments of the time to get work done, from three of the work. Exact for exponential uptimes.

    `utilization` is before downtime, and `felt` is the share of the repairs' variance to count. Other uptimes
    are ours: their scv counts only as far as a repair is likely to find the backlog of the one before.
    """
    uptime, repair = failures.uptime, failures.repair
    stretch = 1 / failures.availability
    overlap = utilization * (stretch - 1) / (1 - utilization) if utilization * stretch < 1 else 1.0
    # Cumulants of the repair time that one unit of work brings.
    second = felt * (repair.moment(2) + overlap * (uptime.scv - 1) * repair.mean**2) / uptime.mean
    third = np.where(work[0] > 0, felt * repair.moment(3) / uptime.mean, 0.0)
    cubes = stretch**3 * work[2] + 3 * stretch * second * work[1] + third * work[0]
    return np.stack([stretch * work[0], stretch**2 * work[1] + second * work[0], cubes])


def felt_share(failures: Failures, servers: float, utilization: float, service_mean: float) -> float:
    """The share of the repairs' variance that the queue feels, as other servers cover for one that is down.

    Ours: that which makes the two-moment formula exact when all times are exponential. The arguments are
    before downtime.
    """
    up = failures.availability
    most_down = min(servers, math.ceil(servers * (1 - up) + 8 * math.sqrt(servers * up * (1 - up)) + 8))
    busy = utilization / up
    if servers == 1 or not 0 < busy < 0.9999 or servers > _MOST_SERVERS or most_down > _MOST_DOWN:
        return 1.0
    without = float(erlang_c(np.array(servers), np.array(busy))) * busy / (1 - busy)
    # In service times. An exponential repair of this mean brings the same variance.
    repair = failures.repair.mean * (1 + failures.repair.scv) / 2 / service_mean
    added = (1 - up) * up * repair
    if without < 1e-100 or added < 1e-6:
        return 1.0
    waiting = _queue_length(
        int(servers), int(most_down), servers * utilization, (1 / up - 1) / repair, 1 / repair
    )
    return min(max((waiting / without - 1) / added, 1e-9), 1)


def _queue_length(servers: int, most_down: int, arrivals: float, failing: float, mending: float) -> float:
    """Of the chain with the jobs present as level and the servers down as phase. Service has rate 1."""
    down, one = np.arange(most_down + 1.0), np.eye(most_down + 1)

    def rates(jobs: int) -> tuple[Floats, Floats]:
        """Of finishing a job, and the negative of those within a level."""
        working = np.maximum(jobs - down, 0)
        moves = np.diag(failing * working[:-1], 1) + np.diag(mending * down[1:], -1)
        return working, np.diag(moves.sum(axis=1) + working + arrivals) - moves

    # Logarithmic reduction (Latouche and Ramaswami 1993) gives the phase on first reaching the level below.
    working, within = rates(servers)
    rise, fall = arrivals * np.linalg.inv(within), np.linalg.inv(within) * working
    passage, climb = fall, rise
    for _ in range(60):
        stay = np.linalg.inv(one - rise @ fall - fall @ rise)
        rise, fall = stay @ rise @ rise, stay @ fall @ fall
        passage, climb = passage + climb @ fall, climb @ rise
        if climb.max() < 1e-14:
            break
    growth = arrivals * np.linalg.inv(within - arrivals * passage)
    ratios = [growth]  # of each level's chances to those of the one below, from the top
    for jobs in range(servers - 1, 0, -1):
        above, (working, within) = working, rates(jobs)
        ratios.append(arrivals * np.linalg.inv(within - ratios[-1] * above))
    level, below = one[0], 0.0
    for step in reversed(ratios):
        below += level.sum()
        level, below = level @ step / below, 1.0
    tail = np.linalg.inv(one - growth)
    return float((level @ growth @ tail @ tail).sum() / (below + (level @ tail).sum()))


def idle_repair_wait(
    failures: Failures, servers: float, utilization: float, holding: float
) -> tuple[float, float]:
    """What a calendar clock adds, as a job may find all free servers down: to its wait, and to the chance.

    `utilization` and the mean `holding` time include repairs. One server is exact; several are ours.
    """
    down, left = 1 - failures.availability, failures.repair.mean * (1 + failures.repair.scv) / 2
    if utilization * holding == 0:
        return down**servers * left / servers, down**servers
    chance = free_servers(servers, utilization, _MOST_FREE)
    free = np.arange(1, len(chance) + 1)
    chance = chance * down**free
    # A delay is passed on to the rest of the busy period.
    wait = chance @ (1 / (free / left + (servers - free) / holding)) / (1 - utilization)
    return float(wait), float(chance.sum())
