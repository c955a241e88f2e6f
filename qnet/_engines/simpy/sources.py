"""The processes that bring jobs."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING

from qnet._engines.codes import NO_STREAM
from qnet._engines.need_plans import NeedPlan, Phase
from qnet._engines.particulars import (
    BRANCH_COLUMNS,
    BRANCHES,
    IS_INSIDE,
    OPERATION,
    POSITION,
    SERVICE_DONE,
    SERVICE_LEFT,
    TRAVEL_LEFT,
)
from qnet._engines.simpy.clock import ARRIVAL, Steps
from qnet._engines.simpy.jobs import Job, Operation, WayIn
from qnet._engines.simpy.life import booked_branch, life

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = """
    job_types arrivals.rates arrivals.mmpp arrivals.times arrivals.initial arrivals.batch arrivals.calendar
    arrivals.unlimited arrivals.orders
"""


class Source:
    def __init__(self, shop: "LiveShop", index: int) -> None:
        self._shop, self._index, self._plan = shop, index, shop.plan.sources[index]
        plan = self._plan
        self._moments, self._mix = shop.streams.moments(index), shop.streams.mix(index)
        self._turn = ARRIVAL + index + (0 if plan.is_present else len(shop.network.sources))
        self._way_in = WayIn(plan.is_present, plan.is_present or plan.is_booked, plan.travels)
        self.entries = [shop.operations[entry] for entry in plan.entries]
        self.is_unlimited, self.has_cards = bool(plan.batches), bool(plan.cards)
        self.last_made = -1
        self._next_entry = self._draw_entry() if self.is_unlimited else 0

    def _draw_entry(self) -> int:
        return int(next(self._mix)) if len(self.entries) > 1 else 0

    def arrivals(self) -> Steps[None]:
        while (moment := next(self._moments)) < math.inf:
            yield from self.bring_job(moment)
        self._shop.open_sources -= 1

    def bring_job(self, moment: float) -> Steps[None]:
        shop = self._shop
        yield shop.env.at(moment, self._turn)
        entry = self._draw_entry()
        if self.is_unlimited:  # it must know beforehand whose server to wait for
            entry, self._next_entry = self._next_entry, entry
        rows = self._plan.rows[entry]
        job = shop.new_job(self.entries[entry], None if rows == NO_STREAM else rows)
        self.last_made, values = job.id, job._order.particulars
        if values and values[IS_INSIDE]:
            self._bring_from_inside(job, values)
        else:
            shop.env.start(life(shop, job, self._way_in))

    def _bring_from_inside(self, job: Job, values: Sequence[float]) -> None:
        """All its branches are there before any of them moves."""
        shop, branches = self._shop, []
        job._operation = step = shop.operations[int(values[POSITION + OPERATION])]  # which may be drawn
        job._entry_split, job._feeds = step.plan.entry_split, step.plan.feeds
        _take_position(job, values[POSITION:])
        if values[BRANCHES]:
            shop.branches.renumber(job)
        for _ in range(int(values[BRANCHES])):
            row = list(islice(shop.stream(shop.plan.particulars.branch_rows[self._index]), BRANCH_COLUMNS))
            step = shop.operations[int(row[OPERATION])]
            branches.append(shop.branches.divide(job, step, job.quantity, step.plan.feeds))
            branches[-1]._entry_split = step.plan.entry_split
            _take_position(branches[-1], row)
        shop.env.start(
            life(shop, job, WayIn(is_present=True, waits_at_door=True, travels=job._travel_left > 0))
        )
        for branch in branches:
            shop.env.start(booked_branch(shop, branch))

    # An unlimited source.

    @property
    def next_step(self) -> Operation:
        return self.entries[self._next_entry]

    def _could_make(self) -> float:
        """How many jobs it would make for a free server."""
        shop, step = self._shop, self.next_step
        waiting = sum(job._operation is step for group in step.station.queue.groups for *_, job in group)
        if waiting >= self._plan.most_waiting[self._next_entry] or not shop.kits.is_at_hand(step):
            return 0
        return min(max(self._plan.batches[self._next_entry] - waiting, 1), shop.room)

    def jobs_wanted(self) -> int:
        pools, first = self._shop.allocator.pools, self.next_step
        for step in (first, *first.others):
            is_met = any(all(n <= len(pools[pool].free) for pool, n, _ in way) for way in _need(step) or [()])
            if is_met and step.station.pool.available and not step.station.is_full:
                return int(max(self._could_make(), 0))
        return 0

    def may_be_wanted(self) -> bool:
        """Whether a shift or a repair to come could make it so."""
        first, could_meet = self.next_step, self._shop.allocator.could_meet
        steps = (first, *first.others) if self._could_make() > 0 else ()
        return any(could_meet(_need(step)) and step.station.expects_a_server() for step in steps)


def _take_position(job: Job, position: Sequence[float]) -> None:
    job._service_left = None if math.isnan(position[SERVICE_LEFT]) else position[SERVICE_LEFT]
    job._service_done, job._travel_left = position[SERVICE_DONE], position[TRAVEL_LEFT]


def _need(step: Operation) -> NeedPlan:
    return step.plan.first_needs[Phase.LOAD if step.rules.load else Phase.SERVICE]
