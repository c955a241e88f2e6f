"""Runs the SimPy floor as an engine."""

from typing import ClassVar

import numpy as np

from qnet._network.features import Feature
from qnet._network.network import Floats
from qnet._simulation.engine import Setup, share_done
from qnet._simulation.simpy_floor import SimPyFloor
from qnet._simulation.tally import Tally

_EVENTS_PER_HEARTBEAT = 5000


class SimPyEngine:
    title: ClassVar[str] = "the SimPy engine"
    # It is the statement of the rules, so every feature starts here.
    supports: ClassVar[frozenset[Feature]] = frozenset(list(Feature)[:8])

    def __init__(self, setup: Setup, floor: SimPyFloor | None = None) -> None:
        self._setup = setup
        self._floor = floor or SimPyFloor(setup.network, setup.streams, setup.options.max_wip)

    def run(self, last_job: int) -> bool:
        floor, env, until = self._floor, self._floor.env, self._setup.options.until
        floor.last_job = last_job
        floor.outstanding = max(last_job + 1 - floor.log.arrived, 0) + sum(id < last_job for id in floor.jobs)
        while True:
            env.raise_failure()
            for _ in range(_EVENTS_PER_HEARTBEAT):
                if not floor.outstanding or env.peek() > until:
                    env.raise_failure()
                    if floor.outstanding:
                        env.skip_to(until)
                    return not floor.outstanding
                env.step()
            self._setup.heartbeat(share_done(floor.log.arrived, last_job, floor.now, until))

    def slices_begun(self) -> int:
        slices = self._setup.slices
        begun = int(slices.from_time_zero)
        while slices.first_job(begun) < self._floor.log.arrived:
            begun += 1
        return begun

    def tally(self, first: int, stop: int) -> Tally:
        floor, slices = self._floor, self._setup.slices
        edges = np.array([slices.first_job(index) for index in range(first, stop + 1)])
        return floor.log.tally(edges, slices.from_time_zero and first == 0, floor.now, floor.jobs.values())

    def flow_times(self, first: int, stop: int) -> Floats:
        return self._floor.log.flow_times(
            self._setup.slices.first_job(first), self._setup.slices.first_job(stop)
        )

    def visits(self) -> Floats:
        return self._floor.log.visits()
