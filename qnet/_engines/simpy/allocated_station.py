"""A station whose work needs more than a free server, so that the allocator says when it starts."""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, cast

from qnet._engines import tally
from qnet._engines.need_plans import NeedPlan, Phase
from qnet._engines.plan import Discipline
from qnet._engines.simpy.allocation import Offer, Way, rank_of, wants
from qnet._engines.simpy.clock import TIMEOUT, Signal, Steps
from qnet._engines.simpy.jobs import Job
from qnet._engines.simpy.resources import Unit, give_back, split
from qnet._engines.simpy.server import EMPTY, HOLDING, Server
from qnet._engines.simpy.station import Station

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "any_of step.load step.unload step.seize step.release station.batch.timeout"


class AllocatedStation(Station):
    def __init__(self, shop: "LiveShop", index: int) -> None:
        super().__init__(shop, index)
        self._allocator = shop.allocator
        self._allocator.stations.append(self)
        self._is_sorted = self.plan.discipline not in (Discipline.RANDOM, Discipline.RULE)
        self._timeouts: dict[Job, Signal] = {}
        self._awaiting, self._awaiting_since = 0, 0.0  # free servers whose jobs lack units

    # Joining and leaving the queue.

    def _draw_times(self, job: Job) -> None:
        super()._draw_times(job)
        times = job._operation.times
        job._load, job._unload = (next(times[key]) if key in times else 0.0 for key in ("load", "unload"))
        job._begin_phase(Phase.LOAD if "load" in times else Phase.SERVICE)

    def _join(self, job: Job) -> None:
        """Under any_of, a stand-in waits for the job at each of its other stations."""
        job._stand_ins = []
        for operation in job._operation.others:
            stand_in = copy(job)
            stand_in._operation, stand_in._stands_for = operation, job
            operation.station._draw_times(stand_in)
            job._stand_ins.append(stand_in)
        for entry in (job, *job._stand_ins):
            _station_of(entry)._enqueue(entry)

    def _enqueue(self, job: Job) -> None:
        job._group = self._group_of(job)
        self.queue.join(job)
        if self.plan.batch.timeout:
            self._timeouts[job] = Signal(self._env)
            self._timeouts[job].send_at(job.arrival + next(self.pool.times["timeout"]), TIMEOUT)
            self._env.start(self._time_out(job, self._timeouts[job]))
        self._offer()

    def _group_of(self, job: Job) -> int:
        """The jobs of one group need the same, so only the first of each need be looked at."""
        step, plan = job._operation.plan, self.plan
        if not self._is_sorted or plan.rules.batch:
            return step.group
        phase = job._phase if plan.rules.preempt else 0
        return step.group + plan.step_groups * (_has_seized(job) + 2 * phase)

    def _time_out(self, job: Job, timeout: Signal) -> Steps[None]:
        yield timeout
        self.queue.overdue[job._group].add(job)
        self._offer()

    def _dequeue(self, job: Job) -> None:
        self.queue.remove(job)
        if timeout := self._timeouts.pop(job, None):
            timeout.cancel()
        self._offer()

    def _leave_queue(self, entry: Job) -> Job:
        job = entry._stands_for or entry
        for waiting in (job, *job._stand_ins):
            _station_of(waiting)._dequeue(waiting)
        job._stand_ins = []
        if entry is not job:
            self._shop.log.move_wait(job, entry._operation.index, self._env.now)
            job._operation, job.station, job.service = entry._operation, self.name, entry.service
            job._load, job._unload, job._ticket = entry._load, entry._unload, (*entry._ticket[:2], job)
            job._begin_phase(entry._phase)
        return job

    def _offer(self) -> None:
        self._allocator.wake()

    # What could start.

    def _candidates(self) -> list[Job]:
        ready = self.queue.ready()
        if self._is_sorted:
            return [job for *_, job in sorted(group[0] for group in ready if group)]
        return [job for group in ready for *_, job in group]

    def _first_need(self, job: Job, server: Server | None) -> NeedPlan:
        step = job._operation.plan
        phase = Phase.SETUP if server and self._setup_stream(server, step.family) >= 0 else job._phase
        return (step.needs if _has_seized(job) else step.first_needs)[phase]

    def _way(self, job: Job, victim: Server | None = None) -> Way | None:
        server = victim or (
            self.pool.next_free(job._operation.plan.family) if self.plan.rules.setup else None
        )
        # While a unit is held off duty, one that is given back may go off in its place.
        held = [unit for unit in victim.jobs[0]._using if not unit.pool.has_overtime] if victim else ()
        return self._allocator.way_to_meet(self._first_need(job, server), rank_of(job), held, job)

    def offer(self) -> Offer | None:
        """The first job, by the discipline, whose needs can be met."""
        victim = None if self.pool.available or not self.queue.length else self._victim()
        if not self.queue.length or not (self.pool.available or victim):
            return None
        able: dict[Job, Way] = {}
        for job in self._candidates():
            if victim and job._ticket[0] >= victim.jobs[0]._ticket[0]:
                break
            if (way := self._way(job, victim)) is not None:
                able[job] = way
                if self._is_sorted:
                    break
        if not able:
            return None
        first = min(able, key=rank_of)
        tie = victim is not None, first._operation.index - first._operation.plan.first
        return Offer(rank_of(first), tie, partial(self._accept, able, victim))

    def _accept(self, able: dict[Job, Way], victim: Server | None) -> None:
        entry = next(iter(able)) if self._is_sorted else self.queue.pick(list(able))
        since = max(entry._since, self._awaiting_since) if self._awaiting else self._env.now
        if victim:
            self._displace(victim)
        self._start(entry)
        self._allocator.equip(entry._stands_for or entry, able[entry], since)

    def _requeue(self, job: Job) -> None:
        units, job._using = job._using, ()
        give_back(units)
        job._group = self._group_of(job)
        super()._requeue(job)

    def first_to_want(self, pool: int) -> Job | None:
        """Of the jobs that could have a server now."""
        if not self.pool.available:
            return None
        jobs = self._candidates() if self._is_sorted else sorted(self._candidates(), key=rank_of)
        for job in jobs:
            server = self.pool.next_free(job._operation.plan.family) if self.plan.rules.setup else None
            if wants(self._first_need(job, server), pool):
                return job
        return None

    def count_awaiting(self) -> None:
        """When nothing more can start."""
        starts = math.ceil(sum(map(len, self.queue.ready())) / self.plan.batch.max)
        level, now = int(min(starts, self.pool.available)), self._env.now
        if level != self._awaiting:
            self._shop.log.change(self.pool.meters + tally.AWAITING, now, level - self._awaiting)
            self._awaiting_since, self._awaiting = self._awaiting_since if self._awaiting else now, level

    # The end of a visit.

    def _finish(self, job: Job) -> None:
        units, job._using = job._using, ()
        give_back(units)
        for way in job._operation.plan.release:
            released, kept = split(job._seized, way)
            if released:
                job._seized = kept
                give_back(released)
                break
        if job._server.upkeep:
            job._server.upkeep.jobs_done += 1
        super()._finish(job)

    def can_go_on(self) -> bool:
        could_meet, pool = self._allocator.could_meet, self.pool
        usable = [server for server in pool.servers if self._may_work_again(server)]
        has_room = pool.most_on_duty > len(pool.servers) - len(usable)
        if any(server.task != EMPTY for server in usable) and (has_room or not self.plan.pauses):
            return True
        servers: Sequence[Server | None] = usable if self.plan.rules.setup else [None]
        can_start = any(could_meet(self._first_need(job, at)) for job in self._candidates() for at in servers)
        will_free = len(usable) > len(pool.free)
        return has_room and bool(can_start or (self._blocked and will_free))

    def _may_work_again(self, server: Server) -> bool:
        if server.task == HOLDING or server.is_in_process or not all(out.can_end() for out in server.outages):
            return False
        held: list[Unit] = [unit for job in server.jobs for unit in (*job._using, *job._seized)]
        is_met = not server.claim or self._allocator.could_meet(server.claim.need, server.claim.held())
        return is_met and all(unit.pool.most_on_duty for unit in held if unit.is_away)


def _station_of(job: Job) -> AllocatedStation:
    return cast(AllocatedStation, job._operation.station)


def _has_seized(job: Job) -> bool:
    """A job that comes back to a step does not seize again what it still holds from there."""
    return any(unit.seized_at == job._operation.plan.first for unit in job._seized)
