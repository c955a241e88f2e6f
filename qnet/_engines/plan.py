"""A shop's settings as the codes and stream numbers that both engines work from."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from qnet._engines.streams import Streams
from qnet._network.network import LEAVES, Network
from qnet._shop.arrivals import Present
from qnet._shop.schedule import Schedule
from qnet._shop.stations import NO_BATCH, Batch, Rules
from qnet._types import Flags
from qnet.dist import Distribution, Uniform

NO_STREAM = -1
_MOST_RINGS = 64  # a bit each

# qnet/_fast/parts.pxd has a twin of each enum.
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
    operations: list[int]
    servers: float
    buffer: float
    blocks: bool
    order: Discipline
    preempt: Preempt
    batch: Batch
    lanes: int  # a queue for each family of jobs that may share a batch
    rings: int  # or else, if the order is only by priority and arrival, for each priority
    chooses: bool  # if so, it starts work only when all else at an instant has happened
    tracks_servers: bool  # otherwise they are alike, and are made only when needed
    is_predictable: bool  # a job's start is known as it arrives
    shifts: Schedule | None
    pauses: bool
    ages_when_idle: bool
    uptime: int
    repair: int
    lottery: int
    setup: int  # for any change of job type
    setups: list[list[int]]  # or else by the `family` before and after


@dataclass(frozen=True)
class OperationPlan:
    times: dict[str, int]
    lane: int
    ring: int
    family: int  # its job type, numbered within the station
    rank: int  # of its priority
    holds_server: bool  # until it has moved, as the next station may be full
    travel: int
    patience: int
    resample: int


@dataclass(frozen=True)
class FloorPlan:
    stations: list[StationPlan]
    operations: list[OperationPlan]
    shortcuts: list[bool]  # by operation; see qnet/_fast/shortcut.pxd
    job_times: list[dict[str, int]]  # by job type
    due: list[int]  # by job type
    present: list[bool]  # by source: whether its jobs are in the shop from the start
    population: list[int]  # by source
    initial_jobs: int


def needs_queues(network: Network) -> bool:
    """Whether the shop is beyond the loop in which a visit is one event."""
    return bool(
        network.splits_time
        or any(rules.batch or not rules.is_fifo for rules in network.rules)
        or _holds_server(network).any()
        or network.due
        or network.travel
        or network.patience
        or network.process
        or math.isfinite(network.wip_limit)
        or any(isinstance(pattern, Present) for pattern in network.patterns)
    )


def make_plan(network: Network, streams: Streams) -> FloorPlan:
    def add(law: Distribution | None, purpose: str, name: object) -> int:
        return NO_STREAM if law is None else streams.add(law, purpose, name)

    def times(name: object, *parts: object, **others: Distribution | None) -> dict[str, int]:
        laws = {key: law for part in parts if part for key, law in vars(part).items()} | others
        return {key: add(law, key, name) for key, law in laws.items() if isinstance(law, Distribution)}

    visits: list[list[int]] = [[] for _ in network.stations]
    for operation, station in enumerate(network.station.tolist()):
        visits[station].append(operation)
    job, holds = network.job.tolist(), _holds_server(network).tolist()
    rank = np.unique(network.priority, return_inverse=True)[1].tolist()
    present = [isinstance(pattern, Present) for pattern in network.patterns]
    stations, operations = [], {}
    for station, (here, rules) in enumerate(zip(visits, network.rules, strict=True)):
        # Named by a step, as relabelling a station must keep a seed's path.
        name = min((ascii(network.stream_name[operation]) for operation in here), default="")
        families = {kind: number for number, kind in enumerate(dict.fromkeys(job[o] for o in here))}
        batch, failures = rules.batch or NO_BATCH, rules.failures
        order = (
            Discipline.RULE
            if callable(rules.discipline)
            else Discipline[(rules.discipline or "fifo").upper()]
        )
        ranks = sorted({rank[kind] for kind in families}) if order == Discipline.PRIORITY else []
        has_rings = order in (Discipline.FIFO, Discipline.PRIORITY) and not (rules.batch or rules.preempt)
        for position, operation in enumerate(here):
            step, family = network.stream_name[operation], families[job[operation]]
            resampled = network.service[operation] if rules.preempt else None
            drawn = times(step, network.step_rules[operation], resample=resampled)
            operations[operation] = OperationPlan(
                times=drawn,
                lane={"any": 0, "job": family, "step": position}[batch.same],
                ring=bisect_left(ranks, rank[job[operation]]),
                family=family,
                rank=rank[job[operation]],
                holds_server=holds[operation],
                travel=drawn.get("travel", NO_STREAM),
                patience=drawn.get("patience", NO_STREAM),
                resample=drawn.get("resample", NO_STREAM),
            )
        kinds = [str(network.jobs[kind]) for kind in families] if isinstance(rules.setup, Mapping) else []
        chooses = bool(rules.batch) or order not in (Discipline.FIFO, Discipline.PS)
        tracks_servers = bool(failures or rules.shifts or rules.setup) or order == Discipline.PS
        is_disturbed = any(holds[o] or o in network.patience or o in network.process for o in here)
        drawn = times(name, rules, failures, lottery=Uniform(0, 1) if order == Discipline.RANDOM else None)
        plan = StationPlan(
            rules=rules,
            times=drawn,
            operations=here,
            servers=float(network.servers[station]),
            buffer=math.inf if rules.buffer is None else rules.buffer,
            blocks=rules.blocks,
            order=order,
            preempt=Preempt[(rules.preempt or "never").upper()],
            batch=batch,
            lanes=1 + max((operations[operation].lane for operation in here), default=0),
            rings=max(len(ranks), 1) if has_rings and len(ranks) <= _MOST_RINGS else 0,
            chooses=chooses,
            tracks_servers=tracks_servers,
            is_predictable=not (chooses or tracks_servers or is_disturbed),
            shifts=rules.shifts.servers if rules.shifts else None,
            pauses=bool(rules.shifts and rules.shifts.at_end == "pause"),
            ages_when_idle=bool(failures and failures.clock == "calendar"),
            uptime=drawn.get("uptime", NO_STREAM),
            repair=drawn.get("repair", NO_STREAM),
            lottery=drawn.get("lottery", NO_STREAM),
            setup=drawn.get("setup", NO_STREAM),
            setups=[[add(rules.setup_time(a, b), "setup", (name, a, b)) for b in kinds] for a in kinds],
        )
        stations.append(plan)
    job_times = [times(str(name), terms) for name, terms in zip(network.jobs, network.terms, strict=True)]
    return FloorPlan(
        stations=stations,
        operations=[operations[operation] for operation in range(network.operations)],
        shortcuts=_shortcuts(network, stations).tolist(),
        job_times=job_times,
        due=[drawn.get("due", NO_STREAM) for drawn in job_times],
        present=present,
        population=[p.count if isinstance(p, Present) and p.replaced else 0 for p in network.patterns],
        initial_jobs=sum(p.count for p in network.patterns if isinstance(p, Present) and not p.replaced),
    )


def _shortcuts(network: Network, stations: list[StationPlan]) -> Flags:
    is_simple = np.array(
        [
            plan.rings and not (rules.setup or rules.shifts)
            for plan, rules in zip(stations, network.rules, strict=True)
        ],
        dtype=bool,
    )[network.station]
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


plan_floor = make_plan
