"""Independent runs, in turn or side by side. A result never depends on where they ran.

Of many replications only the first few are kept in detail. The rest are run in blocks, and keep a row each.
"""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from qnet._engines.compiled.loops import fast_engine
from qnet._engines.engine import Heartbeat, Setup
from qnet._engines.flow_times import Bins
from qnet._engines.options import Options
from qnet._engines.slices import NEVER, NO_SLICES, plan_slices
from qnet._engines.streams import Streams
from qnet._engines.tally import Tally
from qnet._network.network import Network
from qnet._simulation.engines import open_engine
from qnet._simulation.run import Outcome, measure
from qnet._simulation.warmup import choose_warmup
from qnet._simulation.workers import Workers

MANY = 64  # replications
_IN_DETAIL, _PILOTS = 16, 8
_SHORT = 200_000  # visits; a longer run hides what it costs to build an engine
_VISITS_A_BLOCK, _MOST_BLOCKS = 1_000_000, 256


@dataclass(frozen=True)
class Task:
    """All that a worker needs. It pickles if the shop's routers do."""

    network: Network
    options: Options
    engine: str
    seed: int

    def __call__(self, replication: int, heartbeat: Heartbeat) -> Outcome:
        setup = self._setup(replication, heartbeat)
        return measure(setup, open_engine(self.engine, setup))

    def _setup(self, replication: int, heartbeat: Heartbeat) -> Setup:
        streams = Streams(self.network, self.seed, replication)
        return Setup(self.network, streams, plan_slices(self.network, self.options), self.options, heartbeat)

    @cached_property
    def visits(self) -> float:
        """About how many one replication makes."""
        network, options = self.network, self.options
        before = (
            network.expected_jobs(options.warmup_time).sum() if options.warmup_time else options.warmup or 0
        )
        jobs = min((options.jobs or math.inf) + before, network.expected_jobs(options.until).sum())
        return float(jobs * max(network.rate.sum() / network.arrival_rate, 1))

    @property
    def cost(self) -> float:
        """Of one replication, in visits. Each operation has sums to make and to keep, however short it is."""
        return self.visits + 1000 * self.network.operations

    @property
    def keeps_only_sums(self) -> bool:
        options = self.options
        return not (options.trace or options.window or options.precision) and options.wait_target is None

    def block(self, numbers: range, heartbeat: Heartbeat) -> Outcome:
        """Two or more replications, of a task that `keeps_only_sums`."""
        is_short = self.options.warmup is not None and self.visits <= _SHORT
        if self.engine == "fast" and is_short and (outcome := self._in_one_loop(numbers, heartbeat)):
            return outcome
        bins, rows, orders, remarks = Bins.of(self.network), [], [], dict[str, None]()
        flow_times, warmup, settled = bins.empty(), 0, True
        for done, number in enumerate(numbers):
            one = self(number, lambda share, done=done: heartbeat((done + share) / len(numbers)))  # type: ignore[misc]
            rows.append(one.tally.grouped(1))
            orders += [] if one.orders is None else [one.orders]
            remarks |= dict.fromkeys(one.remarks[-1:])
            flow_times = bins.merged([flow_times, one.flow_times])
            warmup, settled = max(warmup, one.warmup), settled and one.settled
        booked = np.concatenate(orders) if orders else None
        tally = Tally.joined(rows)
        outcome = Outcome(tally, flow_times, None, warmup, settled, one.start, None, [*remarks])
        return replace(outcome, orders=booked, replications=len(rows))

    def _in_one_loop(self, numbers: range, heartbeat: Heartbeat) -> Outcome | None:
        options, setup = self.options, self._setup(numbers[0], heartbeat)
        setup = replace(setup, slices=NO_SLICES)  # the loop has slices of its own
        found = fast_engine(setup).replicate(numbers, self.visits)
        if found is None:
            return None
        tally, flow_times, orders, warmup = found
        booked, start = orders if self.network.books else None, options.warmup_time or 0.0
        outcome = Outcome(tally, flow_times, None, warmup, True, start, None, [])
        return replace(outcome, orders=booked, replications=len(numbers))

    def with_one_warmup(self) -> "Task":
        """A short run is too noisy to show its own warm-up, so it is found from the sum of several."""
        tallies = []
        for number in range(_PILOTS):
            setup = self._setup(number, lambda _: None)
            engine, stop = (
                open_engine(self.engine, setup),
                setup.slices.reaching(self.options.jobs or NEVER // 2),
            )
            engine.run(setup.slices.first_job(stop))
            if engine.slices_begun():
                tallies.append(engine.tally(0, min(stop, engine.slices_begun())))
        first = choose_warmup(Tally.summed(tallies), setup.slices)[0] if tallies else 0
        return replace(self, options=replace(self.options, warmup=setup.slices.first_job(first)))


def replicate(
    task: Task, count: int, workers: int, executor: Executor | None, progress: Callable[[float], None] | None
) -> list[Outcome]:
    if count < MANY or not task.keeps_only_sums:
        return Workers(workers, executor).run((partial(task, n) for n in range(count)), count, progress)
    if task.options.warmup is None and task.visits <= _SHORT:
        task = task.with_one_warmup()
    calls = [partial(task, number) for number in range(_IN_DETAIL)]
    calls += [partial(task.block, numbers) for numbers in _blocks(range(_IN_DETAIL, count), task.visits)]
    return Workers(workers, executor).run(calls, len(calls), progress)


def _blocks(numbers: range, visits: float) -> Iterator[range]:
    """They depend on the work alone, and not on the workers, so that sums are always added in one order."""
    count = min(math.ceil(len(numbers) * visits / _VISITS_A_BLOCK), _MOST_BLOCKS, len(numbers) // 2)
    for block in range(count := max(count, 1)):
        yield numbers[block * len(numbers) // count : (block + 1) * len(numbers) // count]
