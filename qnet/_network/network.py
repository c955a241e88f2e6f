"""The frozen Network: arrays over stations, operations (a job type at a step), moves and entries."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qnet._arrays import frozen, summed
from qnet._errors import Place, step_place
from qnet._network.attributes import Values
from qnet._network.batching import batch_shares
from qnet._network.branches import Branches, read_branches
from qnet._network.dedications import read_dedications
from qnet._network.holdups import blockable_operations, losing_operations, pausing_operations
from qnet._network.kits import Kit, read_kits
from qnet._network.lots import lot_sizes
from qnet._network.needs import Needs, read_needs
from qnet._network.routing import (
    entry_rates,
    first_alternatives,
    measured_shares,
    refuse_endless_routes,
    routing_matrix,
)
from qnet._network.sources import expected_jobs
from qnet._network.traffic import Traffic, solve_traffic
from qnet._network.work import work_means
from qnet._shop.arrivals import Booked, Pattern, Present, StreamRules, Unlimited
from qnet._shop.attributes import Attribute
from qnet._shop.batches import Batch, batch_of
from qnet._shop.moves import Cases
from qnet._shop.resources import Resource
from qnet._shop.routes import StepRules, Terms, family_of
from qnet._shop.routing import RouterFunction
from qnet._shop.schedule import Schedule
from qnet._shop.stations import Rules
from qnet._shop.storage import ShopRules
from qnet._types import Flags, Floats, Ints
from qnet.dist import Distribution

LEAVES = -1  # the target of a move out of the shop


@dataclass(frozen=True)
class Decision:
    """A router at the end of one operation. Its choices are that operation's moves, in order."""

    function: RouterFunction
    among: tuple[Hashable, ...]
    answers: Mapping[str, int]  # step name → position in `among`


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    time_unit: str
    stations: tuple[Hashable, ...]
    servers: Floats
    rules: tuple[Rules, ...]
    overall: ShopRules

    jobs: tuple[Hashable, ...]
    terms: tuple[Terms, ...]

    # By operation; those of one job type are adjacent and in route order.
    job: Ints
    number: Ints
    station: Ints
    step: tuple[str, ...]
    stream_name: tuple[tuple[str, str | int], ...]
    service: tuple[Distribution, ...]
    decisions: Mapping[int, Decision]
    step_rules: tuple[StepRules, ...]

    # The moves out of operation o are first_move[o]:first_move[o + 1].
    # Those that a router decides have even shares, which are only a placeholder.
    first_move: Ints
    move_target: Ints
    move_share: Floats

    # By source, with its entries laid out as moves are.
    sources: tuple[Hashable, ...]
    interarrival: tuple[Distribution, ...]  # where there is a pattern, a stand-in with about its rate
    patterns: tuple[Pattern | None, ...]
    stream_rules: tuple[StreamRules, ...]
    running_hours: tuple[Schedule | None, ...]  # when its clock runs, if not always
    first_entry: Ints
    entry_operation: Ints
    entry_share: Floats

    scrap_moves: frozenset[int] = frozenset()  # among those that leave
    forks: frozenset[int] = frozenset()  # operations, whose jobs make all their moves
    cases: Mapping[int, Cases] = field(default_factory=dict)  # by operation
    attributes: Mapping[int, Mapping[str, Values]] = field(default_factory=dict)  # by job type

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                frozen(value)
        refuse_endless_routes(self)

    @property
    def operations(self) -> int:
        return len(self.service)

    @property
    def wip_limit(self) -> float:
        return self.overall.wip_limit or math.inf

    @cached_property
    def priority(self) -> Floats:
        """By job type; 0 where it stands for an attribute."""
        return frozen(np.array([t.priority if isinstance(t.priority, float) else 0.0 for t in self.terms]))

    # Each of these maps the numbers of the parts that have the setting to its value.
    due = cached_property(lambda self: _those_with(self.terms, "due"))
    travel = cached_property(lambda self: _those_with(self.step_rules, "travel"))
    patience = cached_property(lambda self: _those_with(self.step_rules, "patience"))
    process = cached_property(lambda self: _those_with(self.step_rules, "process"))
    per_piece = cached_property(lambda self: _those_with(self.step_rules, "per_piece"))
    stocked = cached_property(lambda self: _those_with(self.terms, "stock"))
    arrival_batch = cached_property(lambda self: _those_with(self.stream_rules, "batch"))

    @cached_property
    def branches(self) -> Branches:
        return read_branches(self)

    @cached_property
    def kits(self) -> dict[int, Kit]:
        return read_kits(self)

    @cached_property
    def books(self) -> dict[int, Booked]:
        """By source."""
        return {source: book for source, book in enumerate(self.patterns) if isinstance(book, Booked)}

    @cached_property
    def lots(self) -> tuple[dict[float, float], ...]:
        """By job type: its quantities, and the share of its jobs that has each."""
        return lot_sizes(self)

    def sizes_at(self, operation: int) -> dict[float, float]:
        """The quantities that come to it, and the share of its visits that has each."""
        return self.traffic.sizes.get(operation) or self.lots[self.job[operation]]

    @cached_property
    def batches(self) -> tuple[Batch, ...]:
        """By operation."""
        steps = zip(self.station.tolist(), self.step_rules, strict=True)
        return tuple(batch_of(self.rules[station].batch, rules.batch) for station, rules in steps)

    @cached_property
    def batch_share(self) -> Floats:
        """By operation: the part of a full batch that one visit takes up."""
        return frozen(batch_shares(self))

    @cached_property
    def serves_together(self) -> bool:
        """Whether some server works on several jobs at once, in a batch or by overlap."""
        return any(r.batch for r in self.rules) or any(r.batch or r.interval for r in self.step_rules)

    @cached_property
    def overlap(self) -> Ints:
        """By station: the most jobs, or batches, on one server."""
        most = np.ones(len(self.stations), dtype=np.int64)
        for station in self.station[list(_those_with(self.step_rules, "interval"))].tolist():
            most[station] = self.rules[station].overlap or 2
        return frozen(most)

    @cached_property
    def sets_up(self) -> Flags:
        """By station: whether it, or any of its steps, has a setup."""
        has_one = np.array([bool(rules.setup) for rules in self.rules])
        has_one[self.station[list(_those_with(self.step_rules, "setup"))]] = True
        return frozen(has_one)

    @cached_property
    def dedications(self) -> dict[int, int]:
        """By operation with same_server: the one whose server it takes."""
        return read_dedications(self)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        return tuple(self.overall.resources or ())

    @cached_property
    def pools(self) -> tuple[Resource, ...]:
        return tuple((self.overall.resources or {}).values())

    @property
    def duty_schedules(self) -> list[Schedule]:
        """Of the stations and pools that work in shifts or by a calendar."""
        return [part.shifts.servers for part in self.rules + self.pools if part.shifts]

    @cached_property
    def needs(self) -> Needs:
        return read_needs(self)

    @cached_property
    def may_pause(self) -> frozenset[int]:
        """The operations whose work may stop as a unit goes off duty: one that it needs, or a seized one."""
        return pausing_operations(self)

    @cached_property
    def family(self) -> tuple[Hashable | None, ...]:
        """By operation: what setups and batches go by, which may be an `Attribute`."""
        steps = zip(self.job.tolist(), self.step_rules, strict=True)
        return tuple(family_of(self.jobs[job], self.terms[job], rules) for job, rules in steps)

    def families_of(self, operation: int) -> list[Hashable | None]:
        """That its jobs may have."""
        family = self.family[operation]
        if isinstance(family, Attribute):
            return list(self.attributes[int(self.job[operation])][family.name].shares)
        return [family]

    def operations_of(self, job: int) -> range:
        return range(*np.searchsorted(self.job, [job, job + 1]).tolist())

    def operation_at(self, job: Hashable, number: Any) -> int:
        """The first of those that can do a job type's step."""
        return self._first_operations[job, number]

    @cached_property
    def _first_operations(self) -> dict[tuple[Hashable, int], int]:
        steps = zip(self.job.tolist(), self.number.tolist(), self.first_alternative.tolist(), strict=True)
        return {(self.jobs[job], number): first for job, number, first in steps}

    @cached_property
    def first_alternative(self) -> Ints:
        """By operation: the first of those that can do its step, to which moves and entries lead."""
        return frozen(first_alternatives(self))

    @cached_property
    def alternatives(self) -> dict[int, range]:
        """The operations of each step with `any_of`, by the first of them."""
        counts = np.bincount(self.first_alternative)
        return {first: range(first, first + counts[first]) for first in np.flatnonzero(counts > 1).tolist()}

    def place(self, operation: int) -> Place:
        return step_place(self.jobs[self.job[operation]], int(self.number[operation]))

    def moves(self, operation: int) -> slice:
        return slice(self.first_move[operation], self.first_move[operation + 1])

    def entries(self, source: int) -> slice:
        return slice(self.first_entry[source], self.first_entry[source + 1])

    def by_station(self, values: Floats) -> Floats:
        """Sum the last axis, which is by operation, over each station."""
        return summed(values, self.station, len(self.stations))

    def by_job(self, values: Floats) -> Floats:
        return summed(values, self.job, len(self.jobs))

    @cached_property
    def decided_moves(self) -> Ints:
        """The moves among which routers choose."""
        return frozen(np.flatnonzero(np.isin(self.move_origin, list(self.decisions))))

    @cached_property
    def room(self) -> Floats:
        """Servers plus waiting places; usually infinite."""
        return frozen(self.servers + [math.inf if r.buffer is None else r.buffer for r in self.rules])

    @cached_property
    def losing(self) -> Flags:
        """The operations at which a job can be turned away or give up."""
        return frozen(losing_operations(self))

    @cached_property
    def loses_jobs(self) -> bool:
        """If so, `rate`, `load` and `utilization` are what is offered, as if none were lost."""
        return bool(self.losing.any())

    @cached_property
    def blockable(self) -> Flags:
        """The operations after which a job may have to wait on its server for a place elsewhere."""
        return frozen(blockable_operations(self))

    @cached_property
    def splits_time(self) -> bool:
        """Whether some server can be other than working or idle."""
        stops = self.sets_up.any() or any(r.failures or r.shifts or r.maintenance for r in self.rules)
        return bool(stops or self.resources or self.blockable.any())

    @property
    def names_servers(self) -> bool:
        """Whether the trace says which server did the work."""
        has_its_own = any(rules.maintenance or rules.min_run for rules in self.rules)
        return bool(
            self.resources or self.alternatives or has_its_own or self.dedications or self.overlap.max() > 1
        )

    @property
    def has_calendar(self) -> bool:
        parts = self.rules + self.stream_rules + self.pools
        return bool(self.overall.calendars or any(part.calendar for part in parts))

    @property
    def is_closed(self) -> bool:
        return isinstance(self.patterns[0], Present) and self.patterns[0].replaced

    @property
    def has_unlimited(self) -> bool:
        return any(isinstance(pattern, Unlimited) for pattern in self.patterns)

    @cached_property
    def source_job(self) -> Ints:
        """By source: the first job type that it sends."""
        return frozen(self.job[self.entry_operation[self.first_entry[:-1]]])

    @cached_property
    def source_lasts(self) -> Flags:
        return frozen(np.isinf(self.expected_jobs()))

    def with_sources(self, kept: Flags) -> "Network":
        """This shop with no flow from the other sources."""
        return self if kept.all() else replace(self, entry_share=self.entry_share * kept[self.entry_source])

    def expected_jobs(self, until: float = math.inf) -> Floats:
        """By source: about how many enter up to a time. Finite for ever only where the source runs dry."""
        return expected_jobs(self, until)

    @cached_property
    def running_share(self) -> Floats:
        """By source: the share of time in which its clock runs."""
        return frozen(np.array([hours.long_run_mean if hours else 1.0 for hours in self.running_hours]))

    @cached_property
    def runs_dry(self) -> bool:
        return not self.source_lasts.any()

    @cached_property
    def batch_mean(self) -> Floats:
        """Jobs in one arrival, by source."""
        sizes = np.ones(len(self.sources))
        sizes[list(self.arrival_batch)] = [size.mean for size in self.arrival_batch.values()]
        return frozen(sizes)

    @cached_property
    def move_origin(self) -> Ints:
        return frozen(np.repeat(np.arange(self.operations), np.diff(self.first_move)))

    @cached_property
    def entry_source(self) -> Ints:
        return frozen(np.repeat(np.arange(len(self.sources)), np.diff(self.first_entry)))

    @cached_property
    def service_mean(self) -> Floats:
        return frozen(np.array([service.mean for service in self.service]))

    @cached_property
    def work_mean(self) -> Floats:
        """Of one visit: service, with the time by the piece, the load and the unload."""
        return frozen(work_means(self))

    @cached_property
    def pieces(self) -> Floats:
        """By operation: the mean quantity of a visit."""
        return frozen(self.traffic.pieces)

    def work_times(self, operation: int) -> dict[str, Distribution]:
        """The times of the phases that count as work."""
        rules = self.step_rules[operation]
        times = {"load": rules.load, "service": self.service[operation], "unload": rules.unload}
        return {phase: time for phase, time in times.items() if time is not None}

    @cached_property
    def service_scv(self) -> Floats:
        return frozen(np.array([service.scv for service in self.service]))

    @cached_property
    def source_rate(self) -> Floats:
        return frozen(self.batch_mean * self.running_share * [law.rate for law in self.interarrival])

    @cached_property
    def source_scv(self) -> Floats:
        return frozen(np.array([interarrival.scv for interarrival in self.interarrival]))

    @cached_property
    def arrival_rate(self) -> float:
        return float(self.source_rate.sum())

    @cached_property
    def entry_rate(self) -> Floats:
        """The rate at which jobs enter each operation from outside."""
        return frozen(entry_rates(self))

    @cached_property
    def routing(self) -> sparse.csr_array:
        """The probability of going from one operation (row) straight to another (column)."""
        return routing_matrix(self)

    @cached_property
    def inflow(self) -> sparse.csr_array:
        """`routing`, transposed."""
        return sparse.csr_array(self.routing.T)

    @cached_property
    def traffic(self) -> Traffic:
        return solve_traffic(self)

    @cached_property
    def rate(self) -> Floats:
        """Visits to each operation per unit of time. Each branch and each sublot makes its own."""
        return frozen(self.traffic.rate)

    @cached_property
    def load(self) -> Floats:
        """The work that each station is sent per unit of time."""
        return frozen(self.by_station(self.rate * self.work_mean))

    @cached_property
    def utilization(self) -> Floats:
        """Load per server, before downtime, shifts, setups and batches."""
        return frozen(self.load / self.servers)

    def with_measured_routing(self, choices: Floats) -> "Network":
        """This shop with its routers made random, in the shares of a count for each decided move."""
        return replace(self, move_share=measured_shares(self, choices), decisions={})


def _those_with(parts: tuple[Any, ...], key: str) -> dict[int, Any]:
    return {index: value for index, part in enumerate(parts) if (value := getattr(part, key)) is not None}
