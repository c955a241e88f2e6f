"""The time that planned maintenance takes."""

import math

import numpy as np

from qnet._network.network import Network
from qnet._shop.maintenance import Maintenance
from qnet._types import Floats


def upkeep_by_calendar(network: Network) -> Floats:
    """By station: the share of each server's time, however little it works."""
    plans = (rules.maintenance or () for rules in network.rules)
    return np.array([sum(p.takes.mean / p.every.mean for p in own if p.clock == "calendar") for own in plans])


def upkeep_by_wear(network: Network, *, at_least: bool = False) -> Floats:
    """By operation: the maintenance that one start brings on. A batch is full, and is one start."""
    times = np.zeros(network.operations)
    for station, rules in enumerate(network.rules):
        for plan in rules.maintenance or ():
            here = network.station == station
            if plan.clock == "jobs":
                jobs = rules.batch.max if rules.batch else 1
                times[here] += plan.takes.mean / _starts_between(plan, jobs, at_least)
            elif plan.clock == "busy" and here.any():
                between = _work_between(network, station, plan, at_least)
                times[here] += plan.takes.mean * network.work_mean[here] / between
    return times


def _starts_between(plan: Maintenance, jobs: int, at_most: bool) -> float:
    starts = plan.every.mean / jobs
    if plan.every.scv == 0:
        return math.ceil(starts * (1 - 1e-9))
    return starts + 1 if at_most else max(starts + 0.5, 1)


def _work_between(network: Network, station: int, plan: Maintenance, at_most: bool) -> float:
    """The job in hand is finished first, and the count starts afresh only then."""
    here = network.station == station
    work, scv = network.work_mean[here], np.zeros(here.sum())
    for index, operation in enumerate(np.flatnonzero(here).tolist()):
        variance = sum(law.mean**2 * law.scv for law in network.work_times(operation).values() if law.mean)
        scv[index] = variance / work[index] ** 2 if variance else 0
    if at_most:  # by Lorden's bound on the overshoot
        return plan.every.mean + float((work * (1 + scv)).max())
    weights = network.rate[here] * work + 1e-300
    overshoot = np.average(work * np.minimum(scv, (1 + np.minimum(scv, 1e8)) / 2), weights=weights)
    return float(max(plan.every.mean + overshoot, np.average(work, weights=weights)))
