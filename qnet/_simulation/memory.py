"""Whether runs are long beside the time that their queues take to forget.

Two things tell. Neighbouring slices of a run that is too short are correlated; but least so in the runs that
missed the long queues, and those are the ones whose intervals miss. So the run's length is also set against
the memory that heavy-traffic theory gives a queue, which does not depend on such luck.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from qnet._arrays import ratio
from qnet._engines.tally import COUNT, WAIT, Tally
from qnet._errors import listing
from qnet._network.network import Network
from qnet._network.strain import most_jobs, most_waiting, serving_together, strain_of_pools_needed
from qnet._simulation import intervals
from qnet._simulation.stack import Stack
from qnet._types import Floats

# Of a station's wait, as theory predicts it. Past this, intervals on M/M/1 cover under 90% of the time.
_MOST_NOISE = 0.28
_MOST_CORRELATION_IF_PLAIN = 0.8  # there the theory holds, and correlation is only a last resort
_MOST_PLAIN_SERVERS = 20  # with more, the service time can outlast the queue's memory


def total_wait(tally: Tally) -> tuple[Floats, Floats]:
    """The sums whose ratio is a job's mean total wait."""
    return tally.exits[:, :, WAIT].sum(axis=1)[:, None], tally.exits[:, :, COUNT].sum(axis=1)[:, None]


class Memory:
    """Of the replications that a stack keeps in detail."""

    def __init__(self, stack: Stack) -> None:
        self._stack, like = stack, stack.like
        self._runs = list(zip(*(design.runs for design in stack.designs), strict=True))
        few_servers = (np.isinf(stack.servers) | (stack.servers <= _MOST_PLAIN_SERVERS)).all(1, keepdims=True)
        self._is_plain = few_servers & _is_plain(like)

    def slowness(self, least_share: float = 1e-3) -> list[str | None]:
        """How each design changes too slowly for runs of this length, if it does in the average one."""
        count, stations = len(self._runs), self._stack.like.stations
        correlation = sum(map(self._correlations, self._runs)) / count
        slow = correlation > np.where(self._is_plain, _MOST_CORRELATION_IF_PLAIN, intervals.MOST_CORRELATION)
        shares, noise = self.predicted_noise
        slow[:, :-1] |= (noise * math.sqrt(count) > _MOST_NOISE) & (shares > 0.01)
        slow[:, :-1] &= shares > least_share  # where next to nothing waits, one burst can span two slices

        @cache
        def in_words(flags: tuple[bool, ...]) -> str | None:
            if names := listing(itertools.compress(stations, flags), 5):
                return f"the queue at {names} changes too slowly"
            return "the total wait changes too slowly" if flags[-1] else None

        return [
            in_words(tuple(flags))
            if 2 * sum(design.settled) > count
            else "the shop had not settled halfway through it"
            for design, flags in zip(self._stack.designs, slow.tolist(), strict=True)
        ]

    @cached_property
    def predicted_noise(self) -> tuple[Floats, Floats]:
        """By station: its share of the waiting, and the relative half-width of its wait in theory, or 0."""
        stack, like = self._stack, self._stack.like
        waited, counts = (self._in_detail(stack.rows.visits[:, :, column]) for column in (WAIT, COUNT))
        waited = like.by_station(waited)
        shares = ratio(waited, waited.sum(axis=1, keepdims=True))
        is_held = like.has_unlimited or like.overall.order_release or math.isfinite(most_jobs(like))
        if like.decisions or like.alternatives or is_held:
            return shares, np.zeros(shares.shape)
        time = self._in_detail(stack.rows.duration)[:, None]
        visits, mean = like.by_station(counts), stack.work_mean
        work = like.by_station(counts * mean)
        load = ratio(ratio(work, time) if like.loses_jobs else stack.load, stack.capacity)
        if like.resources:  # a queue for a pool forgets as slowly as that pool drains
            load = np.maximum(load, stack.each(strain_of_pools_needed, ratio(counts, time)))
        spare = np.maximum(1 - load, 1e-3)
        queue = ratio(waited, time)
        squares = like.by_station(counts * mean**2 * (1 + np.minimum(stack.service_scv, 1)))
        variability = np.minimum(ratio(squares * visits, work**2, 1.0) - 1, 1)
        variability += np.minimum(stack.source_scv.max(axis=1, keepdims=True), 1)
        # In visits. The laws give too little for bursty arrivals, and too much for paced ones.
        by_queue, by_laws = 4 * np.maximum(queue, 0) / spare, 2 * np.maximum(variability, 0) / spare**2
        memory = np.minimum(np.maximum(by_laws, by_queue * self._is_plain), 4 * by_queue)
        is_limited = np.isfinite(most_waiting(like))
        if like.loses_jobs:
            is_limited |= like.by_station(1.0 * like.losing) > 0
        is_paced = serving_together(like) | [bool(rules.shifts) for rules in like.rules]
        return shares, 2 * np.sqrt(ratio(memory, visits)) * ~(is_limited | is_paced)

    def _correlations(self, runs: Sequence[Tally]) -> Floats:
        """For each station, and then for the total wait."""
        like, slices = self._stack.like, len(runs[0])
        stations = len(like.stations)
        owners = np.append(like.station, [stations] * len(like.jobs))
        cells = (owners * slices + np.arange(slices)[:, None]).ravel()
        sums = np.empty((2, len(runs), (stations + 1) * slices))
        for design, run in enumerate(runs):
            for side, column in enumerate((WAIT, COUNT)):
                parts = np.concatenate([run.visits[:, :, column], run.exits[:, :, column]], axis=1)
                sums[side, design] = np.bincount(cells, parts.ravel(), sums.shape[2])
        return intervals.neighbour_correlation(*sums.reshape(2, len(runs), stations + 1, slices))

    def _in_detail(self, by_row: Floats) -> Floats:
        """Summed over the batches of a lone run, or else over the replications that are kept in detail."""
        rows = self._stack.split(by_row)
        return (rows if self._stack.replications == 1 else rows[:, : len(self._runs)]).sum(axis=1)


def _is_plain(network: Network) -> bool:
    """Whether jobs wait only because servers are busy, and without limit."""
    return not (
        network.decisions
        or network.alternatives
        or network.splits_time
        or network.loses_jobs
        or any(network.patterns)
        or math.isfinite(network.wip_limit)
        or network.serves_together
        or network.branches.dividing
        or network.kits
        or network.dedications
        or network.overall.order_release
        or not all(rules.is_fifo for rules in network.rules)
    )
