"""The sums that a run keeps, with a row for each slice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from typing import Any

import numpy as np

from qnet._network.network import Network
from qnet._types import Floats, Ints

# The last axis of `visits`, `exits`, `promises` and `period`. qnet/_fast/core/sums.pxd has the same layout.
COUNT, WAIT, WAIT_SQUARED, DELAYED, SERVICE, LOST = range(6)
FLOW_TIME, FLOW_TIME_SQUARED = 2, 3
# WITH_DUE counts the good jobs that had a due date, and SCRAP_TIME sums the flow times of those SCRAPPED.
ON_TIME, LATENESS, TARDINESS, BACKLOG_WAIT, WITH_DUE, SCRAPPED, SCRAP_TIME, PROMISES = range(8)
FINISHED, WAITING, WORKING = range(3)

# A meter is a level that is integrated over time. Each operation has a block of them, then each station, and
# then each resource.
QUEUED, HELD, BUSY, MOVING, BACKLOG = range(5)  # jobs, but for BUSY: servers at work while on duty
# The jobs that wait for their other parts or for a kit. Then, at a job type's first operation and only if
# particulars are kept: its whole jobs in the shop, and its finished ones that wait as parts.
ASSEMBLY, ORDERS, STOCK = range(5, 8)
DUTY, SETUP, DOWN, BLOCKED, OVERTIME, AWAITING, MAINTENANCE = range(7)  # servers
IN_USE, GRANTS, GRANT_WAIT = 1, 2, 3  # of a resource, beside DUTY and OVERTIME; the last two are plain sums
_METERS = 8

# What a note on a visit says: which server or unit did it, or why its work stood still for a time.
# SUBLOT gives its number and the visit's place among the job's finished ones.
Note = IntEnum("Note", "SERVER UNIT SUBLOT QUANTITY SETUP DOWN OFF_DUTY RESOURCES PREEMPTED", start=0)


def operation_meters(operation: Any) -> Any:
    return _METERS * operation


def station_meters(network: Network, station: int) -> int:
    return _METERS * (network.operations + station)


def resource_meters(network: Network, pool: int) -> int:
    return station_meters(network, len(network.stations) + pool)


def meter_count(network: Network) -> int:
    return resource_meters(network, len(network.resources))


def split_areas(network: Network, areas: Floats) -> list[Floats]:
    """By operation, by station and by resource."""
    by_owner = areas.reshape(len(areas), -1, _METERS)
    duty = by_owner[:, network.operations :, DUTY]
    duty[duty < 1e-12 * duty.sum(axis=0)] = 0  # what rounding leaves would count as a batch with data
    return np.split(by_owner, [network.operations, network.operations + len(network.stations)], axis=1)


def time_on_duty(network: Network, duration: Floats, station_time: Floats) -> Floats:
    """0 where servers are infinitely many."""
    steady = np.where(np.isinf(network.servers), 0, network.servers) * duration[:, None]
    has_shifts = [bool(rules.shifts) for rules in network.rules]
    return np.where(has_shifts, station_time[:, :, DUTY], steady) if any(has_shifts) else steady


@dataclass(frozen=True)
class Tally:
    """The last axis of `promises`, `elsewhere` and `station_time` is empty where the shop needs no queues."""

    # Over the slice's jobs, whenever it happened to them.
    arrivals: Floats
    visits: Floats  # by operation
    exits: Floats  # by job type
    promises: Floats  # by job type
    choices: Floats  # by move that a router decides

    # Over the time from the slice's first arrival to the next slice's, whichever jobs it happened to.
    duration: Floats
    period: Floats  # by operation; WORKING is any time at the station that is not WAITING
    elsewhere: Floats  # by operation: the meters from BUSY on
    station_time: Floats
    left: Floats  # by job type
    resource_time: Floats = field(default_factory=lambda: np.zeros(0))

    # With a wait_target, over the slice's jobs, by station: the visits that started in time, and all judged.
    starts: Floats = field(default_factory=lambda: np.zeros(0))

    # What the modeler's processes did, which only the SimPy engine has.
    processes: Floats = field(
        default_factory=lambda: np.zeros(0)
    )  # by process step: count, time and its square
    released: Floats = field(
        default_factory=lambda: np.zeros(0)
    )  # jobs in the whole run, spread over the rows

    @staticmethod
    def of(network: Network, finished: Floats, areas: Floats, **others: Floats) -> "Tally":
        by_operation, by_station, others["resource_time"] = split_areas(network, areas)
        period = np.dstack([finished, by_operation[:, :, :BUSY]])
        return Tally(period=period, elsewhere=by_operation[:, :, BUSY:], station_time=by_station, **others)

    def __len__(self) -> int:
        return len(self.arrivals)

    def area(self, meter: int) -> Floats:
        """Of one of the meters from BUSY on, by operation."""
        if self.elsewhere.shape[-1]:
            return np.maximum(self.elsewhere[:, :, meter - BUSY], 0)
        return np.maximum(self.period[:, :, WORKING], 0) if meter == BUSY else np.zeros(self.period.shape[:2])

    def _each(self, change: Callable[[Floats], Floats]) -> "Tally":
        return Tally(*[change(rows) if len(rows) else rows for rows in vars(self).values()])

    def grouped(self, count: int) -> "Tally":
        """At most `count` rows, with about as many jobs in each."""
        starts, each = _groups(self.arrivals.tobytes() if count > 1 else b"", count, len(self))
        if len(starts) == len(self):
            return self

        def summed(rows: Floats) -> Floats:
            if not rows.size:
                return rows[: len(starts)]
            if each and rows.size > 16 * len(rows):  # wide rows are then summed several times quicker
                return np.add.reduce(rows.reshape(len(starts), each, *rows.shape[1:]), 1)
            return np.add.reduceat(rows, starts, axis=0)

        return self._each(summed)

    @staticmethod
    def summed(tallies: Sequence["Tally"]) -> "Tally":
        """Slice by slice, as far as the shortest goes."""
        count, parts = min(map(len, tallies)), (vars(tally).values() for tally in tallies)
        return Tally(*(np.sum([rows[:count] for rows in same], axis=0) for same in zip(*parts, strict=True)))

    @staticmethod
    def joined(tallies: Sequence["Tally"]) -> "Tally":
        if len(tallies) == 1:
            return tallies[0]
        return Tally(*map(np.concatenate, zip(*[vars(tally).values() for tally in tallies], strict=True)))


@lru_cache(maxsize=16)  # as the runs of a study have the same jobs in each slice
def _groups(sizes: bytes, count: int, rows: int) -> tuple[Ints, int]:
    """Their starts; and the rows in each, or 0 if those differ."""
    starts = group_starts(np.frombuffer(sizes), count)
    each = rows // len(starts)
    return starts, each * (starts.tolist() == list(range(0, rows, max(each, 1))))


def group_starts(sizes: Floats, count: int) -> Ints:
    """Where to split rows into up to `count` runs of about equal total size."""
    if count == 1 or not (total := sizes.sum()):
        return np.zeros(1, dtype=np.int64)
    middles = sizes.cumsum() - sizes / 2
    groups = np.minimum(np.floor(middles * count / total), count - 1)
    return (groups != np.concatenate([[-1], groups[:-1]])).nonzero()[0]


def has_lots(network: Network) -> bool:
    """Whether the trace gives quantities."""
    return any(terms.quantity for terms in network.terms) or any(
        order.quantity for book in network.books.values() for order in book.orders
    )
