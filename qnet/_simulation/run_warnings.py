"""Reasons not to trust a run's intervals."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from qnet._engines.options import Options
from qnet._engines.tally import DELAYED, Tally
from qnet._errors import describe_place, listing
from qnet._network.network import Network
from qnet._network.stability import needs_overtime, pools_needing_overtime
from qnet._network.supply import balance_warnings
from qnet._simulation import growth
from qnet._simulation.memory import Memory
from qnet._simulation.precision import MOST_JOBS_FOR_PRECISION, growth_needed
from qnet._simulation.rare_events import FEWEST_JOBS, RareEvents
from qnet._simulation.run import Outcome, in_detail, is_transient, rows_of
from qnet._simulation.shortages import short_parts, short_pools
from qnet._simulation.stack import Stack
from qnet.dist import Distribution

_FEWEST_WAITS = 200


class RunWarnings:
    def __init__(self, stack: Stack, rare: RareEvents) -> None:
        self._stack, self._rare = stack, rare

    def of(self, design: int, options: Options, outcomes: Sequence[Outcome]) -> Iterator[str]:
        network, rare = self._stack.networks[design], self._rare
        yield from {remark: None for outcome in outcomes for remark in outcome.remarks[-1:]}
        if network.runs_dry:  # no longer run can be had, only more of them
            yield from filter(None, [rare.warning(design)])
            return
        if late := needs_overtime(network):
            yield (
                f"Station {listing(late, 5)} has more work than time on duty, and can keep up only through "
                "overtime, or repairs made off duty."
            )
        if network.resources and (pools := listing(pools_needing_overtime(network), 5)):
            yield f"Resource {pools} has more work than time on duty, and can keep up only through overtime."
        if uneven := list(balance_warnings(network)):
            yield from uneven
        elif unbounded := self._unbounded(design, options, outcomes):
            yield unbounded
        else:
            if too_short := self._too_short(design, options, outcomes):
                advice = "a finer precision" if options.precision else "precision"
                yield (
                    f"The run is too short for its intervals to be trusted: {too_short}. Run more jobs, or "
                    f"set {advice}."
                )
            yield from filter(None, [rare.warning(design), self._imprecise(design, options)])
        yield from _heavy_tails(network) if self._has_heavy_tails else ()

    def _imprecise(self, design: int, options: Options) -> str | None:
        rows = self._stack.designs[design].rows
        if (
            not options.precision
            or not (longer := growth_needed(self._rare, design, rows, options.precision)) > 1
        ):
            return None
        limit = (
            "its limit" if options.jobs or options.until < math.inf else f"{MOST_JOBS_FOR_PRECISION:,} jobs"
        )
        return (
            f"The total wait is not known to ±{100 * options.precision:g}%: that would take about "
            f"{longer * rows.arrivals.sum():.1e} jobs, and the run may not pass {limit}. Raise jobs."
        )

    def _unbounded(self, design: int, options: Options, outcomes: Sequence[Outcome]) -> str | None:
        measured = self._stack.designs[design]
        network, runs, independent = measured.network, measured.runs, measured.rows
        if len(runs) < measured.replications:  # only the first replications are kept in detail
            outcomes = in_detail(outcomes)
            independent = rows_of(outcomes)
        if causes := " ".join(_causes(network, runs, independent, self._loads_are_exact)):
            return causes
        if growth.backlog_grows(runs[0]) or 2 * sum(map(growth.backlog_grows, runs)) >= len(runs):
            if network.overall.order_release:
                return (
                    "The pool of orders grew through the run, so order_release may not keep up. "
                    "Raise its norm."
                )
            return (
                "The backlog grew through the run, so the shop may not keep up under its wip_limit. Raise it."
            )
        if self._rare.growth[design] or not self._may_run_away[design]:  # one long event would look the same
            return None
        if is_transient(network, options, by_windows=False):
            return None
        if stations := next(
            filter(None, (growth.runaway(network, o.tally, o.warmup) for o in outcomes)), None
        ):
            return (
                f"The queues at {stations} grew all through the run, and seem to grow without bound although "
                "no station is overloaded on paper. A longer run would then only give longer waits. Change "
                "the order of service or the routes, add servers, or set a wip_limit."
            )
        return None

    def _too_short(self, design: int, options: Options, outcomes: Sequence[Outcome]) -> str | None:
        """Replications give a sound interval, but round a mean that is off if each is mostly start-up."""
        stack, is_one = self._stack, len(outcomes) == 1
        length = stack.arrivals.item(design) / stack.replications
        if not is_one and options.warmup is None and length < FEWEST_JOBS:
            return "the replications have too few jobs to find their warm-up"
        is_from_start = options.warmup == 0 and not options.warmup_time and options.jobs is None
        if not is_one and (is_transient(stack.networks[design], options) or is_from_start):
            return None  # the start is part of the question
        finished, delayed = self._finished_and_delayed[design]
        if finished < FEWEST_JOBS:
            return f"only {finished:,.0f} jobs were measured"
        if 0 < delayed < _FEWEST_WAITS:
            return f"only {delayed:,.0f} visits had to wait"
        if not is_one and options.warmup is not None and min(o.warmup for o in outcomes) >= length:
            return None  # a run of this length says nothing of whether a longer warm-up was enough
        return self._slowness[design]

    @cached_property
    def _loads_are_exact(self) -> bool:
        return growth.loads_are_exact(self._stack.like)

    @cached_property
    def _has_heavy_tails(self) -> bool:
        """Whether any design has one."""
        services = {id(time): time for network in self._stack.networks for time in network.service}
        return any(map(_is_heavy, [*services.values(), *_other_work(self._stack.like)]))

    @cached_property
    def _may_run_away(self) -> list[bool]:
        return list(growth.may_run_away(self._stack).tolist())

    @cached_property
    def _finished_and_delayed(self) -> list[list[float]]:
        counts = self._stack.exits, self._stack.summed(self._stack.rows.visits[:, :, DELAYED])
        return list(np.column_stack([by_part.sum(axis=1) for by_part in counts]).tolist())

    @cached_property
    def _slowness(self) -> list[str | None]:
        return Memory(self._stack).slowness()


def says_unbounded(warnings: Iterable[str]) -> bool:
    """Whether a queue of the run seemed to grow for ever."""
    return any("without bound" in warning or "never settle" in warning for warning in warnings)


def _causes(
    network: Network, runs: Sequence[Tally], independent: Tally, loads_are_exact: bool
) -> Iterator[str]:
    """Of a queue that grew through the run."""
    if not loads_are_exact and (overloaded := growth.overloaded(network, runs, independent)):
        yield (
            f"Station {overloaded} was sent as much work as it can do, or more, so its queue may grow "
            "without bound and these figures would not settle. Add servers, or route jobs elsewhere."
        )
    pools, held_up = short_pools(network, runs, independent)
    if pools:
        yield (
            f"Work at {held_up} was held up for want of resource {pools}, and its queue grew through the "
            "run, so these figures may never settle. Add units, or time on duty."
        )
    if parts := short_parts(network, runs, independent):
        yield (
            f"Ever more jobs waited for the part {parts} through the run, so these figures may never settle. "
            "Make more of it, or raise its stock."
        )


def _other_work(network: Network) -> list[Distribution]:
    handling = [time for rules in network.step_rules for time in (rules.load, rules.unload) if time]
    return [*handling, *network.per_piece.values()]


@lru_cache(maxsize=256)
def _is_heavy(time: Distribution) -> bool:
    return math.isinf(time.moment(3))


def _heavy_tails(network: Network) -> Iterator[str]:
    queues = (np.isfinite(network.servers) & np.isinf(network.room))[network.station] & (network.rate > 0)
    queues &= np.array([rules.discipline != "ps" for rules in network.rules])[network.station]
    for operation in np.flatnonzero(queues).tolist():
        for phase, time in (
            network.work_times(operation) | {"per_piece": network.per_piece.get(operation)}
        ).items():
            if time and _is_heavy(time):
                effect = "mean" if math.isinf(time.scv) else "variance"
                yield (
                    f"The {phase} time of {describe_place(network.place(operation))} has so heavy a tail "
                    f"that the wait behind it may have infinite {effect}; no interval for waits can be "
                    "trusted. Truncate the distribution."
                )
                return
