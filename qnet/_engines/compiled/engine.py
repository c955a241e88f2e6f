"""The fast engine's Python side: it owns the sums, and resumes a compiled loop whenever that stops."""

import itertools
import math
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qnet._engines import guards
from qnet._engines.deadlock import Watch
from qnet._engines.engine import Setup, Visits, has_delays, share_done
from qnet._engines.flow_times import Bins
from qnet._engines.options import check_trace_size
from qnet._engines.routers import Routers
from qnet._engines.service_level import WaitSums
from qnet._engines.slices import NEVER, Slices, plan_slices
from qnet._engines.streams import Streams
from qnet._engines.tally import PROMISES, Tally, has_lots
from qnet._engines.windows import WindowSums
from qnet._errors import EngineMissingError, ShopError
from qnet._network.features import Features
from qnet._network.network import Network
from qnet._shop import policies
from qnet._types import Floats, Ints

if TYPE_CHECKING:
    from qnet._fastsim import FcfsLoop, GeneralLoop

# Each has a twin in qnet/_fast/core/.
RULES = ("fixed", "random", policies.shortest_queue, policies.least_work, policies.round_robin, "python")
Stop = IntEnum(
    "Stop", "GOING DONE TIME_UP STALLED SLICE_ENDS WINDOW_ENDS TRACE_FULL CROWDED CIRCLING SPINNING", start=0
)

DEFAULT_MAX_WIP = 2_000_000
_SLICES_AHEAD = 48
_TRACE_BLOCK = 1 << 17  # rows; NumPy gives an array this large its memory in large pages, which is quicker
_MOST_EVENTS_A_VISIT = 50
_UNREAD = -1  # in place of a cut

TakeVisits = Callable[[Floats], None]


@dataclass(frozen=True)
class Plan:
    """What a compiled loop needs besides the Network."""

    rule: Ints
    first_choice: Ints
    calls_python: bool
    is_watched: bool  # whether anything asks a station for its work
    streams: Streams
    routers: Routers
    bins: Bins
    trace: Floats
    trace_from: int
    gives_quantities: bool
    max_wip: int
    most_decisions: int
    most_replacements: int


class Slice(NamedTuple):
    """The sums of one slice, or a row for each of several."""

    cohort: Floats  # visits, exits, choices and promises, flat
    period: Floats


class Course(NamedTuple):
    """What the compiled loop needs to measure a replication on its own."""

    warmup: int
    jobs: int
    warmup_time: float
    until: float
    is_from_zero: bool  # whether time is measured from 0, or else from the first arrival that counts
    budget: int  # events, after which the run is left to the guards
    flow_times: Floats  # one histogram for all
    unread: tuple[Slice, Slice]  # for the jobs before and after those that are measured
    unread_times: Floats  # their histogram
    period_at: int  # in a row: the jobs measured, the time they span, the jobs dropped, a cohort, a period


def compiled() -> ModuleType:
    try:
        return import_module("qnet._fastsim")
    except ImportError as error:
        raise EngineMissingError(
            f"the fast engine is not built for this Python ({error}). With a C compiler at hand, "
            'reinstall qnet or run "make build" in its checkout; or pass engine="simpy", which is slower'
        ) from error


