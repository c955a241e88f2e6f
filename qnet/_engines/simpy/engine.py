"""Runs the SimPy floor as an engine."""

import math

import numpy as np

from qnet._engines.deadlock import Watch
from qnet._engines.engine import Setup, share_done
from qnet._engines.simpy.floor import SimPyFloor
from qnet._engines.simpy.plain import make_floor
from qnet._engines.tally import Tally
from qnet._engines.windows import WindowSums, check_window_count
from qnet._types import Floats

_EVENTS_PER_HEARTBEAT = 5000


class SimPyEngine:
    def __init__(self, setup: Setup, floor: SimPyFloor | None = None) -> None:
        self._setup = setup
        self._floor = floor or make_floor(setup.network, setup.streams, setup.options.max_wip)
        self.watch = Watch(setup.network, self._floor.census)

    def run(self, last_job: int) -> bool:
        floor, env, until = self._floor, self._floor.env, self._setup.options.until
        floor.last_job = last_job
        floor.outstanding = max(last_job + 1 - floor.log.arrived, 0) + sum(id < last_job for id in floor.jobs)
        env.raise_failure()
        pending, step, is_endless = env._queue, env.step, until == math.inf
        while True:
            for _ in range(_EVENTS_PER_HEARTBEAT):
                if not floor.outstanding:
                    self.watch.check(floor.now)
                    return True
                if is_endless:
                    if len(pending) == env.idle_timers and floor.is_stalled():
                        self.watch.stalled(floor.now)
                        return False
                elif not pending or pending[0][0] > until:
                    env.skip_to(until)
                    self.watch.check(until)
                    return False
                step()
            self.watch.look_now_and_then(floor.now, last_job, floor.log.arrived)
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

    def windows(self, width: float) -> WindowSums:
        check_window_count(self._setup.network, self._floor.now / width)
        return self._floor.log.windows(width, self._floor.now, self._floor.jobs.values())
