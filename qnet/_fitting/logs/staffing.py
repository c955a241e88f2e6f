"""Who does each station's work, with how many servers, and in which hours."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qnet import _checks
from qnet._errors import ShopError, quote, unknown
from qnet._fitting.logs import pools as pooling
from qnet._fitting.logs import working_hours
from qnet._fitting.logs.calendars import ROUND_THE_CLOCK, CalendarFinder, Hours
from qnet._fitting.logs.choices import Choices, spelling_of
from qnet._fitting.logs.dated_clock import DatedClock
from qnet._fitting.logs.servers import server_counts
from qnet._fitting.logs.spells import NEVER, Spells, at_least, covered
from qnet._fitting.logs.visits import History
from qnet._fitting.logs.working_hours import Minutes
from qnet._types import Floats

ARRIVALS = "arrivals"
_PART_OF_THE_WORK = 0.05  # that a pool must have done at a station, to be one of those that staff it


@dataclass(frozen=True)
class Pool:
    name: str
    people: list[str]
    units: int
    hours: Hours
    full: Spells
    """When all its units were at work."""
    is_inferred: bool = True


@dataclass(frozen=True)
class Post:
    """A station, with the pools of which its work needs one unit."""

    servers: Any
    pools: list[Pool]
    hours: Hours
    full: Spells

    @property
    def week(self) -> Minutes:
        return self.hours.week & np.any([pool.hours.week for pool in self.pools] or [self.hours.week], axis=0)

    @property
    def closed(self) -> Spells:
        return self.hours.closed | covered([pool.hours.closed for pool in self.pools], len(self.pools))

    @property
    def without_people(self) -> Spells:
        return covered([pool.hours.closed | pool.full for pool in self.pools], len(self.pools))

    def worked(self, start: Floats, end: Floats) -> Floats:
        """Of several pools, any may have done the work."""
        by_pool = np.max([pool.hours.worked(start, end) for pool in self.pools] or [end - start], axis=0)
        return np.minimum(self.hours.worked(start, end), by_pool)


@dataclass(frozen=True)
class Staffing:
    posts: list[Post]
    """By station."""
    pools: list[Pool]
    counts: pd.DataFrame
    """By station's name: `server_counts`, and `is_inferred`."""
    work: Floats
    """By piece of the history: its length, net of closed hours."""
    finder: CalendarFinder | None
    arrival_week: Minutes | None
    """If it was given."""

    def worked(self, station: int, start: Any, end: Any) -> Floats:
        return self.posts[station].worked(np.asarray(start, dtype=float), np.asarray(end, dtype=float))


def find_staffing(history: History, clock: DatedClock | None, choices: Choices, occupies: Any) -> Staffing:
    """`occupies` says which pieces take a server: all but the later jobs of a batch."""
    pieces, stations = history.pieces[occupies], history.stations
    has_dates = clock is not None and clock.is_open is None
    if choices.calendars.given and not has_dates:
        raise ShopError("calendars need a log with dates, and cannot be given beside working hours")
    finder = CalendarFinder(clock, pieces) if clock and has_dates and choices.calendars.infers else None
    counts = server_counts(pieces).set_axis(stations)
    if history.resources:
        pieces = pieces.assign(
            hour=clock.hours_of_week(pieces["start"]).astype(np.int64) % 24 if clock else 0
        )
    pool_of, crews, staffed_by = _crews(history, pieces, finder is not None, counts, choices)
    names = [*stations, *(crew.name for crew in crews.values())]
    known = choices.servers.among(names, "station or pool" if crews else "station", choices.strict)
    weeks = choices.calendars.among([*names, ARRIVALS], "station or pool", choices.strict)
    weeks = {name: working_hours.parse(week) for name, week in weeks.items()}

    def hours_of(name: str, own: pd.DataFrame) -> Hours:
        return finder.of_work(own, weeks.get(name)) if finder else ROUND_THE_CLOCK

    pools, by_piece = {}, pool_of[pieces["resource"]]
    for number, crew in crews.items():
        own = pieces[by_piece == number]
        units = _checks.whole(known.get(crew.name, crew.units), f"the units of {quote(crew.name)}", 1, 10**5)
        hours, is_inferred = hours_of(crew.name, own), crew.name not in known
        pools[number] = replace(
            crew, units=units, hours=hours, full=_full(own, units), is_inferred=is_inferred
        )
    posts, work = [], np.zeros(len(history.pieces))
    start, end = history.pieces["start"].to_numpy(), history.pieces["end"].to_numpy()
    rows_at = history.pieces.groupby("station").indices
    for (station, own), name in zip(pieces.groupby("station"), stations, strict=True):
        staff, servers = (
            [pools[n] for n in staffed_by[station]],
            known.get(name, int(counts["servers"][name])),
        )
        limit = _limit(servers)
        hours = hours_of(name, own) if np.isfinite(limit) or name in weeks else ROUND_THE_CLOCK
        if staff and finder and name not in weeks:
            attended = np.any([pool.hours.week for pool in staff], axis=0)
            if not finder.is_narrower(hours, attended, own["start"].to_numpy()):
                hours = ROUND_THE_CLOCK
        posts.append(Post(servers, staff, hours, _full(own, limit)))
        rows = rows_at[station]
        work[rows] = posts[-1].worked(start[rows], end[rows])
    counts["is_inferred"] = ~counts.index.isin(list(known))
    return Staffing(posts, list(pools.values()), counts, work, finder, weeks.get(ARRIVALS))


