"""The floor of a shop whose stations are all first-come first-served and never block, at half the cost."""

import heapq
import math
from collections import deque
from typing import Any

from qnet._engines.plan import needs_queues
from qnet._engines.simpy.clock import FINISH, MOVE, Timer
from qnet._engines.simpy.floor import SimPyFloor
from qnet._engines.simpy.parts import FINISHED, SERVING, WAITING, Job
from qnet._engines.simpy.station import Station
from qnet._engines.streams import Streams
from qnet._network.network import Network


def make_floor(network: Network, streams: Streams, max_wip: int | None) -> SimPyFloor:
    return (SimPyFloor if needs_queues(network) else PlainFloor)(network, streams, max_wip)


class PlainStation(Station):
    def __init__(self, floor: SimPyFloor, index: int) -> None:
        super().__init__(floor, index)
        self._idle, self._buffer = self.servers, self._plan.buffer
        self._waiting: deque[Job] = deque()
        self._serving: dict[Job, float] = {}  # in order of arrival, with when each will finish

    @property
    def queue(self) -> list[Job]:
        return list(self._waiting)

    @property
    def in_service(self) -> list[Job]:
        return list(self._serving)

    @property
    def queue_length(self) -> int:
        return len(self._waiting)

    @property
    def busy(self) -> int:
        return len(self._serving)

    @property
    def free(self) -> float:
        return self._idle

    def _ends(self) -> list[float]:
        return list(self._serving.values())


class PlainFloor(SimPyFloor):
    """Each step of a visit is written out in place, as calls would take most of the time."""

    def __init__(self, network: Network, streams: Streams, max_wip: int | None) -> None:
        self._on_finish = (self._finish,)
        super().__init__(network, streams, max_wip)

    def _station(self, index: int) -> Station:
        return PlainStation(self, index)

    def _come_from_outside(self, job: Job) -> None:
        self._arrive(job)

    def _arrive(self, job: Job) -> None:
        operation, env = job._operation, self.env
        station = operation.station
        job.step, job.station = operation.step, station._name
        job.arrival, job.start, job.end = env._now, math.nan, math.nan
        job.service = next(operation.service_times)
        job._move = int(next(operation.random_moves)) if operation.random_moves else 0
        if station._idle:
            station._idle -= 1
            self._start(job, station)
        elif len(station._waiting) < station._buffer:
            job._state = WAITING
            station._waiting.append(job)
        else:
            self.log.add_loss(job, env._now)
            self._leave(job, "lost")
            return
        if self.listeners:
            self._tell("arrival", job, station)

    def _start(self, job: Job, station: PlainStation) -> None:
        env, timer = self.env, Timer()
        job.start, job._state = env._now, SERVING
        station._serving[job] = end = env._now + job.service
        timer.callbacks, timer.subject = self._on_finish, job
        entry: Any = end, FINISH + job.id, 0, timer  # a job has one timer at most, so the turn is unique
        heapq.heappush(env._queue, entry)
        if self.listeners:
            self.note("start", job)

    def _finish(self, timer: Timer) -> None:
        job, env = timer.subject, self.env
        station, pending = job._operation.station, env._queue
        job.end, job._state, job._wait = env._now, FINISHED, job.start - job.arrival
        del station._serving[job]
        if station._waiting:
            self._start(station._waiting.popleft(), station)
        else:
            station._idle += 1
        if self.listeners:
            self._tell("finish", job, station)
            self.tell_notes()
        if pending and pending[0][0] <= env._now:  # an older job may be moving
            env.at(env._now, MOVE + job.id, self._move, job)
            return
        self._move_on(job)
        if self._notes:
            self.tell_notes()

    def _move_on(self, job: Job) -> None:
        operation = job._operation
        move = self._ask_router(job) if operation.has_router else job._move
        self.log.add_visit(job, operation.first_move + move, job.end)
        target = operation.targets[move]
        if target is None:
            self._leave(job, "exit")
        else:
            job._operation = target
            self._arrive(job)
