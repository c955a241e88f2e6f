"""Queues that grow through a run, which the loads could not foretell."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qnet._arrays import ratio
from qnet._engines.tally import BACKLOG, BLOCKED, BUSY, DOWN, MAINTENANCE, SETUP, WAITING, Tally, time_on_duty
from qnet._errors import ShopError, listing
from qnet._network.best_split import flows_are_known
from qnet._network.capacity import capacity
from qnet._network.network import Network
from qnet._simulation.rare_events import FEWEST_JOBS
from qnet._simulation.stack import Stack
from qnet._types import Flags, Floats

# Even at a load of exactly 1, a queue wanders only about as far as the root of the count of jobs.
_WANDERINGS = 3


def overloaded(network: Network, runs: Sequence[Tally], independent: Tally) -> str:
    """Stations that the check before the run could not judge, unless `loads_are_exact`."""
    tally = independent
    if tally.arrivals.sum() < FEWEST_JOBS or network.is_closed or math.isfinite(network.wip_limit):
        return ""
    duty = time_on_duty(network, tally.duration, tally.station_time).sum(axis=0)
    busy = ratio(network.by_station(tally.area(BUSY).sum(axis=0)), duty)
    held_up = np.isin(np.arange(len(duty)), network.station[list(network.process)])
    if network.splits_time:
        spent = tally.station_time.sum(axis=0)
        busy += ratio(spent[:, [SETUP, DOWN, BLOCKED, MAINTENANCE]].sum(axis=1), duty)
        held_up |= spent[:, [SETUP, BLOCKED, MAINTENANCE]].any(axis=1)
    # Under any_of no split is set, and the one that comes about may be worse than the best.
    sharing = [operation for own in network.alternatives.values() for operation in own]
    held_up[network.station[sharing]] = True
    held_up |= bool(sharing and network.decisions)
    # The loads of these are known only within bounds.
    held_up |= network.has_unlimited or network.traffic.sure.min() < 1
    held_up |= network.overlap > 1
    full = held_up & (busy > 0.995)
    if full.any():  # a station that serves batches, or sets up less when busy, may never idle and yet keep up
        full &= np.mean([_grows(_queues(network, run)) for run in runs], axis=0) >= 0.5
    if network.has_unlimited or network.overall.order_release:  # which keep a station busy on purpose
        waiting = network.by_station(tally.area(WAITING).sum(axis=0)) / tally.duration.sum()
        full &= waiting > math.sqrt(tally.arrivals.sum() / len(runs)) / _WANDERINGS
    elif not network.alternatives and (not flows_are_known(network) or network.loses_jobs):
        # Utilization cannot pass 1, so ask also what the measured routing would offer.
        with suppress(ShopError):
            offered = network.with_measured_routing(tally.choices.sum(axis=0)).load >= capacity(network)
            full |= offered & (busy > (0.995 if network.loses_jobs else 0.98))
    patient = network.by_station(1.0 * ~network.losing) > 0
    return listing(itertools.compress(network.stations, full & np.isinf(network.room) & patient), 5)


def loads_are_exact(network: Network) -> bool:
    """If so, the check before the run has judged every station."""
    is_held_up = network.process or network.splits_time or network.serves_together
    is_bounded = network.has_unlimited or network.loses_jobs or network.traffic.sure.min() < 1
    return not (is_held_up or is_bounded) and flows_are_known(network)


def backlog_grows(tally: Tally) -> bool:
    if not tally.elsewhere.shape[-1]:  # the shop has no backlog
        return False
    backlog = tally.area(BACKLOG).sum(axis=1, keepdims=True)
    is_large = backlog[-1, 0] > 0.005 * tally.arrivals.sum() * tally.duration[-1]
    return bool(tally.arrivals.sum() >= FEWEST_JOBS and is_large and backlog.min() > 0 and _grows(backlog)[0])


def may_run_away(stack: Stack) -> Flags:
    """By design. In one whose queues were short in a late slice of every run, `runaway` finds nothing."""
    found = np.zeros(len(stack), dtype=bool)
    for runs in zip(*(design.runs for design in stack.designs), strict=True):
        waiting = np.array([run.period[-1, :, WAITING] for run in runs]).sum(axis=1)
        jobs, time = (
            np.array([run.arrivals for run in runs]).sum(axis=1),
            np.array([r.duration[-1] for r in runs]),
        )
        found |= (time == 0) | (waiting > time * np.sqrt(jobs))
    return found


def runaway(network: Network, tally: Tally, warmup: int) -> str:
    """The stations with the longest queues, if the shop's queues together grew in step with the run.

    They are judged together since an unstable order of service passes one ever larger pile round the shop.
    """
    jobs, half = tally.arrivals.sum(), len(tally) // 2
    if jobs < FEWEST_JOBS or not half or not tally.duration[half:].any():
        return ""
    areas = tally.period[:, :, WAITING]
    waiting = ratio(areas.sum(axis=1), tally.duration, np.nan)
    variability = max(network.source_scv.max() * network.batch_mean.max(), network.service_scv.max(), 1)
    least = np.fmin.reduce(waiting[half:])
    if not least > _WANDERINGS * _most_parts(network) * math.sqrt((jobs + warmup) * variability):
        return ""
    early, late = (ratio(areas[part].sum(), tally.duration[part].sum()) for part in np.s_[:half, half:])
    if late < 1.1 * early:
        return ""
    queues = network.by_station(areas.sum(axis=0))
    return listing(itertools.compress(network.stations, queues > 0.2 * queues.max()), 5)


def _most_parts(network: Network) -> float:
    """The sublots that an average job may have in one queue."""
    if not network.branches.splits:
        return 1.0
    lots = np.array([sum(size * share for size, share in lots.items()) for lots in network.lots])
    return float((lots[network.job] / network.pieces)[list(network.branches.splits)].max(initial=1))


def _queues(network: Network, run: Tally) -> Floats:
    """By slice and station. A job that waits for any of several stations is in the queue of each."""
    waiting = run.period[:, :, WAITING].copy()
    for own in network.alternatives.values():
        waiting[:, own] = waiting[:, own].sum(axis=1, keepdims=True)
    return network.by_station(waiting)


def _grows(areas: Floats) -> Flags:
    """Whether each column's last quarter is well above its first, as it is when a queue has no bound."""
    quarter = max(len(areas) // 4, 1)
    return areas[-quarter:].sum(axis=0) > 1.5 * areas[:quarter].sum(axis=0)
