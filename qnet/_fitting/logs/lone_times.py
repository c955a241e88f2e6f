"""The missing starts of a log that has only ends, or the missing ends of one that has only starts.

Work cannot start before the job's previous step has ended, nor before its server is free. The open time from
the later of the two to the end is the service time, unless the job or the server was away. A log of starts
is the same with time running backwards.
"""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing
from qnet._fitting.logs.dated_clock import DatedClock
from qnet._fitting.logs.forks import NONE, heads_of, turns_of
from qnet._tables.dates import DAY
from qnet._tables.table import Table
from qnet._types import Floats, Ints

_HOUR = DAY // 24
_ENOUGH_FOR_HOURS = 200  # stamps
_QUIET = 0.15  # of the usual number of stamps in an hour or a day
_FEWEST = 20
_OUTLYING = 8  # medians; an exponential time exceeds that once in 250
_PLAUSIBLE = 3  # medians, where the times may include idleness
_SELDOM = 0.03
_EITHER_ORDER = 0.15
_OPENING = ("start", "begin", "created", "arrival", "arrived", "received", "released", "opened")


def estimate_missing(table: Table, missing: str, has_dates: bool) -> list[str]:
    """The rows are by case and time, and have the one time as both `start` and `end`."""
    sign = 1 if missing == "start" else -1
    rows = table.rows.iloc[::sign]
    time, case, station = sign * rows["end"].to_numpy(), *(_codes(rows, role) for role in ("case", "station"))
    worker = _codes(rows, "resource")
    operation = pd.factorize(station * (_codes(rows, "activity").max() + 2) + _codes(rows, "activity"))[0]
    ready = _previous_step(case, operation, time)
    if "arrival" in rows:
        arrival = rows["arrival"].to_numpy()
        ready = np.fmax(
            ready, arrival if sign > 0 else np.where(np.isnan(ready), np.nan, -np.roll(arrival, 1))
        )
    ready = np.minimum(ready, time)
    free = _previous_job(np.where(worker == NONE, -2 - station, worker), time)
    if sign > 0:  # a station may have several servers
        free = np.fmax(np.where(worker == NONE, np.nan, free), _server_free(station, ready, time))
    bound = np.fmax(ready, free)

    offset = np.nan_to_num(rows["end_offset"].to_numpy(float))
    clocks = _open_hours(sign * time + offset, worker, station) if has_dates else []
    span = time - bound
    for own, clock in clocks:
        span[own] = sign * (
            clock.time_of(sign * time[own] + offset[own]) - clock.time_of(sign * bound[own] + offset[own])
        )
    service, is_guess = _services(operation, span, ~np.isnan(ready), ~(free > ready))
    names = rows["activity" if "activity" in rows else "station"]
    is_opening = np.array(
        [name.casefold().split()[-1] in _OPENING for name in names.cat.categories] + [False]
    )
    service[is_opening[names.cat.codes] & (np.diff(case, prepend=NONE) != 0) & (sign > 0)] = 0
    if not service.any():
        raise ShopError(
            f"the log has no {missing} times, and too few rows to estimate them; name their column "
            f"with --{missing}"
        )
    other = time - service
    for own, clock in clocks:
        local = clock.local(clock.time_of(sign * time[own] + offset[own]) - sign * service[own])
        other[own] = np.where(service[own] > 0, sign * (local - offset[own]), time[own])
    other = np.minimum(np.fmax(other.round() if has_dates else other, bound), time)
    table.rows = table.rows.assign(**{missing: sign * other[::sign]})
    return _notes(missing, names[is_guess & (service > 0)].dropna().unique(), (worker != NONE).any())


def _notes(missing: str, guessed: Any, has_workers: bool) -> list[str]:
    side, edge = ("previous", "first") if missing == "start" else ("next", "last")
    return [
        f"The log has one time a row, so each {missing} is estimated from the job's {side} step and the "
        f"{'worker' if has_workers else 'station'}'s {side} job. Service times, servers and waits are "
        f"therefore rough, and so is any what-if; flow times are the log's own, but for the {edge} step. "
        "If a column has the "
        f"{missing}s, name it with --{missing}; if one says which rows are {missing}s, with --lifecycle.",
        *[f"Work cannot be told from idle time at {listing(guessed, 4)}, so the times there are guesses."]
        * bool(len(guessed)),
    ]


def _codes(rows: pd.DataFrame, role: str) -> Ints:
    return rows[role].cat.codes.to_numpy(np.int64) if role in rows else np.full(len(rows), NONE)


