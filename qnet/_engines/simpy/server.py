"""A server: the work that it does for a job, and the process by which it fails and is mended."""

import math
from typing import TYPE_CHECKING

import simpy

from qnet._engines import tally
from qnet._engines.simpy.clock import FAILURE, FINISH, Signal, Steps
from qnet._engines.simpy.jobs import Job
from qnet._engines.simpy.processes import step_process

if TYPE_CHECKING:
    from qnet._engines.simpy.pool import Pool

FEATURES = "station.failures"

# What a server is doing. One that is SHARED, under processor sharing, holds no job of its own.
EMPTY, SHARED, SETTING_UP, WORKING, HOLDING = range(5)
PAUSED, PREEMPTED = "paused", "preempted"  # why work is interrupted


class Server:
    def __init__(self, pool: "Pool", number: int) -> None:
        self.number, self._pool, self._shop, self._env = number, pool, pool.shop, pool.shop.env
        self.on_duty, self.is_down, self.is_free = True, False, False
        self.task = EMPTY
        self.jobs: list[Job] = []
        self.family = -1  # the job type that it is set up for
        self.remaining = 0.0  # of the task, when it is not running
        self.end = 0.0  # of the task, when it is
        self.running: simpy.Process | None = None  # the process of the job whose task is under way
        self.is_in_process = False  # whether the task is the modeler's code, whose end nobody knows
        self._able_again: Signal | None = None
        self._uptime = math.inf  # left, when it is not ageing
        self._fails_at: float | None = None  # when it is
        self._failure = Signal(self._env)
        self._turn = FAILURE + (pool.station << 24) + number
        self._meter = -1

    @property
    def is_able(self) -> bool:
        return not self.is_down and (self.on_duty or not self._pool.plan.pauses)

    # Work. These run in the process of the server's first job.

    def work(self, job: Job) -> Steps[None]:
        """Set up if need be, and serve. Preemption raises simpy.Interrupt."""
        if self.task == SETTING_UP:
            yield from self._spend_time(job)
            self.task, self.remaining, self.family = WORKING, job._remaining, job._operation.plan.family
        if process := job._operation.rules.process:
            self._begin()
            self.is_in_process = True
            yield from step_process(self._shop, job, process)
            self.is_in_process, self.remaining = False, 0.0
        yield from self._spend_time(job)
        self.task = HOLDING
        self.record()

    def _spend_time(self, job: Job) -> Steps[None]:
        while True:
            if not self.is_able:
                yield from self._wait_until_able()
            self._begin()
            try:
                yield self._env.at(self.end, FINISH + job.id)
            except simpy.Interrupt as interrupt:
                if interrupt.cause != PAUSED:
                    raise
            else:
                self.running = None
                return

    def _begin(self) -> None:
        self.running, self.end = self._env.active_process, self._env.now + self.remaining
        self.record()

    def _wait_until_able(self) -> Steps[None]:
        self.record()
        self._able_again = Signal(self._env)
        for job in self.jobs:
            self._shop.tell("paused", job)
        yield self._able_again
        for job in self.jobs:
            self._shop.tell("resumed", job)

    def interrupt(self, cause: str) -> None:
        assert self.running is not None
        self.running.interrupt(cause)
        self.running, self.remaining = None, self.end - self._env.now

    # Failures and shifts.

    def break_down_and_recover(self) -> Steps[None]:
        pool, env = self._pool, self._env
        while True:
            self._uptime, self._failure = next(pool.times["uptime"]), Signal(env)
            if pool.plan.ages_when_idle:
                self._failure.send_at(env.now + self._uptime, self._turn)
            self._become(is_down=False)
            yield self._failure  # on the busy clock, `_age` sends it
            self._fails_at = None
            self._become(is_down=True)
            yield env.at(env.now + next(pool.times["repair"]), self._turn)

    def _become(self, is_down: bool) -> None:
        if is_down != self.is_down:
            self.is_down = is_down
            self.react()
            self._pool.changed()

    def react(self) -> None:
        """To having failed, been mended, or gone on or off duty."""
        if self.task == SHARED and (self.is_down or not self.on_duty):
            self.task = EMPTY
            self._pool.shared -= 1
        if self.is_able and self._able_again:
            self._able_again.send()
            self._able_again = None
        elif not self.is_able and self.running and self.end > self._env.now:  # work that ends now is done
            self.interrupt(PAUSED)
        self._pool.list_if_free(self)
        self.record()

    def _age(self, is_busy: bool) -> None:
        if is_busy:
            if self._fails_at is None:
                self._fails_at = self._env.now + self._uptime
            if self.task == SHARED or self._fails_at <= self.end:
                self._failure.send_at(self._fails_at, self._turn)
        elif self._fails_at is not None:
            self._uptime, self._fails_at = self._fails_at - self._env.now, None
            self._failure.cancel()

    # Where its time goes.

    def record(self) -> None:
        """Called after each change of what it is doing."""
        pool = self._pool
        if not pool.is_metered:
            return
        if pool.ages_when_busy:
            self._age(not self.is_down and (self.running is not None or self.task == SHARED))
        if not self.on_duty:
            meter = pool.meters + tally.OVERTIME if self.running else -1
        elif self.is_down:
            meter = pool.meters + tally.DOWN
        elif self.task == WORKING:
            meter = tally.operation_meters(self.jobs[0]._operation.index) + tally.BUSY
        elif self.task >= SETTING_UP:
            meter = pool.meters + (tally.SETUP if self.task == SETTING_UP else tally.BLOCKED)
        else:
            meter = -1
        if meter != self._meter:
            for which, change in ((self._meter, -1), (meter, 1)):
                if which >= 0:
                    self._shop.log.change(which, self._env.now, change)
            self._meter = meter
