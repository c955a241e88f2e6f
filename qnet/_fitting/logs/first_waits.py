"""When jobs arrived, in a log that shows only when their first step started.

A job came after its station was last free, and in order of arrival with the jobs whose readiness the log does
show. Within those bounds the arrivals are drawn by Gibbs sampling, in turn with their rate by hour of the
week. So a queue at each opening is traced back to the orders that came while the shop was closed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._fitting.logs import weeks
from qnet._fitting.logs.staffing import Staffing
from qnet._fitting.logs.visits import History
from qnet._fitting.logs.waiting import Waiting
from qnet._fitting.logs.working_hours import Minutes
from qnet._types import Floats, Ints
from qnet._units.week import DAY, WEEK

_BIN = 30  # minutes
_BINS, _DAY_BINS = WEEK // _BIN, DAY // _BIN
_ROUNDS, _SWEEPS = 12, 12
_MOST_FOR_RATES, _FEWEST = 6000, 100  # jobs
_QUEUED = 0.25  # with a smaller share of them, the first starts stand for the arrivals
_STRAY_RATE = 0.02
_CLEARLY_BETTER = 10.0  # in log-likelihood


@dataclass(frozen=True)
class Arrivals:
    times: Floats
    """By case."""
    week: Minutes | None = None
    """Their hours, if those are not the hours of the first starts."""
    are_estimated: bool = False


class _Bounds(NamedTuple):
    """For first steps, station by station and in order of their starts."""

    case: Ints
    station: Ints
    earliest: Floats
    latest: Floats


def estimate_arrivals(history: History, staffing: Staffing, waiting: Waiting, is_new: Any) -> Arrivals:
    """`is_new` is by case: whether it arrived within the log."""
    entries, finder = history.cases["entry"].to_numpy(), staffing.finder
    if history.sees_first_wait or is_new.sum() < _FEWEST:
        return Arrivals(entries)
    bounds = _bounds(history, staffing, waiting, is_new)
    is_timetabled = finder is not None and weeks.is_timetabled(finder.minutes(entries))
    if not len(bounds.case) or (bounds.earliest < entries[bounds.case]).mean() < _QUEUED or is_timetabled:
        return Arrivals(entries)
    rng, times, week = np.random.default_rng(0), entries.copy(), None
    started = staffing.arrival_week
    if finder and started is None:
        started = finder.of_arrivals(entries[is_new], None).week
    if finder is None or started is None or started.all():
        times[bounds.case] = _drawn(bounds, (bounds.earliest + bounds.latest) / 2, 2 * _SWEEPS, rng)
        return Arrivals(times, are_estimated=True)
    bounds = bounds._replace(earliest=finder.minutes(bounds.earliest), latest=finder.minutes(bounds.latest))
    if staffing.arrival_week is None:
        week = _likeliest_week(bounds, staffing, started, rng)
    rate = np.where((started if week is None else week)[::_BIN], 1, _STRAY_RATE / 10)
    moments = _drawn_at(rate, bounds, None, 3 * _SWEEPS, rng)
    times[bounds.case] = np.minimum(finder.time_of(moments), entries[bounds.case])
    return Arrivals(times, started if week is None else week, are_estimated=True)


def _bounds(history: History, staffing: Staffing, waiting: Waiting, is_new: Any) -> _Bounds:
    pieces, posts = history.pieces, staffing.posts
    case = history.visits["case"].to_numpy()[pieces["visit"]]
    start, ready = pieces["start"].to_numpy(), pieces["ready"].to_numpy()
    is_first = (np.diff(case, prepend=-1) != 0) & is_new[case]
    is_sure = ~np.isnan(ready) & ~waiting.is_delayed
    by_station = {
        station: rows[np.argsort(start[rows], kind="stable")]
        for station, rows in pieces.groupby("station").indices.items()
    }
    sure = {station: rows[is_sure[rows]] for station, rows in by_station.items()}
    parts = []
    for station, rows in by_station.items():
        if not len(own := rows[is_first[rows]]):
            continue
        post, begins, free = posts[station], start[own], waiting.last_free[own]
        earliest, latest = free, begins
        for other, rivals in sure.items():
            is_same = other == station
            if not len(rivals) or not (is_same or (post.pools and _names(posts[other]) == _names(post))):
                continue
            # A job at another station is passed over, or passes, only while a server is free for both.
            ahead = (
                rivals if is_same else rivals[post.full.around(start[rivals], "right")[1] <= start[rivals]]
            )
            came = np.append(-np.inf, np.maximum.accumulate(ready[ahead]))
            earliest = np.maximum(earliest, came[np.searchsorted(start[ahead], begins)])
            came = np.append(np.minimum.accumulate(ready[rivals][::-1])[::-1], np.inf)
            behind = came[np.searchsorted(start[rivals], begins, "right")]
            could_start = is_same | (posts[other].full.around(begins, "right")[1] <= begins)
            latest = np.minimum(latest, np.where(could_start, behind, np.inf))
        earliest = np.maximum.accumulate(np.minimum(earliest, begins))
        latest = np.maximum(np.minimum.accumulate(latest[::-1])[::-1], earliest)
        parts.append((case[own], np.full(len(own), station), earliest, latest))
    return _Bounds(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _names(post: Any) -> list[str]:
    return [pool.name for pool in post.pools]


def _drawn(bounds: _Bounds, times: Floats, sweeps: int, rng: np.random.Generator) -> Floats:
    """Each between its own bounds and its neighbours, on a clock on which arrivals are evenly spread."""
    is_head = np.diff(bounds.station, prepend=-1) != 0
    before, after = np.where(is_head, -np.inf, 0), np.where(np.roll(is_head, -1), np.inf, 0)
    padded = np.concatenate([[0], times, [0]])
    for sweep in range(2 * sweeps):
        own = slice(sweep % 2, None, 2)
        low = np.maximum(bounds.earliest[own], padded[:-2][own] + before[own])
        high = np.minimum(bounds.latest[own], padded[2:][own] + after[own])
        padded[1:-1][own] = low + np.maximum(high - low, 0) * rng.random(len(low))
    return padded[1:-1]


def _drawn_at(rate: Floats, bounds: _Bounds, moments: Any, sweeps: int, rng: np.random.Generator) -> Floats:
    """In minutes since a Monday, at this rate by bin of the week."""
    edges, passed = np.arange(_BINS + 1.0) * _BIN, np.append(0, np.cumsum(rate))

    def converted(values: Floats, source: Floats, target: Floats) -> Floats:
        whole, within = np.divmod(values, source[-1])
        return whole * target[-1] + np.interp(within, source, target)

    earliest, latest = (converted(own, edges, passed) for own in (bounds.earliest, bounds.latest))
    times = (earliest + 3 * latest) / 4 if moments is None else converted(moments, edges, passed)
    times = _drawn(bounds._replace(earliest=earliest, latest=latest), times, sweeps, rng)
    return converted(times, passed, edges)


def _likeliest_week(
    bounds: _Bounds, staffing: Staffing, started: Minutes, rng: np.random.Generator
) -> Minutes | None:
    """The same hours on each of some days, if those explain the arrivals better than `started` does."""
    is_early = bounds.latest <= np.sort(bounds.latest)[:_MOST_FOR_RATES][-1]
    bounds = _Bounds(*(column[is_early] for column in bounds))
    rate, moments = np.where(started[::_BIN], 1.0, 0.2), None
    place, stations = pd.factorize(bounds.station)
    counts = np.zeros((len(stations), _BINS))
    for turn in range(_ROUNDS):
        moments = _drawn_at(rate, bounds, moments, _SWEEPS, rng)
        seen = np.bincount(place * _BINS + (moments % WEEK // _BIN).astype(np.int64), minlength=counts.size)
        seen = seen.reshape(counts.shape)
        rate = np.repeat(seen.sum(axis=0).reshape(-1, 2).sum(axis=1), 2) + 0.1
        counts += seen * (turn >= _ROUNDS // 2) / (_ROUNDS - _ROUNDS // 2)
    candidates = np.vstack([started[::_BIN], _plain_weeks(started)])
    rates = np.where(candidates, 1, _STRAY_RATE)
    rates /= rates.sum(axis=1, keepdims=True)
    scores: Floats = np.zeros(len(candidates))
    by_hours: dict[bytes, Any] = {}
    for station, own in zip(stations, counts, strict=True):
        key = staffing.posts[station].week[::_BIN].tobytes()
        by_hours[key] = by_hours.get(key, 0) + own
    for key, own in by_hours.items():
        # Of the jobs that came while a station was closed, only the number is known.
        is_open = np.frombuffer(key, dtype=bool)
        turn = int(is_open.argmax())
        is_open, own = np.roll(is_open, -turn), np.roll(own, -turn)
        cells = np.flatnonzero(is_open | np.roll(is_open, 1))
        scores += np.log(np.add.reduceat(np.roll(rates, -turn, axis=1), cells, axis=1)) @ np.add.reduceat(
            own, cells
        )
    scores[0] += _CLEARLY_BETTER
    # Where the log cannot tell, orders come by day.
    scores -= 0.01 * (rates @ np.abs(np.arange(_BINS) % _DAY_BINS - _DAY_BINS / 2))
    return np.repeat(candidates[scores.argmax()], _BIN) if scores.argmax() else None


def _plain_weeks(started: Minutes) -> Any:
    """Each run of hours, on the days with first starts, or on those and the next one or two."""
    days = started.reshape(7, DAY).mean(axis=1)
    busy, some = days > 0.5 * days.max(), days > 0
    choices = np.unique([busy, some, busy | np.roll(busy, 1), np.ones(7, dtype=bool)], axis=0)
    opens, closes = np.triu_indices(_DAY_BINS + 1, 2)
    hours = (np.arange(_DAY_BINS) >= opens[:, None]) & (np.arange(_DAY_BINS) < closes[:, None])
    return (choices[:, None, :, None] & hours[None, :, None, :]).reshape(-1, _BINS)
