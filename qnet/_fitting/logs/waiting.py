"""Why jobs waited, and the outside delays that account for the waiting which nothing in the shop does.

A job that waits beside an open station with a server and a person free has not come yet. So it came between
the last such moment and its start, and the delays of a step are estimated from those intervals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._fitting.logs.open_jobs import open_jobs
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.spells import Spells
from qnet._fitting.logs.staffing import Post, Staffing
from qnet._fitting.logs.visits import History
from qnet._fitting.observations import FEWEST
from qnet._types import Floats

CAUSES = ("closed_hours", "station_busy", "people_busy", "batch", "outside_delay", "other")
_EVIDENT = 0.12  # a step's waiting beside a free server, over what it would be if all of it were delay
_MATERIAL = 0.02  # of a visit's wait and service
_FEWEST_DELAYED = 3
_ROUNDS, _MOST_FOR_LAW = 8, 2000
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Waiting:
    delay: Floats
    """By visit: its estimated outside delay, with any travel that the log records."""
    unended: pd.DataFrame
    """The `step` and the estimated whole `delay` of the jobs that are in a delay when the log ends."""
    is_delayed: Any
    """By piece: whether its step has delays, so that the log does not show when the job came."""
    last_free: Floats
    """By piece whose wait is unseen: the last moment, up to its start, at which it could have started."""
    by_cause: pd.DataFrame
    """By station: the sum for each of `CAUSES`, over the visits whose wait is seen."""


def split_waiting(
    history: History, routes: Routes, staffing: Staffing, gathered: Floats, may_delay: Any
) -> Waiting:
    """`gathered` is by piece: when its batch was complete, or else NaN. `may_delay` is by station."""
    step = np.full(len(history.visits), -1)
    step[routes.visits["visit"]] = routes.visits["step"]
    pending = _still_waiting(history, routes)
    pieces = history.pieces
    start, visit = pieces["start"].to_numpy(), pieces["visit"].to_numpy()
    ready, is_seen = np.fmin(pieces["ready"].to_numpy(), start), pieces["ready"].notna().to_numpy()
    has_wait = history.visits["wait"].notna().to_numpy()
    length = pieces["end"].to_numpy() - start
    last_free = start.copy()
    delay, sums = np.zeros(len(pieces)), np.zeros((len(history.stations), len(CAUSES)))
    for station, rows in pieces.groupby("station").indices.items():
        post, unseen, rows = staffing.posts[station], rows[~is_seen[rows]], rows[is_seen[rows]]
        closed, first, blocked = _obstacles(post)
        last_free[unseen] = blocked.around(start[unseen])[0]
        if not (start[rows] > ready[rows]).any():
            continue
        rows = rows[np.argsort(start[rows], kind="stable")]
        since, until, complete = ready[rows], start[rows], gathered[rows]
        if may_delay[station]:
            # A job that waits for its batch is there, and only the last to come shows a delay.
            waits_for_batch = complete > since
            since_last = np.where(waits_for_batch, np.minimum(complete, until), since)
            here = pending[pending["station"] == station]
            so_far = np.maximum(blocked.around(history.until)[0] - here["ready"], 0)
            steps = np.append(step[visit[rows]], here["step"])
            found = _delays(since_last, until, length[rows], so_far.to_numpy(), steps, closed, blocked)
            delay[rows], pending.loc[here.index, "delay"] = np.split(found, [len(rows)])
        came = since + delay[rows]
        within = [spells.time_within(came, until) for spells in (closed, first, blocked)]
        whole = np.clip(np.fmax(complete, since) - since + came, came, until)
        batch = whole - came - blocked.time_within(came, whole)
        busy = [within[1] - within[0], within[2] - within[1]]
        busy = busy[::-1] if _people_come_first(post) else busy
        parts = np.array([within[0], *busy, batch, delay[rows], until - came - within[2] - batch])
        sums[station] = parts @ has_wait[visit[rows]]
    visits = history.visits
    is_delayed = np.isin(step[visit], np.unique(step[visit[delay > 0]]))
    sums[:, CAUSES.index("outside_delay")] += np.bincount(visits["station"], visits["travel"])
    return Waiting(
        np.bincount(visit, delay, len(visits)) + visits["travel"].to_numpy(),
        pending.loc[pending["delay"] > 0, ["step", "delay"]],
        is_delayed,
        last_free,
        pd.DataFrame(np.where(sums > 1e-9 * sums.sum(), sums, 0), columns=list(CAUSES)),
    )


def _still_waiting(history: History, routes: Routes) -> pd.DataFrame:
    """The open jobs that wait at the log's end, each for one of the steps to which it may go."""
    rows, rng = [], np.random.default_rng(0)
    if routes.unfinished.any():
        jobs = open_jobs(history, routes)
        for choices, ready in jobs.loc[jobs["start"].isna(), ["choices", "ready"]].dropna().to_numpy():
            chances = np.cumsum(list(choices.values()))
            step = list(choices)[np.searchsorted(chances, rng.random() * chances[-1])]
            if step >= 0:
                rows.append((step, history.operations[routes.steps["operation"].iloc[step]][0], ready, 0.0))
    table = pd.DataFrame(rows, columns=["step", "station", "ready", "delay"])
    return table.astype({"step": np.int64, "ready": float, "delay": float})


