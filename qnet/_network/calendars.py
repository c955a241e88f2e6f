"""Turns calendars into what the engines know: shifts, and the hours in which a stream's clock runs."""

from dataclasses import replace

from qnet._errors import inside
from qnet._shop.calendars import Calendar
from qnet._shop.open_hours import open_hours, while_open
from qnet._shop.routes import Source
from qnet._shop.schedule import Schedule
from qnet._shop.stations import Shifts
from qnet._shop.storage import Blueprint


def calendar_shifts(calendar: str | Calendar, units: int, shop: Blueprint) -> Shifts:
    """So many on duty while the calendar is open, and none while it is closed."""
    found = _found(calendar, shop)
    with inside("calendar"):
        hours = open_hours(found, shop.overall.start, shop.time_unit)
    return Shifts(replace(hours, levels=tuple(units * level for level in hours.levels)), found.at_end)


def with_calendars(shop: Blueprint) -> Blueprint:
    """Each part keeps its `calendar` too, so that a method refuses it by that name."""
    rules, sources = dict(shop.rules), dict(shop.sources)
    for station, own in shop.rules.items():
        if own.calendar:
            shifts = calendar_shifts(own.calendar, int(shop.servers[station]), shop)
            rules[station] = replace(own, shifts=shifts)
    for name, source in shop.sources.items():
        if source.rules.calendar and isinstance(source.timing, Schedule):
            with inside("arrivals", name, "calendar"):
                hours = calendar_shifts(source.rules.calendar, 1, shop).servers
                sources[name] = replace(source, timing=while_open(source.timing, hours))
    pools = dict(shop.overall.resources or {})
    for name, pool in pools.items():
        if pool.calendar:
            pools[name] = replace(pool, shifts=calendar_shifts(pool.calendar, pool.units, shop))
    return replace(shop, rules=rules, sources=sources, overall=replace(shop.overall, resources=pools or None))


def running_hours(source: Source, shop: Blueprint) -> Schedule | None:
    """When its clock runs, if not always. Rates by time have their calendar in them already."""
    if source.rules.calendar is None or isinstance(source.timing, Schedule):
        return None
    return calendar_shifts(source.rules.calendar, 1, shop).servers


def _found(calendar: str | Calendar, shop: Blueprint) -> Calendar:
    return calendar if isinstance(calendar, Calendar) else (shop.overall.calendars or {})[calendar]
