"""One description of each shop, which belongs to no simulator."""

import math
import random
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Time:
    family: str  # exponential, lognormal, or hyperexponential with balanced means
    mean: float
    scv: float = 1

    @property
    def normal(self) -> tuple[float, float]:
        """The mean and standard deviation of a lognormal's logarithm."""
        variance = math.log1p(self.scv)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    @property
    def branches(self) -> tuple[float, float, float]:
        """A hyperexponential's chance of the fast branch, and the means of the fast and the slow one."""
        chance = (1 + math.sqrt((self.scv - 1) / (self.scv + 1))) / 2
        return chance, self.mean / (2 * chance), self.mean / (2 * (1 - chance))


@dataclass(frozen=True)
class Station:
    servers: int
    buffer: int | None = None  # when full, it blocks the upstream server and loses an outside arrival


@dataclass(frozen=True)
class Step:
    station: int
    service: Time
    alternative: int | None = None  # a router sends the job there instead if it holds fewer jobs


@dataclass(frozen=True)
class Job:
    """A route meets no station twice, and no two routes start at the same one."""

    share: float
    route: tuple[Step, ...]
    priority: int = 0  # lower goes first, without preemption


@dataclass(frozen=True)
class Failures:
    """The means of exponential times. Each server fails on its own while it works, and the work resumes."""

    uptime: float
    repair: float


@dataclass(frozen=True)
class Shop:
    title: str
    stations: tuple[Station, ...]
    jobs: tuple[Job, ...]
    interarrival: Time  # exponential wherever there are several job types
    failures: Failures | None = None
    known_wait: tuple[float, float] | None = None  # a job's mean total wait, and its 95% half-width

    @property
    def has_priorities(self) -> bool:
        return len({job.priority for job in self.jobs}) > 1

    @property
    def has_buffers(self) -> bool:
        return any(station.buffer is not None for station in self.stations)

    @property
    def has_router(self) -> bool:
        return any(step.alternative is not None for job in self.jobs for step in job.route)

    @property
    def is_fcfs(self) -> bool:
        return not (self.has_priorities or self.has_buffers or self.has_router or self.failures)

    def jobs_for(self, visits: float) -> int:
        return math.ceil(visits / sum(job.share * len(job.route) for job in self.jobs))

    def time_for(self, visits: float) -> float:
        return self.jobs_for(visits) * self.interarrival.mean


def _route(family: str, *steps: tuple[int, float]) -> tuple[Step, ...]:
    return tuple(Step(station, Time(family, mean)) for station, mean in steps)


MM1 = Shop(
    "M/M/1",
    (Station(1),),
    (Job(1, _route("exponential", (0, 0.8))),),
    Time("exponential", 1),
    known_wait=(0.8**2 / (1 - 0.8), 0),
)

# The waits of the next two come from an independent simulator, over 3×10⁸ visits.
LINE = Shop(
    "Bottleneck line",
    (Station(1),) * 9,
    (Job(1, _route("exponential", *enumerate([0.6] * 8 + [0.9]))),),
    Time("hyperexponential", 1, 8),
    known_wait=(44.51, 0.44),
)

LAW = Shop(
    "Law's job shop",
    tuple(map(Station, (3, 2, 4, 3, 1))),
    (
        Job(0.3, _route("lognormal", (2, 0.5), (0, 0.6), (1, 0.85), (4, 0.5))),
        Job(0.5, _route("lognormal", (3, 0.8), (0, 0.5), (2, 0.75))),
        Job(0.2, _route("lognormal", (1, 0.7), (4, 0.25), (0, 0.5), (3, 0.7), (2, 1.0))),
    ),
    Time("exponential", 0.25),
    known_wait=(2.4893, 0.0061),
)

# Every cycle of moves passes station 0, whose room is unlimited, so blocking cannot deadlock.
BUFFERS = Shop(
    "Law's, priorities and buffers",
    (Station(3), Station(2, 12), Station(4, 8), Station(3, 8), Station(1, 8)),
    tuple(replace(job, priority=priority) for job, priority in zip(LAW.jobs, (1, 2, 0), strict=True)),
    LAW.interarrival,
)

FAILURES = replace(BUFFERS, title="Law's, priorities, failures and buffers", failures=Failures(20, 0.5))


def _with_router() -> Shop:
    """The commonest job type has a choice of stations for its last step."""
    first, common, last = LAW.jobs
    common = replace(common, route=(*common.route[:-1], replace(common.route[-1], alternative=3)))
    return replace(LAW, title="Law's, Python router", jobs=(first, common, last), known_wait=None)


def random_shop(count: int = 1000, types: int = 100, steps: int = 30, seed: int = 0) -> Shop:
    """Stations of one to four servers at utilizations of 0.5 to 0.9, each on the same number of routes."""
    rng = random.Random(seed)
    stations = tuple(Station(rng.randint(1, 4)) for _ in range(count))
    passes = types * steps // count
    means = [rng.uniform(0.5, 0.9) * station.servers / passes for station in stations]
    while True:
        order = [station for _ in range(passes) for station in rng.sample(range(count), count)]
        routes = [order[start : start + steps] for start in range(0, len(order), steps)]
        if len({route[0] for route in routes}) == types and all(len(set(r)) == steps for r in routes):
            break
    jobs = tuple(
        Job(1 / types, tuple(Step(at, Time("lognormal", means[at], rng.uniform(0.25, 2))) for at in route))
        for route in routes
    )
    return Shop(f"Random, {count:,} stations", stations, jobs, Time("exponential", 1 / types))


SHOPS = {
    "mm1": MM1,
    "line": LINE,
    "law": LAW,
    "buffers": BUFFERS,
    "failures": FAILURES,
    "router": _with_router(),
    "large": random_shop(),
}
