"""A shop's settings as the codes and stream numbers that both engines work from."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from qnet._engines.streams import Streams
from qnet._network.features import Features, features_at, named
from qnet._network.network import LEAVES, Network
from qnet._shop.arrivals import Present
from qnet._shop.schedule import Schedule
from qnet._shop.stations import NO_BATCH, Batch, Rules
from qnet._types import Flags
from qnet.dist import Distribution, Uniform

NO_STREAM = -1
_LOTTERY = Uniform(0, 1)
_MOST_LEVELS = 64  # a bit each
# A station with no more than these knows each job's start as it arrives.
_PREDICTABLE = named("station.buffer step.travel")
# And one with no more than these can take the shortcut of qnet/_fast/general/shortcut.pxd.
_STRAIGHT = _PREDICTABLE | named("station.discipline.priority station.failures step.patience")

# qnet/_fast/general/ has a twin of each enum.
Discipline = IntEnum("Discipline", "FIFO LIFO RANDOM PRIORITY SPT EDD PS RULE", start=0)
Preempt = IntEnum("Preempt", "NEVER RESUME RESTART RESAMPLE", start=0)
State = IntEnum(
    "State",
    "OUTSIDE ENTERING AT_DOOR LET_IN TRAVELLING WAITING DISPLACED SERVING FINISHED BLOCKED FREED",
    start=0,
)


@dataclass(frozen=True)
class StationPlan:
    rules: Rules
    times: dict[str, int]  # the stream of each setting that is a time
    setups: list[list[int]]  # the streams of a setup table, by the `family` before and after
    features: Features  # its own, and those of its steps
    operations: list[int]
    servers: float
    buffer: float
    blocks: bool
    discipline: Discipline
    preempt: Preempt
    batch: Batch
    groups: int  # its queue has one for each set of jobs that may share a batch
    levels: int  # or else, if it goes only by priority and arrival, a list for each priority
    chooses: bool  # if so, it starts work only when all else at an instant has happened
    tracks_servers: bool  # otherwise they are alike, and are made only when needed
    is_predictable: bool
    shifts: Schedule | None
    pauses: bool
    ages_when_idle: bool


@dataclass(frozen=True)
class OperationPlan:
    times: dict[str, int]
    group: int
    level: int
    family: int  # its job type, numbered within the station
    rank: int  # of its priority, among those in the shop
    holds_server: bool  # until it has moved, as the next station may be full


@dataclass(frozen=True)
class ShopPlan:
    stations: list[StationPlan]
    operations: list[OperationPlan]
    shortcuts: list[bool]  # by operation
    job_times: list[dict[str, int]]  # by job type
    present: list[bool]  # by source: whether its jobs are in the shop from the start
    population: list[int]  # by source
    initial_jobs: int


def plan_shop(network: Network, streams: Streams) -> ShopPlan:
    visits: list[list[int]] = [[] for _ in network.stations]
    for operation, station in enumerate(network.station.tolist()):
        visits[station].append(operation)
    ranks, holds = (
        np.unique(network.priority, return_inverse=True)[1].tolist(),
        _holds_server(network).tolist(),
    )
    stations: list[StationPlan] = []
    operations: dict[int, OperationPlan] = {}
    for station, here in enumerate(visits):
        steps = _plan_steps(network, streams, station, here, ranks, holds)
        operations.update(zip(here, steps, strict=True))
        stations.append(_plan_station(network, streams, station, here, steps))
    return ShopPlan(
        stations=stations,
        operations=[operations[operation] for operation in range(network.operations)],
        shortcuts=_shortcuts(network, stations).tolist(),
        job_times=[
            _times(streams, str(j), terms) for j, terms in zip(network.jobs, network.terms, strict=True)
        ],
        present=[isinstance(pattern, Present) for pattern in network.patterns],
        population=[p.count if isinstance(p, Present) and p.replaced else 0 for p in network.patterns],
        initial_jobs=sum(p.count for p in network.patterns if isinstance(p, Present) and not p.replaced),
    )


def _times(streams: Streams, name: object, *parts: object, **others: Distribution | None) -> dict[str, int]:
    laws = {key: law for part in parts if part for key, law in vars(part).items()} | others
    return {key: streams.add(law, key, name) for key, law in laws.items() if isinstance(law, Distribution)}


def _plan_steps(
    network: Network, streams: Streams, station: int, here: list[int], ranks: list[int], holds: list[bool]
) -> list[OperationPlan]:
    rules, jobs = network.rules[station], network.job[here].tolist()
    families = {job: number for number, job in enumerate(dict.fromkeys(jobs))}
    levels = sorted({ranks[job] for job in jobs}) if rules.discipline == "priority" else []
    return [
        OperationPlan(
            times=_times(
                streams,
                network.stream_name[operation],
                network.step_rules[operation],
                resample=network.service[operation] if rules.preempt else None,
            ),
            group={"any": 0, "job": families[job], "step": position}[(rules.batch or NO_BATCH).same],
            level=bisect_left(levels, ranks[job]),
            family=families[job],
            rank=ranks[job],
            holds_server=holds[operation],
        )
        for position, (operation, job) in enumerate(zip(here, jobs, strict=True))
    ]


def _plan_station(
    network: Network, streams: Streams, station: int, here: list[int], steps: list[OperationPlan]
) -> StationPlan:
    rules = network.rules[station]
    failures, used = rules.failures, features_at(network, station, here)
    discipline = Discipline["RULE" if callable(rules.discipline) else (rules.discipline or "fifo").upper()]
    # Named by a step, as relabelling a station must keep a seed's path.
    name = min((ascii(network.stream_name[operation]) for operation in here), default="")
    families = list(dict.fromkeys(str(network.jobs[job]) for job in network.job[here]))
    table = families if isinstance(rules.setup, Mapping) else []
    levels = 1 + max((step.level for step in steps), default=0)
    has_lists = discipline in (Discipline.FIFO, Discipline.PRIORITY) and not (rules.batch or rules.preempt)
    return StationPlan(
        rules=rules,
        times=_times(
            streams, name, rules, failures, lottery=_LOTTERY if rules.discipline == "random" else None
        ),
        setups=[
            [
                _times(streams, (name, a, b), setup=rules.setup_time(a, b)).get("setup", NO_STREAM)
                for b in table
            ]
            for a in table
        ],
        features=used,
        operations=here,
        servers=float(network.servers[station]),
        buffer=math.inf if rules.buffer is None else rules.buffer,
        blocks=rules.blocks,
        discipline=discipline,
        preempt=Preempt[(rules.preempt or "never").upper()],
        batch=rules.batch or NO_BATCH,
        groups=1 + max((step.group for step in steps), default=0),
        levels=levels if has_lists and levels <= _MOST_LEVELS else 0,
        chooses=bool(rules.batch) or discipline not in (Discipline.FIFO, Discipline.PS),
        tracks_servers=bool(failures or rules.shifts or rules.setup) or discipline == Discipline.PS,
        is_predictable=used <= _PREDICTABLE and not any(step.holds_server for step in steps),
        shifts=rules.shifts.servers if rules.shifts else None,
        pauses=bool(rules.shifts and rules.shifts.at_end == "pause"),
        ages_when_idle=bool(failures and failures.clock == "calendar"),
    )


def _shortcuts(network: Network, stations: list[StationPlan]) -> Flags:
    is_simple = np.array([plan.levels > 0 and plan.features <= _STRAIGHT for plan in stations])[
        network.station
    ]
    origin, target = network.move_origin, network.move_target
    is_straight = is_simple[target] & ~np.isin(target, list(network.travel))
    is_straight &= network.station[target] != network.station[origin]
    # An exit that lets another job in is not the only thing to happen.
    is_straight[target == LEAVES] = not (network.is_closed or math.isfinite(network.wip_limit))
    is_simple[list(network.decisions)] = False
    return is_simple & (np.bincount(origin, ~is_straight, network.operations) == 0)


def _holds_server(network: Network) -> Flags:
    blocks = np.array([rules.blocks for rules in network.rules])
    may_be_full = (network.move_target != LEAVES) & blocks[network.station[network.move_target]]
    return np.bincount(network.move_origin, may_be_full, network.operations) > 0
