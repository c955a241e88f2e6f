"""A station's settings as the codes and stream numbers that both engines work from."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from qnet._engines.codes import NO_STREAM, Criterion, Discipline, Preempt
from qnet._engines.need_plans import Clock, MaintenancePlan, NeedPlan, Phase, plan_need
from qnet._engines.step_plans import Limits, OperationPlan, families_here, stream_times
from qnet._engines.streams import Streams
from qnet._network.attributes import as_number
from qnet._network.features import Features, features_at, named
from qnet._network.network import Network
from qnet._shop.arrivals import Cards, Present
from qnet._shop.attributes import Attribute
from qnet._shop.order_books import Position
from qnet._shop.schedule import Schedule
from qnet._shop.stations import Rules
from qnet.dist import Uniform

_LOTTERY = Uniform(0, 1)
_MOST_LEVELS = 64  # a bit each
# A station with no more than these knows each job's start as it arrives.
PREDICTABLE = named("station.buffer step.travel step.family")
# One with any of these starts its work when units are given out.
_ALLOCATED = named("""
    station.needs station.maintenance station.batch.timeout station.batch.by.quantity station.min_run
    step.needs step.load step.unload step.seize step.release step.setup step.batch step.same_server
    step.interval
""")


@dataclass(frozen=True)
class StationPlan:
    """Its queue has a group for each set of jobs that may share a batch, or that need the same.

    The groups come in blocks of `step_groups`. The first `variants` blocks tell jobs apart by phase, and by
    whether they have seized. Then comes one for jobs whose service has begun, if there are any; and then, if
    jobs may be bound to servers, `variants` blocks for each server.
    """

    rules: Rules
    times: dict[str, int]  # the stream of each setting that is a time
    features: Features  # its own, and those of its steps
    operations: list[int]
    servers: float
    overlap: int
    buffer: float
    blocks: bool
    preempt: Preempt

    discipline: Discipline
    criteria: tuple[Criterion, ...]  # if it is RANKED
    sorts_by: Criterion  # within a group
    scans: bool  # whether that is not enough to put a group's best job first
    levels: int  # if it goes only by priority and arrival, it has a list for each priority in place of groups
    groups: int
    step_groups: int
    variants: int
    begun_group: int  # the first of that block; -1 for none
    shared_groups: int  # those before the servers' own
    limits: list[Limits]  # by step group
    least: int  # jobs in a batch, if that is the same for all
    most: int  # jobs in the largest batch

    families: list[Hashable]  # of the jobs that come here
    sets_up: bool
    setups: list[list[int]]  # the streams of a setup table, by the family before and after
    setup_means: list[list[float]]  # the same, under least_setup
    min_run: int

    chooses: bool  # if so, it starts work only when all else at an instant has happened
    is_allocated: bool
    is_predictable: bool
    tracks_servers: bool  # otherwise they are alike, and are made only when needed
    rotates: bool  # whether a job takes the server that has been free longest
    is_choosy: bool  # whether a job of a ready group may be unable to take a free server
    shifts: Schedule | None
    pauses: bool
    ages_when_idle: bool
    pools: list[int]  # that anything here may need
    can_do_without: bool  # whether some need here can be met with no unit
    attendant: int  # the pool of a tended station, or else -1; see qnet/_fast/general/tended.pxd
    maintenance: list[MaintenancePlan]
    maintenance_need: NeedPlan
    repair_need: NeedPlan

    @property
    def group_limits(self) -> list[Limits]:
        """By group. Work that has begun waits for no more jobs."""
        limits = self.limits * (self.groups // self.step_groups)
        begun = slice(self.begun_group, self.shared_groups) if self.begun_group >= 0 else slice(0)
        limits[begun] = [own._replace(least=1) for own in limits[begun]]
        return limits


class ShopTraits(NamedTuple):
    """What a station's plan must know of the rest."""

    priorities: list[float]  # all that a job can have, in order; none if they are too many
    is_watched: bool  # whether a choice at one station may depend on what has started at another
    begun: set[int]  # the stations at which an order book has work on a server
    passed: set[int]  # of those, the ones at which that work is not simply the first to come

    @staticmethod
    def of(network: Network) -> "ShopTraits":
        booked = [order for book in network.books.values() for order in book.orders]
        return ShopTraits(
            _priorities(network, [order.priority for order in booked if order.priority is not None]),
            any(callable(rules.discipline) or "pt_winq" in rules.ranking for rules in network.rules),
            *_begun_at(network),
        )


