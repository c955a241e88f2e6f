"""How near each station is to limiting the shop's throughput. The nearest is the bottleneck."""

import math

import numpy as np

from qnet._network.demands import Demands, expected_demands, pool_loads, units_on_duty
from qnet._network.network import Network
from qnet._network.setups import setups
from qnet._network.stability import capacity, share_used
from qnet._types import Floats


def strain(network: Network, rate: Floats) -> Floats:
    """The share of each station's capacity that these flows, by operation, take with their setups.

    Downtime, maintenance and time off duty lower the capacity, and batches count as full.
    """
    work = network.by_station(rate * network.work_mean) + _setup_load(network, rate)
    return share_used(work, capacity(network, rate) * _fullest(network))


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


def strain_of_pools_needed(network: Network, rate: Floats) -> Floats:
    """By station: the highest utilization among the pools that its work cannot do without."""
    highest = np.zeros(len(network.stations))
    every = expected_demands(network, rate)
    demands: Demands = {need: times for need, times in every.items() if len(need) == 1}
    used = share_used(pool_loads(network, demands, rate), units_on_duty(network))
    for (((pool, _),),), times in demands.items():
        here = network.by_station(rate * times[:-1]) > 0
        highest[here] = np.maximum(highest[here], used[pool])
    return highest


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
