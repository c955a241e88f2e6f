"""One run on either engine: to its stop, less its warm-up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnet._engines.engine import Engine, Setup, Visits
from qnet._engines.options import MOST_JOBS, Options
from qnet._engines.slices import SLICES
from qnet._engines.tally import Tally
from qnet._engines.windows import WindowSums
from qnet._errors import ShopError, warn
from qnet._network.network import Network
from qnet._network.stability import instability
from qnet._shop.schedule import Schedule
from qnet._simulation.precision import MOST_JOBS_FOR_PRECISION, growth_to_go, independent_rows
from qnet._simulation.progress import require_progress
from qnet._simulation.warmup import choose_warmup
from qnet._types import Floats


@dataclass(frozen=True)
class Outcome:
    tally: Tally  # the measured slices
    flow_times: Floats
    visits: Visits | None
    warmup: int
    settled: bool
    start: float  # when measuring began
    windows: WindowSums | None
    remarks: list[str]
    notes: Floats | None = None  # on the visits
    orders: Floats | None = None  # of the books, by replication
    waits: Floats | None = None  # their histogram, with a wait_target
    replications: int = 1  # if it stands for several, `tally` has a row for each


def count_of(outcomes: Sequence[Outcome]) -> int:
    return sum(outcome.replications for outcome in outcomes)


def in_detail(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Those of single replications, which come first."""
    return [outcome for outcome in outcomes if outcome.replications == 1]


def rows_of(outcomes: Sequence[Outcome]) -> Tally:
    blocks = [outcome.tally for outcome in outcomes if outcome.replications > 1]
    return independent_rows([outcome.tally for outcome in in_detail(outcomes)], blocks)


def steady_options(network: Network, options: Options, engine: str = "simpy") -> tuple[Options, str | None]:
    """Refuse an overloaded shop, unless the clock ends the run: then warn, and look for no steady state."""
    error = instability(network)
    if options.warmup is None and is_transient(network, options):
        options = replace(options, warmup=0)
    if error and options.until == math.inf:
        raise error
    require_progress(network, options, engine)
    if error is None:
        return options, None
    overload = f"{error}. There is no steady state: the figures describe this run only."
    warn(overload)
    return replace(options, warmup=options.warmup or 0), overload


def is_transient(network: Network, options: Options, by_windows: bool = True) -> bool:
    """Whether the start of the run is part of the question, and so is no warm-up."""
    if (by_windows and options.window and not options.period) or not all(network.source_lasts.tolist()):
        return True
    if options.until == math.inf:
        return False
    schedules = network.duty_schedules + [p for p in network.patterns if isinstance(p, Schedule)]
    schedules += filter(None, network.running_hours)
    return any(options.until < SLICES * (schedule.period or math.inf) for schedule in schedules)


def measure(setup: Setup, engine: Engine) -> Outcome:
    options = setup.options
    slices = engine.warm_up(options.warmup_time) if options.warmup_time else setup.slices
    limit = options.jobs or (MOST_JOBS_FOR_PRECISION if options.precision else 2 * MOST_JOBS)
    goal = slices.reaching(slices.offset + limit)
    stop = slices.count if options.precision else goal
    while True:
        reached = engine.run(slices.first_job(stop))
        stop = min(stop, engine.slices_begun())
        if stop == 0:
            ending = (
                "the arrivals ran out"
                if options.until == math.inf
                else f"the clock reached until={options.until:g}"
            )
            raise ShopError(
                f"{ending} before the warm-up of {slices.offset:,} jobs was over, so nothing was measured; "
                f"{'raise until or ' * (options.until < math.inf)}lower warmup"
            )
        first, settled = choose_warmup(engine.tally(0, stop), slices) if options.warmup is None else (0, True)
        if not (options.precision and reached and stop < goal):
            break
        so_far, is_steady = (
            engine.tally(first, stop).grouped(SLICES),
            not is_transient(setup.network, options),
        )
        growth = growth_to_go(setup.network, options, [so_far], [settled], is_steady)
        length = slices.first_job(stop) - slices.offset
        if growth <= 1:
            break
        # Small steps overshoot little; the estimate of how far to go is itself noisy.
        stop = min(slices.reaching(slices.offset + length * min(max(0.8 * growth, 1.05), 4)), goal)
    if reached and first and slices.length == options.jobs and not options.precision:
        engine.run(slices.first_job(stop + first))  # make up for the jobs that the warm-up took
        stop = min(stop + first, engine.slices_begun())
    visits = engine.visits(slices.first_job(first), slices.first_job(stop)) if options.trace else None
    tally, windows = engine.tally(first, stop), engine.windows(options.window) if options.window else None
    waits = None
    if options.wait_target is not None:
        waits = engine.waits(first, stop, len(windows.duration) if windows else 0)
        tally = replace(tally, starts=waits.by_slice)
        if windows:
            windows = replace(windows, by_station=np.dstack([windows.by_station, waits.by_window]))
    tally = tally.grouped(SLICES)
    if options.warmup_time and tally.duration.sum() <= 0 and not tally.arrivals.any():
        raise ShopError(
            f"all jobs had left before warmup_time={options.warmup_time:g}, so nothing was measured; lower it"
        )
    warmup = slices.first_job(first)
    start = options.warmup_time or (
        windows.duration.sum() - engine.tally(first, engine.slices_begun()).duration.sum()
        if windows and warmup
        else 0
    )
    return Outcome(
        tally,
        engine.flow_times(first, stop),
        visits,
        warmup,
        settled,
        start,
        windows,
        engine.watch.remarks,
        engine.notes() if options.trace else None,
        engine.orders()[None] if setup.network.books else None,
        waits.histogram if waits else None,
    )
