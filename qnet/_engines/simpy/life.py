"""A job's life, as a SimPy process. docs/simulation.md and docs/real-shops.md state these rules in words."""

from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.codes import State
from qnet._engines.need_plans import Phase
from qnet._engines.simpy.allocation import Claim, Way, rank_of
from qnet._engines.simpy.clock import MOVE, RELEASE, Signal, Steps
from qnet._engines.simpy.jobs import (
    AT_DOOR,
    BLOCKED,
    BRANCHING,
    ENTERING,
    GATHERED,
    GOOD,
    TRAVELLING,
    Job,
    WayIn,
)
from qnet._engines.simpy.resources import give_back

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "step.travel blocking return_to_buffer random_routing policy router fork scrap step.split"


def life(shop: "LiveShop", job: Job, way_in: WayIn) -> Steps[None]:
    env = shop.env
    if way_in.is_released:
        yield env.at(env.now, RELEASE)
    waits_at_door = way_in.waits_at_door
    if not shop.admit(job, way_in.is_present):
        yield from shop.wait_in_backlog(job)
        waits_at_door = True
    if waits_at_door and not _joins_others(job):
        yield from wait_at_door(shop, job)
    yield from follow_route(shop, job, way_in.travels)


def booked_branch(shop: "LiveShop", branch: Job) -> Steps[None]:
    """A further branch of an order that a book has inside the shop."""
    yield from _take_turn(shop, branch, ENTERING)
    if not _joins_others(branch):
        yield from wait_at_door(shop, branch)
    yield from follow_route(shop, branch, branch._travel_left > 0)


def _joins_others(job: Job) -> bool:
    """Then it waits for them without a place."""
    return job._operation.plan.join >= 0 and len(job._order.parts) > 1


def follow_route(shop: "LiveShop", job: Job, travels: bool = True, is_sublot: bool = False) -> Steps[None]:
    """A job `is_sublot` if it has just been split off at its step."""
    env = shop.env
    while True:
        operation = job._operation
        if travels and operation.rules.travel:
            yield from travel(shop, job)
        if operation.plan.has_gate and not (yield from pass_gate(shop, job, is_sublot)):
            return None
        if not operation.station.receive(job):
            return shop.lose(job, "lost")
        if not (yield from operation.station.serve(job)):
            return shop.lose(job, "gave up")
        operation = job._operation  # under any_of, it is only now known

        if env.peek() == env.now:  # of the jobs that finish together, the oldest moves first
            yield env.at(env.now, MOVE + job._turn)
        is_doomed = job._order.ending is not GOOD  # as another part of it was scrapped or lost
        target = None
        if not is_doomed:
            if operation.has_router:
                job._move = shop.ask_router(job)
            if operation.plan.forks:
                yield from send_branches(shop, job)
            target = operation.targets[job._move]
            if target and target.station.plan.blocks:
                yield from wait_for_place(shop, job)
        shop.end_visit(job)
        if target is None:
            is_scrap = is_doomed or job._move == operation.plan.scrap_move
            return shop.leave(job, "scrap" if is_scrap else "exit")
        job._operation, travels, is_sublot = target, True, False
        if target.plan.has_gate:
            shop.branches.expect_at(job, target.plan.feeds)
        if operation.plan.forks:
            shop.branches.renumber(job)
            yield from _take_turn(shop, job, BRANCHING)


def send_branches(shop: "LiveShop", job: Job) -> Steps[None]:
    """All but the last, which the job becomes itself. It keeps its server until each has a place."""
    for target in job._operation.targets[:-1]:
        assert target is not None
        if target.station.plan.blocks:
            yield from wait_for_place(shop, job)
        shop.branches.park(job)
        branch = shop.branches.divide(job, target, job.quantity, target.plan.feeds)
        branch._has_place, job._has_place = job._has_place, False
        job._move += 1
        _set_going(shop, branch, BRANCHING)


def _set_going(shop: "LiveShop", part: Job, state: State) -> None:
    def go() -> Steps[None]:
        yield from _take_turn(shop, part, state)
        yield from follow_route(shop, part, state is BRANCHING, state is not BRANCHING)

    part._state = state
    shop.env.start(go())


def _take_turn(shop: "LiveShop", job: Job, state: State) -> Steps[None]:
    job._state = state
    yield shop.env.at(shop.env.now, MOVE + job._turn)


def pass_gate(shop: "LiveShop", job: Job, is_sublot: bool) -> Steps[bool]:
    """Between travel and the queue a job joins, takes its kit and splits. False if it ends here."""
    step, station, order = job._operation.plan, job._operation.station, job._order
    joins, is_first = step.join >= 0, not is_sublot
    shop.workload.note_arrival(job)
    if order.ending is GOOD and joins and is_first:
        yield from shop.branches.join(job)
    if order.ending is GOOD and not job._has_place:
        if joins or is_sublot:
            yield from wait_at_door(shop, job)
        elif station.is_full:
            return True  # to be turned away
        elif step.kit or step.split or job._entry_split:
            station.keep_place(job)
    if order.ending is GOOD and step.kit and is_first and job._service_left is None:
        yield from shop.kits.take(job)
    if order.ending is not GOOD:
        station.give_up_place(job)
        shop.leave(job, "scrap")
        return False
    size, job._entry_split = job._entry_split or step.split, 0
    if 0 < size < job.quantity:
        shop.branches.park(job)
        shop.branches.renumber(job)
        whole, job.quantity = job.quantity, size
        for before in range(size, whole, size):
            sublot = shop.branches.divide(job, job._operation, min(whole - before, size), job._feeds)
            sublot._first_piece += before
            _set_going(shop, sublot, GATHERED)
    return True


def wait_at_door(shop: "LiveShop", job: Job) -> Steps[None]:
    """A job that is the shop's already is never turned away."""
    station = job._operation.station
    shop.meter(job, tally.MOVING, 1)
    if station.is_full:
        yield from station.wait_for_place(job, AT_DOOR)
    else:
        station.keep_place(job)
    shop.meter(job, tally.MOVING, -1)


def travel(shop: "LiveShop", job: Job) -> Steps[None]:
    env, need = shop.env, job._operation.plan.needs[Phase.TRAVEL]
    job._state, time, job._travel_left = TRAVELLING, job._travel_left or job._time("travel"), 0.0
    shop.meter(job, tally.MOVING, 1)
    if need:
        job._since, job._awaits, granted = env.now, Phase.TRAVEL, Signal(env)

        def set_off(way: Way) -> None:
            shop.allocator.equip(job, way, job._since)
            job._awaits = -1
            granted.send()

        shop.allocator.ask(Claim(rank_of(job), need, set_off))
        yield granted
    yield env.at(env.now + time, MOVE + job._turn)
    units, job._using = job._using, ()
    give_back(units)
    shop.meter(job, tally.MOVING, -1)


def wait_for_place(shop: "LiveShop", job: Job) -> Steps[None]:
    """Stay on the server until the next station has room. A job that returns to its own keeps its place."""
    target = job._operation.targets[job._move]
    assert target is not None
    if target.plan.join >= 0:  # where it waits for the other parts, and takes no place
        return
    if target.station is not job._operation.station and target.station.is_full:
        yield from target.station.wait_for_place(job, BLOCKED)
    else:
        target.station.keep_place(job)
