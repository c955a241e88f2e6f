"""The M/M/m queue."""

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from qnet._arrays import ratio
from qnet._types import Floats


def erlang_c(servers: Floats, utilization: Floats) -> Floats:
    """The probability of waiting, from the Poisson law: as quick for many servers as for one."""
    finite = np.isfinite(servers)
    servers = np.where(finite, servers, 1.0)
    load = servers * utilization
    blocked = np.exp(xlogy(servers, load) - load - gammaln(servers + 1)) / gammaincc(servers + 1, load)
    return np.where(finite, blocked / (1 - utilization * (1 - blocked)), 0.0)


def mmm_wait(servers: Floats, utilization: Floats, service_mean: Floats) -> Floats:
    return erlang_c(servers, utilization) * service_mean / (servers * (1 - utilization))


def pooling_factor(servers: Floats, utilization: Floats) -> Floats:
    """The wait of M/M/m over that of one server m times as fast, which extends a single-server method."""
    return ratio(erlang_c(servers, utilization), utilization)


def free_servers(servers: float, utilization: float, most: int) -> Floats:
    """The chance that just 1, 2, … servers are free, up to `most` of them. Utilization is above 0."""
    busy = servers - np.arange(1, min(servers, most) + 1)
    load = servers * utilization
    queueing = np.exp(xlogy(servers, load) - load - gammaln(servers + 1)) / (1 - utilization)
    return np.exp(xlogy(busy, load) - load - gammaln(busy + 1)) / (gammaincc(servers, load) + queueing)
