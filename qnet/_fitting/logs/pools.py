"""Pools of people: those who work at the same stations, and how many of them work at once."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy

from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.spells import levels
from qnet._types import Floats, Ints

NOBODY = -1
_LIKE_WORK, _LIKE_HOURS = 0.83, 0.75  # Bhattacharyya's coefficient between two people's shares
_REGULAR, _MOST_REGULARS = 15, 1000  # the rows that show what a person does
_RARE_LEVEL, _OFTEN_FULL = 0.02, 0.1  # of the time at the level below; of the time at work
_SEVERAL = 0.15  # of the rows
_CASUAL = 6  # people for each one at work


def pools_of(pieces: pd.DataFrame, people: int, by_shift: bool, given: Sequence[Sequence[int]]) -> Ints:
    """Each person's pool: the `given` ones, and then by the work that they did. Pieces have their `hour`."""
    person, pool = pieces["resource"].to_numpy(), np.full(people + 1, NOBODY)  # the last is for no name
    for number, members in enumerate(given):
        pool[list(members)] = number
    is_free = (person >= 0) & (pool[person] == NOBODY)
    if not is_free.any():
        return pool
    own, person = pieces[is_free], person[is_free]
    trade = _alike(person, own["station"].to_numpy(), _LIKE_WORK)
    count = len(given)
    for rows in sorted(pd.Series(trade).groupby(trade).indices.values(), key=len, reverse=True):
        crew = _crews(own.iloc[rows]) if by_shift else np.zeros(len(rows), dtype=np.int64)
        pool[person[rows]] = count + crew
        count += crew.max() + 1
    return pool


def _alike(person: Ints, kind: Ints, likeness: float) -> Ints:
    """By row, its person's group. Those with few rows join the group that is likeliest to have them."""
    person, kind = np.unique(person, return_inverse=True)[1], np.unique(kind, return_inverse=True)[1]
    rows, kinds = np.bincount(person), int(kind.max()) + 1
    regulars = np.argsort(-rows, kind="stable")[:_MOST_REGULARS]
    regulars = regulars[rows[regulars] >= min(_REGULAR, np.median(rows))]
    if len(regulars) < 2:
        return np.zeros(len(person), dtype=np.int64)
    place = np.full(len(rows), -1)
    place[regulars] = np.arange(len(regulars))
    is_regular = place[person] >= 0
    table = np.bincount((place[person] * kinds + kind)[is_regular], minlength=len(regulars) * kinds)
    table = table.reshape(-1, kinds)
    tree = hierarchy.linkage(np.sqrt(table), "average", "cosine")
    group = pd.factorize(hierarchy.fcluster(np.maximum(tree, 0), 1 - likeness, "distance"))[0]
    totals = pd.DataFrame(table).groupby(group).sum().to_numpy() + 0.01
    chances = np.log(totals / totals.sum(axis=1, keepdims=True))
    found, best = np.zeros(len(rows), dtype=np.int64), np.full(len(rows), -np.inf)
    others, their_kinds = person[~is_regular], kind[~is_regular]
    for number, chance in enumerate(chances):
        score = np.bincount(others, chance[their_kinds], len(rows))
        found, best = np.where(score > best, number, found), np.maximum(score, best)
    found[regulars] = group
    return found[person]


def _crews(pieces: pd.DataFrame) -> Ints:
    """Shifts of one strength are one pool. Where their strengths differ, each is a pool."""
    person, one = pieces["resource"].to_numpy(), np.zeros(len(pieces), dtype=np.int64)
    if np.median(np.unique(person, return_counts=True)[1]) < 3 * _REGULAR:
        return one
    crew = _alike(person, pieces["hour"].to_numpy() // 2, _LIKE_HOURS)
    strengths = {units_of(own) for _, own in pieces.groupby(crew)} if crew.any() else set()
    return crew if strengths and strengths != {units_of(pieces)} else one


def units_of(pieces: pd.DataFrame) -> int:
    """The most jobs in hand at once, less levels that only a handover or a faulty record reaches.

    If even that level is rare, the people were seldom all needed, and it is their number that counts.
    """
    times, level = levels(*_one_at_a_time(pieces))
    time_at: Floats = np.bincount(level[:-1], np.diff(times), 2).astype(float)
    above = np.cumsum(time_at[::-1])[::-1] - time_at
    usual = 1 + int(np.argmax(above[1:] <= _RARE_LEVEL * time_at[1:]))
    people = pieces["resource"].nunique()
    if people <= len(time_at) - 1:
        return max(usual, people)
    return usual if time_at[usual] > _OFTEN_FULL * time_at[1:].sum() else max(usual, _headcount(pieces))


def _one_at_a_time(pieces: pd.DataFrame) -> tuple[Floats, Floats]:
    """Starts and ends. Unless people often tend several jobs, a row ends when its person starts the next."""
    person, start, end = (pieces[name].to_numpy() for name in ("resource", "start", "end"))
    order = np.lexsort([start, person])
    person, start, end = person[order], start[order], end[order]
    cut = np.minimum(end, np.where(np.diff(person, append=-2) == 0, np.roll(start, -1), np.inf))
    tends_several = (end - cut > 0.5 * (end - start)).mean() > _SEVERAL
    return start, end if tends_several else cut


def _headcount(pieces: pd.DataFrame) -> int:
    """The people seen at the same hour of the day, in a typical quarter of the log."""
    quarter = pd.qcut(pieces["start"].rank(method="first"), min(4, len(pieces)), labels=False)
    seen = pieces.groupby([quarter, "hour"])["resource"].nunique()
    return int(seen.groupby(level=0).quantile(0.75).median())


def is_casual(pieces: pd.DataFrame) -> bool:
    """Whether so many people take turns, as customers do, that their number holds nothing up."""
    shares = pieces["resource"].value_counts(normalize=True).to_numpy()
    at_once = levels(pieces["start"].to_numpy(), pieces["end"].to_numpy())[1].max()
    people = np.exp(-shares @ np.log(shares))
    return bool(people > _CASUAL * max(at_once, 1) and len(pieces) < 3 * _REGULAR * people)


def pool_names(members: Mapping[int, list[str]], taken: set[str]) -> dict[int, str]:
    """What their people's names have in common, as "Clerk" for Clerk-1 and Clerk-2; or else a number."""
    stems = {}
    for pool, names in members.items():
        trades = {re.sub(r"[\W_]*\d+$", "", name) for name in names}
        stem = trades.pop() if len(trades) == 1 else ""
        stems[pool] = stem if len(stem) > 2 else ""
    found, counts = {}, pd.Series(list(stems.values()), dtype=object).value_counts()
    for pool, stem in stems.items():
        name, turn = stem, 0
        while not name or name in taken or (not turn and counts[stem] > 1):
            turn += 1
            name = f"{stem or 'pool'}_{turn}"
        taken = taken | {name}
        found[pool] = name
    return found


def members_of(pool: Ints, names: list[str]) -> dict[int, list[str]]:
    groups = pd.Series(pool[:-1]).groupby(pool[:-1]).indices
    return {int(n): sorted((names[i] for i in own), key=natural) for n, own in groups.items() if n != NOBODY}
