"""Replications that last until the open orders have ended, and note where each of those spent its time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qnet._engines import tally
from qnet._engines.block_streams import Block, BlockStreams
from qnet._engines.codes import Ending
from qnet._engines.compiled.followed import FollowingEngine
from qnet._engines.engine import Heartbeat, Setup
from qnet._engines.options import Options
from qnet._engines.particulars import (
    BRANCH_COLUMNS,
    DUE_AT,
    END,
    ENDING,
    ID,
    OPERATION,
    POSITION,
    TRAVEL_LEFT,
    BookedRows,
    Particulars,
)
from qnet._engines.slices import NEVER, NO_SLICES
from qnet._network.network import Network
from qnet._types import Floats, Ints

# The last axis of `Runs.times`, and the sums of the engine that each comes from.
WAIT, SERVICE, TRAVEL = range(3)
_SUMS = [tally.WAIT, tally.SERVICE, tally.COUNT]
_ORDERS_A_BLOCK, _MOST_IN_A_BLOCK = 50_000, 250  # over all its replications; and those
_VISITS_AN_ORDER = 16  # a guess, which sets how often the compiled loop returns to Python


class Runs(NamedTuple):
    """Orders are listed as the engines list them."""

    ends: Floats  # by replication and order: infinite if still open, and NaN if scrapped or lost
    dues: Floats  # the same; NaN for none
    times: Floats  # by order and station, summed over the replications
    visits: int
    remarks: list[str]


class _Found(NamedTuple):
    outcomes: Floats  # as `Engine.orders` gives them
    times: Floats
    visits: int
    remarks: list[str]


@dataclass(frozen=True)
class OrderTask:
    """All that a worker needs. The open orders are those of the shop's first sources, which are books."""

    network: Network
    books: int
    until: float
    max_wip: int | None
    engine: str
    seed: int

    @cached_property
    def _jobs(self) -> Ints:
        network = self.network
        entries = [network.first_entry[n] + np.array(network.books[n].entries) for n in range(self.books)]
        return network.job[network.entry_operation[np.concatenate(entries)]]

    def blocks(self, replications: int) -> list[range]:
        """They depend on the work alone, so the result is the same however they are shared out."""
        size = min(max(_ORDERS_A_BLOCK // len(self._jobs), 1), _MOST_IN_A_BLOCK)
        return [range(first, min(first + size, replications)) for first in range(0, replications, size)]

    def __call__(self, replications: range, heartbeat: Heartbeat) -> Runs:
        block, count = Block(replications), len(self._jobs)
        if not (found := self._in_one_loop(block, heartbeat) if self.engine == "fast" else None):
            found = self._one_by_one(block, heartbeat)
        outcomes, times, visits, remarks = found
        particulars = Particulars(self.network, self._setup(block, replications[0], heartbeat).streams)
        books = [particulars.booked_block(source) for source in range(self.books)]
        end, ending = outcomes[:, :count, END], outcomes[:, :count, ENDING]
        ends = np.where(ending == Ending.GOOD, end, np.where(np.isnan(ending), math.inf, math.nan))
        dues = np.hstack([book.rows[:, book.starts + DUE_AT] for book in books])
        self._correct_first_travel(times, books)
        return Runs(ends, dues, times, visits, remarks)

    def _setup(self, block: Block, replication: int, heartbeat: Heartbeat) -> Setup:
        options = Options(None, self.until, None, 0, False, self.max_wip)
        streams = BlockStreams(self.network, self.seed, block, replication)
        return Setup(self.network, streams, NO_SLICES, options, heartbeat)

    def _in_one_loop(self, block: Block, heartbeat: Heartbeat) -> _Found | None:
        """None if any replication is very long, or does not end plainly."""
        engine = FollowingEngine(self._setup(block, block.replications[0], heartbeat), len(self._jobs))
        found = engine.replicate(block.replications, _VISITS_AN_ORDER * max(len(self._jobs), 100))
        if found is None:
            return None
        visits = int(found[0].period[:, :, tally.FINISHED].sum())
        return _Found(found[2], self._times_of(engine), visits, [])

    def _one_by_one(self, block: Block, heartbeat: Heartbeat) -> _Found:
        outcomes, times, visits, remarks = [], self._no_times(), 0, list[str]()
        for done, replication in enumerate(block.replications):
            share = done / len(block.replications)
            setup = self._setup(block, replication, lambda _, share=share: heartbeat(share))  # type: ignore[misc]
            one = self._compiled(setup) if self.engine == "fast" else self._in_simpy(setup)
            outcomes.append(one.outcomes)
            times, visits, remarks = times + one.times, visits + one.visits, remarks or one.remarks[-1:]
            heartbeat(share)
        return _Found(np.array(outcomes), times, visits, remarks)

    def _compiled(self, setup: Setup) -> _Found:
        engine = FollowingEngine(setup, len(self._jobs))
        engine.run(NEVER)
        return _Found(engine.orders(), self._times_of(engine), engine.finished_visits(), engine.watch.remarks)

    def _in_simpy(self, setup: Setup) -> _Found:
        from qnet._simulation.simpy_model import simpy_engine  # SimPy is slow to import

        engine, count = simpy_engine(setup), len(self._jobs)
        engine.follow_orders(count)
        engine.run(NEVER)
        outcomes, visits, times = engine.orders(), engine.visits(0, NEVER), self._no_times()
        rows = {job: row for row, job in enumerate(outcomes[:count, ID].tolist())}
        order = np.array([rows.get(job, -1) for job in visits.job.tolist()], dtype=np.int64)
        assert visits.left is not None
        assert visits.wait is not None
        travel = self._travel_means[visits.operation]
        own = np.column_stack([visits.wait, visits.left - visits.arrival - visits.wait, travel])[order >= 0]
        np.add.at(times, (order[order >= 0], self.network.station[visits.operation[order >= 0]]), own)
        return _Found(outcomes, times, len(order), engine.watch.remarks)

    def _no_times(self) -> Floats:
        return np.zeros((len(self._jobs), len(self.network.stations), len(_SUMS)))

    @cached_property
    def _travel_means(self) -> Floats:
        means = np.zeros(self.network.operations)
        means[list(self.network.travel)] = [law.mean for law in self.network.travel.values()]
        return means[self.network.first_alternative]

    def _times_of(self, engine: FollowingEngine) -> Floats:
        """The engines keep no sums of travel, so each visit counts with the mean of its step."""
        network, times = self.network, self._no_times()
        for job in np.unique(self._jobs).tolist():
            orders, operations = np.flatnonzero(self._jobs == job), network.operations_of(job)
            own = engine.own_visits(orders.tolist(), operations)[:, :, _SUMS]
            own[:, :, TRAVEL] *= self._travel_means[operations]
            np.add.at(times, (orders[:, None], network.station[operations]), own)
        return times

    def _correct_first_travel(self, times: Floats, books: list[BookedRows]) -> None:
        """An order that is inside the shop has only the rest of its way to go, if any."""
        network, index = self.network, 0
        for source, book in enumerate(books if network.travel else ()):
            branches = iter(book.branches.reshape(len(book.rows), -1, BRANCH_COLUMNS).swapaxes(0, 1))
            for order, start in zip(network.books[source].orders, book.starts.tolist(), strict=True):
                first = [book.rows[:, start + POSITION :]] * (order.at is not None)
                for position in (*first, *(next(branches) for _ in order.branches)):
                    self._count_travel_left(
                        times[index, :, TRAVEL], position[:, OPERATION], position[:, TRAVEL_LEFT]
                    )
                index += 1

    def _count_travel_left(self, travel: Floats, operations: Floats, left: Floats) -> None:
        """`travel` is one order's, by station. The others are by replication."""
        network = self.network
        for operation in network.travel.keys() & set(map(int, set(operations.tolist()))):
            stations = network.station[list(network.alternatives.get(operation, [operation]))]
            too_much = np.sum(self._travel_means[operation] - left[operations == operation])
            if (counted := travel[stations]).any():  # at whichever of them took the order
                travel[stations] = np.maximum(counted - too_much * counted / counted.sum(), 0).round(9)