def _begun_at(network: Network) -> tuple[set[int], set[int]]:
    """The stations with work in hand, and those of them at which some other job may arrive before it."""
    begun, passed, reached = set[int](), set[int](), set[int]()
    is_first = not (network.branches.splits or any(isinstance(p, Present | Cards) for p in network.patterns))
    for source, book in network.books.items():
        has_begun = any(order.done is not None or order.branches for order in book.orders)
        for time, order in zip(book.times, book.orders, strict=True) if has_begun else ():
            for position in (*order.positions, *(Position(step) for step, _ in order.or_at)):
                first = network.operation_at(order.job, position.at or 1)
                here = {int(network.station[o]) for o in network.alternatives.get(first, [first])}
                (reached if position.done is None else begun).update(here)
                if position.done is not None:
                    passed |= here & reached if is_first and source == time == 0 else here
    return {station for station in begun if network.rules[station].discipline != "ps"}, passed


def _priorities(network: Network, booked: list[float]) -> list[float]:
    found = {*network.priority.tolist(), *booked}
    for job, terms in enumerate(network.terms):
        if isinstance(terms.priority, Attribute):
            values = network.attributes[job][terms.priority.name]
            if values.law:
                return []
            found.update(as_number(value, network.time_unit) for value in values.given.values())
    return sorted(found) if len(found) <= _MOST_LEVELS else []


def plan_station(
    network: Network,
    streams: Streams,
    station: int,
    here: list[int],
    steps: list[OperationPlan],
    shop: ShopTraits,
) -> StationPlan:
    rules, used = network.rules[station], features_at(network, station, here)
    # A plain first-come first-served station needs no rule for work in hand that comes first anyway.
    has_begun = station in shop.begun and (station in shop.passed or not used <= PREDICTABLE)
    discipline, failures, overlap = _discipline(rules), rules.failures, int(network.overlap[station])
    criteria = (
        tuple(Criterion[name.upper()] for name in rules.ranking) if discipline == Discipline.RANKED else ()
    )
    # Named by a step, as relabelling a station must keep a seed's path.
    name = min((ascii(network.stream_name[operation]) for operation in here), default="")
    families, outages = list(families_here(network, here)), network.needs.stations.get(station, {})
    table = list(map(str, families)) if isinstance(rules.setup, Mapping) else []
    setups = [[rules.setup_time(a, b) for b in table] for a in table]
    is_allocated = bool(used & _ALLOCATED or criteria or has_begun) or any(
        _is_tied_to_others(network, operation) or _has_own_family(network, operation) for operation in here
    )
    limits = list({group: step.limits for step in steps for group in step.groups}.values()) or [Limits()]
    most = max((full_batch(network, *pair) for pair in zip(here, steps, strict=True)), default=1)
    variants = 1 if not is_allocated else 6 if rules.preempt else 2 if "step.seize" in used else 1
    shared_groups, is_dedicated = len(limits) * (variants + has_begun), "step.same_server" in used
    sorting = [one for one in criteria if one not in (Criterion.FIFO, Criterion.LEAST_SETUP)]
    has_batches = any(own.most > 1 for own in limits)
    scans = len(sorting) > 1 or any(one > Criterion.LEAST_SETUP for one in sorting)
    scans |= (
        has_batches
        and bool(criteria or rules.min_run)
        and discipline not in (Discipline.RANDOM, Discipline.RULE)
    )
    pools = {pool for need in outages.values() for way in need for pool, _ in way}
    levels = len(shop.priorities) if discipline == Discipline.PRIORITY else 1
    has_lists = discipline in (Discipline.FIFO, Discipline.PRIORITY)
    has_lists &= not (has_batches or rules.preempt)
    pools = pools.union(*map(network.needs.pools_of, here))
    if is_allocated:  # see qnet/_fast/general/direct.pxd
        has_lists &= not (
            pools or rules.min_run or is_dedicated or has_begun or "station.batch.timeout" in used
        )
        has_lists &= not (shop.is_watched or any(_is_tied_to_others(network, step) for step in here))
    is_plain = shared_groups == 1 and not (has_batches or is_dedicated or rules.min_run or overlap > 1)
    is_plain &= discipline not in (Discipline.RANDOM, Discipline.RULE, Discipline.RANKED)
    is_plain &= not (network.sets_up[station] or "station.batch.timeout" in used)
    is_plain &= not any(network.first_alternative[step] in network.alternatives for step in here)
    return StationPlan(
        rules=rules,
        times=stream_times(
            streams,
            name,
            rules,
            failures,
            rules.batch,
            lottery=_LOTTERY if discipline == Discipline.RANDOM else None,
            ties=_LOTTERY if Criterion.RANDOM in criteria else None,
        ),
        features=used,
        operations=here,
        servers=float(network.servers[station]),
        overlap=overlap,
        buffer=math.inf if rules.buffer is None else rules.buffer,
        blocks=rules.blocks,
        preempt=Preempt[(rules.preempt or "never").upper()],
        discipline=discipline,
        criteria=criteria,
        sorts_by=sorting[0] if sorting and not scans else Criterion.FIFO,
        scans=scans,
        levels=levels if has_lists else 0,
        groups=shared_groups
        + (len(limits) * variants * int(network.servers[station]) if is_dedicated else 0),
        step_groups=len(limits),
        variants=variants,
        begun_group=len(limits) * variants if has_begun else -1,
        shared_groups=shared_groups,
        limits=limits,
        least=limits[0].least,
        most=most,
        families=families,
        sets_up=bool(network.sets_up[station]),
        setups=[
            [
                stream_times(streams, (name, a, b), setup=time).get("setup", NO_STREAM)
                for b, time in zip(table, row, strict=True)
            ]
            for a, row in zip(table, setups, strict=True)
        ],
        setup_means=[[time.mean if time else 0.0 for time in row] for row in setups if criteria],
        min_run=rules.min_run or 0,
        chooses=not is_allocated and (has_batches or discipline not in (Discipline.FIFO, Discipline.PS)),
        is_allocated=is_allocated,
        is_predictable=used <= PREDICTABLE
        and not (is_allocated or any(s.holds_server or s.has_gate for s in steps)),
        tracks_servers=bool(failures or rules.shifts or network.sets_up[station] or rules.maintenance)
        or discipline == Discipline.PS
        or is_dedicated
        or overlap > 1,
        rotates=is_dedicated or overlap > 1,
        is_choosy=is_dedicated or bool(rules.min_run) or any(own.counts_pieces for own in limits),
        shifts=rules.shifts.servers if rules.shifts else None,
        pauses=bool(rules.shifts and rules.shifts.at_end == "pause"),
        ages_when_idle=bool(failures and failures.clock == "calendar"),
        pools=sorted(pools),
        can_do_without=any(() in need for step in steps for need in step.needs),
        attendant=_attendant(network, steps) if is_plain else -1,
        maintenance=[
            MaintenancePlan(
                **stream_times(streams, (name, index), plan),
                clock=Clock[plan.clock.upper()],
                is_staggered=bool(plan.stagger),
            )
            for index, plan in enumerate(rules.maintenance or ())
        ],
        maintenance_need=plan_need(outages.get("maintenance", ())),
        repair_need=plan_need(outages.get("repair", ())),
    )


