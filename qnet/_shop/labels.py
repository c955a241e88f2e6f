"""Settings that name a station, or a step by its station, and must follow it when nodes are relabelled."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from qnet._shop.keys import NORM_NAME
from qnet._shop.moves import StepFinder
from qnet._shop.order_books import BookedOrder, OrderBook
from qnet._shop.routes import RouteStep

# For an order book: by job type, the number of each step that its orders name.
StepNumbers = Mapping[Hashable, Mapping[str, int]]


@dataclass(frozen=True)
class EarlierStep:
    """What the graph holds as `same_server` for a step that has no name of its own."""

    number: int


def stored_dedication(name: str, before: Sequence[RouteStep]) -> str | EarlierStep:
    numbers = [number for number, step in enumerate(before, 1) if step.name == name]
    return EarlierStep(numbers[-1]) if numbers and not before[numbers[-1] - 1].given_name else name


def with_named_dedication(step: Mapping[str, Any], before: Sequence[RouteStep]) -> Mapping[str, Any]:
    earlier = step.get("same_server")
    if isinstance(earlier, EarlierStep) and earlier.number <= len(before):
        return {**step, "same_server": before[earlier.number - 1].name}
    return step


def with_current_steps(
    book: OrderBook, numbers: StepNumbers, names: Mapping[Hashable, Sequence[str]]
) -> OrderBook:
    """`names` has the steps of each job type as they are called now."""
    renamed = {
        (job, old): names[job][number - 1]
        for job, own in numbers.items()
        for old, number in (own.items() if isinstance(own, Mapping) else ())
        if number <= len(names.get(job, ())) and names[job][number - 1] != old
    }
    if not renamed:
        return book

    def current(order: BookedOrder) -> BookedOrder:
        def name(step: Hashable) -> Hashable:
            return renamed.get((order.job, str(step)), step)

        or_at = tuple((name(step), chance) for step, chance in order.or_at)
        return order.placed([own._replace(at=name(own.at)) for own in order.positions], or_at=or_at)

    return OrderBook(tuple(map(current, book.orders)))


def move_book(stream: dict[str, Any], job: Hashable, old: Sequence[str], new: Sequence[str]) -> None:
    """Under a job type's new route, each order stays at the step of the same name."""
    if isinstance(stream.get("orders"), OrderBook):
        stream["orders"] = with_current_steps(stream["orders"], stream["at"], {job: old})
        finder, reached = StepFinder(new), [old[number - 1] for number in stream["at"][job].values()]
        stream["at"][job] = {name: finder.entry(name) for name in reached}


def _norms(release: Any) -> tuple[Any, Mapping[Any, Any]]:
    """The key as the modeler spelt it, and the norms if they are by station."""
    for key, value in release.items() if isinstance(release, Mapping) else ():
        if str(key).strip().lower() == "norm" and isinstance(value, Mapping):
            return key, value
    return None, {}


def mark_norms(graph: nx.MultiDiGraph, release: Any, stations: Sequence[Hashable]) -> None:
    """Note on each of these nodes the name under which `order_release` lists it."""
    named = set(map(str, _norms(release)[1]))
    for station in stations:
        graph.nodes[station].pop(NORM_NAME, None)
        if str(station) in named:
            graph.nodes[station][NORM_NAME] = str(station)


def with_current_norms(graph: nx.MultiDiGraph, release: Any) -> Any:
    key, norms = _norms(release)
    if not norms:
        return release
    labels = {str(station): station for station in graph}
    marked = {name: station for station, name in graph.nodes(data=NORM_NAME) if name is not None}
    if marked.keys() <= set(map(str, norms)):  # or else the norms were written anew since
        labels |= marked
    current = {labels.get(str(name), name): norm for name, norm in norms.items()}
    return release if list(current) == list(norms) else {**release, key: current}
