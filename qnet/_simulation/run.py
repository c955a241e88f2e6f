"""One run on either engine: to its stop, less its warm-up."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qnet._engines.engine import Engine, Setup
from qnet._engines.options import MOST_JOBS, Options
from qnet._engines.slices import SLICES
from qnet._engines.tally import COUNT, WAIT, Tally
from qnet._engines.windows import WindowSums
from qnet._errors import ShopError, warn
from qnet._network.network import Network
from qnet._network.stability import instability
from qnet._shop.schedule import Schedule
from qnet._simulation import intervals
from qnet._simulation.warmup import choose_warmup
from qnet._types import Floats

MOST_JOBS_FOR_PRECISION = 10**9  # unless `jobs` says otherwise


@dataclass(frozen=True)
class Outcome:
    tally: Tally  # the measured slices
    flow_times: Floats
    visits: Floats | None
    warmup: int
    settled: bool
    start: float  # when measuring began
    windows: WindowSums | None
    remarks: list[str]


def steady_options(network: Network, options: Options) -> tuple[Options, str | None]:
    """Refuse an overloaded shop, unless the clock ends the run: then warn, and look for no steady state."""
    error = instability(network)
    if options.warmup is None and is_transient(network, options):
        options = replace(options, warmup=0)
    if error is None:
        return options, None
    if options.until == math.inf:
        raise error
    overload = f"{error}. There is no steady state: the figures describe this run only."
    warn(overload)
    return replace(options, warmup=options.warmup or 0), overload


def is_transient(network: Network, options: Options) -> bool:
    """Whether the start of the run is part of the question, and so is no warm-up."""
    shifts = [rules.shifts.servers for rules in network.rules if rules.shifts]
    schedules = [*shifts, *(pattern for pattern in network.patterns if isinstance(pattern, Schedule))]
    return bool(
        (options.window and not options.period)
        or np.isfinite(network.expected_jobs()).any()
        or any(options.until < SLICES * (schedule.period or math.inf) for schedule in schedules)
    )


def measure(setup: Setup, engine: Engine) -> Outcome:
    options, slices = setup.options, setup.slices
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
        growth = growth_for_precision(engine.tally(first, stop).grouped(SLICES), settled, options.precision)
        length = slices.first_job(stop) - slices.offset
        if growth <= 1 or is_out_of_reach(options, length, growth):
            break
        # Small steps overshoot little; the estimate of how far to go is itself noisy.
        stop = min(slices.reaching(slices.offset + length * min(max(0.8 * growth, 1.05), 4)), goal)
    if reached and first and slices.length == options.jobs and not options.precision:
        engine.run(slices.first_job(stop + first))  # make up for the jobs that the warm-up took
        stop = min(stop + first, engine.slices_begun())
    visits = None
    if options.trace:
        visits = engine.visits()
        visits = visits[(visits[:, 0] >= slices.first_job(first)) & (visits[:, 0] < slices.first_job(stop))]
    tally = engine.tally(first, stop).grouped(SLICES)
    warmup, windows = slices.first_job(first), engine.windows(options.window) if options.window else None
    start = (
        windows.duration.sum() - engine.tally(first, engine.slices_begun()).duration.sum()
        if windows and warmup
        else 0
    )
    return Outcome(
        tally, engine.flow_times(first, stop), visits, warmup, settled, start, windows, engine.watch.remarks
    )


def total_wait(tally: Tally) -> tuple[Floats, Floats]:
    """The sums whose ratio is a job's mean total wait."""
    return tally.exits[:, :, WAIT].sum(axis=1)[:, None], tally.exits[:, :, COUNT].sum(axis=1)[:, None]


def growth_needed(independent: Tally, precision: float) -> float:
    """How many times longer a run must be for the total wait to be known to `precision`."""
    (mean,), (half_width,) = intervals.estimate(*total_wait(independent))
    if math.isnan(half_width):
        return 4.0
    return float(half_width / (precision * mean)) ** 2 if half_width else 0.0


def growth_for_precision(tally: Tally, settled: bool, precision: float) -> float:
    """As `growth_needed`, for one run. An interval that cannot be trusted does not count as narrow."""
    trusted = settled and intervals.neighbour_correlation(*total_wait(tally))[0] <= intervals.MOST_CORRELATION
    return max(growth_needed(tally.grouped(intervals.BATCHES), precision), 0 if trusted else 2.5)


def is_out_of_reach(options: Options, length: int, growth: float) -> bool:
    """Better to say so after a second than after the longest run allowed."""
    return options.jobs is None and length > 2e6 and length * growth > 4 * MOST_JOBS_FOR_PRECISION
