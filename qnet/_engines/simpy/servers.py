"""A station's servers: who is on duty, who is down, and whose work is running."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.plan import NO_STREAM
from qnet._engines.simpy.clock import FAILURE, FINISH, SHIFT, Timer
from qnet._engines.simpy.parts import Job

if TYPE_CHECKING:
    from qnet._engines.simpy.floor import SimPyFloor

# What a server is doing. One that is SHARED, under processor sharing, holds no job of its own.
EMPTY, SHARED, SETTING_UP, WORKING, HOLDING = range(5)


@dataclass(eq=False, slots=True)
class Server:
    number: int
    on_duty: bool = True
    is_down: bool = False
    task: int = EMPTY
    jobs: list[Job] = field(default_factory=list)
    remaining: float = 0.0  # of the task, when it is not running
    end: float = 0.0  # when it is
    timer: Timer | None = None
    family: int = -1  # the job type that it is set up for
    life: float = math.inf  # uptime left, when it is not ageing
    fails_at: float | None = None  # when it is
    failure: Timer | None = None
    is_free: bool = False
    meter: int = -1


class Crew:
    """`changed` is called after a shift or a failure, and `task_ends` with the timer of a server's task."""

    def __init__(
        self,
        floor: "SimPyFloor",
        station: int,
        changed: Callable[[], None],
        task_ends: Callable[[Timer], None],
    ) -> None:
        self._floor, self._env, self._station = floor, floor.env, station
        self._plan = plan = floor.plan.stations[station]
        self._changed, self._task_ends = changed, task_ends
        self._meters = tally.station_meters(floor.network, station)
        self._ages_when_busy = plan.uptime != NO_STREAM and not plan.ages_when_idle
        self.servers = [Server(number) for number in range(int(plan.servers) if plan.tracks_servers else 0)]
        self.free: list[Server] = []  # the one that fell free last is on top
        self.unmade = plan.servers - len(self.servers)
        self.shared = 0
        self._on_duty = len(self.servers)
        if plan.uptime != NO_STREAM:
            self._uptimes, self._repairs = (
                floor.streams.values(plan.uptime),
                floor.streams.values(plan.repair),
            )
            for server in self.servers:
                self._renew(server)
        for server in reversed(self.servers):
            self.update(server)
        if plan.shifts:
            self._shifts = plan.shifts.changes()
            floor.log.change(self._meters + tally.DUTY, 0.0, self._on_duty)
            self._staff(int(next(self._shifts)[1]))

    def take(self, family: int | None = None) -> Server:
        """A free server. For a family, one that is set up for it, or else the one that has idled longest."""
        free = self.free
        if family is not None:
            server = next((server for server in reversed(free) if server.family == family), free[0])
            free.remove(server)
        elif free:
            server = free.pop()
        else:
            server = Server(len(self.servers))
            self.servers.append(server)
            self.unmade -= 1
        server.is_free = False
        return server

    def update(self, server: Server) -> None:
        """Bring a server's timers, its meter and the free list into line with what it now is."""
        now, task = self._env._now, server.task
        is_able = not server.is_down and (server.on_duty or not self._plan.pauses)
        if task == SHARED and (server.is_down or not server.on_duty):
            task = server.task = EMPTY
            self.shared -= 1
        if server.timer is None:
            if is_able and SETTING_UP <= task <= WORKING:
                server.end = now + server.remaining
                server.timer = self._env.at(server.end, FINISH + server.jobs[0].id, self._task_ends, server)
        elif not is_able and server.end > now:  # work that ends at this instant is not cut short
            self.halt(server)
        if self._ages_when_busy:
            self._age(server, not server.is_down and (server.timer is not None or task == SHARED))
        is_free = task == EMPTY and server.on_duty and not server.is_down
        if is_free != server.is_free:
            server.is_free = is_free
            (self.free.append if is_free else self.free.remove)(server)
        self._meter(server)

    def halt(self, server: Server) -> None:
        assert server.timer is not None
        self._env.cancel(server.timer)
        server.timer, server.remaining = None, server.end - self._env._now

    def vacate(self, server: Server) -> None:
        """Its last job has left. A server that is off duty with work in hand takes over its duty."""
        server.task = EMPTY
        if server.on_duty and self._on_duty < len(self.servers) and self._plan.shifts:
            for other in self.servers:
                if other.jobs and not other.on_duty:
                    server.on_duty, other.on_duty = False, True
                    self._upset(other)
                    break
        self.update(server)

    def _upset(self, server: Server) -> None:
        was_running = server.timer is not None
        self.update(server)
        if was_running != (server.timer is not None):
            for job in server.jobs:
                self._floor.note("paused" if was_running else "resumed", job)

    def _meter(self, server: Server) -> None:
        if not server.on_duty:
            meter = self._meters + tally.OVERTIME if server.timer else -1
        elif server.is_down:
            meter = self._meters + tally.DOWN
        elif server.task == WORKING:
            meter = tally.operation_meters(server.jobs[0]._operation.index) + tally.BUSY
        elif server.task >= SETTING_UP:
            meter = self._meters + (tally.SETUP if server.task == SETTING_UP else tally.BLOCKED)
        else:
            meter = -1
        if meter != server.meter:
            for which, change in ((server.meter, -1), (meter, 1)):
                if which >= 0:
                    self._floor.log.change(which, self._env._now, change)
            server.meter = meter

    # Failures.

    def _age(self, server: Server, is_busy: bool) -> None:
        if is_busy:
            if server.fails_at is None:
                server.fails_at = self._env._now + server.life
            if server.failure is None and (server.task == SHARED or server.fails_at <= server.end):
                self._expect(server, server.fails_at)
        elif server.fails_at is not None:
            server.life, server.fails_at = server.fails_at - self._env._now, None
            if server.failure:
                self._env.cancel(server.failure)
                self._env.idle_timers -= 1
                server.failure = None

    def _expect(self, server: Server, time: float) -> None:
        turn = FAILURE + (self._station << 24) + server.number
        server.failure = self._env.at(time, turn, self._fail_or_mend, server)
        self._env.idle_timers += 1

    def _renew(self, server: Server) -> None:
        server.life = next(self._uptimes)
        if self._plan.ages_when_idle:
            self._expect(server, self._env._now + server.life)

    def _fail_or_mend(self, timer: Timer) -> None:
        server = timer.subject
        self._env.idle_timers -= 1
        server.is_down, server.failure, server.fails_at = not server.is_down, None, None
        if server.is_down:
            self._expect(server, self._env._now + next(self._repairs))
        else:
            self._renew(server)
        self._upset(server)
        self._changed()

    # Shifts.

    def _staff(self, wanted: int) -> None:
        """Servers with work in hand are the last to go off duty, and the first to come on."""
        adding = wanted > self._on_duty
        ranked = sorted(self.servers, key=lambda server: (not server.jobs, server.number), reverse=not adding)
        for server in [server for server in ranked if server.on_duty != adding][
            : abs(wanted - self._on_duty)
        ]:
            server.on_duty = adding
            self._upset(server)
        self._floor.log.change(self._meters + tally.DUTY, self._env._now, wanted - self._on_duty)
        self._on_duty = wanted
        if change := next(self._shifts, None):
            time = max(change[0], self._env._now)
            self._env.at(time, SHIFT + self._station, self._change_shift, int(change[1]))
            self._env.idle_timers += 1

    def _change_shift(self, timer: Timer) -> None:
        self._env.idle_timers -= 1
        self._staff(timer.subject)
        self._changed()