def _limit(servers: Any) -> float:
    """A count that is no number is refused when the shop is built."""
    try:
        return max(float(servers), 1)
    except (TypeError, ValueError):
        return np.inf


def _full(pieces: pd.DataFrame, count: float) -> Spells:
    return at_least(pieces["start"].to_numpy(), pieces["end"].to_numpy(), count) if len(pieces) else NEVER


def _crews(
    history: History, pieces: pd.DataFrame, by_shift: bool, counts: pd.DataFrame, choices: Choices
) -> tuple[Any, dict[int, Pool], list[list[int]]]:
    """Each person's pool; the pools that can hold work up, as yet without hours; and each station's."""
    given = _given_pools(history, choices)
    staffed_by: list[list[int]] = [[] for _ in history.stations]
    if not (choices.pools.infers and history.resources):
        return np.full(len(history.resources) + 1, pooling.NOBODY), {}, staffed_by
    pool_of = pooling.pools_of(pieces, len(history.resources), by_shift, list(given.values()))
    by_piece = pool_of[pieces["resource"]]
    units = {}
    for number, own in pieces[by_piece != pooling.NOBODY].groupby(by_piece[by_piece != pooling.NOBODY]):
        count = pooling.units_of(own)
        if number < len(given):
            units[number] = count if own["resource"].nunique() > count else len([*given.values()][number])
        elif not pooling.is_casual(own):
            units[number] = count
    shares = pd.Series(by_piece).groupby(pieces["station"].to_numpy()).value_counts(normalize=True)
    for station, own in shares.groupby(level=0):
        own = own.droplevel(0).sort_index().sort_values(ascending=False, kind="stable")
        own = own[own.index.isin(list(units))]
        if own.sum() >= 0.5:
            staffed_by[station] = own.index[own >= min(_PART_OF_THE_WORK, own.max())].tolist()
    places = pd.Series([n for own in staffed_by for n in own], dtype=np.int64).value_counts()
    for station, own in enumerate(staffed_by):
        # People who work at one station alone are its servers.
        is_own_staff = len(own) == 1 and places[own[0]] == 1 and own[0] >= len(given)
        if is_own_staff and units[own[0]] >= counts["servers"].iloc[station]:
            staffed_by[station] = []
    used = sorted({number for own in staffed_by for number in own})
    for name in (name for number, name in enumerate(given) if number not in used and choices.strict):
        raise ShopError(f"pools: the people of {quote(name)} did next to none of any station's work")
    people = pooling.members_of(pool_of, history.resources)
    taken = {*history.stations, *given, ARRIVALS}
    names = dict(enumerate(given)) | pooling.pool_names(
        {n: people[n] for n in used if n >= len(given)}, taken
    )
    crews = {n: Pool(names[n], people[n], units[n], ROUND_THE_CLOCK, NEVER) for n in used}
    return pool_of, crews, staffed_by


def _given_pools(history: History, choices: Choices) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for pool, people in choices.pools.given.items():
        if not history.resources:
            raise ShopError("pools need a column of workers; name it with --resource")
        if str(pool) in history.stations:
            raise ShopError(f"pools: {quote(pool)} is a station; give the pool another name")
        members = found[str(pool)] = []
        for person in people if isinstance(people, list | tuple | set) else [people]:
            name = spelling_of(person, history.resources)
            if name is None and choices.strict:
                raise ShopError(unknown("pools: the log has no worker", person, history.resources))
            if name is not None:
                if any(history.resources.index(name) in others for others in found.values()):
                    raise ShopError(f"pools: {quote(name)} is listed twice; a person is in one pool")
                members.append(history.resources.index(name))
    return found
