"""A job's way through the shop. docs/simulation.md and docs/real-shops.md state these rules in words."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from qnet._engines import guards, tally
from qnet._engines.plan import NO_STREAM, Order, plan_floor
from qnet._engines.routers import Routers
from qnet._engines.simpy import parts
from qnet._engines.simpy.clock import ARRIVAL, MOVE, PATIENCE, RELEASE, Clock, Timer
from qnet._engines.simpy.log import VisitLog
from qnet._engines.simpy.parts import BLOCKED, FINISHED, FREED, TRAVELLING, WAITING, Job, Operation
from qnet._engines.simpy.sharing import SharedStation
from qnet._engines.simpy.station import Station
from qnet._engines.streams import Streams
from qnet._network.network import LEAVES, Network
from qnet._types import Floats

DEFAULT_MAX_WIP = 250_000  # lower than the fast engine's, as each job is a Python object

Listener = Callable[[str, Job, Station], None]


class SimPyFloor:
    def __init__(self, network: Network, streams: Streams, max_wip: int | None) -> None:
        self.env, self.network, self.streams = Clock(), network, streams
        self.plan, self.log = plan_floor(network, streams), VisitLog(network)
        self.listeners: list[Listener] = []
        self._notes: deque[tuple[str, Job]] = deque()
        self.stations = [self._station(index) for index in range(len(network.stations))]
        self.jobs: dict[int, Job] = {}
        self.last_job, self.outstanding = 0, 0
        self._operations = [self._operation(index) for index in range(network.operations)]
        for operation in self._operations:
            targets = network.move_target[network.moves(operation.index)].tolist()
            operation.targets += [
                None if target == LEAVES else self._operations[target] for target in targets
            ]
        self._due_times = [self.stream(index) for index in self.plan.due]
        self._routers = Routers(network, streams)
        self._max_wip = max_wip or DEFAULT_MAX_WIP
        self._backlog: deque[Job] = deque()
        self._decisions_since_exit = 0
        self._replaced_at, self._replacements = -1.0, 0
        self._source_of: dict[int, _Source] = {}  # in a closed shop, by job type
        for index in range(len(network.sources)):
            self._open(index)

    def stream(self, index: int) -> Iterator[float] | None:
        return None if index == NO_STREAM else self.streams.values(index)

    # Into the shop.

    def _open(self, index: int) -> None:
        entries = [
            self._operations[entry] for entry in self.network.entry_operation[self.network.entries(index)]
        ]
        is_present = self.plan.present[index]
        turn = ARRIVAL + index + (0 if is_present else len(self.network.sources))
        source = _Source(entries, self.streams.moments(index), self.streams.mix(index), turn, is_present)
        if self.plan.population[index]:
            self._source_of[entries[0].kind] = source
        self._expect(source)

    def _expect(self, source: "_Source") -> None:
        moment = next(source.moments)
        if moment < math.inf:
            self.env.at(moment, source.turn, self._job_comes, source)

    def _job_comes(self, timer: Timer) -> None:
        source = timer.subject
        job = self._new_job(source.entries[int(next(source.mix)) if len(source.entries) > 1 else 0])
        self._expect(source)
        if source.is_present:
            self._enter(job)
        else:
            self._come_from_outside(job)
        if self._notes:
            self.tell_notes()

    def release(self, operation: int) -> Job:
        def come(_: Timer) -> None:
            self._come_from_outside(job)
            self.tell_notes()

        job = self._new_job(self._operations[operation])
        self.env.at(self.now, RELEASE, come)
        return job

    def _new_job(self, operation: Operation) -> Job:
        if len(self.jobs) >= self._max_wip:
            raise self.env.failed(guards.crowded(self.network, self.census(), self.now))
        now, due_times = float(self.env._now), self._due_times[operation.kind]
        job = Job(self.log.arrived, operation.job, now, operation)
        if due_times:
            job.due = now + next(due_times)
        self.log.add_job(job)
        self.jobs[job.id] = job
        self.outstanding -= job.id == self.last_job
        return job

    def _come_from_outside(self, job: Job) -> None:
        if len(self.jobs) - len(self._backlog) > self.network.wip_limit:
            job._state = parts.OUTSIDE
            self._backlog.append(job)
            self._meter(job, tally.BACKLOG, 1)
        else:
            self._set_off(job)

    def _enter(self, job: Job) -> None:
        """For a job that is the shop's already, and so waits at the door of a full station."""
        station = job._operation.station
        self._meter(job, tally.MOVING, 1)
        if station._is_limited and station._places() <= 0:
            job._state, job._since = parts.AT_DOOR, self.now
            station._blocked.append(job)
            return
        self._keep_place(job, station)
        self._pass_door(job)

    def _pass_door(self, job: Job) -> None:
        self._meter(job, tally.MOVING, -1)
        if job.id < self.plan.initial_jobs:
            self._arrive(job)
        else:
            self._set_off(job)

    # From station to station.

    def _keep_place(self, job: Job, station: Station) -> None:
        station._reserved += 1
        job._has_place = True

    def let_in(self, job: Job, station: Station) -> None:
        self._keep_place(job, station)
        job._state = FREED if job._state is BLOCKED else parts.LET_IN
        self.env.at(self.now, MOVE + job.id, self._move, job)

    def _set_off(self, job: Job) -> None:
        travel_times = job._operation.travel_times
        if travel_times is None:
            self._arrive(job)
            return
        job._state = TRAVELLING
        self._meter(job, tally.MOVING, 1)
        self.env.at(self.now + next(travel_times), MOVE + job.id, self._move, job)

    def _arrive(self, job: Job) -> None:
        operation = job._operation
        station, now = operation.station, self.env._now
        job.step, job.station = operation.step, station._name
        job.arrival, job.start, job.end, job._wait = now, math.nan, math.nan, 0.0
        job.service = job._remaining = next(operation.service_times)
        job._move = int(next(operation.random_moves)) if operation.random_moves else 0
        patience = next(operation.patience_times) if operation.patience_times else None
        if job._has_place:
            job._has_place = False
            station._reserved -= 1
        elif station._is_limited and station._places() <= 0:
            self.log.add_loss(job, now)
            self._leave(job, "lost")
            return
        station._join(job)
        if patience is not None and job._state is WAITING:
            job._patience = self.env.at(now + patience, PATIENCE + job.id, self._give_up, job)
        if self.listeners:
            self._tell("arrival", job, station)

    def _give_up(self, timer: Timer) -> None:
        job = timer.subject
        station = job._operation.station
        station._queue.remove(job)
        station._settle()
        self.log.add_loss(job, self.now)
        self._leave(job, "gave up")
        self.tell_notes()

    def finish(self, jobs: list[Job], station: Station) -> None:
        env = self.env
        for job in jobs:
            job.end, job._state = env._now, FINISHED
            if not job._operation.plan.holds_server:
                station._release(job)
            if self.listeners:
                self._tell("finish", job, station)
        if self._notes:
            self.tell_notes()
        if len(jobs) == 1 and env.peek() > env._now:  # no older job can be moving
            self._move_on(jobs[0])
            if self._notes:
                self.tell_notes()
        else:
            for job in jobs:
                env.at(env._now, MOVE + job.id, self._move, job)

    def _move(self, timer: Timer) -> None:
        job = timer.subject
        if job._state is FINISHED:
            self._move_on(job)
        elif job._state is FREED:
            self._depart(job)
        elif job._state is TRAVELLING:
            self._meter(job, tally.MOVING, -1)
            self._arrive(job)
        elif job._state is parts.LET_IN:
            self._pass_door(job)
        else:
            self._enter(job)
        self.tell_notes()

    def _move_on(self, job: Job) -> None:
        operation = job._operation
        if operation.has_router:
            job._move = self._ask_router(job)
        if operation.plan.holds_server and (target := operation.targets[job._move]):
            station = target.station
            if station._plan.blocks:
                if station is not operation.station and station._places() <= 0:
                    job._state, job._since = BLOCKED, self.now
                    station._blocked.append(job)
                    self.note("blocked", job)
                    return
                self._keep_place(job, station)
        self._depart(job)

    def _depart(self, job: Job) -> None:
        operation = job._operation
        self.log.add_visit(job, operation.first_move + job._move, self.env._now)
        if operation.plan.holds_server:
            operation.station._release(job)
        target = operation.targets[job._move]
        if target is None:
            self._leave(job, "exit")
        else:
            job._operation = target
            self._set_off(job)

    # Out of the shop.

    def _leave(self, job: Job, how: str) -> None:
        del self.jobs[job.id]
        job._ticket = None  # which points back at the job, and would keep it alive
        self.outstanding -= job.id < self.last_job
        self._decisions_since_exit = 0
        if self._source_of:
            self._replace(job)
        elif self._backlog and len(self.jobs) - len(self._backlog) < self.network.wip_limit:
            successor = self._backlog.popleft()
            successor._state, successor.entered = parts.ENTERING, self.now
            self.log.add_release(successor)
            self._meter(successor, tally.BACKLOG, -1)
            self.env.at(self.now, MOVE + successor.id, self._move, successor)
        if self.listeners:
            self._tell(how, job, job._operation.station)

    def _replace(self, job: Job) -> None:
        self._replacements = self._replacements + 1 if self._replaced_at == self.now else 0
        self._replaced_at = self.now
        if self._replacements > guards.MOST_REPLACEMENTS:
            raise self.env.failed(guards.spinning(self.network, job._operation.index, self.now))
        if source := self._source_of.get(job._operation.kind):
            self.env.at(self.now, source.turn, self._job_comes, source)

    # The modeler's own code.

    def _ask_router(self, job: Job) -> int:
        job._decisions += 1
        self._decisions_since_exit += 1
        try:
            if max(job._decisions, self._decisions_since_exit - 10 * len(self.jobs)) > guards.MOST_DECISIONS:
                raise guards.circling(self.network, job._operation.index, self.now)
            return self._routers.decide(self, job._operation.index, job.id, job.entered, job.attributes)
        except BaseException as error:
            self.env.failed(error)
            raise

    def ask_rule(self, station: int, jobs: list[Job]) -> Job:
        rows = [
            (j.id, j._operation.index, j.entered, j.arrival, j.service, j.due, j.attributes) for j in jobs
        ]
        families = [server.family for server in self.stations[station]._crew.free]
        try:
            return jobs[self._routers.dispatch(self, station, rows, families)]
        except BaseException as error:
            self.env.failed(error)
            raise

    def note(self, kind: str, job: Job) -> None:
        """Hooks hear of it once the event that caused it is over, and the shop is whole again."""
        if self.listeners:
            self._notes.append((kind, job))

    def tell_notes(self) -> None:
        while self._notes:
            kind, job = self._notes.popleft()
            self._tell(kind, job, job._operation.station)

    def _tell(self, kind: str, job: Job, station: Station) -> None:
        try:
            for listener in self.listeners:
                listener(kind, job, station)
        except BaseException as error:
            self.env.failed(error)
            raise

    # What routers and guards see.

    @property
    def now(self) -> float:
        return float(self.env._now)

    def busy(self, station: int) -> int:
        return self.stations[station].busy

    def waiting(self, station: int) -> int:
        return self.stations[station].queue_length

    def free(self, station: int) -> float:
        return self.stations[station].free

    def work(self, station: int) -> float:
        return self.stations[station].work

    def is_stalled(self) -> bool:
        return self.env.is_quiet and not any(station._can_go_on() for station in self.stations)

    def census(self) -> Floats:
        def row(job: Job) -> tuple[float, ...]:
            operation, is_blocked = job._operation, job._state in (BLOCKED, FREED)
            target = operation.targets[job._move] if is_blocked else None
            server = (
                job._server.number if is_blocked and not isinstance(operation.station, SharedStation) else -1
            )
            return job.id, job._state, operation.index, (target or operation).index, server, job._since

        return np.array([row(job) for job in self.jobs.values()], dtype=float).reshape(-1, 6)

    def _meter(self, job: Job, meter: int, change: int) -> None:
        self.log.change(tally.operation_meters(job._operation.index) + meter, self.now, change)

    def _station(self, index: int) -> Station:
        return (SharedStation if self.plan.stations[index].order == Order.PS else Station)(self, index)

    def _operation(self, index: int) -> Operation:
        network, plan, moves = self.network, self.plan.operations[index], self.network.moves(index)
        is_random = moves.stop - moves.start > 1 and index not in network.decisions
        return Operation(
            index=index,
            job=network.jobs[network.job[index]],
            kind=int(network.job[index]),
            step=network.step[index],
            station=self.stations[network.station[index]],
            plan=plan,
            first_move=int(moves.start),
            has_router=index in network.decisions,
            service_times=self.streams.service(index),
            random_moves=self.streams.routing(index) if is_random else None,
            travel_times=self.stream(plan.travel),
            patience_times=self.stream(plan.patience),
            resampled_times=self.stream(plan.resample),
        )


class _Source(NamedTuple):
    entries: list[Operation]
    moments: Iterator[float]
    mix: Iterator[float]
    turn: int
    is_present: bool
