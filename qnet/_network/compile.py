"""The one step from a graph to a Network."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qnet._errors import ShopError, listing, step_place
from qnet._network.attributes import Values, attribute_values, with_attribute_times
from qnet._network.batching import refuse_unmeetable_batches
from qnet._network.books import Entry, entry_of, with_books
from qnet._network.calendars import running_hours, with_calendars
from qnet._network.clashes import refuse_clashes
from qnet._network.families import with_any_family
from qnet._network.idle_settings import refuse_idle_settings
from qnet._network.kits import refuse_hopeless_parts
from qnet._network.network import LEAVES, Decision, Network
from qnet._network.pull import with_pull_rates
from qnet._network.sources import order_weights, stand_ins
from qnet._network.supply import surplus_notes
from qnet._shop.arrivals import Booked, Cards, Present
from qnet._shop.moves import EXIT_NUMBER, SCRAP_NUMBER, Cases, Fork
from qnet._shop.plain import as_shop
from qnet._shop.routes import RouteStep, Source
from qnet._shop.routing import EXIT, SCRAP
from qnet._shop.storage import Blueprint, read_blueprint
from qnet._types import Ints
from qnet.dist import Distribution


def compile_shop(graph: Any) -> Network:
    """Check a Shop or a plain graph and freeze it. The graph is not changed, nor looked at again."""
    return freeze(on_the_clock(read_blueprint(as_shop(graph))))


def on_the_clock(shop: Blueprint) -> Blueprint:
    """With its dates as times, and its calendars as shifts."""
    return with_calendars(with_books(_with_population(shop)))


def freeze(shop: Blueprint) -> Network:
    """Of a shop that is `on_the_clock`."""
    if not shop.routes:
        raise ShopError("the shop has no job types; add one with its route", ("jobs", None))
    if not shop.sources:
        raise ShopError("the shop has no arrivals; add a stream of them", ("arrivals", None))
    shop = _with_cards(shop)
    attributes = attribute_values(shop)
    shop = with_any_family(with_attribute_times(shop, attributes), attributes)
    refuse_idle_settings(shop, attributes)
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
        return LEAVES if number <= EXIT_NUMBER else first[job, number]

    sources = list(shop.sources.values())
    entries = list(map(_entries, sources))
    targets = [target for *_, step in steps for target in step.moves]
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
        move_share=np.array(
            [share for job, _, step in steps for share in _move_shares(step, attributes.get(job, {}))]
        ),
        sources=tuple(shop.sources),
        interarrival=stand_ins([source.timing for source in sources]),
        patterns=tuple(None if isinstance(s.timing, Distribution) else s.timing for s in sources),
        stream_rules=tuple(source.rules for source in sources),
        running_hours=tuple(running_hours(source, shop) for source in sources),
        first_entry=_offsets(map(len, entries)),
        entry_operation=_ints(operation(*entry) for own in entries for entry in own),
        entry_share=np.array([share for own in entries for share in _normalised(own)]),
        scrap_moves=frozenset(move for move, target in enumerate(targets) if target == SCRAP_NUMBER),
        forks=frozenset(index for index, (*_, step) in enumerate(steps) if isinstance(step.branching, Fork)),
        cases={i: step.branching for i, (*_, step) in enumerate(steps) if isinstance(step.branching, Cases)},
        attributes={job_index[job]: values for job, values in attributes.items()},
    )
    if network.branches.dividing or network.cases:
        _ = network.traffic  # following the jobs checks their routes, also where routers decide
    refuse_clashes(network)
    refuse_hopeless_parts(network)
    if network.serves_together:
        refuse_unmeetable_batches(network)
    return with_pull_rates(network)


def _entries(source: Source) -> dict[Entry, float]:
    if isinstance(source.timing, Booked):
        weights = np.bincount(source.timing.entries, order_weights(source.timing)).tolist()
        return dict(zip(dict.fromkeys(map(entry_of, source.timing.orders)), weights, strict=True))
    # By name, so that a seed's path does not depend on the order of keys, which JSON tools change.
    return {(job, source.entry[job]): source.mix[job] for job in sorted(source.mix, key=str)}


def _move_shares(step: RouteStep, attributes: Mapping[str, Values]) -> list[float]:
    if not isinstance(step.branching, Cases):
        return _normalised(step.moves)
    shares = [0.0] * len(step.moves)
    for value, share in attributes[step.branching.attribute].shares.items():
        shares[step.branching.move_for(value)] += share
    return shares


def _with_cards(shop: Blueprint) -> Blueprint:
    """A job type with a stock has a source of its own."""
    sources = dict(shop.sources)
    for job, terms in shop.terms.items():
        if terms.stock is None:
            continue
        if any(job == other for source in shop.sources.values() for other, _ in _entries(source)):
            raise ShopError("stock stands in place of arrivals; keep one of them", ("jobs", job, "stock"))
        sources[f"stock of {job}"] = Source(Cards(terms.stock), {job: 1.0}, {job: 1})
    return replace(shop, sources=sources)


def _with_population(shop: Blueprint) -> Blueprint:
    """A closed shop has a source for each job type, which replaces the jobs that leave."""
    population = shop.overall.population or {}
    sources = {
        job: Source(Present(population[job], replaced=True), {job: 1.0}, {job: 1})
        for job in shop.routes
        if population.get(job)
    }
    return replace(shop, sources=sources) if sources else shop


def unused_parts(network: Network) -> list[str]:
    """Notes on what no job reaches or takes, which is allowed but is often a slip."""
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
    notes = [note.format(names) for note, parts in unused.items() if (names := listing(parts))]
    return [*notes, *surplus_notes(network)]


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
    ends = {EXIT_NUMBER: EXIT, SCRAP_NUMBER: SCRAP}
    names = [ends.get(target) or route[target - 1].name for target in step.moves]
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