def _people_come_first(post: Post) -> bool:
    """Where a station has a server for each of its people, it is they who are short when all are busy."""
    return bool(post.pools) and float(post.servers) >= sum(pool.units for pool in post.pools)


def _obstacles(post: Post) -> tuple[Spells, Spells, Spells]:
    """Each holds the one before: closed hours, then the first kind of busy time, and then both kinds."""
    closed, people = post.closed, post.without_people
    first, second = (people, post.full) if _people_come_first(post) else (post.full, people)
    return closed, (with_first := closed | first), with_first | second


def _delays(
    ready: Floats, start: Floats, length: Floats, so_far: Floats, step: Any, closed: Spells, blocked: Spells
) -> Floats:
    """For one station's pieces, in order of their starts, and then for the jobs that have waited `so_far`."""
    wait = start - ready
    idle = np.maximum(wait - blocked.time_within(ready, start), 0)
    open_wait = wait - closed.time_within(ready, start)
    span = ready.min(), start.max()
    open_time = span[1] - span[0] - closed.time_within(*span)
    idle_share = max((span[1] - span[0] - blocked.time_within(*span)) / max(open_time, 1e-300), 0.01)
    least = np.where(idle > 1e-9 * wait, np.maximum(blocked.around(start)[0] - ready, 0), 0)
    delays = np.zeros(len(step))
    # Steps with few visits are judged together.
    group = np.where(np.bincount(step + 1)[step + 1] >= FEWEST, step, -1)
    for rows in pd.Series(group).groupby(group).indices.values():
        own, more = rows[rows < len(wait)], so_far[rows[rows >= len(wait)] - len(wait)]
        # One spell of idleness may be a breakdown, or work that the log lacks.
        tenths = np.bincount(np.arange(len(own)) * 10 // max(len(own), 1), idle[own], 1)
        unexplained = (tenths.sum() - tenths.max() * (len(own) >= 3 * FEWEST)) / idle_share
        is_evident = unexplained > _EVIDENT * open_wait[own].sum()
        is_material = unexplained > _MATERIAL * (wait[own].sum() + length[own].sum())
        if is_evident and is_material and np.count_nonzero(least[own]) >= _FEWEST_DELAYED:
            # A delay that has outlasted all others is taken to be at least half over.
            at_most = np.maximum(2 * more, wait[own].max())
            delays[rows] = _within_intervals(np.append(least[own], more), np.append(wait[own], at_most))
    return delays


def _within_intervals(least: Floats, most: Floats) -> Floats:
    """A value in each interval, drawn from the law of all the values: Turnbull's estimate, by imputation."""

    def drawn(law: Floats, rows: Any, turn: int) -> Floats:
        low, high = least[rows], most[rows]
        first, last = np.searchsorted(law, low), np.searchsorted(law, high, "right")
        chance = (np.arange(len(low)) + 0.5 + turn * len(low)) * _GOLDEN % 1
        # One more place than the law has there keeps a value possible where none has yet been drawn.
        place = first + (chance * (last - first + 1)).astype(np.int64)
        anywhere = low + (high - low) * (chance * (last - first + 1) % 1)
        return np.where(place < last, law[np.minimum(place, len(law) - 1)], anywhere)

    some, law = slice(None, None, -(-len(least) // _MOST_FOR_LAW)), np.array([np.inf])
    for turn in range(_ROUNDS):
        law = np.sort(drawn(law, some, turn))
    return drawn(law, slice(None), _ROUNDS)