class FastEngine(ABC):
    _loop: "FcfsLoop | GeneralLoop"
    supports: Features
    _can_strand = True  # whether later jobs can keep one waiting for ever
    _budget: int  # events between returns to Python

    def __init__(self, setup: Setup, take_visits: TakeVisits | None, plan: Plan, period_size: int) -> None:
        self._setup, self._network, self._plan, self._period_size = setup, setup.network, plan, period_size
        # With no cycle back to the engine, its sums are freed at once, and the next run gets their memory.
        me = weakref.proxy(self)
        looks = (lambda: me._census()), self._can_strand, (lambda: me._holdings())
        self.watch = Watch(setup.network, *looks, setup.options.until, lambda: me._stock())
        self._slices = self._ahead = range(0)  # those begun, and those that are ready
        self._starts: list[float] = []
        self._blocks: dict[int, Slice] = {}  # by their first slice
        self._histograms = {_UNREAD: plan.bins.empty()}  # by cut, for the slices up to the next
        self._trace: list[Floats] = []
        self._trace_block = plan.trace
        self._take_visits: TakeVisits = take_visits or self._trace.append
        # Jobs of a given warm-up add to sums that nobody reads.
        unread = self._new_slices(1)
        self._current = self._unread = Slice(unread.cohort[0], unread.period[0])
        self._loop.open_slices(*unread, [self._histograms[_UNREAD]], (setup.slices.offset,))
        self._loop.slices_opened()
        if setup.slices.start is not None:
            self._next_slice()

    @abstractmethod
    def _census(self) -> Floats: ...

    @abstractmethod
    def _with_periods(self, periods: Floats, is_open: bool, **cohorts: Floats) -> Tally: ...

    def _holdings(self) -> Floats:
        return np.zeros((0, 4))

    def _stock(self) -> list[float]:
        return []

    def orders(self) -> Floats:
        return self._plan.routers.particulars.outcomes.copy()

    def notes(self) -> Floats:
        return np.zeros((0, 5))

    def windows(self, width: float) -> WindowSums:
        raise NotImplementedError("windows are kept only by the loop with queues")

    def waits(self, first: int, stop: int, windows: int) -> WaitSums:
        raise NotImplementedError("only the loop with queues sets waits against a target")

    def warm_up(self, time: float) -> Slices:
        take_visits, self._take_visits = self._take_visits, lambda _: None
        self._run(NEVER, math.nextafter(time, 0))
        slices = plan_slices(self._network, self._setup.options, self._loop.arrived)
        self._setup, self._take_visits = replace(self._setup, slices=slices), take_visits
        self._next_slice()
        self._starts[0] = time
        return slices

    def run(self, last_job: int) -> bool:
        return self._run(last_job, self._setup.options.until)

    def _run(self, last_job: int, until: float) -> bool:
        loop = self._loop
        loop.set_goal(last_job, until)
        # Each return to Python lets Ctrl-C through.
        while (stop := self._advance()) not in (Stop.DONE, Stop.TIME_UP, Stop.STALLED):
            self._attend(stop, last_job)
            self._setup.heartbeat(share_done(loop.arrived, last_job, loop.now, self._setup.options.until))
        (self.watch.stalled if stop == Stop.STALLED else self.watch.check)(loop.now)
        return stop == Stop.DONE

    def _advance(self) -> int:
        """For about a twentieth of a second."""
        stop = self._loop.advance(1 << 18 if self._plan.calls_python else self._budget)
        self._note_opened()
        return stop

    def _attend(self, stop: int, last_job: int) -> None:
        loop = self._loop
        if stop == Stop.SLICE_ENDS:
            self._next_slice()
        elif stop == Stop.TRACE_FULL:
            self.flush_trace()
        elif stop == Stop.CROWDED:
            raise self.watch.crowded(loop.now)
        elif stop in (Stop.CIRCLING, Stop.SPINNING):
            guard = guards.circling if stop == Stop.CIRCLING else guards.spinning
            raise guard(self._network, loop.culprit, loop.now)
        self.watch.look_now_and_then(loop.now, last_job, loop.arrived, stop == Stop.GOING)

    def slices_begun(self) -> int:
        return len(self._slices)

    def tally(self, first: int, stop: int) -> Tally:
        chosen = [
            Slice(cohorts[(rows := slice(max(first - at, 0), stop - at))], periods[rows])
            for at, (cohorts, periods) in self._blocks.items()
            if first - len(cohorts) < at < stop
        ]
        is_open, slices = stop == len(self._slices), self._setup.slices
        times = np.array(self._starts[first : stop + 1] + [self._loop.now] * is_open)
        jobs = np.minimum(slices.layout(first, stop).edges, float(self._loop.arrived))
        cohorts = np.concatenate([block.cohort for block in chosen])
        return self._tally(
            jobs[1:] - jobs[:-1], times[1:] - times[:-1], cohorts, self._periods(chosen), is_open
        )

    def _tally(
        self, arrivals: Floats, duration: Floats, cohorts: Floats, periods: Floats, is_open: bool
    ) -> Tally:
        ends = list(itertools.accumulate(self._cohort_sizes, initial=0))
        visits, exits, choices, promises = (cohorts[:, start:end] for start, end in itertools.pairwise(ends))
        by_type = len(cohorts), len(self._network.jobs), -1
        return self._with_periods(
            periods,
            is_open,
            arrivals=arrivals,
            visits=visits.reshape(len(cohorts), -1, 6),
            exits=exits.reshape(by_type),
            promises=promises.reshape(by_type),
            choices=choices,
            duration=duration,
        )

    def replicate(self, numbers: range, visits: float) -> tuple[Tally, Floats, Floats, int] | None:
        """A row for each of these replications, of about so many visits; their flow times and orders,
        and the most jobs that any dropped.

        The warm-up must be given. None if any of them does not end plainly, and so needs a run of its own.
        """
        options, bins, cohort = self._setup.options, self._plan.bins, self._cohort_size
        course = Course(
            warmup=options.warmup or 0,
            jobs=options.jobs or NEVER // 2,
            warmup_time=options.warmup_time or 0.0,
            until=options.until,
            is_from_zero=not options.warmup and (options.until < math.inf or self._network.runs_dry),
            budget=int(_MOST_EVENTS_A_VISIT * visits) + self._budget // 8,
            flow_times=bins.empty(),
            unread=(self._unread, self._new_slices(1)),
            unread_times=self._histograms[_UNREAD],
            period_at=3 + cohort,
        )
        rows = np.zeros((len(numbers), 3 + cohort + self._period_size))
        orders = np.full((len(numbers), *self._plan.routers.particulars.outcomes.shape), math.nan)
        self._setup.streams.rewind()  # as the loop drew its first arrivals when it was built
        # The first few show which samplers are in use, and those then restart without Python.
        most, done = max(int(self._budget / (8 * visits + 64)), 1), 0
        while done < len(numbers):
            now = slice(done, done + min(max(4 * done, 1), most))
            if not self._loop.replicate(course, numbers[done], rows[now], orders[now], self._ends_plainly):
                return None
            done = min(now.stop, len(numbers))
            self._setup.heartbeat(done / len(numbers))
        tally = self._tally(rows[:, 0], rows[:, 1], rows[:, 3 : 3 + cohort], rows[:, 3 + cohort :], False)
        return tally, course.flow_times, orders, int(rows[:, 2].max())

    def _ends_plainly(self, stop: int) -> bool:
        try:
            self.watch.check(self._loop.now)
        except ShopError:  # a run of its own will say when it happened
            return False
        return stop != Stop.STALLED and not self.watch.remarks

    def _periods(self, chosen: list[Slice]) -> Floats:
        return np.concatenate([block.period for block in chosen])

    def flow_times(self, first: int, stop: int) -> Floats:
        cuts = self._setup.slices.layout(first, stop).cuts
        return self._plan.bins.merged(self._histograms[cut] for cut in cuts)

    def visits(self, first_job: int, stop_job: int) -> Visits:
        self.flush_trace()
        stop_job = max(min(stop_job, self._loop.arrived), first_job)
        columns = compiled().sort_visits(self._trace, first_job, stop_job, has_delays(self._network))
        return Visits(*columns[:2].view(np.int64), *columns[2:])

    def flush_trace(self) -> None:
        full, self._trace_block = self._trace_block, np.empty_like(self._trace_block)
        self._take_visits(full[: self._loop.take_trace(self._trace_block)])
        check_trace_size((len(self._trace) - 1) * _TRACE_BLOCK)

    @cached_property
    def _cohort_sizes(self) -> list[int]:
        network = self._network
        return [
            6 * network.operations,
            4 * len(network.jobs),
            len(network.decided_moves),
            PROMISES * len(network.jobs),
        ]

    @cached_property
    def _cohort_size(self) -> int:
        return sum(self._cohort_sizes)

    def _new_slices(self, count: int) -> Slice:
        return Slice(np.zeros((count, self._cohort_size)), np.zeros((count, self._period_size)))

    def _next_slice(self) -> None:
        """Open one, and make more ready. With windows, the meters must be read here at each."""
        slices, first = self._setup.slices, len(self._slices)
        count = 1 if self._setup.options.window else min(slices.count + 1, _SLICES_AHEAD)
        self._ahead, layout = range(first, first + count), slices.layout(first, first + count)
        histograms = [next(reversed(self._histograms.values()))] * count
        for cut in layout.cuts:
            self._histograms[cut] = self._plan.bins.empty()
            histograms[cut - first :] = [self._histograms[cut]] * (first + count - cut)
        block = self._blocks[first] = self._new_slices(count)
        self._loop.open_slices(*block, histograms, layout.ends)
        self._note_opened()

    def _note_opened(self) -> None:
        if starts := self._loop.slices_opened():
            self._starts += starts
            self._slices, self._ahead = range(len(self._starts)), self._ahead[len(starts) :]
            first, (cohorts, periods) = next(reversed(self._blocks.items()))
            self._current = Slice(cohorts[self._slices[-1] - first], periods[self._slices[-1] - first])


