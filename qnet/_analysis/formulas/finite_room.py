"""A queue that turns jobs away when its waiting places are full."""

import math
from typing import NamedTuple

from scipy.special import gammaincc

_LEAST_VARIABILITY, _LEAST_PEAKEDNESS = 1e-6, 0.01


class Room(NamedTuple):
    lost: float  # the share of arrivals
    queue_length: float
    wait_probability: float  # of a job that is let in


def finite_room(load: float, servers: float, places: int, arrival_scv: float, service_scv: float) -> Room:
    """`load` is the work offered. Exact for M/M/m/k, and for Erlang's loss system with any service law.

    Otherwise the queue is geometric, with the ratio that gives the heavy-traffic wait when room is unlimited,
    and bursts act on the servers by Hayward's rule. Joining the two is ours.
    """
    if load == 0:
        return Room(0.0, 0.0, 0.0)
    utilization = load / servers
    variability = max((arrival_scv + service_scv) / 2, _LEAST_VARIABILITY)
    peakedness = max(1 + (arrival_scv - 1) / (1 + service_scv) / (1 + places), _LEAST_PEAKEDNESS)
    all_busy = _erlang_b(servers / peakedness, load / peakedness)
    if not places or not all_busy:
        return Room(all_busy, 0.0, 0.0)
    scale = variability + max(1 - utilization, 0) * (1 - variability)
    growth = math.log(variability * utilization / scale if utilization < 1 else 1 + (utilization - 1) / scale)
    # Weights of: a free server; all busy but a place free; full. The larger end of the queue has weight 1.
    span = abs(growth) * places
    terms = math.expm1(-span) / math.expm1(-abs(growth)) if growth else places
    empty, full = (math.exp(-span), 1.0) if growth > 0 else (1.0, math.exp(-span))
    free, queueing = (1 - all_busy) * empty, all_busy * terms * math.exp(-max(growth, 0)) / scale
    full *= all_busy
    if span < 1e-4:
        ahead = (places - 1) / 2 + (places**2 - 1) * growth / 12
    else:
        ahead = 1 / math.expm1(min(-growth, 700)) - places / math.expm1(min(-growth * places, 700))
    total = free + queueing + full
    return Room(full / total, (queueing * ahead + full * places) / total, queueing / (free + queueing))


def _erlang_b(servers: float, load: float) -> float:
    """For any positive number of servers, whole or not."""
    at_most = float(gammaincc(servers + 1, load))
    if at_most > 1e-200:
        return math.exp(servers * math.log(load) - load - math.lgamma(servers + 1)) / at_most
    # Far into overload the Poisson law underflows, but its ratios fall fast.
    total = term = 1.0
    while term > 1e-17 * total and servers > 0:
        term *= servers / load
        total, servers = total + term, servers - 1
    return 1 / total
