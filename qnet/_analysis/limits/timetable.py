"""The servers on duty and the rates of arrival, step by step through the shop's period."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qnet._errors import UnsupportedError
from qnet._network.network import Network
from qnet._shop.schedule import Schedule
from qnet._types import Flags, Floats

_FEWEST_STEPS, _STEPS_A_CHANGE, _MOST_CHANGES = 64, 12, 500


@dataclass(frozen=True)
class Timetable:
    period: float
    lengths: Floats
    servers: Floats  # by step and station
    entering: Floats  # the rate from outside, by step and operation

    @cached_property
    def changes(self) -> Flags:
        return np.append(True, (self.servers[1:] != self.servers[:-1]).any(axis=1))

    @cached_property
    def mean_servers(self) -> Floats:
        return self.lengths @ self.servers / self.period

    @cached_property
    def share_on_duty(self) -> Floats:
        """By station: of the most servers that it has, on average."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(self.mean_servers / self.servers.max(axis=0), nan=1.0)

    @property
    def swing(self) -> float:
        """About the longest time for which arrivals can get ahead of service."""
        levels = np.column_stack([self.servers[:, np.isfinite(self.mean_servers)], self.entering.sum(axis=1)])
        ahead = np.cumsum(
            self.lengths[:, None] * (levels / (self.lengths @ levels) * self.period - 1), axis=0
        )
        return float(np.ptp(ahead, axis=0).max())


def schedules_of(network: Network) -> tuple[dict[int, Schedule], dict[int, Schedule]]:
    """Those of stations and of sources, by number."""
    stations = {index: rules.shifts.servers for index, rules in enumerate(network.rules) if rules.shifts}
    timings = (
        p if isinstance(p, Schedule) else h
        for p, h in zip(network.patterns, network.running_hours, strict=True)
    )
    return stations, {index: timing for index, timing in enumerate(timings) if timing}


def timetable(network: Network) -> Timetable:
    """Of the long run: what comes only once, such as a closed date, is left out."""
    stations, sources = schedules_of(network)
    repeating = [schedule for schedule in (*stations.values(), *sources.values()) if schedule.period]
    period = max((schedule.period or 0 for schedule in repeating), default=1.0)
    edges = {0.0, period}
    for schedule in repeating:
        assert schedule.period
        rounds = round(period / schedule.period)
        if (
            not math.isclose(rounds * schedule.period, period)
            or rounds * len(schedule.times) > _MOST_CHANGES * 4
        ):
            cause = f"analysis cannot join periods of {schedule.period:g} and {period:g}"
            raise UnsupportedError(f"{cause}; make the longer a small multiple of the shorter, or simulate")
        for time, turn in itertools.product(schedule.times[schedule.once :], range(rounds)):
            edges.add(round((time + turn * schedule.period) % period / period, 9) * period)
    spans = list(itertools.pairwise(sorted(edges)))
    longest = period / max(_FEWEST_STEPS, _STEPS_A_CHANGE * min(len(spans), _MOST_CHANGES) ** 0.5 * 2)
    starts = np.concatenate(
        [np.linspace(a, b, math.ceil((b - a) / longest), endpoint=False) for a, b in spans]
    )
    lengths = np.diff(starts, append=period)
    servers, relative = (
        np.tile(network.servers, (len(starts), 1)),
        np.ones((len(starts), len(network.sources))),
    )
    for station, schedule in stations.items():
        servers[:, station] = _levels(schedule, starts + lengths / 2)
    for source, schedule in sources.items():
        relative[:, source] = _levels(schedule, starts + lengths / 2) / schedule.long_run_mean
    entering = np.zeros((len(starts), network.operations))
    by_entry = (relative * network.source_rate)[:, network.entry_source] * network.entry_share
    np.add.at(entering.T, network.entry_operation, by_entry.T)
    return Timetable(period, lengths, servers, entering)


def _levels(schedule: Schedule, times: Floats) -> Floats:
    if not schedule.period:
        return np.full(len(times), schedule.levels[-1])
    first = schedule.times[schedule.once]
    spells = np.searchsorted(schedule.times, first + (times - first) % schedule.period, side="right") - 1
    return np.array(schedule.levels)[spells]
