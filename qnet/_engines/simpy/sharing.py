"""Processor sharing: the servers that are up and on duty are spread evenly over all the jobs."""

import heapq
from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.simpy.clock import FINISH, Timer
from qnet._engines.simpy.parts import SERVING, Job
from qnet._engines.simpy.queues import Ticket
from qnet._engines.simpy.servers import EMPTY, SHARED, Server
from qnet._engines.simpy.station import Station

if TYPE_CHECKING:
    from qnet._engines.simpy.floor import SimPyFloor


class SharedStation(Station):
    """Every job gains service at one speed, so a job ends when that common progress reaches its own mark."""

    def __init__(self, floor: "SimPyFloor", index: int) -> None:
        super().__init__(floor, index)
        self._marks: list[Ticket] = []
        self._mark_sum = self._progress = self._lag = self._since = self._end = 0.0
        self._speed = 1.0
        self._arrivals = 0
        self._timer: Timer | None = None
        self._jobs_at = dict.fromkeys(self._plan.operations, 0)
        self._levels = dict.fromkeys(self._plan.operations, (0.0, 0.0))  # served and lagging

    @property
    def in_service(self) -> list[Job]:
        return [job for *_, job in sorted(self._marks)]

    @property
    def queue_length(self) -> int:
        """The jobs beyond one for each server."""
        return len(self._marks) - self._crew.shared

    @property
    def busy(self) -> int:
        return self._held - self.queue_length

    @property
    def work(self) -> float:
        progress = self._progress + (self._env.now - self._since) * self._speed
        return max(self._mark_sum - len(self._marks) * progress, 0.0) / self._plan.servers

    def _places(self) -> float:
        return self._plan.buffer + self.free + self._crew.shared - self._held - self._reserved

    def _catch_up(self) -> None:
        passed, self._since = self._env.now - self._since, self._env.now
        self._progress += passed * self._speed
        self._lag += passed * (1 - self._speed)
        if not self._marks:
            self._mark_sum = self._progress = self._lag = 0.0

    def _join(self, job: Job) -> None:
        self._catch_up()
        self._arrivals += 1
        self._held += 1
        self._jobs_at[job._operation.index] += 1
        job._state, job.start, job._wait = SERVING, job.arrival, -self._lag
        heapq.heappush(self._marks, (self._progress + job.service, self._arrivals, job))
        self._mark_sum += self._progress + job.service
        self._floor.note("start", job)
        self._settle()

    def _release(self, job: Job) -> None:
        self._held -= 1
        super()._settle()

    def _settle(self) -> None:
        self._catch_up()
        crew, jobs = self._crew, len(self._marks)
        while crew.shared < jobs and crew.free:
            self._engage(crew.take(), True)
        while crew.shared > jobs:
            self._engage(next(server for server in reversed(crew.servers) if server.task == SHARED), False)
        self._speed = crew.shared / jobs if jobs else 1.0
        for operation, count in self._jobs_at.items():
            served, lagging = self._levels[operation]
            levels = self._levels[operation] = count * self._speed, count * (1 - self._speed)
            if levels != (served, lagging):
                self._floor.log.change(
                    tally.operation_meters(operation) + tally.BUSY, self._since, levels[0] - served
                )
                self._count_as_waiting(operation, levels[1] - lagging)
        self._set_timer()
        super()._settle()

    def _engage(self, server: Server, is_shared: bool) -> None:
        server.task = SHARED if is_shared else EMPTY
        self._crew.shared += 1 if is_shared else -1
        self._crew.update(server)

    def _set_timer(self) -> None:
        if self._timer:
            if self._end == self._since:  # work that ends at this instant is not cut short
                return
            self._env.cancel(self._timer)
            self._timer = None
        if self._marks:
            mark, _, job = self._marks[0]
            if self._speed or mark <= self._progress:
                self._end = self._since + (
                    0.0 if mark <= self._progress else (mark - self._progress) / self._speed
                )
                self._timer = self._env.at(self._end, FINISH + job.id, self._task_ends)

    def _task_ends(self, timer: Timer) -> None:
        self._catch_up()
        self._timer = None
        self._progress, _, job = heapq.heappop(self._marks)
        self._mark_sum -= self._progress
        self._jobs_at[job._operation.index] -= 1
        job._wait += self._lag
        self._settle()
        self._floor.finish([job], self)

    def _can_go_on(self) -> bool:
        most = self._plan.shifts.highest_from(self._env.now) if self._plan.shifts else self._plan.servers
        if self._marks:
            return most > 0
        return bool(self._blocked) and self._plan.buffer + most > self._held + self._reserved
