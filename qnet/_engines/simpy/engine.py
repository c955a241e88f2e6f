"""Runs a live shop to a stop, as an engine."""

import math
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

import numpy as np

from qnet._engines.engine import Setup, Visits, share_done
from qnet._engines.particulars import ENDING
from qnet._engines.service_level import WaitSums, wait_sums
from qnet._engines.simpy import (
    allocated_station,
    allocation,
    branches,
    kits,
    life,
    outages,
    overlap,
    pool,
    processes,
    queue,
    ranking,
    resources,
    roster,
    server,
    sharing,
    shop,
    sources,
    station,
    workload,
)
from qnet._engines.simpy.shop import LiveShop
from qnet._engines.slices import NEVER, Slices, plan_slices
from qnet._engines.tally import Tally
from qnet._engines.windows import WindowSums, check_window_count
from qnet._errors import ShopError
from qnet._network.features import named
from qnet._types import Floats

# Each file declares the features whose rules it states.
_RULES: tuple[ModuleType, ...] = life, pool, processes, queue, roster, server, sharing, shop, sources, station
_RULES += allocated_station, allocation, outages, resources, branches, kits, overlap, ranking, workload
SUPPORTS = named(" ".join(rules.FEATURES for rules in _RULES))

_EVENTS_PER_HEARTBEAT = 5000
# How many events the modeler's processes get in which to move a job, once nothing else can. An empty shop
# in which they never released one is most likely finished.
MOST_IDLE_EVENTS, MOST_EVENTS_WHEN_EMPTY = 1_000_000, 1000
MOST_RELEASED = 100_000  # in a run that has no stop


def is_over(shop: LiveShop, now_and_then: Callable[[], None] = lambda: None) -> bool:
    """Whether no job can move any more. To find out, the modeler's processes may be run on for a while."""
    if not shop.is_stalled():
        return False
    for event in range(MOST_IDLE_EVENTS if shop.jobs or shop.log.released else MOST_EVENTS_WHEN_EMPTY):
        if not shop.env.has_modelers_events():
            break
        shop.env.step()
        if not shop.env.is_reacting and not shop.is_stalled():
            return False
        if event % _EVENTS_PER_HEARTBEAT == 0:
            now_and_then()
    return True


class SimPyEngine:
    def __init__(self, setup: Setup, shop: LiveShop) -> None:
        self._setup, self._shop, self._log = setup, shop, shop.log
        self._end = shop.now  # of what is measured
        self.watch = shop.watch(setup.options.until)

    def follow_orders(self, count: int) -> None:
        """Let the run be done as soon as so many orders of the books, from the first, have ended."""
        shop = self._shop
        endings = shop.plan.particulars.outcomes[:count, ENDING]

        def look(*_: object) -> None:
            if not np.isnan(endings).any():
                shop.outstanding = 0

        shop.closed = look

    def warm_up(self, time: float) -> Slices:
        if self._shop.now < time:  # a model that is stepped by hand may be past it
            self._run(NEVER, math.nextafter(time, 0))
        slices = plan_slices(self._setup.network, self._setup.options, self._log.arrived_before(time))
        self._setup = replace(self._setup, slices=slices)
        return slices

    def run(self, last_job: int) -> bool:
        return self._run(last_job, self._setup.options.until)

    def _run(self, last_job: int, until: float) -> bool:
        shop, env = self._shop, self._shop.env
        shop.last_job = last_job
        shop.outstanding = max(last_job + 1 - self._log.arrived, 0) + sum(id < last_job for id in shop.jobs)
        env.raise_failure()
        step, peek, is_endless = env.step, env.peek, until == math.inf
        progress, idle_events = None, 0

        def heartbeat() -> None:
            self._setup.heartbeat(share_done(self._log.arrived, last_job, env.now, self._setup.options.until))

        while True:
            for _ in range(_EVENTS_PER_HEARTBEAT):
                if not shop.outstanding and not env.is_reacting:
                    return self._stop(env.now, self.watch.check)
                if not is_endless:
                    if peek() > until:
                        env.skip_to(until)
                        return not self._stop(until, self.watch.check)
                elif not shop.open_sources:
                    now = env.now
                    if is_over(shop, heartbeat):
                        return not self._stop(now, self.watch.stalled)
                step()
            before, progress = progress, (env.now, self._log.entries)
            idle_events = idle_events + _EVENTS_PER_HEARTBEAT if before == progress else 0
            self._refuse_endless_processes(idle_events)
            self.watch.look_now_and_then(env.now, last_job, self._log.arrived)
            heartbeat()

    def _stop(self, time: float, check: Callable[[float], None]) -> bool:
        self._end = time
        check(time)
        return True

    def _refuse_endless_processes(self, idle_events: int) -> None:
        options, env = self._setup.options, self._shop.env
        if idle_events >= MOST_IDLE_EVENTS and env.has_modelers_events():
            raise ShopError(
                f"a process has made over {MOST_IDLE_EVENTS:,} events while the clock stood at {env.now:g}; "
                "make each round of its loop take some time"
            )
        has_stop = options.jobs or options.precision or options.until < math.inf
        if self._log.released > MOST_RELEASED and not has_stop:
            raise ShopError(
                f"processes have released over {MOST_RELEASED:,} jobs, and the run has no stop; "
                "give jobs or until"
            )

    def slices_begun(self) -> int:
        slices = self._setup.slices
        begun = int(slices.start is not None)
        while slices.first_job(begun) < self._log.arrived:
            begun += 1
        return begun

    def tally(self, first: int, stop: int) -> Tally:
        slices = self._setup.slices
        edges = np.array([slices.first_job(index) for index in range(first, stop + 1)])
        return self._log.tally(edges, None if first else slices.start, self._end, self._shop.parts())

    def flow_times(self, first: int, stop: int) -> Floats:
        return self._log.flow_times(self._setup.slices.first_job(first), self._setup.slices.first_job(stop))

    def waits(self, first: int, stop: int, windows: int) -> WaitSums:
        network, options = self._setup.network, self._setup.options
        assert options.wait_target is not None
        edges = np.array([self._setup.slices.first_job(index) for index in range(first, stop + 1)])
        visits = self._log.starts(options.window, windows, self._shop.parts())
        return wait_sums(network, visits, options.wait_target, self._end, edges, windows)

    def visits(self, first_job: int, stop_job: int) -> Visits:
        rows = self._log.visits()
        rows = rows[(rows[:, 0] >= first_job) & (rows[:, 0] < stop_job)]
        job, operation, *times = rows[np.argsort(rows[:, 0], kind="stable")].T.copy()
        return Visits(job.astype(np.int64), operation.astype(np.int64), *times)

    def notes(self) -> Floats:
        return self._log.notes()

    def orders(self) -> Floats:
        return self._shop.plan.particulars.outcomes.copy()

    def windows(self, width: float) -> WindowSums:
        check_window_count(self._setup.network, self._end / width)
        return self._log.windows(width, self._end, self._shop.parts())
