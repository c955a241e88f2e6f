"""The shop as it runs: its stations, the jobs in it, and the way in and out."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from qnet._engines import census, guards, tally
from qnet._engines.deadlock import Watch
from qnet._engines.need_plans import Phase
from qnet._engines.plan import Discipline, StationPlan, plan_shop
from qnet._engines.routers import Routers
from qnet._engines.simpy.allocated_station import AllocatedStation
from qnet._engines.simpy.allocation import Allocator
from qnet._engines.simpy.clock import MOVE, Clock, Signal, Steps
from qnet._engines.simpy.jobs import BLOCKED, ENTERING, FREED, OUTSIDE, SERVING, Job, Operation, Order
from qnet._engines.simpy.life import life
from qnet._engines.simpy.log import VisitLog
from qnet._engines.simpy.processes import shop_process
from qnet._engines.simpy.resources import ResourcePool, give_back
from qnet._engines.simpy.sharing import SharedStation
from qnet._engines.simpy.sources import Source
from qnet._engines.simpy.station import Station
from qnet._engines.streams import Streams
from qnet._network.network import LEAVES, Network
from qnet._types import Floats

FEATURES = "shop.wip_limit shop.population job.due"
DEFAULT_MAX_WIP = 250_000  # lower than the fast engine's, as each job is a Python object

Listener = Callable[[str, Job], None]


def _station_class(plan: StationPlan) -> type[Station]:
    return (
        SharedStation
        if plan.discipline == Discipline.PS
        else AllocatedStation
        if plan.is_allocated
        else Station
    )


class LiveShop:
    """`model` is what the modeler's processes are given."""

    def __init__(self, network: Network, streams: Streams, max_wip: int | None, model: Any) -> None:
        self.env, self.network, self.streams, self.model = Clock(), network, streams, model
        self.plan, self.log = plan_shop(network, streams), VisitLog(network)
        self.routers = Routers(network, streams)
        self.routers.shop = self
        self.listeners: list[Listener] = []
        self.jobs: dict[int, Job] = {}
        self.last_job, self.outstanding = 0, 0  # the run's goal, and the jobs that it still waits for
        self.open_sources = len(network.sources)
        self._max_wip, self._wip_limit = max_wip or DEFAULT_MAX_WIP, network.wip_limit
        self._backlog: deque[Job] = deque()
        self._inside = 0
        self._decisions_since_exit = 0
        self._replaced_at, self._replacements = -1.0, 0
        self._times = [self.times(times) for times in self.plan.job_times]
        self.allocator = Allocator(self)
        self.allocator.pools += [ResourcePool(self, index) for index in range(len(network.resources))]
        self.stations = [_station_class(plan)(self, index) for index, plan in enumerate(self.plan.stations)]
        if self.allocator.pools or self.allocator.stations:
            self.env.start(self.allocator.give_out())
        self.operations = [self._operation(index) for index in range(network.operations)]
        for operation in self.operations:
            targets = network.move_target[network.moves(operation.index)].tolist()
            operation.targets += [None if target == LEAVES else self.operations[target] for target in targets]
        for first, operations in network.alternatives.items():
            self.operations[first].others += [self.operations[index] for index in operations[1:]]
        sources = [Source(self, index) for index in range(len(network.sources))]
        self._replacing = {source.entries[0].job_type: source for source in sources if network.is_closed}
        for source in sources:
            self.env.start(source.arrivals())
        for function in network.overall.processes or ():
            self.env.start(shop_process(self, function))

    def times(self, streams: Mapping[str, int]) -> dict[str, Iterator[float]]:
        return {key: self.streams.values(index) for key, index in streams.items()}

    def _operation(self, index: int) -> Operation:
        network, plan, moves = self.network, self.plan.operations[index], self.network.moves(index)
        is_random = moves.stop - moves.start > 1 and index not in network.decisions
        return Operation(
            index=index,
            job_type=int(network.job[index]),
            step=network.step[index],
            station=self.stations[network.station[index]],
            rules=network.step_rules[index],
            plan=plan,
            first_move=int(moves.start),
            has_router=index in network.decisions,
            service_times=self.streams.service(index),
            random_moves=self.streams.routing(index) if is_random else None,
            times=self.times(plan.times),
        )

    # Into the shop.

    def new_job(self, operation: Operation) -> Job:
        now, due = self.env.now, self._times[operation.job_type].get("due")
        if len(self.jobs) >= self._max_wip:
            Watch(self.network, self.census, holdings=self.holdings).check(now)
            raise guards.crowded(self.network, self.census(), now)
        name = self.network.jobs[operation.job_type]
        order = Order(self.log.arrived, name, now, now + next(due) if due else math.inf)
        job = self.jobs[order.id] = Job(order.id, name, order, operation)
        self.log.add_order(order)
        self.outstanding -= job.id == self.last_job
        return job

    def release(self, operation: int) -> Job:
        job = self.new_job(self.operations[operation])
        self.log.released += 1
        self.env.start(life(self, job, is_released=True))
        return job

    def admit(self, job: Job, is_present: bool) -> bool:
        """Whether the wip_limit lets the job in now."""
        if self._inside >= self._wip_limit and not is_present:
            return False
        self._inside += 1
        return True

    def wait_in_backlog(self, job: Job) -> Steps[None]:
        job._state, job._signal = OUTSIDE, Signal(self.env)
        self._backlog.append(job)
        self.meter(job, tally.BACKLOG, 1)
        yield job._signal

    # Out of the shop.

    def lose(self, job: Job, how: str) -> None:
        self.log.add_loss(job, self.env.now)
        self.leave(job, how)

    def leave(self, job: Job, how: str) -> None:
        del self.jobs[job.id]
        give_back(job._seized)
        job._ticket = None  # which points back at the job, and would keep it alive
        self._inside -= 1
        self.outstanding -= job.id < self.last_job
        self._decisions_since_exit = 0
        if self._replacing:
            self._replace(job)
        elif self._backlog and self._inside < self._wip_limit:
            self._let_in(self._backlog.popleft())
        self.tell(how, job)

    def _let_in(self, job: Job) -> None:
        assert job._signal is not None
        job._state, job.entered = ENTERING, self.env.now
        self._inside += 1
        self.log.add_entry(job._order)
        self.meter(job, tally.BACKLOG, -1)
        job._signal.send_at(self.env.now, MOVE + job.id)

    def _replace(self, job: Job) -> None:
        now = self.env.now
        self._replacements = self._replacements + 1 if self._replaced_at == now else 0
        self._replaced_at = now
        if self._replacements > guards.MOST_REPLACEMENTS:
            raise guards.spinning(self.network, job._operation.index, now)
        if source := self._replacing.get(job._operation.job_type):
            self.env.start(source.bring_job(now))

    # The modeler's routers, dispatch rules and hooks.

    def ask_router(self, job: Job) -> int:
        order = job._order
        order.decisions += 1
        self._decisions_since_exit += 1
        if max(order.decisions, self._decisions_since_exit - 10 * len(self.jobs)) > guards.MOST_DECISIONS:
            raise guards.circling(self.network, job._operation.index, self.now)
        return self.routers.decide(self, job._operation.index, job.id, order.entered, order.attributes)

    def ask_rule(self, station: int, jobs: list[Job]) -> Job:
        rows = [
            (j.id, j._operation.index, j.entered, j.arrival, j.service, j.due, j.attributes) for j in jobs
        ]
        families = [server.family for server in self.stations[station].pool.free]
        return jobs[self.routers.dispatch(self, station, rows, families)]

    def tell(self, kind: str, job: Job) -> None:
        for listener in self.listeners:
            listener(kind, job)

    # What routers and guards see.

    @property
    def now(self) -> float:
        return self.env.now

    def busy(self, station: int) -> int:
        return self.stations[station].busy

    def waiting(self, station: int) -> int:
        return self.stations[station].waiting

    def free(self, station: int) -> float:
        return self.stations[station].pool.available

    def work(self, station: int) -> float:
        return self.stations[station].work

    def units(self, pool: int) -> tuple[int, int]:
        resource = self.allocator.pools[pool]
        return sum(unit.is_busy for unit in resource.units), len(resource.free)

    def is_stalled(self) -> bool:
        """Whether no job will ever move again, unless one of the modeler's processes moves it."""
        if self.open_sources or self.env.is_reacting or self.env.has_job_events():
            return False
        if not self.env.has_events():
            return True
        on_the_way = (
            job._operation.plan.needs[Phase.TRAVEL]
            for job in self.jobs.values()
            if job._awaits == Phase.TRAVEL
        )
        requested = (claim.need for claim in self.allocator.claims if claim.is_request)
        if self.allocator.claims and any(map(self.allocator.could_meet, (*on_the_way, *requested))):
            return False
        return not any(station.can_go_on() for station in self.stations)

    def census(self) -> Floats:
        def row(job: Job) -> tuple[float, ...]:
            operation, is_blocked = job._operation, job._state in (BLOCKED, FREED)
            target = operation.targets[job._move] if is_blocked else None
            server = job._server if is_blocked or job._state is SERVING else None
            repair = server.repair.claim if server and job._state is SERVING else None
            place = (
                job.id,
                job._state,
                operation.index,
                (target or operation).index,
                server.number if server else -1,
            )
            return *place, job._since, job._awaits, repair.rank[2] if repair else math.inf

        return np.array([row(job) for job in self.jobs.values()], dtype=float).reshape(-1, census.COLUMNS)

    def holdings(self) -> Floats:
        held = ((job.id, unit) for job in self.jobs.values() for unit in (*job._using, *job._seized))
        return np.array([(id, unit.pool.index, unit.seized_at) for id, unit in held], dtype=float).reshape(
            -1, 3
        )

    def meter(self, job: Job, meter: int, change: int) -> None:
        self.log.change(tally.operation_meters(job._operation.index) + meter, self.env.now, change)
