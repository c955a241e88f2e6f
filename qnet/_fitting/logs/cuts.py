"""Logs that begin or end while jobs are under way: which jobs they cut off, and a log cut at any moment.

A job whose rows stop has either left, or waits for its next step. For each step, a Kaplan-Meier curve says
how long jobs stay silent before they go on, and levels off at the share that leave there. That gives the
chance that a job which has been silent for so long will still go on. The log's start is the mirror image.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._fitting.logs.events import Events
from qnet._fitting.logs.forks import NONE, heads_of, turns_of
from qnet._fitting.logs.visits import History
from qnet._types import Floats, Ints

_ENOUGH = 30  # visits, for a step to have a curve of its own
# Jobs do leave at a step if so many have been silent there for so many times the longest wait.
_PROOFS_OF_EXIT = ((1, 2.0), (3, 1.25), (_ENOUGH, 1.0))
_NEARLY_ALL = 0.9


def cut_at(events: Events, time: float) -> Events:
    """The log as it stood at that time."""
    rows, markers = events.rows, events.markers[events.markers["time"] <= time]
    is_done = (rows["end"] <= time).to_numpy()
    if not is_done.any():
        raise ShopError("no step of the log has ended by then; choose a later moment")
    ahead = pd.concat([rows[~is_done], *[events.unended] * bool(len(events.unended))], ignore_index=True)
    ahead = ahead.drop(columns=["end", "closed"], errors="ignore")
    ahead["start"] = ahead["start"].where((ahead["start"] <= time) & (events.estimated != "start"))
    is_known = ahead["start"].notna()
    if "arrival" in ahead:
        is_queued = ~is_known & (ahead["arrival"] <= time)
        if "opened" in ahead and "arrival" not in events.columns:  # it may say only that the case exists
            is_vague = is_queued & (ahead["arrival"] <= ahead["opened"])
            ahead.loc[is_vague, [name for name in ("station", "activity") if name in ahead]] = np.nan
            is_new = ~ahead["case"].cat.codes.isin(rows["case"].cat.codes[is_done])
            is_queued &= ~is_vague | (is_new & ~ahead["case"].duplicated())
        is_known |= is_queued
    rows = rows[is_done]
    rows = rows.assign(station=rows["station"].cat.remove_unused_categories())
    if "closed" in rows:
        latest = markers.groupby("case")["time"].max().reindex(rows["case"].cat.codes).to_numpy()
        rows["closed"] = np.where(rows["closed"] <= time, rows["closed"], latest)
    period = (
        events.period and events.clock and f"{events.period.split(' to ')[0]} to {events.clock.date(time):%F}"
    )
    return replace(
        events, rows=rows, markers=markers, unended=ahead[is_known], until=time, period=period or ""
    )


def chances_of_cut(history: History) -> tuple[Floats, Floats]:
    """By case: the chance that it began before the log, and the chance that it is unfinished at the end."""
    visits, cases = history.visits, history.cases
    case, start = visits["case"].to_numpy(), visits["start"].to_numpy()
    done = visits["end"].groupby(case).cummax().to_numpy()
    is_last = np.diff(case, append=-1) != 0
    gap = np.where(is_last, np.nan, np.maximum(np.roll(start, -1) - done, 0))
    job = pd.factorize(cases["job"])[0][case] if "job" in cases else np.zeros_like(case)
    # Within a fork, what counts is how many of its steps are done, and not which came last.
    fork, count = visits["fork"].to_numpy(), len(history.operations)
    place = np.where(fork == NONE, visits["operation"], count + fork)

    is_closed = _telling(cases["is_closed"].to_numpy(), history.is_cut)
    gap_ahead = gap.copy()
    gap_ahead[is_last] = np.where(is_closed, cases["tail"], np.nan)
    late = _chance_of_more(case, job, place, gap_ahead, history.until - done, history.is_cut)
    late = _by_marker(late, is_closed, cases["exit"].to_numpy())
    late[history.unended["case"][history.unended["case"] != NONE]] = 1

    back = slice(None, None, -1)
    since = start - min(cases["entry"].min(), start.min())
    early = _chance_of_more(case[back], job[back], place[back], np.roll(gap, 1)[back], since[back], False)[
        back
    ]
    is_opened = _telling(cases["is_opened"].to_numpy(), False)
    return _by_marker(early, is_opened, -cases["entry"].to_numpy()), late


def _telling(is_marked: Any, is_cut: bool) -> Any:
    """A marker that every case has was added by a tool, to unfinished cases too."""
    return is_marked & (is_cut or not is_marked.all())


def _by_marker(chance: Floats, is_marked: Any, when: Floats) -> Floats:
    """Where the old cases nearly all have a closing event, those that lack it are unfinished."""
    is_custom = is_marked[when <= np.quantile(when, 0.25)].mean() >= _NEARLY_ALL
    # In a short log, the oldest cases may be unfinished too.
    strays = (~is_marked & (chance < 0.5)).sum()
    is_custom |= strays < min(is_marked.sum(), (~is_marked).sum() / 3)
    return np.where(is_marked, 0.0, 1.0 if is_custom else chance)


def _chance_of_more(case: Ints, job: Ints, place: Ints, gap: Floats, silence: Floats, is_cut: bool) -> Floats:
    """By case. `gap` is the time to the next visit, if one is seen, and `silence` that to the log's edge."""
    lasts = np.append(heads_of(case)[1:], len(case)) - 1
    goes_on = ~np.isnan(gap)
    if not goes_on.any():
        return np.zeros(len(lasts))
    state = _states(case, job, place)
    longest = np.zeros(state.max() + 1)
    np.maximum.at(longest, state[goes_on], gap[goes_on])
    moved = np.bincount(state, goes_on)
    longest = np.where(moved < _ENOUGH, np.maximum(longest, np.quantile(gap[goes_on], _NEARLY_ALL)), longest)
    stops = np.flatnonzero(~goes_on)
    has_exit = moved == 0
    for fewest, factor in _PROOFS_OF_EXIT:
        is_long = silence[stops] > factor * longest[state[stops]]
        has_exit |= np.bincount(state[stops], is_long, len(moved)) >= fewest

    scale = 2 * max(silence.max(), np.nanmax(gap)) or 1.0
    key = state + np.where(goes_on, gap, silence) / scale
    order = np.argsort(key)
    key, owner = key[order], state[order]
    ends = np.cumsum(np.bincount(state))
    at_risk = ends[owner] - np.arange(len(key))
    logs = np.append(0, np.cumsum(np.log(np.maximum(1 - goes_on[order] / at_risk, 1e-12))))
    base = logs[np.append(0, ends[:-1])]

    def silent(visits: Any) -> Floats:
        passed = np.searchsorted(key, state[visits] + silence[visits] / scale)
        return np.exp(logs[passed] - base[state[visits]])

    # A log of finished cases alone lacks the jobs that would be waiting where none ever leaves.
    expected = silent(np.flatnonzero(~has_exit[state] & (silence < longest[state]))).sum()
    usual = gap[goes_on & ~has_exit[state]].sum() / (silence.max() or 1)  # by Little's law
    seen = (~has_exit[state[stops]]).sum()
    if not is_cut and ((expected >= 1 and seen < expected / 4) or (usual >= 3 and seen < usual / _ENOUGH)):
        return np.zeros(len(lasts))
    leaving = np.where(has_exit, np.exp(logs[ends] - base), 0)[state[lasts]]
    return np.where(goes_on[lasts], 0, np.clip(1 - leaving / silent(lasts), 0, 1))


def _states(case: Ints, job: Ints, place: Ints) -> Ints:
    """The finest of these that enough visits share: the place, with the job type, and with its turn."""
    state = place
    for detail in (job, turns_of(case, place)):
        if detail.any():
            finer = pd.factorize(state * (detail.max() + 1) + detail)[0]
            state = np.where(np.bincount(finer)[finer] >= _ENOUGH, state.max() + 1 + finer, state)
    return pd.factorize(state)[0]
