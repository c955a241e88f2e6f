"""A job's life, as a SimPy process. docs/simulation.md and docs/real-shops.md state these rules in words."""

from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.need_plans import Phase
from qnet._engines.simpy.allocation import Claim, Way, rank_of
from qnet._engines.simpy.clock import MOVE, RELEASE, Signal, Steps
from qnet._engines.simpy.jobs import AT_DOOR, BLOCKED, TRAVELLING, Job
from qnet._engines.simpy.resources import give_back

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "step.travel blocking return_to_buffer random_routing policy router"


def life(shop: "LiveShop", job: Job, is_present: bool = False, is_released: bool = False) -> Steps[None]:
    """A job `is_present` if it is the shop's from the start, and `is_released` if a process put it in."""
    env = shop.env
    if is_released:
        yield env.at(env.now, RELEASE)
    if not shop.admit(job, is_present):
        yield from shop.wait_in_backlog(job)
        is_present = True
    if is_present:
        yield from wait_at_door(shop, job)
    travels = job.id >= shop.plan.initial_jobs or not is_present
    while True:
        operation = job._operation
        if travels and operation.rules.travel:
            yield from travel(shop, job)
        if not operation.station.receive(job):
            return shop.lose(job, "lost")
        if not (yield from operation.station.serve(job)):
            return shop.lose(job, "gave up")
        operation = job._operation  # under any_of, it is only now known

        if env.peek() == env.now:  # of the jobs that finish together, the oldest moves first
            yield env.at(env.now, MOVE + job.id)
        if operation.has_router:
            job._move = shop.ask_router(job)
        target = operation.targets[job._move]
        if target and target.station.plan.blocks:
            yield from wait_for_place(shop, job)
        shop.log.add_visit(job, operation.first_move + job._move, env.now)
        if operation.plan.holds_server:
            operation.station.release(job)
        if target is None:
            return shop.leave(job, "exit")
        job._operation, travels = target, True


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
    job._state, time = TRAVELLING, next(job._operation.times["travel"])
    shop.meter(job, tally.MOVING, 1)
    if need:
        job._since, job._awaits, granted = env.now, Phase.TRAVEL, Signal(env)

        def set_off(way: Way) -> None:
            shop.allocator.equip(job, way, job._since)
            job._awaits = -1
            granted.send()

        shop.allocator.ask(Claim(rank_of(job), need, set_off))
        yield granted
    yield env.at(env.now + time, MOVE + job.id)
    units, job._using = job._using, ()
    give_back(units)
    shop.meter(job, tally.MOVING, -1)


def wait_for_place(shop: "LiveShop", job: Job) -> Steps[None]:
    """Stay on the server until the next station has room. A job that returns to its own keeps its place."""
    target = job._operation.targets[job._move]
    assert target is not None
    if target.station is not job._operation.station and target.station.is_full:
        yield from target.station.wait_for_place(job, BLOCKED)
    else:
        target.station.keep_place(job)
