"""The bounds themselves. All but Li and Goldberg's are for one server, and use only two moments."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from qnet import _checks
from qnet._errors import ShopError, UnsupportedError, overloaded_queue
from qnet._types import DistributionLike
from qnet.dist import parse
from qnet.dist._base import find_root

_MOST_TERMS = 1e9


class Queue(NamedTuple):
    gap: float  # the mean time between arrivals
    utilization: float
    arrival_scv: float
    service_scv: float

    def over_spare(self, variance: float) -> float:
        """The wait that a variance, in squared mean gaps, causes in heavy traffic."""
        return self.gap * variance / (2 * (1 - self.utilization))

    @property
    def service_variance(self) -> float:
        return self.utilization**2 * self.service_scv


def checked_queue(interarrival: DistributionLike, service: DistributionLike, servers: Any = 1) -> Queue:
    gaps, work, servers = parse(interarrival), parse(service), _checks.whole(servers, "servers", 1)
    if gaps.mean == 0 or work.mean == 0:
        raise ShopError("the interarrival and service times must both have a positive mean")
    if math.isinf(gaps.scv + work.scv):
        raise UnsupportedError("the bounds need times with finite variance; truncate the distribution")
    load = work.mean / gaps.mean
    if load >= servers:
        raise overloaded_queue(load, servers)
    return Queue(gaps.mean, load / servers, gaps.scv, work.scv)


def lower(interarrival: DistributionLike, service: DistributionLike) -> float:
    """The tight lower bound."""
    queue = checked_queue(interarrival, service)
    return queue.over_spare(queue.utilization * max((1 + queue.service_scv) * queue.utilization - 1, 0))


def kingman(interarrival: DistributionLike, service: DistributionLike) -> float:
    """Kingman's (1962) upper bound. It is not his approximation, which is the method "kingman"."""
    queue = checked_queue(interarrival, service)
    return queue.over_spare(queue.arrival_scv + queue.service_variance)


def daley(interarrival: DistributionLike, service: DistributionLike) -> float:
    """Daley's (1977) upper bound, the lowest here that is proven."""
    queue = checked_queue(interarrival, service)
    return queue.over_spare(
        queue.utilization * (2 - queue.utilization) * queue.arrival_scv + queue.service_variance
    )


def chen_whitt(interarrival: DistributionLike, service: DistributionLike) -> float:
    """Chen and Whitt's (2020) upper bound in closed form. It rests on a conjectured worst case."""
    queue = checked_queue(interarrival, service)
    # The share of arrivals that find the D/M/1 queue of this load empty.
    empty = find_root(lambda share: -math.expm1(-share / queue.utilization) / share - 1, 1e-300, 1)
    return queue.gap * queue.utilization * queue.arrival_scv / empty + queue.over_spare(
        queue.service_variance
    )


def chen_whitt_series(interarrival: DistributionLike, service: DistributionLike) -> float:
    """The wait in Chen and Whitt's conjectured worst case, and so the tight upper bound if they are right."""
    queue = checked_queue(interarrival, service)
    count = 60 * (1 + queue.arrival_scv) / (1 - queue.utilization) ** 2 + 200
    if count > _MOST_TERMS:
        raise UnsupportedError("the series is too long at this load; chen_whitt is all but equal to it there")
    # The worst arrivals come in batches: a gap is 0, or long with probability `chance`.
    chance = 1 / (1 + queue.arrival_scv)
    # The late terms change slowly, so each stands for its neighbours.
    jobs = np.unique(np.rint(np.geomspace(1, count, 50_000)))
    fits = np.floor(jobs * queue.utilization * chance)
    shorter = np.where(fits > 0, betainc(jobs - fits, np.maximum(fits, 1), 1 - chance), 0)
    excess = np.maximum(queue.utilization * betainc(jobs - fits, fits + 1, 1 - chance) - shorter, 0)
    return queue.gap * float(excess @ np.gradient(jobs)) + queue.over_spare(queue.service_variance)


def li_goldberg(
    interarrival: DistributionLike, service: DistributionLike, servers: int = 1, epsilon: float = 0.25
) -> float:
    """Li and Goldberg's (2025) upper bound for any number of servers. Its constant is above 10²¹.

    It uses the service time's moment of order 2 + `epsilon`, for 0 < epsilon ≤ 0.5.
    """
    queue, work = checked_queue(interarrival, service, servers), parse(service)
    epsilon = _checks.positive(epsilon, "epsilon")
    if epsilon > 0.5:
        raise ShopError(f"epsilon must be at most 0.5, not {epsilon:g}")
    second, higher = 1 + queue.service_scv, work.moment(2 + epsilon) / work.mean ** (2 + epsilon)
    waiting = 2.1e21 / epsilon**4 * second * (second ** (1 + epsilon) + higher) + 49 * (1 + queue.arrival_scv)
    return queue.gap * waiting / (1 - queue.utilization)
