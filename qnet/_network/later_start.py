"""A shop as it stands at a later moment, on a clock that shows 0 then."""

from dataclasses import replace
from typing import Any, TypeVar

from qnet._errors import listing
from qnet._network.books import in_order_of_arrival
from qnet._network.network import Network
from qnet._shop.arrivals import Booked, Present, Recorded, Timing
from qnet._shop.maintenance import Maintenance
from qnet._shop.order_books import BookedOrder
from qnet._shop.resources import Resource
from qnet._shop.schedule import Schedule
from qnet._shop.stations import Rules
from qnet._shop.storage import Blueprint
from qnet.dist import Deterministic

Part = TypeVar("Part", Rules, Resource)


def starting_at(shop: Blueprint, now: float, open_books: int) -> tuple[Blueprint, list[str]]:
    """Of a shop that is `on_the_clock`; and notes on what could not be kept.

    Its first sources are so many books of open orders. The others lose the jobs that came before `now`.
    """
    if not now:
        return shop, []
    sources, past = {}, []
    for index, (name, source) in enumerate(shop.sources.items()):
        timing = _to_come(source.timing, now, index < open_books)
        if timing is not None:
            sources[name] = replace(source, timing=timing)
        if _listed_jobs(timing) < _listed_jobs(source.timing):
            past.append(name)
    rules = {name: _with_maintenance(_with_shifts(own, now), now) for name, own in shop.rules.items()}
    pools = {name: _with_shifts(pool, now) for name, pool in (shop.overall.resources or {}).items()}
    notes = [f"The jobs that {listing(past)} brought before now count only if they are among the orders."]
    notes *= bool(past)
    if loose := [name for name, own in rules.items() if any(map(_begins_anew, own.maintenance or ()))]:
        notes.append(f"The maintenance of {listing(loose)} is timed from now, as it has no one fixed date.")
    if shop.overall.order_release and now % shop.overall.order_release.every:
        notes.append("The reviews of order_release are timed from now.")
    overall = replace(shop.overall, resources=pools or None)
    return replace(shop, sources=sources, rules=rules, overall=overall), notes


def with_running_hours_from(network: Network, now: float) -> Network:
    """Those of the streams' calendars are laid out only as the shop is frozen."""
    if not (now and any(network.running_hours)):
        return network
    return replace(
        network, running_hours=tuple(hours and hours.after(now) for hours in network.running_hours)
    )


def _to_come(timing: Timing, now: float, is_open: bool) -> Timing | None:
    match timing:
        case Booked():
            listed = (
                timing.orders[index] for index in sorted(range(len(timing.rows)), key=timing.rows.__getitem__)
            )
            orders = [_moved(order, now) for order in listed]
            orders = [order for order in orders if is_open or (order.arrival or 0) >= 0]  # type: ignore[operator]
            return in_order_of_arrival(orders) if orders else None
        case Recorded():
            times = tuple(time - now for time in timing.times if time >= now)
            return Recorded(times) if times else None
        case Schedule():
            return timing.after(now) if timing.highest_from(now) else None
        case Present(replaced=False):
            return None
    return timing


def _listed_jobs(timing: Timing | None) -> int:
    return len(timing.times) if isinstance(timing, Recorded) else getattr(timing, "count", 0)


def _moved(order: BookedOrder, now: float) -> BookedOrder:
    def earlier(time: Any) -> float | None:
        return None if time is None else time - now

    positions = [own._replace(travel_start=earlier(own.travel_start)) for own in order.positions]
    return order.placed(positions, arrival=earlier(order.arrival), due=earlier(order.due))


def _with_shifts(part: Part, now: float) -> Part:
    if not part.shifts:
        return part
    return replace(part, shifts=replace(part.shifts, servers=part.shifts.servers.after(now)))


def _begins_anew(plan: Maintenance) -> bool:
    return plan.clock == "calendar" and bool(
        plan.stagger or plan.every.scv or (plan.first and plan.first.scv)
    )


def _with_maintenance(rules: Rules, now: float) -> Rules:
    def moved(plan: Maintenance) -> Maintenance:
        if plan.clock != "calendar" or _begins_anew(plan):
            return plan
        first = (plan.first or plan.every).mean - now
        return replace(plan, first=Deterministic(first if first >= 0 else first % plan.every.mean))

    return replace(rules, maintenance=tuple(map(moved, rules.maintenance))) if rules.maintenance else rules
