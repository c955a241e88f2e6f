"""A station whose work needs more than a free server, so that the allocator says when it starts."""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import TYPE_CHECKING, cast

from qnet._engines import tally
from qnet._engines.codes import NO_STREAM, Discipline
from qnet._engines.need_plans import NeedPlan, Phase
from qnet._engines.simpy.allocation import Offer, Way, rank_of, wants
from qnet._engines.simpy.clock import TIMEOUT, Signal, Steps
from qnet._engines.simpy.jobs import WAITING, Job
from qnet._engines.simpy.overlap import OverlappingServer
from qnet._engines.simpy.ranking import CRITERIA
from qnet._engines.simpy.resources import Unit, give_back, split
from qnet._engines.simpy.server import EMPTY, Server
from qnet._engines.simpy.station import Station
from qnet.dist import Distribution

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = """
    any_of step.load step.unload step.seize step.release station.batch.timeout station.batch.by.quantity
    station.min_run step.setup step.batch step.same_server
"""


class AllocatedStation(Station):
    def __init__(self, shop: "LiveShop", index: int) -> None:
        super().__init__(shop, index)
        self._allocator = shop.allocator
        self._allocator.stations.append(self)
        self._is_sorted = self.plan.discipline not in (Discipline.RANDOM, Discipline.RULE)
        self._limits, self._criteria = self.plan.group_limits, [CRITERIA[one] for one in self.plan.criteria]
        self._timeouts: dict[Job, Signal] = {}
        self._awaiting, self._awaiting_since = 0, 0.0  # free servers whose jobs lack units

    # Joining and leaving the queue.

    def _draw_times(self, job: Job) -> None:
        super()._draw_times(job)
        times, step = job._operation.times, job._operation.plan
        job._load, job._unload = (job._time(key) if key in times else 0.0 for key in ("load", "unload"))
        job._interval = job._time("interval") if "interval" in times else math.inf
        if job._service_left is not None:
            job._interval = max(job._interval - job._service_done, 0.0)
        job._family = step.families[_code(job)]
        job._begin_phase(Phase.LOAD if "load" in times and job._service_left is None else Phase.SERVICE)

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
        job._lot = next(self.pool.times["ties"]) if "ties" in self.pool.times else 0.0
        self.queue.join(job)
        if "timeout" in self.pool.times:
            self._timeouts[job] = Signal(self._env)
            self._timeouts[job].send_at(job.arrival + next(self.pool.times["timeout"]), TIMEOUT)
            self._env.start(self._time_out(job, self._timeouts[job]))
        self._offer()

    def _group_of(self, job: Job) -> int:
        """The jobs of one group need the same, so only the first of each need be looked at."""
        step, plan = job._operation.plan, self.plan
        group = step.groups[_code(job)]
        if job._service_left is not None and job._state is WAITING:
            return plan.begun_group + group
        if self._is_sorted and step.limits.most == 1:
            group += plan.step_groups * (_has_seized(job) + 2 * job._phase * bool(plan.rules.preempt))
        if (server := _bond(job)) is not None:
            group += plan.shared_groups + server * plan.variants * plan.step_groups
        return group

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
            self.shop.log.move_wait(job, entry._operation.index, self._env.now)
            job._operation, job.station, job.service = entry._operation, self.name, entry.service
            job._load, job._unload, job._ticket = entry._load, entry._unload, (*entry._ticket[:2], job)
            job._family, job._interval = entry._family, entry._interval
            job._begin_phase(entry._phase)
        return job

    def _offer(self) -> None:
        self._allocator.wake()

    # What could start.

    def _candidates(self) -> list[Job]:
        """Those whose service has begun, and then the rest in the order of the discipline, if it has one."""
        plan, jobs = self.plan, []
        for group in self.queue.ready():
            is_varied = plan.criteria or plan.min_run or self._limits[group[0][2]._group].counts_pieces
            jobs += [job for *_, job in (group if is_varied or not self._is_sorted else group[:1])]
        if self._is_sorted:
            return sorted(jobs, key=self._rank)
        return sorted(filter(self._has_begun, jobs), key=rank_of) + [
            job for job in jobs if not self._has_begun(job)
        ]

    def _has_begun(self, job: Job) -> bool:
        return 0 <= self.plan.begun_group <= job._group < self.plan.shared_groups

    def _rank(self, job: Job) -> tuple[object, ...]:
        return (
            not self._has_begun(job),
            *(criterion(job, self) for criterion in self._criteria),
            *job._ticket[:2],
        )

    def mean_setup(self, job: Job) -> float:
        """On the server that it would get."""
        server, plan = self._server_for(job), self.plan
        if server is None or self._setup_stream(server, job) == NO_STREAM:
            return 0.0
        if job._operation.rules.setup:
            return job._operation.plan.setup_mean
        return (
            plan.setup_means[server.family][job._family]
            if plan.setups
            else cast(Distribution, plan.rules.setup).mean
        )

    def _server_for(self, job: Job) -> Server | None:
        """Where servers differ, the free one that it would get."""
        if (bond := _bond(job)) is None:
            return self.pool.next_free(job._family) if self.plan.sets_up or self.plan.rotates else None
        server = self.pool.servers[bond]
        return server if server.is_free and server.may_take(job._family) else None

    def _could_have_a_server(self, job: Job) -> bool:
        is_any = not (self.plan.sets_up or self.plan.rotates)
        return (is_any or self._server_for(job) is not None) and self._has_a_batch(job)

    def _has_a_batch(self, job: Job) -> bool:
        limits = self._limits[job._group]
        if not limits.counts_pieces or self.queue.overdue[job._group]:
            return True
        return sum(one.quantity for one in (job, *self._mates(job))) >= limits.least

    def _mates(self, first: Job) -> list[Job]:
        """The best of its group that fit into a batch with it. Without a sorted order, the oldest."""
        limits, mates = self._limits[first._group], []
        others = [job for *_, job in self.queue.groups[first._group] if job is not first]
        room = limits.most - (first.quantity if limits.counts_pieces else 1)
        for job in sorted(others, key=self._rank if self._is_sorted else lambda job: (job._since, job._turn)):
            if (size := job.quantity if limits.counts_pieces else 1) <= room:
                mates.append(job)
                room -= size
        return mates

    def _first_need(self, job: Job, server: Server | None) -> NeedPlan:
        step = job._operation.plan
        phase = Phase.SETUP if server and self._setup_stream(server, job) >= 0 else job._phase
        return (step.needs if _has_seized(job) else step.first_needs)[phase]

    def _way(self, job: Job, victim: Server | None = None) -> Way | None:
        if not (self._has_a_batch(job) if victim else self._could_have_a_server(job)):
            return None
        # While a unit is held off duty, one that is given back may go off in its place.
        held = [unit for unit in victim.jobs[0]._using if not unit.pool.has_overtime] if victim else ()
        need = self._first_need(job, victim or self._server_for(job))
        return self._allocator.way_to_meet(need, rank_of(job), held, job)

    def offer(self) -> Offer | None:
        """The first job, by the discipline, whose needs can be met."""
        victim = None if self.pool.available or not self.queue.length else self._victim()
        if not self.queue.length or not (self.pool.available or victim):
            return None
        able: dict[Job, Way] = {}
        for job in self._candidates():
            if victim and job._ticket[0] >= victim.jobs[0]._ticket[0]:
                continue
            if (way := self._way(job, victim)) is not None:
                able[job] = way
                if self._is_sorted or self._has_begun(job):
                    break
        if not able:
            return None
        first = min(able, key=rank_of)
        tie = victim is not None, first._operation.index - first._operation.plan.first
        return Offer(rank_of(first), tie, partial(self._accept, able, victim))

    def _accept(self, able: dict[Job, Way], victim: Server | None) -> None:
        entry = next(iter(able))
        entry = entry if self._is_sorted or self._has_begun(entry) else self.queue.pick(list(able))
        since = max(entry._since, self._awaiting_since) if self._awaiting else self._env.now
        if victim:
            self._displace(victim)
        self._start(entry)
        self._allocator.equip(entry._stands_for or entry, able[entry], since)

    def _start(self, first: Job) -> None:
        limits, group = self._limits[first._group], self.queue.groups[first._group]
        mates = self._mates(first) if limits.most > 1 and (self._is_sorted or limits.counts_pieces) else None
        server = self.pool.take(self._server_for(first)).lane_for(first)
        for entry in (first, *(mates or ())):
            self._load(server, entry)
        while mates is None and len(server.jobs) < limits.most and group:
            self._load(server, self.queue.first_of([group]))
        for job in server.jobs:
            if (bond := job._operation.plan.keeps_server) >= 0:
                job._bonds = {**(job._bonds or {}), bond: server.host.number}
        self._set_to_work(server)

    def _requeue(self, job: Job) -> None:
        units, job._using = job._using, ()
        give_back(units)
        job._group = self._group_of(job)
        super()._requeue(job)

    def first_to_want(self, pool: int) -> Job | None:
        """Of the jobs that could have a server now."""
        if not self.pool.available:
            return None
        jobs = self._candidates()
        for job in (
            jobs
            if self._is_sorted
            else sorted(jobs, key=lambda job: (not self._has_begun(job), rank_of(job)))
        ):
            if self._could_have_a_server(job) and wants(self._first_need(job, self._server_for(job)), pool):
                return job
        return None

    def count_awaiting(self) -> None:
        """When nothing more can start."""
        groups = self.queue.ready() if self.plan.pools and self.pool.available else []
        if self.plan.is_choosy:
            groups = [[entry for entry in group if self._could_have_a_server(entry[2])] for group in groups]
        starts = math.ceil(sum(map(len, groups)) / self.plan.most)
        level, now = int(min(starts, self.pool.available)), self._env.now
        if level != self._awaiting:
            self.shop.log.change(self.pool.meters + tally.AWAITING, now, level - self._awaiting)
            self._awaiting_since, self._awaiting = self._awaiting_since if self._awaiting else now, level

    # The end of a visit.

    def _finish(self, job: Job) -> None:
        units, job._using = job._using, ()
        give_back(units)
        _release(job)
        if upkeep := job._server.host.upkeep:
            upkeep.jobs_done += 1
            upkeep.pieces_done += job.quantity
        super()._finish(job)

    def can_go_on(self) -> bool:
        could_meet, pool = self._allocator.could_meet, self.pool
        usable = [server for server in pool.servers if self._may_work_again(server)]
        has_room = pool.most_on_duty > len(pool.servers) - len(usable)
        workers = filter(self._may_work_again, pool.lanes) if pool.lanes else usable
        if any(worker.task != EMPTY for worker in workers) and (has_room or not self.plan.pauses):
            return True
        servers: Sequence[Server | None] = usable if self.plan.sets_up or self.plan.rotates else [None]
        can_start = any(
            (not at or (_bond(job) in (None, at.number) and at.may_take(job._family)))
            and could_meet(self._first_need(job, at))
            for job in self._candidates()
            if self._has_a_batch(job)
            for at in servers
        )
        will_free = len(usable) > len(pool.free)
        return has_room and bool(can_start or (self._blocked and will_free))

    def _may_work_again(self, server: Server) -> bool:
        if not super()._may_work_again(server) or not all(out.can_end() for out in server.host.outages):
            return False
        if isinstance(server, OverlappingServer):
            return all(map(self._may_work_again, server.lanes))
        held: list[Unit] = [unit for job in server.jobs for unit in (*job._using, *job._seized)]
        is_met = not server.claim or self._allocator.could_meet(server.claim.need, server.claim.held())
        return is_met and all(unit.pool.most_on_duty for unit in held if unit.is_away)


def _release(job: Job) -> None:
    """Its own units; or else those of the whole job, once all its pieces have finished the step."""
    order, need = job._order, job._operation.plan.release
    for released, kept in (split(job._seized, way) for way in need):
        if released:
            job._seized = kept
            return give_back(released)
    for released, kept in (split(order.parked, way) for way in need):
        if released:
            for unit in released:
                unit.pieces_left -= job.quantity
            is_last = released[0].pieces_left <= 0
            order.parked = kept if is_last else released + kept
            return give_back(released if is_last else ())
    return None


def _code(job: Job) -> int:
    """By which its step lists families and groups."""
    slot = job._operation.plan.family_slot
    return int(job._order.particulars[slot]) if slot else 0


def _bond(job: Job) -> int | None:
    """The number of the server that it must use."""
    step = job._operation.plan
    return job._bonds.get(step.keeps_server) if step.takes_server and job._bonds else None


def _station_of(job: Job) -> AllocatedStation:
    return cast(AllocatedStation, job._operation.station)


def _has_seized(job: Job) -> bool:
    """A job that comes back to a step does not seize again what it still holds from there."""
    return any(unit.seized_at == job._operation.plan.first for unit in job._seized)
