"""Blocking, by decomposition (Hillier and Boling 1967; Altiok and Perros 1986).

From the last station back, each with a buffer is a finite queue that also counts the jobs blocked on their way
to it. Their time blocked lengthens the service upstream. Ours is the wait at a station with unlimited room:
its long queues are served at the pace of a shop that is never starved, which blocks more than the average.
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

_MOST_PLACES = 2000
_HALVINGS = 9
K = dict(a=1.0, b=1.0, c=1.0, d=0.0, e=0.0, f=0.0, g=1.0)


@dataclass(frozen=True)
class _Solved:
    """By station."""

    mean: Floats  # of the time on a server, blocked or not
    scv: Floats
    delay: Floats  # for which a job that is to come here is blocked
    wait: Floats  # where there is a buffer
    probability: Floats


class Line:
    def __init__(self, network: Network, queues: Queues, flows: Flows) -> None:
        self.network, self.queues, self.flows = network, queues, flows
        self.is_finite = np.array([rules.blocks for rules in network.rules]) & (queues.rate > 0)
        self.routing = flows.routing().toarray() * self.is_finite
        for station in np.flatnonzero(self.is_finite & (flows.outside_rate > 0)):
            cause = "analysis cannot model blocking at a station that also turns new jobs away; simulate"
            raise UnsupportedError(cause, ("stations", network.stations[station], "buffer"))
        try:
            waits_for = {index: np.flatnonzero(row).tolist() for index, row in enumerate(self.routing)}
            self.order = list(TopologicalSorter(waits_for).static_order())
        except CycleError as error:
            cause = "analysis cannot model blocking where jobs can come back through buffers alone; simulate"
            raise UnsupportedError(cause, ("stations", network.stations[error.args[1][0]], "buffer")) from None
        between = flows.between.toarray()
        # The servers that can be blocked on their way to each station. One that seldom sends there counts less.
        usual = ratio(between, between.max(axis=0))
        self.feeders = np.round(np.minimum(queues.servers, 3 * flows.rate * queues.mean + 10) @ usual)

    def solve(self, scale: float, arrival_scv: Floats) -> _Solved | None:
        """With all flows scaled. None if some station cannot keep up."""
        queues = self.queues
        mean, scv = queues.mean.copy(), queues.scv.copy()
        delay, square, wait, probability = np.zeros((4, len(mean)))
        for station in self.order:
            added, rate = self.routing[station] @ delay, scale * queues.rate[station]
            variance = scv[station] * mean[station] ** 2 + K["a"] * (self.routing[station] @ square - added**2)
            mean[station] += added
            if rate * mean[station] >= queues.servers[station]:
                return None
            scv[station] = max(variance, 0) / mean[station] ** 2 if mean[station] else 0
            if self.is_finite[station] and mean[station]:
                variability = max(K["b"] * (arrival_scv[station] + scv[station]) / 2, 0.02)
                found = self._finite_queue(station, rate, mean[station], scv[station], variability)
                delay[station], square[station], wait[station], probability[station] = found
        return _Solved(mean, scv, delay, wait, probability)

    def _finite_queue(
        self, station: int, rate: float, mean: float, scv: float, variability: float
    ) -> tuple[float, float, float, float]:
        servers, feeders = self.queues.servers[station], max(self.feeders[station], 1)
        buffer = min(self.network.rules[station].buffer or 0, _MOST_PLACES)
        jobs = np.arange(servers + buffer + feeders + 1)
        blocked, service = np.maximum(jobs - servers - buffer, 0), np.minimum(jobs, servers) / mean
        # The rate at which jobs come while none is blocked is the one that gives the right flow.
        offered = rate * np.geomspace(1, 60, 24)[:, None] * (1 - blocked / feeders)
        laws = stationary(*births_and_deaths(offered, service, 1.0 * (jobs >= servers), np.array(variability)))
        carried = np.maximum.accumulate(laws @ service)
        position = float(np.interp(rate, carried, np.arange(len(carried))))
        low = min(int(position), len(carried) - 2)
        law = laws[low] + (position - low) * (laws[low + 1] - laws[low])
        coming = law * (1 - blocked / feeders)
        coming /= coming.sum()
        delay, chance = law @ blocked / rate, coming[jobs >= servers + buffer].sum()
        square = delay**2 / chance * (4 + 2 * min(scv, 3)) / 3 if chance > 1e-12 else 0.0
        return delay, square, law @ np.clip(jobs - servers, 0, buffer) / rate, coming[jobs >= servers].sum()

    def _arrival_scvs(self, utilization: Floats) -> Floats:
        flows = replace(self.flows, utilization=np.minimum(utilization, 1))
        return arrival_scvs(flows) * K["g"]

    def saturated(self) -> tuple[float, _Solved]:
        """The most by which all flows could be scaled, and the shop then."""
        most = 1 / self.queues.utilization.max()
        arrival_scv = self._arrival_scvs(self.queues.utilization * most * K["c"])
        low, high = 0.0, most
        solved = self.solve(1e-6 * most, arrival_scv)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            found = self.solve(middle, arrival_scv)
            low, high, solved = (middle, high, found) if found else (low, middle, solved)
        assert solved
        return (low + high) / 2, solved


def blocking(network: Network, queues: Queues, flows: Flows) -> Delays:
    line = Line(network, queues, flows)
    most, busy = line.saturated()
    usual = line.solve(1.0, line._arrival_scvs(queues.utilization * K["c"]))
    if usual is None or most <= 1.01:
        cause = f"by analysis, blocking lets the shop take only about {most:.0%} of its jobs; add places, or simulate"
        raise UnsupportedError(cause, ("stations", network.stations[int(np.argmax(busy.delay))], "buffer"))
    utilization, pace = (queues.rate * solved.mean / queues.servers for solved in (usual, busy))
    pace = utilization + (pace - utilization) * utilization ** K["d"]
    probability = erlang_c(queues.servers, utilization)
    arrival_scv = line._arrival_scvs(queues.utilization)
    variability = queues.variability * ratio(arrival_scv + usual.scv + K["e"] * (busy.scv - usual.scv), arrival_scv + queues.scv, 1.0)
    unlimited = variability * mmm_wait(queues.servers, utilization, usual.mean) * (1 - utilization) / (1 - pace)
    wait = np.where(line.is_finite, usual.wait, unlimited) + queues.other_wait
    held = network.routing @ (usual.delay * line.is_finite)[network.station]
    return Delays(wait[network.station], np.where(line.is_finite, usual.probability, probability), held)