def _previous_step(case: Ints, operation: Ints, time: Floats) -> Floats:
    """Steps that every job does once, together and in either order, are taken to be parallel."""
    follows, count = np.diff(case, prepend=NONE) == 0, operation.max() + 1
    made, is_repeat = np.bincount(operation), turns_of(case, operation) > 0
    is_single, before = np.bincount(operation, is_repeat) <= _SELDOM * made, np.roll(operation, 1)
    # Two job types may take two steps in opposite orders, so only jobs that do the same steps are compared.
    steps = np.add.reduceat(pd.util.hash_array(operation) * ~is_repeat, heads_of(case))[
        np.cumsum(~follows) - 1
    ]
    is_pair = follows & (time > np.roll(time, 1)) & is_single[before] & is_single[operation]
    is_pair &= np.abs(made[before] - made[operation]) <= _SELDOM * made[operation]
    pair = np.minimum(before, operation) * count + np.maximum(before, operation)
    orders = pd.DataFrame(
        {"pair": pair, "steps": steps, "up": before < operation, "down": before > operation}
    )
    orders = orders[is_pair].groupby(["pair", "steps"]).sum()
    both, rarer = (counts.groupby("pair").sum() for counts in (orders.sum(axis=1), orders.min(axis=1)))
    is_common = both >= np.maximum(_FEWEST, _EITHER_ORDER * made[both.index // count])
    graph = nx.Graph(divmod(pair, count) for pair in both.index[is_common & (rarer >= _EITHER_ORDER * both)])
    group = np.arange(count)
    for part in nx.connected_components(graph):
        group[list(part)] = min(part)
    is_beside = (
        follows & (np.diff(group[operation], prepend=NONE) == 0) & (np.diff(operation, prepend=NONE) != 0)
    )
    first = np.maximum.accumulate(np.where(is_beside, 0, np.arange(len(case))))
    return np.where(follows, np.roll(time, 1), np.nan)[first]


def _previous_job(server: Ints, time: Floats) -> Floats:
    """Jobs with one stamp were served together, so all of them follow the one before."""
    order = np.lexsort([time, server])
    is_same = np.diff(server[order], prepend=np.nan) == 0
    is_tied = is_same & (np.diff(time[order], prepend=np.nan) == 0)
    first = np.maximum.accumulate(np.where(is_tied, 0, np.arange(len(time))))
    previous = np.empty(len(time))
    previous[order] = np.where(is_same, np.roll(time[order], 1), np.nan)[first]
    return previous


def _server_free(station: Ints, ready: Floats, end: Floats) -> Floats:
    """With m servers and one queue, the kth job to come starts once k - m have left.

    So no job can leave more than m - 1 places ahead of its turn, which gives the fewest servers.
    """
    free = np.full(len(end), np.nan)
    for own in pd.Series(station).groupby(station).indices.values():
        own = own[np.lexsort([ready[own], end[own]])]
        known, ahead = ~np.isnan(ready[own]), np.zeros(len(own), dtype=np.int64)
        ahead[known] = np.argsort(np.argsort(ready[own][known], kind="stable")) - np.arange(known.sum())
        before = (
            np.minimum(np.arange(len(own)) + ahead - ahead.max(), np.searchsorted(end[own], end[own])) - 1
        )
        free[own] = np.where(before >= 0, end[own][np.maximum(before, 0)], np.nan)
    return free


def _open_hours(local: Floats, worker: Ints, station: Ints) -> list[tuple[Ints, DatedClock]]:
    """Rows, with a clock that stops in the hours and on the days in which their like are never stamped."""
    owner = np.zeros(len(local), dtype=np.int64)
    for group in (station, worker):
        has_enough = (np.bincount(group + 1)[group + 1] >= _ENOUGH_FOR_HOURS) & (group != NONE)
        owner = np.where(has_enough, owner.max() + 1 + group, owner)
    hour = (local // _HOUR % 24).astype(np.int64)
    day = ((local // DAY + 3) % 7).astype(np.int64)  # 1970 began on a Thursday
    clocks = []
    for number, own in pd.Series(owner).groupby(owner).indices.items():
        seen = own if number else np.arange(len(local))
        if len(seen) < _ENOUGH_FOR_HOURS or np.ptp(local[seen]) < 7 * DAY:
            continue
        days, hours = (np.bincount(part[seen], minlength=size) for part, size in ((day, 7), (hour, 24)))
        is_open = np.outer(*(counts >= _QUIET * counts @ counts / len(seen) for counts in (days, hours)))
        if not is_open.all():
            clocks.append((own, DatedClock(0, 1, np.zeros(1), np.zeros(1), np.repeat(is_open.ravel(), 60))))
    return clocks


def _services(operation: Ints, span: Floats, is_known: Any, found_idle: Any) -> tuple[Floats, Any]:
    """By row: the service time, and whether its operation's times are a guess."""
    service, is_guess = np.zeros(len(span)), np.zeros(len(span), dtype=bool)
    groups = list(pd.Series(operation).groupby(operation).indices.values())
    for own in groups:
        told = own[is_known[own]]
        idle, busy = span[told][found_idle[told]], span[told][~found_idle[told]]
        # A job that comes from a delay seems to queue even for an idle server, or else to take too long.
        is_delayed = len(busy) >= _FEWEST and (
            len(idle) < _SELDOM * len(busy)
            or (len(idle) >= _FEWEST and np.median(idle) > 2 * np.median(busy))
        )
        is_guess[own] = is_delayed or len(told) < _SELDOM * len(own)
        sample = (
            span[own][~np.isnan(span[own])]
            if len(told) < _SELDOM * len(own)
            else busy
            if is_delayed
            else span[told]
        )
        if not sample.any():
            continue
        limit = np.median(sample[sample > 0]) * (_PLAUSIBLE if is_guess[own[0]] else _OUTLYING)
        usual = sample[sample <= limit]
        drawn = usual[pd.util.hash_array(np.arange(len(own))) % len(usual)]
        is_sound = (span[own] <= limit) & (is_known[own] | is_guess[own])
        service[own] = np.where(is_sound, span[own], np.fmin(span[own], drawn))
    # Nothing but the gap between orders bounds a first step, so it is taken to be no longer than others.
    if (is_told := ~is_guess & (service > 0)).any():
        for own in (own for own in groups if not is_known[own].any() and service[own].any()):
            service[own] *= min(1, np.median(service[is_told]) / np.median(service[own][service[own] > 0]))
    return service, is_guess
