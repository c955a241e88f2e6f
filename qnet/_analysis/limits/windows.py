"""The figures of a periodic shop by time of day, with the columns that a simulation gives for windows."""

import numpy as np
import pandas as pd

from qnet._analysis.limits.periodic import Course
from qnet._analysis.limits.timetable import Timetable
from qnet._arrays import ratio
from qnet._errors import ShopError
from qnet._network.network import Network
from qnet._results import dates, tables
from qnet._shop.settings import LENGTH
from qnet._types import Floats
from qnet._units import in_unit

_MOST_WINDOWS = 10_000


def window_table(network: Network, hours: Timetable, course: Course, window: float | str) -> pd.DataFrame:
    with in_unit(network.time_unit):
        width = LENGTH.read(window, "window")
    count = round(hours.period / width)
    if not 1 <= count <= _MOST_WINDOWS or not np.isclose(count * width, hours.period):
        raise ShopError(
            f"the period, {hours.period:g}, must be a whole number of windows of {width:g}, and at most "
            f"{_MOST_WINDOWS:,}"
        )
    steps, edges = np.append(0, np.cumsum(hours.lengths)), width * np.arange(count + 1.0)
    # The share of each window (row) that lies in each step.
    shares = (
        np.maximum(np.minimum(edges[1:, None], steps[1:]) - np.maximum(edges[:-1, None], steps[:-1]), 0)
        / width
    )
    is_limited = np.isfinite(network.servers)
    on_duty, arrivals = shares @ np.where(is_limited, hours.servers, 0), shares @ course.arrival_rate
    columns = {
        "servers": np.where(is_limited, on_duty, np.inf),
        "arrival_rate": arrivals,
        "throughput": shares @ course.throughput,
        "utilization": np.minimum(ratio(shares @ course.busy, on_duty), 1),
        "wait": ratio(shares @ (course.arrival_rate * _waits(hours, course)), arrivals, np.nan),
        "queue_length": shares @ course.queue_length,
        "wip": shares @ course.wip,
    }
    index = pd.MultiIndex.from_product(
        [edges[:-1], tables.names(network.stations)], names=["start", "station"]
    )
    table = pd.DataFrame({name: column.ravel() for name, column in columns.items()}, index)
    if not (network.has_calendar or network.overall.start):
        return table
    return dates.with_weekdays(table, network.overall.start, network.time_unit, hours.period)


def _waits(hours: Timetable, course: Course) -> Floats:
    """Of a job that comes in each step: the time until, on average, as many have started as had then come."""
    halves = np.repeat(hours.lengths / 2, 2)
    times = np.cumsum(halves)  # the middle and the end of each step
    came = np.cumsum(np.repeat(course.arrival_rate, 2, axis=0) * halves[:, None], axis=0)
    waits = np.zeros(course.queue_length.shape)
    for station, total in enumerate(came[-1]):
        queue = np.interp(times, times[::2], course.queue_length[:, station], period=hours.period)
        rounds = np.arange(2 + int(queue.max() / total) if total > 0 else 1)[:, None]
        started = np.maximum.accumulate((came[:, station] - queue + total * rounds).ravel())
        starts = np.interp(came[::2, station], started, (times + hours.period * rounds).ravel())
        waits[:, station] = np.maximum(starts - times[::2], 0)
    return waits
