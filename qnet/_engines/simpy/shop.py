"""The shop as it runs: its stations, the jobs in it, and the way in and out."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from qnet._engines import census, guards, tally
from qnet._engines.codes import SUBLOT_BITS, Discipline, Ending
from qnet._engines.deadlock import Watch
from qnet._engines.need_plans import Phase
from qnet._engines.particulars import (
    ALLOWED,
    BOOK_ROW,
    DUE_AT,
    END,
    ENDING,
    ENTERED,
    ID,
    PRIORITY,
    QUANTITY,
)
from qnet._engines.plan import plan_shop
from qnet._engines.routers import Routers
from qnet._engines.simpy.allocated_station import AllocatedStation
from qnet._engines.simpy.allocation import Allocator
from qnet._engines.simpy.branches import Branches
from qnet._engines.simpy.clock import MOVE, Clock, PullingClock, Signal, Steps
from qnet._engines.simpy.jobs import (
    BLOCKED,
    ENTERING,
    FREED,
    GOOD,
    JOINING,
    KITTING,
    OUTSIDE,
    SERVING,
    WAITING,
    Job,
    Operation,
    Order,
    WayIn,
)
from qnet._engines.simpy.kits import Kits
from qnet._engines.simpy.life import life
from qnet._engines.simpy.log import VisitLog
from qnet._engines.simpy.processes import shop_process
from qnet._engines.simpy.resources import ResourcePool, give_back
from qnet._engines.simpy.sharing import SharedStation
from qnet._engines.simpy.sources import Source
from qnet._engines.simpy.station import Station
from qnet._engines.simpy.workload import Workload
from qnet._engines.station_plans import StationPlan
from qnet._engines.streams import Streams
from qnet._network.network import LEAVES, Network
from qnet._network.outlook import Figure
from qnet._types import Floats

FEATURES = "shop.wip_limit shop.population job.due job.due.work_factor job.quantity job.attributes"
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
        self.network, self.streams, self.model = network, streams, model
        self.routers = Routers(network, streams)
        self.routers.shop = self
        self.plan, self.log = plan_shop(network, streams, self.routers.particulars), VisitLog(network)
        release = network.overall.order_release
        pulls = any(source.batches for source in self.plan.sources) or (
            release and release.rule == "lums_cor"
        )
        self.env = PullingClock() if pulls else Clock()
        self.listeners: list[Listener] = []
        self.closed: Callable[[], None] | None = None  # called whenever an order has ended
        self.jobs: dict[int, Job] = {}  # of one that is divided, its oldest part
        self.last_job, self.outstanding = 0, 0  # the run's goal, and the jobs that it still waits for
        self.open_sources = len(network.sources)
        self.max_wip, self._wip_limit = max_wip or DEFAULT_MAX_WIP, network.wip_limit
        self._backlog: deque[Job] = deque()
        self._inside = 0
        self._decisions_since_exit = 0
        self._replaced_at, self._replacements = -1.0, 0
        self._open_streams: dict[int, Iterator[float]] = {}
        self._rows_for_releases: dict[int, int] = {}
        self.branches, self.kits, self.workload = Branches(self), Kits(self), Workload(self)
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
        self._replacing = {source.entries[0].job_type: source for source in sources if source.has_cards}
        self._unlimited = [source for source in sources if source.is_unlimited]
        if isinstance(self.env, PullingClock):
            self.env.start(self._pull(self.env))
        for source in sources:
            self.env.start(source.arrivals())
        for function in network.overall.processes or ():
            self.env.start(shop_process(self, function))

    def times(self, streams: Mapping[str, int]) -> dict[str, Iterator[float]]:
        return {key: self.streams.values(index) for key, index in streams.items()}

    def stream(self, index: int) -> Iterator[float]:
        if index not in self._open_streams:
            self._open_streams[index] = self.streams.values(index)
        return self._open_streams[index]

    def parts(self) -> list[Job]:
        """Each job, or else each of its branches and sublots."""
        return [part for job in self.jobs.values() for part in job._order.parts or [job]]

    def _operation(self, index: int) -> Operation:
        network, plan, moves = self.network, self.plan.operations[index], self.network.moves(index)
        is_random = moves.stop - moves.start > 1 and not (
            index in network.decisions or plan.forks or plan.case_slot
        )
        slots = {key: self.streams.slots.get(n) for key, n in (plan.times | {"service": index}).items()}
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
            slots={key: slot for key, slot in slots.items() if slot},
            is_tailored=self.plan.particulars.are_kept or "per_piece" in plan.times,
            random_moves=self.streams.routing(index) if is_random else None,
            times=self.times(plan.times),
        )

    # Into the shop.

    def new_job(self, operation: Operation, rows: int | None) -> Job:
        """`rows` is the stream of its particulars."""
        now, kind = self.env.now, operation.job_type
        if len(self.jobs) >= self.max_wip:
            raise self.watch().crowded(now)
        name, allowed = self.network.jobs[kind], self.plan.due_times[kind]
        order = Order(
            self.log.arrived, name, now, math.inf if allowed < 0 else now + next(self.stream(allowed))
        )
        job = Job(order.id, name, order, operation, order.id << SUBLOT_BITS, operation.plan.priority)
        if rows is not None:
            self._take_particulars(job, list(islice(self.stream(rows), self.plan.widths[kind])))
        self.jobs[order.id] = job
        self.log.add_order(order)
        self.outstanding -= job.id == self.last_job
        return job

    def _take_particulars(self, job: Job, values: list[float]) -> None:
        order, operation = job._order, job._operation
        order.particulars, order.parts = values, [job]
        order.attributes = self.plan.particulars.attributes(operation.job_type, values)
        order.total_work = job._figure(Figure.WORK_LEFT)
        for due in (order.entered + values[ALLOWED], values[DUE_AT]):
            order.due = order.due if math.isnan(due) else due
        job.quantity, job._priority, job._feeds = (
            int(values[QUANTITY]),
            values[PRIORITY],
            operation.plan.feeds,
        )
        job._entry_split = operation.plan.entry_split
        self._record(order, ID, order.id)

    def _record(self, order: Order, column: int, value: float) -> None:
        if order.particulars[BOOK_ROW] >= 0:
            self.plan.particulars.outcomes[int(order.particulars[BOOK_ROW]), column] = value

    def release(self, operation: int) -> Job:
        particulars, rows = self.plan.particulars, self._rows_for_releases
        if particulars.are_kept and operation not in rows:
            rows[operation] = particulars.entering_at(operation, "released")
        job = self.new_job(self.operations[operation], rows.get(operation))
        self.log.released += 1
        self.env.start(life(self, job, WayIn(is_released=True)))
        return job

    @property
    def room(self) -> float:
        """For more jobs, under the wip_limit."""
        return self._wip_limit - self._inside

    def admit(self, job: Job, is_present: bool) -> bool:
        """Whether the job is let in now."""
        if not is_present and (self._inside >= self._wip_limit or self.workload.rules):
            return False
        self._count_in(job)
        return True

    def _count_in(self, job: Job) -> None:
        kind = job._operation.job_type
        if kind not in self.network.stocked:  # whose cards are their limit
            self._inside += 1
            self.workload.add(job)
        if job._order.particulars:
            self.meter_of_type(kind, tally.ORDERS, 1)
            self._record(job._order, ENTERED, self.env.now)

    def wait_in_backlog(self, job: Job) -> Steps[None]:
        job._state, job._signal = OUTSIDE, Signal(self.env)
        (self.workload.hold if self.workload.rules else self._backlog.append)(job)
        self.meter(job, tally.BACKLOG, 1)
        yield job._signal

    def let_in(self, job: Job, turn: int) -> None:
        assert job._signal is not None
        job._state, job.entered = ENTERING, self.env.now
        self._count_in(job)
        self.log.add_entry(job._order)
        self.meter(job, tally.BACKLOG, -1)
        job._signal.send_at(self.env.now, turn)

    def _pull(self, env: PullingClock) -> Steps[None]:
        """Once nothing more can start, a station with nothing to do draws a job in. Sources take turns."""
        while True:
            env.look = Signal(env)
            yield env.look
            for source in sorted(self._unlimited, key=lambda source: source.last_made):
                if count := source.jobs_wanted():
                    self._make(source, source.next_step, count)
                    break
            else:
                self.workload.pull()

    def replace(self, kind: int, at: Operation, count: int = 1) -> None:
        """Jobs of this type are used up. If it has cards, as many start."""
        if source := self._replacing.get(kind):
            self._make(source, at, count)

    def _make(self, source: Source, at: Operation, count: int) -> None:
        now = self.env.now
        self._replacements = self._replacements + 1 if self._replaced_at == now else 0
        self._replaced_at = now
        if self._replacements > guards.MOST_REPLACEMENTS:
            raise guards.spinning(self.network, at.index, now)
        for _ in range(count):
            self.env.start(source.bring_job(now))

    # Out of a station, and out of the shop.

    def end_visit(self, job: Job) -> None:
        operation = job._operation
        self.log.add_visit(job, operation.first_move + job._move, self.env.now)
        if self.workload.rules:
            self.workload.remove(job._order, operation.plan.first)
        if operation.plan.holds_server:
            operation.station.release(job)

    def lose(self, job: Job, how: str) -> None:
        self.log.add_loss(job, self.env.now)
        self.leave(job, how)

    def leave(self, job: Job, how: str) -> None:
        """The job ends with the last of its parts."""
        order = job._order
        give_back(job._seized)
        job._ticket = None  # which points back at the job, and would keep it alive
        if order.parts:
            self.branches.remove(job)
        if how != "exit" and order.ending is GOOD:
            order.ending = Ending.SCRAP if how == "scrap" else Ending.LOST
            if order.parts:
                self._withdraw(order)
        if not order.parts:
            self._close(order, job._operation)
        else:
            self.jobs[order.id] = order.parts[0]
            self.branches.look(order)
        if how in ("lost", "gave up") or (not order.parts and order.ending is not Ending.LOST):
            self.tell(how, job)

    def _withdraw(self, order: Order) -> None:
        """Its parts that wait go at once. The others finish what they are doing."""
        for part in list(order.parts):
            station = part._operation.station
            if part._state is WAITING:
                self.log.add_loss(part, self.env.now, is_withdrawn=True)
                station.withdraw(part)
            elif part._state in (JOINING, KITTING):
                self.meter(part, tally.ASSEMBLY, -1)
                if part._state is KITTING:
                    self.kits.withdraw(part)
                station.give_up_place(part)
            else:
                continue
            give_back(part._seized)
            self.branches.remove(part)
        self.kits.hand_out()

    def _close(self, order: Order, last: Operation) -> None:
        kind, now = last.job_type, self.env.now
        del self.jobs[order.id]
        self._inside -= kind not in self.network.stocked
        self.outstanding -= order.id < self.last_job
        self._decisions_since_exit = 0
        self.log.add_ending(order, kind, now)
        if order.particulars:
            give_back(order.parked)
            self.meter_of_type(kind, tally.ORDERS, -1)
            self._record(order, END, now)
            self._record(order, ENDING, order.ending)
            self.workload.remove(order)
            if self.closed:
                self.closed()
        is_part = order.ending is GOOD and kind in self.kits.parts
        if not (is_part and kind in self.network.stocked):  # whose card stays with it until it is taken
            self.replace(kind, last)
        if is_part:
            self.kits.put(kind)
        if self._backlog and self._inside < self._wip_limit:
            successor = self._backlog.popleft()
            self.let_in(successor, MOVE + successor._turn)

    # The modeler's routers, dispatch rules and hooks.

    def ask_router(self, job: Job) -> int:
        order = job._order
        order.decisions += 1
        self._decisions_since_exit += 1
        if max(order.decisions, self._decisions_since_exit - 10 * len(self.jobs)) > guards.MOST_DECISIONS:
            raise guards.circling(self.network, job._operation.index, self.now)
        return self.routers.decide(
            self, job._operation.index, job.id, order.entered, order.attributes, job._facts
        )

    def ask_rule(self, station: int, jobs: list[Job]) -> Job:
        rows = [
            (
                j.id,
                j._operation.index,
                j.entered,
                j.arrival,
                j.service,
                j.due,
                j.attributes,
                j._priority,
                j._facts,
            )
            for j in jobs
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
        if (self.allocator.stations or isinstance(self.env, PullingClock)) and self.env.has_events_now():
            return False  # as nothing is given out before the instant is over
        if not self.env.has_events():
            return True
        on_the_way = (
            job._operation.plan.needs[Phase.TRAVEL] for job in self.parts() if job._awaits == Phase.TRAVEL
        )
        requested = (claim.need for claim in self.allocator.claims if claim.is_request)
        if self.allocator.claims and any(map(self.allocator.could_meet, (*on_the_way, *requested))):
            return False
        if any(source.may_be_wanted() for source in self._unlimited):
            return False
        return not any(station.can_go_on() for station in self.stations)

    def watch(self, until: float = math.inf) -> Watch:
        return Watch(
            self.network, self.census, holdings=self.holdings, until=until, stock=lambda: self.kits.stock
        )

    def census(self) -> Floats:
        def row(job: Job) -> tuple[float, ...]:
            operation, is_blocked = job._operation, job._state in (BLOCKED, FREED)
            target = operation.targets[job._move] if is_blocked else None
            server = job._server if is_blocked or job._state is SERVING else None
            repair = server.host.repair.claim if server and job._state is SERVING else None
            place = (
                job.id,
                job._state,
                operation.index,
                (target or operation).index,
                server.number if server else -1,
            )
            return *place, job._since, job._awaits, repair.rank[2] if repair else math.inf, job.sublot

        return np.array([row(job) for job in self.parts()], dtype=float).reshape(-1, census.COLUMNS)

    def holdings(self) -> Floats:
        held = ((job, unit) for job in self.parts() for unit in (*job._using, *job._seized))
        rows = [(job.id, job.sublot, unit.pool.index, unit.seized_at) for job, unit in held]
        return np.array(rows, dtype=float).reshape(-1, 4)

    def meter_of_type(self, kind: int, meter: int, change: int) -> None:
        first = self.network.operations_of(kind).start
        self.log.change(tally.operation_meters(first) + meter, self.env.now, change)

    def meter(self, job: Job, meter: int, change: int) -> None:
        self.log.change(tally.operation_meters(job._operation.index) + meter, self.env.now, change)
