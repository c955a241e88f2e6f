"""A calendar laid out on the shop's clock."""

import bisect
import math
from datetime import datetime
from fractions import Fraction
from functools import lru_cache

from qnet._errors import ShopError
from qnet._shop.calendars import Calendar, openings
from qnet._shop.dates import unit_seconds
from qnet._shop.schedule import Schedule
from qnet._units.week import DAY, WEEK

MOST_YEARS = 100  # from the start to the last closed day
MOST_CHANGES = 200_000  # before a schedule begins to repeat
A_MONDAY = datetime(2001, 1, 1)  # stands for time 0 in a shop with no start


@lru_cache(maxsize=64)  # many stations share a calendar
def open_hours(calendar: Calendar, start: datetime | None, time_unit: str) -> Schedule:
    """The level is 1 while it is open and 0 while it is closed, and every time but 0 is a change."""
    seconds = unit_seconds(time_unit, "a calendar")
    if calendar.closed and start is None:
        raise ShopError("closed days need the date at time 0; give the shop a start", ("closed",))
    start = start or A_MONDAY
    closed = _closed_days(calendar, start)
    zero = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds() / 60
    # Hours that begin on a closed day may reach two days further. After that, all weeks are alike.
    settled = (max(closed) + 3) * DAY if closed else 0
    edges = _edges(calendar, start.weekday(), closed, settled // DAY + 18)
    past = bisect.bisect_right(edges, zero)
    first = max(past, bisect.bisect_right(edges, settled))
    repeats = sum(opening.length for opening in openings(calendar.week)) < WEEK
    stop = bisect.bisect_left(edges, edges[first] + WEEK) if repeats else first
    return Schedule(
        times=(0.0, *((edge - zero) * 60 / seconds for edge in edges[past:stop])),
        levels=tuple(index % 2 for index in range(past, stop + 1)),
        period=WEEK * 60 / seconds if repeats else None,
        once=first - past + 1 if repeats else 0,
    )


def _closed_days(calendar: Calendar, start: datetime) -> set[int]:
    """Counted from the day of the start. The two before it matter too, as their hours may reach into it."""
    days: set[int] = set()
    reached = -3
    for span in sorted(calendar.closed or ()):
        first, last = ((day - start.date()).days for day in span)
        if last > 366 * MOST_YEARS or last * 2 * len(openings(calendar.week)) > 7 * MOST_CHANGES:
            raise ShopError(
                f"{span[1]} is too long after the start: the limits are {MOST_YEARS} years, and "
                f"{MOST_CHANGES:,} openings and closings; remove it",
                ("closed",),
            )
        days.update(range(max(first, reached + 1), last + 1))
        reached = max(reached, last)
    return days


def _edges(calendar: Calendar, weekday: int, closed: set[int], days: int) -> list[int]:
    """The minutes at which it opens and closes, in turn."""
    by_day = [[opening for opening in openings(calendar.week) if opening.day == day] for day in range(7)]
    edges: list[int] = []
    for day in range(-2, days):
        for opening in () if day in closed else by_day[(weekday + day) % 7]:
            opens = day * DAY + opening.opens
            if edges and edges[-1] == opens:  # nothing happens where two stretches touch
                edges[-1] += opening.length
            else:
                edges += [opens, opens + opening.length]
    return edges


def while_open(rates: Schedule, hours: Schedule) -> Schedule:
    """The same rates at the same times, but 0 while it is closed."""
    period = rates.period or hours.period
    if rates.period and hours.period:
        weeks = Fraction(rates.period / hours.period).limit_denominator(10_080)
        if not math.isclose(weeks, rates.period / hours.period, rel_tol=1e-12):
            raise _too_many_changes()
        period = weeks.numerator * hours.period
    settled = max(part.times[part.once if part.period else -1] for part in (rates, hours))
    end = settled + period if period else math.inf
    changes: list[tuple[float, int, float]] = []
    for which, part in enumerate((rates, hours)):
        for time, level in part.changes():
            if time >= end:
                break
            if len(changes) > 2 * MOST_CHANGES:
                raise _too_many_changes()
            changes.append((time, which, level))
    now, levels = [0.0, 0.0], {}
    for time, which, level in sorted(changes):
        now[which] = level
        levels[time] = now[0] * now[1]
    times = tuple(levels)
    product = Schedule(times, tuple(levels.values()), period, times.index(settled) if period else 0)
    spells = zip(product.levels, product.lengths, strict=True)
    # Rounding can leave a sliver where one ends just as the other begins.
    if not any(level and length > 1e-12 * times[-1] for level, length in spells):
        raise ShopError("the calendar is closed whenever the rate is above 0, so no job arrives; change one")
    if period and not product.long_run_mean:  # the stream runs dry
        return Schedule(times[: product.once + 1], product.levels[: product.once + 1], None)
    return product


def _too_many_changes() -> ShopError:
    return ShopError(
        f"the rates and the calendar change over {2 * MOST_CHANGES:,} times before they repeat together; "
        "give the rates a period such as a day or a week"
    )