def make_plan(setup: Setup) -> Plan:
    network, options = setup.network, setup.options
    rule = _rules(network)
    has_rules = any(callable(rules.discipline) for rules in network.rules)
    return Plan(
        rule=rule,
        first_choice=np.searchsorted(network.decided_moves, network.first_move[:-1]).astype(np.int64),
        calls_python=has_rules or RULES.index("python") in rule.tolist(),
        is_watched=bool(network.decisions) or has_rules,
        streams=setup.streams,
        routers=Routers(network, setup.streams),
        bins=Bins.of(network),
        trace=np.empty((_TRACE_BLOCK if options.trace else 1, 7)),
        trace_from=(options.warmup or 0) if options.trace else NEVER,
        gives_quantities=has_lots(network),
        max_wip=options.max_wip or DEFAULT_MAX_WIP,
        most_decisions=guards.MOST_DECISIONS,
        most_replacements=guards.MOST_REPLACEMENTS,
    )


def _rules(network: Network) -> Ints:
    rule = np.where(
        network.first_move[1:] > network.first_move[:-1] + 1, RULES.index("random"), RULES.index("fixed")
    )
    rule[[*network.forks, *network.cases]] = RULES.index("fixed")
    for operation, decision in network.decisions.items():
        rule[operation] = RULES.index(decision.function if decision.function in RULES else "python")
    return rule.astype(np.int64)
