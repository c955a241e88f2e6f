"""A shop's settings as the codes and stream numbers that both engines work from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qnet._engines.codes import NO_STREAM
from qnet._engines.particulars import Particulars
from qnet._engines.station_plans import PREDICTABLE, ShopTraits, StationPlan, full_batch, plan_station
from qnet._engines.step_plans import OperationPlan, StepPlanner
from qnet._engines.streams import Streams
from qnet._network.features import features, named
from qnet._network.network import LEAVES, Network
from qnet._shop.arrivals import Booked, Cards, Present, Unlimited
from qnet._shop.attributes import AttributeTime
from qnet._types import Flags
from qnet.dist import Distribution

# A station with no more than these can take the shortcut of qnet/_fast/general/shortcut.pxd.
_STRAIGHT = PREDICTABLE | named("station.discipline.priority station.failures step.patience")
_IN_STRETCHES = named("""
    job_types servers delay random_routing infinite_variance station.discipline.priority job.due
    station.buffer blocking return_to_buffer
    arrivals.batch arrivals.rates arrivals.mmpp arrivals.times arrivals.calendar
""")


@dataclass(frozen=True)
class SourcePlan:
    entries: list[int]  # the operations at which its jobs start
    rows: list[int]  # by entry: the stream of their particulars
    is_present: bool  # whether its jobs are the shop's already, and so pass any backlog
    is_booked: bool
    travels: bool  # whether its jobs do, to their first step
    cards: int  # the jobs that it makes at time 0, if it makes more as they are used up
    # If it is unlimited, by entry: how many jobs it makes at once, and how many may wait before it stops.
    batches: list[int]
    most_waiting: list[int]


@dataclass(frozen=True)
class ShopPlan:
    stations: list[StationPlan]
    operations: list[OperationPlan]
    sources: list[SourcePlan]
    shortcuts: list[bool]  # by operation
    has_stretches: bool  # see qnet/_fast/general/stretch.pxd
    particulars: Particulars
    due_times: list[int]  # by job type: a stream
    widths: list[int]  # by job type: of its particulars
    priorities: list[float]
    bonds: int  # the most that a job has
    norms: list[float]  # by station, under order_release


def plan_shop(network: Network, streams: Streams, particulars: Particulars) -> ShopPlan:
    visits: list[list[int]] = [[] for _ in network.stations]
    for operation, station in enumerate(network.station.tolist()):
        visits[station].append(operation)
    traits = ShopTraits.of(network)
    planner = StepPlanner(network, streams, particulars, traits.priorities)
    stations: list[StationPlan] = []
    by_number: dict[int, OperationPlan] = {}
    for station, here in enumerate(visits):
        steps = planner.plan(station, here)
        by_number.update(zip(here, steps, strict=True))
        stations.append(plan_station(network, streams, station, here, steps, traits))
    operations = [by_number[operation] for operation in range(network.operations)]
    rows: dict[int, int] = {}
    return ShopPlan(
        stations=stations,
        operations=operations,
        sources=[
            _plan_source(network, n, operations, particulars, rows) for n in range(len(network.sources))
        ],
        shortcuts=_shortcuts(network, stations, operations).tolist(),
        has_stretches=features(network) <= _IN_STRETCHES
        and not particulars.are_kept
        and all(station.levels for station in stations),
        particulars=particulars,
        due_times=[
            streams.add(terms.due, "due", str(job))
            if isinstance(terms.due, Distribution) and not isinstance(terms.due, AttributeTime)
            else NO_STREAM
            for job, terms in zip(network.jobs, network.terms, strict=True)
        ],
        widths=[particulars.of(job).width if particulars.are_kept else 0 for job in range(len(network.jobs))],
        priorities=traits.priorities,
        bonds=1 + max(planner.bonds.values(), default=-1),
        norms=_norms(network),
    )


def _plan_source(
    network: Network, source: int, steps: list[OperationPlan], particulars: Particulars, rows: dict[int, int]
) -> SourcePlan:
    """`rows` has the streams of particulars so far, by the operation at which their jobs enter."""
    pattern, entries = network.patterns[source], network.entry_operation[network.entries(source)].tolist()
    if isinstance(pattern, Booked):
        own_rows = [particulars.of_book(source)] * len(entries)
    elif particulars.are_kept:
        rows.update({entry: particulars.entering_at(entry) for entry in entries if entry not in rows})
        own_rows = [rows[entry] for entry in entries]
    else:
        own_rows = [NO_STREAM] * len(entries)
    has_cards = isinstance(pattern, Cards) or (isinstance(pattern, Present) and pattern.replaced)
    pulled = entries if isinstance(pattern, Unlimited) else []
    return SourcePlan(
        entries=entries,
        rows=own_rows,
        is_present=isinstance(pattern, Present | Cards | Unlimited),
        is_booked=isinstance(pattern, Booked),
        travels=has_cards or not isinstance(pattern, Present | Unlimited),
        cards=getattr(pattern, "count", 0) if has_cards else 0,
        batches=[1 if steps[o].kit else full_batch(network, o, steps[o]) for o in pulled],
        most_waiting=[_enough_for_a_batch(network, operation, steps[operation]) for operation in pulled],
    )


def _enough_for_a_batch(network: Network, operation: int, step: OperationPlan) -> int:
    """However the jobs fall into its groups."""
    least, most, counts_pieces = step.limits
    jobs = math.ceil(most / min(network.lots[network.job[operation]])) + 1 if counts_pieces else least
    return (jobs - 1) * len(set(step.groups)) + 1


def _norms(network: Network) -> list[float]:
    if not (release := network.overall.order_release):
        return []
    given = (
        release.norm if isinstance(release.norm, Mapping) else dict.fromkeys(network.stations, release.norm)
    )
    norms = {str(station): norm for station, norm in given.items()}
    # A little more, so that three thirds fit into 1.
    return [
        norms.get(str(station), math.inf) * servers * (1 + 1e-9)
        for station, servers in zip(network.stations, network.servers.tolist(), strict=True)
    ]


def _shortcuts(network: Network, stations: list[StationPlan], steps: list[OperationPlan]) -> Flags:
    is_simple = np.array(
        [plan.levels > 0 and plan.features <= _STRAIGHT and not plan.is_allocated for plan in stations]
    )[network.station]
    is_simple &= [not (step.has_gate or step.scrap_move >= 0) for step in steps]
    origin, target = network.move_origin, network.move_target
    is_straight = is_simple[target] & ~np.isin(target, list(network.travel))
    is_straight &= network.station[target] != network.station[origin]
    # An exit that lets another job in is not the only thing to happen.
    is_straight[target == LEAVES] = not (
        network.is_closed or math.isfinite(network.wip_limit) or network.kits
    )
    is_simple[list(network.decisions)] = False
    return is_simple & (np.bincount(origin, ~is_straight, network.operations) == 0)
