"""Blocking, by decomposition (Hillier and Boling 1967).

From the last station back, each with a buffer is a finite queue that also counts the jobs blocked on their
way to it. Their time blocked lengthens the service upstream. Ours is the wait at a station with unlimited
room: for part of the time the shop is jammed, and the station then works as if it were never starved.
"""

from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from qnet._analysis.flows import Flows
from qnet._analysis.limits.queues import Delays, Queues, births_and_deaths, stationary
from qnet._analysis.variability import arrival_scvs
from qnet._arrays import ratio
from qnet._errors import UnsupportedError
from qnet._network.network import Network
from qnet._single_queue.erlang import erlang_c, mmm_wait
from qnet._types import Floats

_MOST_PLACES = 2000  # any more change nothing, short of overload
_HALVINGS = 11


@dataclass(frozen=True)
class Blocked:
    """By station."""

    mean: Floats  # of the time on a server, blocked or not
    scv: Floats
    delay: Floats  # for which a job that is to come here is blocked
    wait: Floats  # where there is a buffer
    probability: Floats


class Buffers:
    def __init__(self, network: Network, queues: Queues, flows: Flows) -> None:
        self.network, self.queues, self.flows = network, queues, flows
        self.is_finite = np.array([rules.blocks for rules in network.rules]) & (queues.rate > 0)
        self.routing = flows.routing().toarray() * self.is_finite
        for station in np.flatnonzero(self.is_finite & (flows.outside_rate > 0)).tolist():
            raise self._refusal("at a station with a buffer that new jobs enter", station)
        try:
            waits_for = {index: np.flatnonzero(row).tolist() for index, row in enumerate(self.routing)}
            self.order = list(TopologicalSorter(waits_for).static_order())
        except CycleError as error:
            raise self._refusal("where jobs can come back through buffers alone", error.args[1][0]) from None
        # The servers that can be blocked on their way to each station. Rare senders count less.
        between = flows.between.toarray()
        in_use = np.minimum(queues.servers, 3 * queues.rate * queues.mean + 10)
        self.feeders = np.round(in_use @ ratio(between, between.max(axis=0)))

    def _refusal(self, where: str, station: int) -> UnsupportedError:
        place = ("stations", self.network.stations[station], "buffer")
        return UnsupportedError(f"analysis cannot model blocking {where}; simulate", place)

    def arrival_scvs(self, scale: float) -> Floats:
        return arrival_scvs(replace(self.flows, utilization=np.minimum(scale * self.queues.utilization, 1)))

    def solve(self, scale: float, arrival_scv: Floats) -> Blocked | None:
        """With all flows scaled. None if some station cannot keep up."""
        queues = self.queues
        mean, scv = queues.mean.copy(), queues.scv.copy()
        delay, square, wait, probability = np.zeros((4, len(mean)))
        for station in self.order:
            added, rate = self.routing[station] @ delay, scale * queues.rate[station]
            variance = scv[station] * mean[station] ** 2 + self.routing[station] @ square - added**2
            mean[station] += added
            if rate * mean[station] >= queues.servers[station]:
                return None
            scv[station] = max(variance, 0) / mean[station] ** 2 if mean[station] else 0
            if self.is_finite[station] and mean[station]:
                found = self._finite_queue(station, rate, mean[station], scv[station], arrival_scv[station])
                delay[station], square[station], wait[station], probability[station] = found
        return Blocked(mean, scv, delay, wait, probability)

    def _finite_queue(
        self, station: int, rate: float, mean: float, scv: float, arrival_scv: float
    ) -> tuple[float, float, float, float]:
        """Two moments of the time blocked, the wait, and the chance of one."""
        servers, feeders = self.queues.servers[station], max(self.feeders[station], 1)
        buffer = min(self.network.rules[station].buffer or 0, _MOST_PLACES)
        jobs = np.arange(servers + buffer + feeders + 1)
        blocked, service = np.maximum(jobs - servers - buffer, 0), np.minimum(jobs, servers) / mean
        variability, unblocked = np.array(max((arrival_scv + scv) / 2, 0.02)), 1 - blocked / feeders
        # The rate at which jobs come while none is blocked is the one that gives the right flow.
        offered = rate * np.exp(5 * np.linspace(0, 1, 32) ** 2)[:, None] * unblocked
        laws = stationary(*births_and_deaths(offered, service, jobs >= servers, variability))
        position = float(np.interp(rate, np.maximum.accumulate(laws @ service), np.arange(len(laws))))
        low = min(int(position), len(laws) - 2)
        law = laws[low] + (position - low) * (laws[low + 1] - laws[low])
        found = law * unblocked / (law @ unblocked)
        delay, chance = law @ blocked / rate, found[jobs >= servers + buffer].sum()
        # A blocked job waits for the rest of a service, whose scv is that of a gamma law's.
        square = delay**2 / chance * 4 * (1 + 2 * scv) / (3 * (1 + scv)) if chance > 1e-12 else 0.0
        return delay, square, law @ np.clip(jobs - servers, 0, buffer) / rate, found[jobs >= servers].sum()

    def saturated(self) -> tuple[float, Blocked]:
        """The most by which all flows could be scaled, and the shop then."""
        low, high = 0.0, 1 / float(self.queues.utilization.max())
        arrival_scv = self.arrival_scvs(high)
        solved = self.solve(1e-9 * high, arrival_scv)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = self.solve(middle, arrival_scv)
            low, high, solved = (middle, high, found) if found else (low, middle, solved)
        assert solved
        return low, solved

    def delays(self, solved: Blocked, unlimited_wait: Floats, unlimited_probability: Floats) -> Delays:
        at = self.network.station
        wait = np.where(self.is_finite, solved.wait, unlimited_wait)
        probability = np.where(self.is_finite, solved.probability, unlimited_probability)
        return Delays(wait[at], probability, blocked=self.network.routing @ solved.delay[at])


def blocking(network: Network, queues: Queues, flows: Flows) -> Delays:
    buffers, servers = Buffers(network, queues, flows), queues.servers
    arrival_scv, (most, jam) = buffers.arrival_scvs(1), buffers.saturated()
    usual = buffers.solve(1, arrival_scv)
    if usual is None or most <= 1.01:
        raise UnsupportedError(
            f"by analysis, blocking lets the shop take only about {min(most, 1):.0%} of its jobs; "
            "add places, or simulate",
            ("stations", network.stations[int(np.argmax(jam.delay))], "buffer"),
        )
    utilization, pace = (queues.rate * solved.mean / servers for solved in (usual, jam))
    jammed = np.clip(ratio(usual.mean - queues.mean, jam.mean - queues.mean), 0, 1)
    wait = (1 - jammed) * mmm_wait(servers, utilization, usual.mean) + jammed * mmm_wait(
        servers, pace, jam.mean
    )
    wait *= queues.variability * ratio(arrival_scv + jam.scv, arrival_scv + queues.scv, 1.0)
    return buffers.delays(usual, wait + queues.other_wait, erlang_c(servers, utilization))
