"""Reasons not to trust a run's intervals."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from qnet._arrays import ratio
from qnet._engines.options import Options
from qnet._engines.tally import (
    BACKLOG,
    BLOCKED,
    BUSY,
    COUNT,
    DELAYED,
    DOWN,
    SETUP,
    WAIT,
    WAITING,
    Tally,
    time_on_duty,
)
from qnet._errors import ShopError, describe_place, listing
from qnet._network.network import Network
from qnet._network.stability import capacity, flows_are_known, needs_overtime
from qnet._simulation import intervals
from qnet._simulation.run import MOST_JOBS_FOR_PRECISION, Outcome, growth_needed, total_wait
from qnet._types import Flags, Floats

_FEWEST_JOBS = 1000
_FEWEST_WAITS = 200
_LONGER = "Run more jobs, or set precision."


def run_warnings(
    network: Network, options: Options, outcomes: Sequence[Outcome], independent: Tally
) -> Iterator[str]:
    yield from dict.fromkeys(remark for outcome in outcomes for remark in outcome.remarks[-1:])
    if network.runs_dry:  # no longer run can be had
        return
    if late := listing(needs_overtime(network), 5):
        yield (
            f"Station {late} has more work than time on duty, and can keep up only through overtime, "
            "or repairs made off duty."
        )
    overloaded = _overloaded(network, independent)
    if overloaded:
        yield (
            f"Station {overloaded} was sent as much work as it can do, or more, so its queue may grow "
            "without bound and these figures would not settle. Add servers, or route jobs elsewhere."
        )
    elif _backlog_grows(outcomes[0].tally):
        yield "The backlog grew through the run, so the shop may not keep up under its wip_limit. Raise it."
    else:
        too_short = _short_run(network, outcomes[0]) if len(outcomes) == 1 else _short_runs(options, outcomes)
        if too_short:
            yield f"The run is too short for its intervals to be trusted: {too_short}. {_LONGER}"
    if options.precision and (growth := growth_needed(independent, options.precision)) > 1:
        limit = (
            "its limit" if options.jobs or options.until < math.inf else f"{MOST_JOBS_FOR_PRECISION:,} jobs"
        )
        yield (
            f"The total wait is not known to ±{100 * options.precision:g}%: that would take about "
            f"{growth * independent.arrivals.sum():.1e} jobs, and the run may not pass {limit}. Raise jobs."
        )
    yield from _heavy_tails(network)


def _short_run(network: Network, outcome: Outcome) -> str | None:
    tally = outcome.tally
    finished, delayed = tally.exits[:, :, COUNT].sum(), tally.visits[:, :, DELAYED].sum()
    if finished < _FEWEST_JOBS:
        return f"only {finished:,.0f} jobs were measured"
    if 0 < delayed < _FEWEST_WAITS:
        return f"only {delayed:,.0f} visits had to wait"
    if not outcome.settled:
        return "the shop had not settled halfway through it"
    waits, visits = (network.by_station(tally.visits[:, :, column]) for column in (WAIT, COUNT))
    slow = intervals.neighbour_correlation(waits, visits) > intervals.MOST_CORRELATION
    # A station where next to nothing waits can show one burst across two slices.
    slow &= waits.sum(axis=0) > 1e-3 * waits.sum()
    if slow.any():
        return f"the queue at {listing(itertools.compress(network.stations, slow), 5)} changes too slowly"
    if intervals.neighbour_correlation(*total_wait(tally))[0] > intervals.MOST_CORRELATION:
        return "the total wait changes too slowly"
    return None


def _short_runs(options: Options, outcomes: Sequence[Outcome]) -> str | None:
    """Replications give a sound interval, but round a mean that is off if each is mostly start-up."""
    if options.warmup is not None:
        return None
    if np.mean([outcome.tally.arrivals.sum() for outcome in outcomes]) < _FEWEST_JOBS:
        return "the replications have too few jobs to find their warm-up"
    if starts_dominate(outcomes):
        return "the queues change too slowly for each replication to find its warm-up"
    return None


def starts_dominate(outcomes: Sequence[Outcome]) -> bool:
    correlation = np.mean([intervals.neighbour_correlation(*total_wait(o.tally))[0] for o in outcomes])
    return bool(correlation > intervals.MOST_CORRELATION)


def _overloaded(network: Network, tally: Tally) -> str:
    """Stations that the check before the run could not judge, as the run itself sets their load."""
    if tally.arrivals.sum() < _FEWEST_JOBS or network.is_closed or math.isfinite(network.wip_limit):
        return ""
    duty = time_on_duty(network, tally.duration, tally.station_time).sum(axis=0)
    busy = ratio(network.by_station(tally.area(BUSY).sum(axis=0)), duty)
    overloaded = np.zeros(len(duty), dtype=bool)
    if network.splits_time:
        setup, down, blocked = tally.station_time.sum(axis=0)[:, [SETUP, DOWN, BLOCKED]].T
        busy += ratio(setup + down + blocked, duty)
        # A station that serves batches, or sets up less when busy, may never idle and yet keep up.
        overloaded = (
            (busy > 0.995) & (setup + blocked > 0) & _grows(network.by_station(tally.period[:, :, WAITING]))
        )
    in_process = np.isin(np.arange(len(duty)), network.station[list(network.process)])
    overloaded |= in_process & (busy > 0.995) & _grows(network.by_station(tally.period[:, :, WAITING]))
    if not flows_are_known(network) or network.loses_jobs:
        # Utilization cannot pass 1, so ask also what the measured routing would offer.
        with suppress(ShopError):
            offered = network.with_measured_routing(tally.choices.sum(axis=0)).load >= capacity(network)
            overloaded |= offered & (busy > (0.995 if network.loses_jobs else 0.98))
    patient = network.by_station(1.0 * ~network.losing) > 0
    return listing(itertools.compress(network.stations, overloaded & np.isinf(network.room) & patient), 5)


def _grows(areas: Floats) -> Flags:
    """Whether each column's last quarter is well above its first, as it is when a queue has no bound."""
    quarter = max(len(areas) // 4, 1)
    return areas[-quarter:].sum(axis=0) > 1.5 * areas[:quarter].sum(axis=0)


def _backlog_grows(tally: Tally) -> bool:
    backlog = tally.area(BACKLOG).sum(axis=1, keepdims=True)
    is_large = backlog[-1, 0] > 0.005 * tally.arrivals.sum() * tally.duration[-1]
    return bool(
        tally.arrivals.sum() >= _FEWEST_JOBS and is_large and backlog.min() > 0 and _grows(backlog)[0]
    )


def _heavy_tails(network: Network) -> Iterator[str]:
    queues = (np.isfinite(network.servers) & np.isinf(network.room))[network.station] & (network.rate > 0)
    queues &= np.array([rules.discipline != "ps" for rules in network.rules])[network.station]
    for operation in np.flatnonzero(queues):
        if math.isinf(network.service[operation].moment(3)):
            effect = "mean" if math.isinf(network.service_scv[operation]) else "variance"
            yield (
                f"The service time of {describe_place(network.place(int(operation)))} has so heavy a tail "
                f"that the wait behind it may have infinite {effect}; no interval for waits can be trusted. "
                "Truncate the distribution."
            )
            return
