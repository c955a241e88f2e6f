"""The one step from a graph to a Network."""

import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qnet._errors import ShopError, listing, quote, step_place
from qnet._network.calendars import running_hours, with_calendars
from qnet._network.clashes import refuse_clashes
from qnet._network.idle_settings import refuse_idle_settings
from qnet._network.network import LEAVES, Decision, Network
from qnet._network.sources import stand_ins
from qnet._shop.arrivals import Present
from qnet._shop.plain import as_shop
from qnet._shop.routes import EXIT_NUMBER, RouteStep, Source
from qnet._shop.routing import EXIT
from qnet._shop.storage import Blueprint, read_blueprint
from qnet._types import Floats, Ints
from qnet.dist import Distribution, Exponential


def compile_shop(graph: Any) -> Network:
    """Check a Shop or a plain graph and freeze it. The graph is not changed, nor looked at again."""
    shop = with_calendars(_with_population(read_blueprint(as_shop(graph))))
    if not shop.routes:
        raise ShopError("the shop has no job types; add one with its route", ("jobs", None))
    if not shop.sources:
        raise ShopError("the shop has no arrivals; add a stream of them", ("arrivals", None))
    refuse_idle_settings(shop)
    station_index = {station: index for index, station in enumerate(shop.servers)}
    # Each of the stations that can do a step has an operation. Moves lead to the first.
    steps = [
        (job, number, at)
        for job, route in shop.routes.items()
        for number, step in enumerate(route, 1)
        for at in (step, *step.others)
    ]
    first = {(job, number): index for index, (job, number, _) in reversed(list(enumerate(steps)))}
    job_index = {job: index for index, job in enumerate(shop.routes)}

    def operation(job: Hashable, number: int) -> int:
        return LEAVES if number == EXIT_NUMBER else first[job, number]

    # By name, so that a seed's path does not depend on the order of keys, which JSON tools change.
    sources = [
        replace(source, mix={job: source.mix[job] for job in sorted(source.mix, key=str)})
        for source in shop.sources.values()
    ]
    network = Network(
        name=shop.name,
        time_unit=shop.time_unit,
        stations=tuple(shop.servers),
        servers=np.array(list(shop.servers.values()), dtype=float),
        rules=tuple(shop.rules.values()),
        overall=shop.overall,
        jobs=tuple(shop.routes),
        terms=tuple(shop.terms.values()),
        job=_ints(job_index[job] for job, *_ in steps),
        number=_ints(number for _, number, _ in steps),
        station=_ints(station_index[step.station] for *_, step in steps),
        step=tuple(shop.routes[job][number - 1].name for job, number, _ in steps),
        stream_name=tuple(name for job, route in shop.routes.items() for name in _stream_names(job, route)),
        service=tuple(step.service for *_, step in steps),
        decisions={
            index: _decision(job, number, shop.routes[job])
            for index, (job, number, step) in enumerate(steps)
            if step.router
        },
        step_rules=tuple(step.rules for *_, step in steps),
        first_move=_offsets(len(step.moves) for *_, step in steps),
        move_target=_ints(operation(job, target) for job, _, step in steps for target in step.moves),
        move_share=np.array([share for *_, step in steps for share in _normalised(step.moves)]),
        sources=tuple(shop.sources),
        interarrival=stand_ins([source.timing for source in sources]),
        patterns=tuple(None if isinstance(s.timing, Distribution) else s.timing for s in sources),
        stream_rules=tuple(source.rules for source in sources),
        running_hours=tuple(running_hours(source, shop) for source in sources),
        first_entry=_offsets(len(source.mix) for source in sources),
        entry_operation=_ints(operation(job, source.entry[job]) for source in sources for job in source.mix),
        entry_share=np.array([share for source in sources for share in _normalised(source.mix)]),
    )
    refuse_clashes(network)
    return _at_highest_throughput(network) if network.is_closed else network


def _with_population(shop: Blueprint) -> Blueprint:
    """A closed shop has a source for each job type, which replaces the jobs that leave."""
    population = shop.overall.population or {}
    sources = {
        job: Source(Present(population[job], replaced=True), {job: 1.0}, {job: 1})
        for job in shop.routes
        if population.get(job)
    }
    return replace(shop, sources=sources) if sources else shop


def _at_highest_throughput(network: Network) -> Network:
    """Gives a closed shop's stand-ins the rates that it could reach at best, by which a run is planned."""
    time = network.work_mean.copy()
    time[list(network.travel)] += [travel.mean for travel in network.travel.values()]
    cycle = network.by_job(network.rate * time)[network.job[network.entry_operation]]
    cycle[(cycle == 0) & bool(network.process)] = 1  # a process takes what time it will
    for job in itertools.compress(network.sources, cycle == 0):
        cause = f"a job of type {quote(job)} takes no time at all, so the clock never advances; give it some"
        raise ShopError(cause, ("population", job))

    def at(rates: Floats) -> Network:
        return replace(network, interarrival=tuple(Exponential(rate=rate) for rate in rates.tolist()))

    unhindered = network.expected_jobs(0) / cycle
    return at(unhindered / max(at(unhindered).utilization.max(), 1))


def unused_parts(network: Network) -> list[str]:
    """Notes on what no job reaches, which is allowed but is often a slip."""
    flowing = network.by_job(network.rate) > 0
    unused = {
        "No job visits station {}.": itertools.compress(
            network.stations, network.by_station(network.rate) == 0
        ),
        "No work needs the resource {}.": _unneeded(network),
        "No job of type {} arrives.": itertools.compress(network.jobs, ~flowing),
        "No job reaches step {}.": (
            f"{network.step[operation]} of {network.jobs[network.job[operation]]}"
            for operation in np.flatnonzero((network.rate == 0) & flowing[network.job])
        ),
    }
    return [note.format(names) for note, parts in unused.items() if (names := listing(parts))]


def _unneeded(network: Network) -> list[str]:
    if network.process or network.overall.processes:  # which may take units
        return []
    needs = [need for part in (network.needs.steps, network.needs.stations) for need in part.values()]
    used = {pool for need in needs for options in need.values() for option in options for pool, _ in option}
    return [name for pool, name in enumerate(network.resources) if pool not in used]


def _stream_names(job: Hashable, route: Sequence[RouteStep]) -> list[tuple[str, str | int]]:
    """Names that outlive renaming a station or inserting a named step, for common random numbers."""
    unnamed = itertools.count(1)
    names = [step.given_name or next(unnamed) for step in route]
    return [
        (str(job), f"{name}|{rank}" if rank else name)
        for name, step in zip(names, route, strict=True)
        for rank in range(1 + len(step.others))
    ]


def _decision(job: Hashable, number: int, route: Sequence[RouteStep]) -> Decision:
    step = route[number - 1]
    assert step.router is not None
    names = [EXIT if target == EXIT_NUMBER else route[target - 1].name for target in step.moves]
    if len(set(names)) < len(names):
        cause = 'two of the steps in among now have one name; name them with "step"'
        raise ShopError(cause, (*step_place(job, number), "next"))
    # After stations are relabelled the function may answer with either the old names or the new.
    answers = {
        str(name): rank for spelling in (step.router.among, names) for rank, name in enumerate(spelling)
    }
    among = tuple(old if str(old) == new else new for old, new in zip(step.router.among, names, strict=True))
    return Decision(step.router.function, among, answers)


def _normalised(shares: dict[Any, float]) -> list[float]:
    total = math.fsum(shares.values())
    return [share / total for share in shares.values()]


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def _offsets(lengths: Iterable[int]) -> Ints:
    return _ints(itertools.accumulate(lengths, initial=0))
