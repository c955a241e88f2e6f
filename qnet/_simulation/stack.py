"""The runs of designs that differ only in numbers, so that one NumPy call serves them all.

Every array has a first axis by design, and a lone simulation is a stack of one. Sums never run along that
axis, so a design's figures do not depend, to the bit, on the others that are with it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from qnet._engines.tally import COUNT, Tally
from qnet._network.capacity import capacity
from qnet._network.network import Network
from qnet._network.strain import strain
from qnet._types import Floats


@dataclass(frozen=True)
class Measured:
    """What the replications of one design gave."""

    network: Network
    rows: Tally  # independent ones: the batches of one run, or else the replications
    runs: Sequence[Tally]  # the slices of each replication that is kept in detail
    settled: Sequence[bool]  # of those
    replications: int
    is_steady: bool

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for those that can be stacked. Only patched networks share their `step_rules`."""
        network = self.network
        shape = len(self.rows), *map(len, self.runs), self.replications, self.is_steady
        return id(network.step_rules), network.losing.tobytes(), network.splits_time, *shape


def _stacked(name: str) -> "cached_property[Floats]":
    return cached_property(lambda stack: stack.each(attrgetter(name)))


class Stack:
    def __init__(self, designs: Sequence[Measured]) -> None:
        self.designs, self.networks = designs, [design.network for design in designs]
        self.like = self.networks[0]  # for all that is not a number
        self.replications, self.is_steady = designs[0].replications, designs[0].is_steady
        self.rows = Tally.joined([design.rows for design in designs])  # one design after another

    servers, rate, load = _stacked("servers"), _stacked("rate"), _stacked("load")
    work_mean, service_mean = _stacked("work_mean"), _stacked("service_mean")
    service_scv, source_scv = _stacked("service_scv"), _stacked("source_scv")

    def __len__(self) -> int:
        return len(self.designs)

    def each(self, figure: Callable[..., Any], *by_design: Floats) -> Floats:
        return np.array(list(map(figure, self.networks, *by_design)))

    def split(self, by_row: Floats) -> Floats:
        """By design and then row."""
        return by_row.reshape(len(self), len(by_row) // len(self), *by_row.shape[1:])

    def summed(self, by_row: Floats) -> Floats:
        return self.split(by_row).sum(axis=1)

    @cached_property
    def duration(self) -> Floats:
        return self.summed(self.rows.duration)

    @cached_property
    def arrivals(self) -> Floats:
        return self.summed(self.rows.arrivals)

    @cached_property
    def visits(self) -> Floats:
        """By operation."""
        return self.summed(self.rows.visits[:, :, COUNT])

    @cached_property
    def exits(self) -> Floats:
        """By job type."""
        return self.summed(self.rows.exits[:, :, COUNT])

    @property
    def only_serves(self) -> bool:
        """Whether a server is always either idle or at work on one job."""
        return not (self.like.splits_time or self.like.serves_together)

    @cached_property
    def capacity(self) -> Floats:
        return self.servers if self.only_serves else self.each(capacity)

    def strain(self, rate: Floats) -> Floats:
        if self.only_serves:
            return self.like.by_station(rate * self.work_mean) / self.servers
        return self.each(strain, rate)
