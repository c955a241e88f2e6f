"""What keeps a server from the other jobs, besides a service."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qnet._engines.tally import DOWN, Tally, time_on_duty
from qnet._network.network import Network
from qnet._network.setups import setups
from qnet._types import Floats
from qnet.dist import Distribution


class Stall(NamedTuple):
    kind: str
    station: int
    law: Distribution
    expected: float
    seen: float = np.nan
    operation: int | None = None
    times: float = 1.0  # by which a draw is multiplied


def may_stall(network: Network) -> bool:
    has_handling = any(rules.load or rules.unload for rules in network.step_rules)
    return bool(has_handling or network.per_piece or network.splits_time)


def stalls(network: Network, run: Tally, rate: Floats, strain: Floats, is_steady: bool) -> Iterator[Stall]:
    """Over the time of `run`, a tally of one row, in which the operations had this `rate` of visits."""
    time, rates = float(run.duration[0]), rate.tolist()
    for operation in np.flatnonzero(network.work_mean > network.service_mean).tolist():
        for phase, law in network.work_times(operation).items():
            if phase != "service":
                station = int(network.station[operation])
                yield Stall(phase, station, law, rates[operation] * time, operation=operation)
    for operation, each in network.per_piece.items():
        if each.mean:
            station, pieces = int(network.station[operation]), float(network.pieces[operation])
            yield Stall("per_piece", station, each, rates[operation] * time, np.nan, operation, pieces)
    if any(rules.maintenance for rules in network.rules):
        yield from _maintenance(network, rate, time, is_steady)
    for station, law, often in setups(network, rate):
        yield Stall("setup", station, law, often * time)
    if not any(rules.failures for rules in network.rules):
        return
    duty = time_on_duty(network, run.duration, run.station_time)[0]
    for station, rules in enumerate(network.rules):
        if (failures := rules.failures) and failures.repair.mean and duty[station]:
            running = strain[station] if failures.clock == "busy" else 1
            expected = duty[station] * running / (failures.uptime.mean + failures.repair.mean)
            seen = run.station_time[0, station, DOWN] / failures.repair.mean
            # Servers start new, so a short run may rightly have fewer than the long run's share.
            expected = expected if is_steady else min(expected, seen + 1)
            yield Stall("failures", station, failures.repair, expected, seen)


def _maintenance(network: Network, rate: Floats, time: float, is_steady: bool) -> Iterator[Stall]:
    paces = {"calendar": network.servers, "jobs": network.by_station(rate)}
    paces["busy"], paces["pieces"] = (
        network.by_station(rate * x) for x in (network.work_mean, network.pieces)
    )
    for station, rules in enumerate(network.rules):
        for plan in rules.maintenance or ():
            due = time * paces[plan.clock][station] / plan.every.mean
            # Servers start new, so a short run may rightly have none.
            yield Stall("maintenance", station, plan.takes, due if is_steady else float(int(due)))
