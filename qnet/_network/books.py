"""An order book set against its shop: job types and steps as the shop has them, and dates as times."""

import itertools
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from datetime import datetime

from qnet._errors import ShopError, inside, quote, unknown
from qnet._shop.arrivals import Booked
from qnet._shop.dates import unit_seconds
from qnet._shop.moves import EXIT_NUMBER, Fork, StepFinder
from qnet._shop.order_books import BookedOrder, OrderBook, Position, column_of
from qnet._shop.routes import RouteStep
from qnet._shop.storage import Blueprint

Entry = tuple[Hashable, int]  # a job type, and the number of a step
_OUTSIDE = Position()


def with_books(shop: Blueprint) -> Blueprint:
    """In each order and each of its branches, `at` becomes the number of a step."""
    sources, named = dict(shop.sources), set[str]()
    for name, source in shop.sources.items():
        if isinstance(source.timing, OrderBook):
            with inside("arrivals", name, "orders"):
                sources[name] = replace(source, timing=_booked(source.timing, shop, named))
    return replace(shop, sources=sources) if named else shop


def entry_of(order: BookedOrder) -> Entry:
    return order.job, int(str(order.at or 1))


def _booked(book: OrderBook, shop: Blueprint, named: set[str]) -> Booked:
    jobs = {str(job): job for job in shop.routes}
    finders = {job: StepFinder([step.name for step in route]) for job, route in shop.routes.items()}
    orders = []
    for index, order in enumerate(book.orders):
        with inside(index):
            if str(order.order) in named:
                raise ShopError(f"order {quote(order.order)} is listed twice; rename one", ("order",))
            named.add(str(order.order))
            if str(order.job) not in jobs:
                problem = f"order {quote(order.order)} names no job type"
                raise ShopError(unknown(problem, order.job, jobs), ("job",))
            job = jobs[str(order.job)]
            positions = [_numbered(own, n, finders[job], shop) for n, own in enumerate(order.positions)]
            _require_parallel(shop.routes[job], positions)
            arrival, due = clock_time(order.arrival, "arrival", shop), clock_time(order.due, "due", shop)
            with inside("or_at"):
                or_at = tuple((finders[job].entry(step), chance) for step, chance in order.or_at)
            orders.append(order.placed(positions, job=job, arrival=arrival, due=due, or_at=or_at))
    return in_order_of_arrival(orders)


def in_order_of_arrival(orders: Sequence[BookedOrder]) -> Booked:
    """Of orders whose steps are numbers, and whose moments are times."""
    times = [max(order.arrival, 0.0) if isinstance(order.arrival, float) else 0.0 for order in orders]
    rows = sorted(range(len(orders)), key=times.__getitem__)
    entries: dict[Entry, int] = {}
    taken = tuple(entries.setdefault(entry_of(orders[row]), len(entries)) for row in rows)
    return Booked(tuple(times[row] for row in rows), tuple(orders[row] for row in rows), tuple(rows), taken)


def _numbered(position: Position, branch: int, finder: StepFinder, shop: Blueprint) -> Position:
    if position == _OUTSIDE:
        return position
    with inside(column_of("at", branch)):
        at = 1 if position.at is None else finder.entry(position.at)
    start = clock_time(position.travel_start, column_of("travel_start", branch), shop)
    return Position(at, position.done, start, position.travel_done)


def _require_parallel(route: Sequence[RouteStep], positions: Sequence[Position]) -> None:
    for (_, one), (branch, other) in itertools.combinations(
        enumerate(int(str(p.at or 1)) for p in positions), 2
    ):
        if not are_parallel(route, one, other):
            first, second = (quote(route[number - 1].name) for number in (one, other))
            cause = (
                f"no order can be at {first} and at {second} at once, as they are not on parallel branches"
            )
            raise ShopError(f"{cause}; keep one", (column_of("at", branch),))


def are_parallel(route: Sequence[RouteStep], one: int, other: int) -> bool:
    """Whether two branches of one job can be at the steps with these numbers. One may wait at their join."""

    def reached(start: int, fork: int, ends: Collection[int] = ()) -> set[int]:
        found, frontier = {start}, [start]
        while frontier:
            if (number := frontier.pop()) not in ends:
                new = {n for n in route[number - 1].moves if n > EXIT_NUMBER and n != fork} - found
                found |= new
                frontier += new
        return found

    for fork, step in enumerate(route, 1):
        for starts in itertools.permutations(step.moves, 2) if isinstance(step.branching, Fork) else ():
            shared = set.intersection(*(reached(start, fork) for start in starts))
            joins = {number for number in shared if route[number - 1].rules.join}
            if one in reached(starts[0], fork, joins) and other in reached(starts[1], fork, joins):
                return True
    return False


def clock_time(moment: float | datetime | None, key: str, shop: Blueprint) -> float | None:
    if not isinstance(moment, datetime):
        return moment
    with inside(key):
        if shop.overall.start is None:
            raise ShopError(f"{key} is a date, but the shop has no start; give it one, or give a time")
        return (moment - shop.overall.start).total_seconds() / unit_seconds(shop.time_unit, "a date")
