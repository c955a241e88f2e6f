"""Refusing, before it starts, a run that would make events without end and get nowhere."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qnet._arrays import ratio
from qnet._engines.options import MOST_JOBS, Options
from qnet._errors import Place, ShopError
from qnet._network.network import Network
from qnet._network.stability import capacity
from qnet._shop.arrivals import Modulated, Recorded
from qnet._shop.schedule import Schedule
from qnet._types import Floats
from qnet.dist._modulated import stationary_shares

MOST_EVENTS_A_VISIT = 5000
# A run with no more such events than this is soon over, however few visits it has.
_HARMLESS_COMPILED, _HARMLESS_IN_PYTHON = 2e7, 3e5
_FIRST_LOOK = 20_000  # jobs, in a run to a precision


class _Churn(NamedTuple):
    """Events that move no job on."""

    rate: float
    what: str
    fix: str
    place: Place
    is_python: bool = False  # on either engine


def require_progress(network: Network, options: Options, engine: str) -> None:
    if not (network.splits_time or any(network.patterns)):
        return
    jobs, duration = _extent(network, options)
    if network.is_closed and jobs > MOST_JOBS:
        raise ShopError(
            f"about {jobs:.3g} jobs pass through before time {options.until:g}, so the clock would never "
            f"get there (the limit is {MOST_JOBS:.0e}); check the service times"
        )
    visits = max(jobs, 1) * max(network.rate.sum() / network.arrival_rate, 1)
    for churn in _churn(network, visits / duration if duration else math.inf):
        events = churn.rate * duration
        harmless = _HARMLESS_IN_PYTHON if churn.is_python or engine == "simpy" else _HARMLESS_COMPILED
        if events > max(MOST_EVENTS_A_VISIT * visits, harmless):
            raise ShopError(
                f"{churn.what} about {events / visits:.2g} times for each visit that a job makes, so the run "
                f"would make almost no progress; {churn.fix}",
                churn.place,
            )


def least_duration(network: Network, options: Options) -> float:
    """A time that the run's clock is all but sure to reach."""
    if options.jobs is None and options.precision is None and options.until < math.inf:
        return options.until
    return _extent(network, options)[1] / 2


def _extent(network: Network, options: Options) -> tuple[float, float]:
    """About how many jobs the run has, and how long it lasts."""
    wanted = min(options.jobs or math.inf, _FIRST_LOOK if options.precision else math.inf)
    wanted += options.warmup or 0
    by_type = network.by_job(network.rate * _stays(network))
    one_job = float(by_type.sum()) / network.arrival_rate
    if network.is_closed:
        rate = _closed_throughput(network, by_type)
        duration = min(options.until, wanted / rate + one_job)
        return (min(wanted, rate * duration) if duration else 0), duration
    jobs = min(wanted, float(network.expected_jobs(options.until).sum()))
    if jobs < wanted and options.until < math.inf:
        return jobs, options.until
    arriving = _last_arrival(network, jobs)
    working = jobs * float(ratio(network.load, capacity(network)).max()) / network.arrival_rate
    return jobs, min(options.until, max(arriving, working * network.runs_dry) + one_job)


def _last_arrival(network: Network, jobs: float) -> float:
    """When that many have come, to within a factor of two."""
    if not any(isinstance(pattern, Schedule | Recorded) for pattern in network.patterns):
        return (
            0.0 if network.runs_dry else max(jobs - network.expected_jobs(0).sum(), 0) / network.arrival_rate
        )
    low, high = -200, 200
    while high - low > 1:
        middle = (low + high) // 2
        has_come = network.expected_jobs(2.0**middle).sum() >= jobs * (1 - 1e-9)
        low, high = (low, middle) if has_come else (middle, high)
    return 2.0**low


def _stays(network: Network) -> Floats:
    """By operation, if no job waits."""
    stays = network.service_mean.copy()
    stays[list(network.travel)] += [travel.mean for travel in network.travel.values()]
    return stays


def _closed_throughput(network: Network, time_by_type: Floats) -> float:
    """A bound: no job waits, or else the tightest station never idles."""
    laps = time_by_type[network.job[network.entry_operation]] / network.source_rate[network.entry_source]
    if not laps.all():
        return MOST_JOBS / 1e60  # such jobs take no time, and the engines stop them with that cause
    unhindered = float((network.expected_jobs(0)[network.entry_source] / laps).sum())
    if len(network.jobs) > 1:  # their mix is not known
        return min(unhindered, float(ratio(capacity(network)[network.station], network.service_mean).sum()))
    tightest = float(ratio(network.load, capacity(network)).max())
    return min(unhindered, network.arrival_rate / tightest) if tightest else unhindered


def _churn(network: Network, visit_rate: float) -> Iterator[_Churn]:
    for station, (name, rules) in enumerate(zip(network.stations, network.rules, strict=True)):
        if rules.shifts and (period := rules.shifts.servers.period):
            fix = "lengthen the period of the shifts, or check its unit"
            rate = len(rules.shifts.servers.times) / period
            yield _Churn(rate, "the shifts change", fix, ("stations", name, "shifts"))
        if failures := rules.failures:
            rate = float(network.servers[station]) / (failures.uptime.mean + failures.repair.mean)
            if failures.clock == "busy":
                work = visit_rate * float(network.load[station] / network.rate.sum())
                rate = min(rate, work / failures.uptime.mean) if work > 0 else 0.0
            fix = "lengthen the uptime, or leave such brief failures out and lengthen the service times"
            yield _Churn(rate, "a server fails", fix, ("stations", name, "failures"))
    for name, pattern in zip(network.sources, network.patterns, strict=True):
        if isinstance(pattern, Modulated):
            generator = np.array(pattern.generator)
            rate = float(stationary_shares(generator) @ -generator.diagonal())
            fix = "slow its generator, or give a Poisson stream at the mean rate, which is much the same"
            yield _Churn(rate, "the mmpp changes state", fix, ("arrivals", name, "mmpp"), is_python=True)
    if network.is_closed:
        yield from _replacements(network)


def _replacements(network: Network) -> Iterator[_Churn]:
    """In a closed shop a job that is lost starts again, and may be back at the same full station at once."""
    stays, population = _stays(network), network.expected_jobs(0)[network.entry_source]
    for operation in np.flatnonzero(network.losing).tolist():
        station, job = network.station[operation], network.job[operation]
        callers = np.isin(network.job[network.entry_operation], network.job[network.station == station])
        patience = network.patience.get(operation)
        places = network.servers[station] if patience else network.room[station]
        batch = network.rules[station].batch
        spare = float(population[callers].sum() - places * (batch.max if batch else 1))
        before = (network.job == job) & (network.number < network.number[operation])
        lap = float(stays[before].sum() + stays[operation] - network.service_mean[operation])
        lap += patience.mean if patience else 0
        if spare > 0 and lap > 0:
            what = "jobs lose patience and are replaced" if patience else "jobs are turned away and replaced"
            fix = "lengthen the patience" if patience else "give the station a larger buffer, or let it block"
            yield _Churn(spare / lap, what, fix, (*network.place(operation), *["patience"] * bool(patience)))