def full_batch(network: Network, operation: int, step: OperationPlan) -> int:
    """In jobs; where pieces are counted, in lots of the mean size."""
    size = network.pieces[operation] if step.limits.counts_pieces else 1
    return max(int(step.limits.most // size), 1)


def _discipline(rules: Rules) -> Discipline:
    if callable(rules.discipline):
        return Discipline.RULE
    name = "RANKED" if isinstance(rules.discipline, tuple) else (rules.discipline or "fifo").upper()
    return Discipline.__members__.get(name, Discipline.RANKED)


def _has_own_family(network: Network, operation: int) -> bool:
    """Whether the station goes by a family that differs from job to job."""
    station = network.station[operation]
    matters = network.sets_up[station] or network.batches[operation].same == "family"
    return bool(matters and isinstance(network.family[operation], Attribute))


def _attendant(network: Network, steps: list[OperationPlan]) -> int:
    """The pool of which each of these steps needs just one unit to start, if there is one."""
    needs = {step.first_needs[Phase.LOAD if "load" in step.times else Phase.SERVICE] for step in steps}
    if any(step.keeps_server >= 0 or step.limits.counts_pieces for step in steps):
        return -1
    match [*needs]:
        case [(((pool, 1, 0),),)] if not any(rules.strict for rules in network.pools):
            return pool
    return -1


def _is_tied_to_others(network: Network, operation: int) -> bool:
    return network.first_alternative[operation] in network.alternatives or operation in network.may_pause
