"""A station: it gives waiting jobs to free servers, and free places to blocked jobs."""

import heapq
import math
from collections import deque
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.plan import NO_STREAM, Order, Preempt
from qnet._engines.simpy.clock import CHOICE, Timer
from qnet._engines.simpy.parts import DISPLACED, SERVING, WAITING, Job
from qnet._engines.simpy.queues import Queue
from qnet._engines.simpy.servers import EMPTY, HOLDING, SETTING_UP, WORKING, Crew, Server
from qnet._errors import quote

if TYPE_CHECKING:
    from qnet._engines.simpy.floor import SimPyFloor


class Station:
    """What a hook may read of a station. The rest is the floor's to call."""

    def __init__(self, floor: "SimPyFloor", index: int) -> None:
        self._floor, self._env, self._index = floor, floor.env, index
        self._plan = plan = floor.plan.stations[index]
        self._name = floor.network.stations[index]
        self._queue = Queue(plan, floor.stream(plan.lottery), self._ask if plan.order == Order.RULE else None)
        self._crew = Crew(floor, index, self._settle, self._task_ends)
        self._sets_up = plan.setup != NO_STREAM or bool(plan.setups)
        self._setup_times: dict[int, Iterator[float]] = {}
        self._is_limited = plan.buffer < math.inf
        self._held = 0  # jobs on servers
        self._reserved = 0  # places kept for jobs on their way
        self._blocked: deque[Job] = deque()  # jobs elsewhere that wait for a place
        self._will_choose = False

    @property
    def name(self) -> Hashable:
        return self._name

    @property
    def servers(self) -> float:
        return self._plan.servers if math.isinf(self._plan.servers) else int(self._plan.servers)

    @property
    def queue(self) -> list[Job]:
        """The waiting jobs, the next to be served first; in order of arrival if that is not yet known."""
        return self._queue.jobs()

    @property
    def in_service(self) -> list[Job]:
        jobs = (job for server in self._crew.servers for job in server.jobs)
        return sorted(jobs, key=lambda job: job._ticket)

    @property
    def queue_length(self) -> int:
        return self._queue.length

    @property
    def busy(self) -> int:
        return self._held

    @property
    def free(self) -> float:
        """Servers that could start a job now."""
        free = len(self._crew.free) + self._crew.unmade
        return free if math.isinf(free) else int(free)

    @property
    def work(self) -> float:
        """The service time that the jobs here still need, per server."""
        # Not sum(), whose rounding differs between versions of Python.
        now = self._env.now
        if self._plan.is_predictable:
            free_at = sorted(self._ends())
            for job in self.queue:
                heapq.heapreplace(free_at, free_at[0] + job.service)
            work, parts = 0.0, [time - now for time in sorted(free_at)]
        else:
            work, parts = self._queue.work, [self._work_on(server, now) for server in self._crew.servers]
        for part in parts:
            work += part
        return work / self._plan.servers

    def __repr__(self) -> str:
        return (
            f"<station {quote(self.name)}: {self.busy} of {self.servers} busy, {self.queue_length} waiting>"
        )

    def _ends(self) -> list[float]:
        return [server.end for server in self._crew.servers if server.jobs]

    @staticmethod
    def _work_on(server: Server, now: float) -> float:
        if server.task == WORKING:
            return server.end - now if server.timer else server.remaining
        return server.jobs[0]._remaining if server.task == SETTING_UP else 0.0

    def _places(self) -> float:
        """How many more jobs may come: the buffer, and as many as the free servers can take."""
        return self._plan.buffer + self.free * self._plan.batch.max - self._queue.length - self._reserved

    def _join(self, job: Job) -> None:
        job._state, job._since = WAITING, job.arrival
        self._queue.join(job)
        self._offer()

    def _release(self, job: Job) -> None:
        server = job._server
        server.jobs.remove(job)
        self._held -= 1
        if not server.jobs:
            self._crew.vacate(server)
            self._settle()

    def _settle(self) -> None:
        if self._queue.length:
            self._offer()
        while self._blocked and self._places() > 0:
            self._floor.let_in(self._blocked.popleft(), self)

    def _offer(self) -> None:
        if not self._plan.chooses:
            crew, queue = self._crew, self._queue
            while queue.length and (crew.free or crew.unmade):
                self._start(queue.lanes[0][0][2])
        elif not self._will_choose and (self._plan.preempt or self.free):
            self._will_choose = True
            self._env.at(self._env.now, CHOICE + self._index, self._choose)

    def _choose(self, _: Timer) -> None:
        self._will_choose = False
        while self._queue.length and (self.free or (self._plan.preempt and self._preempt())):
            job = self._queue.first()
            if job is None:
                break
            self._start(job)
        self._floor.tell_notes()

    def _ask(self, jobs: list[Job]) -> Job:
        return self._floor.ask_rule(self._index, jobs)

    def _start(self, first: Job) -> None:
        """Give a free server this job, and as many of its lane as a batch holds."""
        family, queue = first._operation.plan.family, self._queue
        server = self._crew.take(family if self._sets_up else None)
        self._load(server, first)
        if self._plan.batch.max > 1:
            lane = queue.lanes[first._operation.plan.lane]
            while lane and len(server.jobs) < self._plan.batch.max:
                self._load(server, queue.first_of([lane]))
        server.task, server.remaining = WORKING, first._remaining
        if self._sets_up:
            self._set_up(server, family)
        self._crew.update(server)

    def _load(self, server: Server, job: Job) -> None:
        now = self._env._now
        self._queue.remove(job)
        server.jobs.append(job)
        self._held += 1
        job._server = server
        job._wait += now - job._since
        if job._state is WAITING:
            job.start = now
            if job._patience:
                self._env.cancel(job._patience)
                job._patience = None
        else:
            self._count_as_waiting(job._operation.index, -1)
        if self._floor.listeners:
            self._floor.note("start" if job._state is WAITING else "resumed", job)
        job._state = SERVING

    def _set_up(self, server: Server, family: int) -> None:
        stream = NO_STREAM
        if server.family not in (family, -1):
            stream = self._plan.setups[server.family][family] if self._plan.setups else self._plan.setup
        if stream == NO_STREAM:
            server.family = family
            return
        if stream not in self._setup_times:
            self._setup_times[stream] = self._floor.streams.values(stream)
        server.task, server.remaining = SETTING_UP, next(self._setup_times[stream])

    def _task_ends(self, timer: Timer) -> None:
        server = timer.subject
        server.timer, first = None, server.jobs[0]
        if server.task == SETTING_UP:
            server.task, server.remaining, server.family = (
                WORKING,
                first._remaining,
                first._operation.plan.family,
            )
            self._crew.update(server)
            return
        server.task = HOLDING
        self._crew.update(server)
        self._floor.finish(server.jobs[:], self)

    def _preempt(self) -> bool:
        """Free the server of the least urgent job, the last to have come, if a more urgent one waits."""
        able = [s for s in self._crew.servers if s.timer and s.on_duty and not s.is_down]
        server = max(able, key=lambda server: server.jobs[0]._ticket, default=None)
        if server is None or server.jobs[0]._ticket[0] <= self._queue.lanes[0][0][0]:
            return False
        job = server.jobs.pop()
        self._held -= 1
        self._crew.halt(server)
        if server.task == WORKING:
            if self._plan.preempt == Preempt.RESAMPLE:
                assert job._operation.resampled_times
                job.service = next(job._operation.resampled_times)
            job._remaining = server.remaining if self._plan.preempt == Preempt.RESUME else job.service
        server.task = EMPTY
        self._crew.update(server)
        job._state, job._since = DISPLACED, self._env.now
        self._queue.rejoin(job)
        self._count_as_waiting(job._operation.index, 1)
        self._floor.note("preempted", job)
        return True

    def _count_as_waiting(self, operation: int, jobs: float) -> None:
        """The log takes a job as held from its first start; this corrects that."""
        meters = tally.operation_meters(operation)
        self._floor.log.change(meters + tally.QUEUED, self._env.now, jobs)
        self._floor.log.change(meters + tally.HELD, self._env.now, -jobs)

    def _can_go_on(self) -> bool:
        """Whether a shift or a repair to come will let some job here go on."""
        tasks = [server.task for server in self._crew.servers]
        most = self._plan.shifts.highest_from(self._env.now) if self._plan.shifts else self._plan.servers
        has_work = SETTING_UP in tasks or WORKING in tasks or self._queue.ready()
        return most > tasks.count(HOLDING) and bool(has_work or self._expects_places())

    def _expects_places(self) -> bool:
        return bool(self._blocked) and not self.free
