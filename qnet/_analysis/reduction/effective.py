"""Effective service times: how long a job holds its server, with its setup and the repairs that fall in."""

from dataclasses import replace

import numpy as np

from qnet._analysis.formulas.repairs import completion_moments
from qnet._analysis.reduction.matched import Matched
from qnet._errors import UnsupportedError
from qnet._network.linear import ratio
from qnet._network.network import Floats, Network
from qnet._results.tables import Columns
from qnet.dist import Distribution


def with_effective_service(network: Network) -> Network:
    """The same shop with no failures or setups, and service times that include them. All else is kept.

    A wait found on it leaves out only the repair of an idle server, which a calendar clock allows.
    """
    changed = [station for station, rules in enumerate(network.rules) if rules.failures or rules.setup]
    if not changed:
        return network
    service, rules, setups = list(network.service), list(network.rules), setup_moments(network)
    work = network.by_station(network.rate * (network.service_mean + setups[0]))
    for station in changed:
        failures, batch, servers = rules[station].failures, rules[station].batch, network.servers[station]
        if failures:
            _require_variance(network, station, "failures", failures.uptime, failures.repair)
        here = np.flatnonzero(network.station == station)
        own = np.array([[service[operation].moment(order) for operation in here] for order in (1, 2, 3)])
        moments = _of_sum(own, setups[:, here])
        if failures:
            moments = completion_moments(
                moments, failures, work[station] / servers / (batch.max if batch else 1)
            )
        scvs = ratio(moments[1], moments[0] ** 2, 1.0) - 1
        for operation, mean, scv, third in zip(here, moments[0], scvs, moments[2], strict=True):
            service[operation] = Matched(mean, scv, float(third))
        rules[station] = replace(rules[station], failures=None, setup=None)
    return replace(network, service=tuple(service), rules=tuple(rules))


def setup_moments(network: Network) -> Floats:
    """The first three, by operation, if the job served before is one picked at random from the flow."""
    moments = np.zeros((3, network.operations))
    for station, rules in enumerate(network.rules):
        if not rules.setup:
            continue
        here = network.station == station
        flow = network.by_job(network.rate * here)
        visitors = np.flatnonzero(flow)
        for after in visitors:
            total = np.zeros(3)
            for before in visitors:
                if time := rules.setup_time(network.jobs[before], network.jobs[after]):
                    _require_variance(network, station, "setup", time)
                    total += flow[before] / flow.sum() * np.array([time.moment(order) for order in (1, 2, 3)])
            moments[:, here & (network.job == after)] = total[:, None]
    return moments


def time_split(network: Network, services: Floats) -> Columns:
    """The shares of each station's time, from the services that start at each operation in a unit of time."""
    working = network.by_station(services * network.service_mean) / network.servers
    setup = network.by_station(services * setup_moments(network)[0]) / network.servers
    down = np.zeros(len(working))
    for station, rules in enumerate(network.rules):
        if failures := rules.failures:
            up = failures.availability
            running = up if failures.clock == "calendar" else working[station] + setup[station]
            down[station] = running * (1 - up) / up
    idle = np.maximum(1 - working - setup - down, 0)
    return {"working": working, "setup": setup, "down": down, "blocked": np.zeros(len(down)), "idle": idle}


def _of_sum(one: Floats, other: Floats) -> Floats:
    """Three moments of the sum of two independent times."""
    mixed = one[1] * other[0] + one[0] * other[1]
    return one + other + np.stack([np.zeros(len(mixed)), 2 * one[0] * other[0], 3 * mixed])


def _require_variance(network: Network, station: int, key: str, *times: Distribution) -> None:
    if any(np.isinf(time.scv) for time in times):
        raise UnsupportedError(
            "analysis cannot model a time with infinite variance; truncate the distribution, or simulate",
            ("stations", network.stations[station], key),
        )
