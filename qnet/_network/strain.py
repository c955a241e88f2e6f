"""How near each station is to limiting the shop's throughput. The nearest is the bottleneck."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._network.stability import capacity
from qnet._types import Floats
from qnet.dist import Distribution


def strain(network: Network, rate: Floats) -> Floats:
    """The share of each station's capacity that these flows, by operation, take with their setups.

    Downtime and time off duty lower the capacity, and batches count as full.
    """
    work = network.by_station(rate * network.service_mean) + _setup_load(network, rate)
    return np.where(work > 0, ratio(work, capacity(network) * _fullest(network), math.inf), 0.0)


def measured_strain(network: Network, rate: Floats, working: Floats, setup: Floats) -> Floats:
    """The same from a run, in which `working` and `setup` were these shares of the time on duty."""
    by_laws = strain(network, rate)
    used = working + setup
    for station, rules in enumerate(network.rules):
        if rules.failures:
            used[station] /= rules.failures.availability
        # Under more load batches fill up, and jobs can no longer choose a server that is set up for them.
        if rules.batch or (rules.setup and rules.is_fifo and network.servers[station] > 1):
            used[station] = by_laws[station]
    return used


def setups(network: Network, rate: Floats) -> Iterator[tuple[int, Distribution, float]]:
    """A station, a setup time and how often it is needed, if job types come to a server in random order."""
    for station, rules in enumerate(network.rules):
        if not rules.setup:
            continue
        flow = network.by_job(rate * (network.station == station))
        if isinstance(rules.setup, Distribution):
            yield station, rules.setup, float(flow @ (1 - ratio(flow, flow.sum())))
            continue
        total = flow.sum()
        for before, after in itertools.product(np.flatnonzero(flow), repeat=2):
            if time := rules.setup_time(network.jobs[before], network.jobs[after]):
                yield station, time, float(flow[before] * flow[after] / total)


def most_jobs(network: Network) -> float:
    """That can be in the shop at once."""
    return min(network.wip_limit, network.expected_jobs(0).sum() if network.is_closed else math.inf)


def _setup_load(network: Network, rate: Floats) -> Floats:
    load = np.zeros(len(network.stations))
    for station, time, often in setups(network, rate):
        load[station] += often * time.mean
    return load


def _fullest(network: Network) -> Floats:
    """The share of a batch that the jobs allowed in the shop can fill."""
    return np.minimum(
        most_jobs(network) / np.array([r.batch.max if r.batch else 1 for r in network.rules]), 1
    )
