"""The hours of the week in which things happen, read from the moments at which they did.

Moments are wall-clock minutes since a Monday at 00:00. They are taken to come at one rate in open hours,
and at a hundredth of it in closed ones. Days share their hours unless they differ beyond chance.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from qnet._fitting.logs.working_hours import Minutes, runs
from qnet._types import Floats, Ints
from qnet._units.week import DAY, DAY_NAMES, WEEK

ALWAYS: Minutes = np.ones(WEEK, dtype=bool)
SLOT = 15  # minutes
_SLOTS, _DAY_SLOTS = WEEK // SLOT, DAY // SLOT
_STRAY_RATE = 0.01
_MOST_STRAYS = 0.04  # of all moments, in closed hours
# In units of log-likelihood: the price of an opening or closing time, and of a calendar of one's own.
_EDGE, _NEW_WEEK = 5.0, 10.0
# With more strays than these, hours are too loosely kept to tell minutes or breaks.
_CLEAN, _SHARP = 0.0003, 0.003
_FADING = 0.3  # the first or last hour's rate, over the usual one
_MOSTLY_OPEN = 0.9
_LONG_GAP, _LOOSE_GAP = 6 * 60, 3 * 60
_MOST_SET_TIMES = 48

_DayFinder = Callable[[Floats, Ints], tuple[float, Any]]


class Sightings:
    """Moments by slot of the week, with those that come in bursts counted for less."""

    def __init__(self, moments: Floats, is_supply: bool = True, log_weeks: float = 0) -> None:
        """A quiet hour of a station is open, as it could do more. One of arrivals would be given too many."""
        self._is_supply = is_supply
        minutes = _distinct(np.sort(np.floor(moments + 1e-6).astype(np.int64)))
        slot = minutes % WEEK // SLOT
        self._seen = np.bincount(slot, minlength=_SLOTS)
        self.counts = self._seen / _burstiness(minutes)
        # What happens on the stroke of closing time says nothing of the slot that follows.
        self._inner = np.bincount(slot[minutes % SLOT > 0], minlength=_SLOTS)
        first, last = minutes[0] // SLOT, minutes[-1] // SLOT
        self.exposure = (last - np.arange(_SLOTS)) // _SLOTS - (first - 1 - np.arange(_SLOTS)) // _SLOTS
        weeks, days = len(_distinct(minutes // WEEK)), len(_distinct(minutes // DAY))
        self._recurs = days >= 3 and weeks >= min(3, log_weeks)

    def support(self, week: Minutes) -> float:
        """The log-likelihood of these hours, less that of being always open."""
        is_open, total = week.reshape(_SLOTS, SLOT).any(axis=1), self.counts.sum()
        strays = self.counts[~is_open].sum()
        if strays > _MOST_STRAYS * total + np.sqrt(_MOST_STRAYS * total):
            return -np.inf
        exposed = self.exposure @ np.where(is_open, 1, _STRAY_RATE) / self.exposure.sum()
        return float(strays * np.log(_STRAY_RATE) - total * np.log(exposed))

    def best_week(self, known: Sequence[Minutes], usual: Minutes = ALWAYS) -> Minutes:
        """The `usual` hours, or else some that are `known`, unless the moments tell against them."""
        scores = [(self.support(usual) + _EDGE, usual), (0.0, ALWAYS)]
        scores += [(self.support(week), week) for week in known if self.support(week) > _EDGE]
        if self._recurs and (own := self._own_week()).any():
            daily_edges = len({edge % DAY for run in runs(own) for edge in run})
            scores.append((self.support(own) - _NEW_WEEK - daily_edges, own))
            # Hours are not shared if that would close some in which this part is plainly at work.
            most = 2 * self._strays(own) + 2 + _SHARP * self._inner.sum()
            scores = [
                (score, week) for score, week in scores if self._strays(week) <= most or not self._is_supply
            ]
        return max(scores, key=lambda pair: pair[0])[1]

    def _strays(self, week: Minutes) -> int:
        return int(self._inner[~week.reshape(_SLOTS, SLOT).any(axis=1)].sum())

    def _own_week(self) -> Minutes:
        """Where some hours have next to no moments at all, any others are open, however quiet."""
        for most_strays in (_CLEAN, _SHARP) if self._is_supply else ():
            is_open = self._slots_within(most_strays, self._sharp_day, _EDGE)
            if self._is_crisp(is_open):
                return np.repeat(is_open, SLOT)
        if not self._is_supply:
            is_open = self._slots_within(_SHARP, self._sharp_day, _EDGE, lowerings=1)
            if self._is_crisp(is_open):
                return np.repeat(is_open, SLOT)
        return np.repeat(self._slots_within(_MOST_STRAYS, self._loose_day, 2 * _EDGE), SLOT)

    def _is_crisp(self, is_open: Any) -> bool:
        """Whether these look like set shifts: an hour or more, and all alike or busy from the start."""
        hour = np.arange(60 // SLOT)
        firsts = np.array([first for first, _ in runs(is_open)], dtype=np.int64)
        first_hours = (firsts[:, None] + hour) % _SLOTS
        if is_open.mean() >= _MOSTLY_OPEN or not is_open[first_hours].all():
            return False
        if len(week_entries(np.repeat(is_open, SLOT))) == 1 and is_open.mean() < 2 / 3:
            return True
        return bool(self._seen[first_hours].mean() >= _FADING * self._seen[is_open].mean())

    def _slots_within(self, most_strays: float, day: _DayFinder, price: float, lowerings: int = 5) -> Any:
        rate, is_open = self._open_rate, np.ones(_SLOTS, dtype=bool)
        for _ in range(lowerings):
            # Lowering the rate of open hours opens those that are only quiet.
            found = self._open_slots(rate, day, price)
            if found.any() and self._inner[~found].sum() <= most_strays * self._inner.sum() + 1:
                return found
            rate /= 2
        return is_open

    @cached_property
    def _open_rate(self) -> float:
        """That of the busier hours of the week."""
        counts, exposure = (values.reshape(42, -1).sum(axis=1) for values in (self.counts, self.exposure))
        is_busy = counts * exposure.sum() >= 0.5 * exposure * counts.sum()
        return float(counts[is_busy].sum() / exposure[is_busy].sum())

    @staticmethod
    def _sharp_day(gain: Floats, inner: Ints) -> tuple[float, Any]:
        merit, is_open = _best_day(gain.tolist())
        return merit, _with_true_ends(is_open, inner)

    @staticmethod
    def _loose_day(gain: Floats, inner: Ints) -> tuple[float, Any]:
        """In whole hours, and with no short breaks."""
        merit, is_open = _best_day(gain.reshape(24, -1).sum(axis=1).tolist())
        for first, last in runs(~is_open):
            if 0 < first <= last < 23 and 60 * (last + 1 - first) < _LOOSE_GAP:
                is_open[first : last + 1] = True
        return merit, np.repeat(is_open, 60 // SLOT)

    def _open_slots(self, rate: float, day: _DayFinder, price: float) -> Any:
        """`price` is that of a day with hours of its own."""
        turn = self._start_of_day()
        gain = self.counts * np.log(_STRAY_RATE) + rate * (1 - _STRAY_RATE) * self.exposure
        gain, inner = (np.roll(values, -turn).reshape(7, _DAY_SLOTS) for values in (gain, self._inner))

        @cache
        def best(days: tuple[int, ...]) -> tuple[float, Any]:
            return day(gain[list(days)].sum(axis=0), inner[list(days)].sum(axis=0))

        def merit(pair: tuple[tuple[int, ...], ...]) -> float:
            return best(pair[0] + pair[1])[0] - best(pair[0])[0] - best(pair[1])[0] + price

        groups: list[tuple[int, ...]] = [(number,) for number in range(7)]
        seen = np.roll(self._seen, -turn).reshape(7, _DAY_SLOTS)
        if self.exposure.min() < 2:  # a day that was seen once cannot show hours of its own
            groups = [tuple(np.flatnonzero(seen.any(axis=1) | (gain.sum(axis=1) < 3 * price)).tolist())]
        while len(groups) > 1 and merit(pair := max(itertools.combinations(groups, 2), key=merit)) > 0:
            groups = [days for days in groups if days not in pair] + [pair[0] + pair[1]]
        is_open = np.zeros((7, _DAY_SLOTS), dtype=bool)
        for days in groups:
            is_open[list(days)] = best(days)[1]
        if day == self._sharp_day and self._is_supply:
            _even_out(is_open, groups, seen, (seen - inner) / max(self.exposure.mean(), 1))
            by_day = seen.sum(axis=1)
            is_open[(by_day == 0) & (np.median(by_day) >= _EDGE) & (self.exposure.min() > 0)] = False
        return np.roll(is_open.ravel(), turn)

    def _start_of_day(self) -> int:
        """Midnight, unless work runs through it and rests at another hour."""
        by_hour = self.counts.reshape(7, 24, -1).sum(axis=(0, 2))
        around = by_hour + np.roll(by_hour, 1)
        rests_elsewhere = around.min() < 0.5 * around.mean() and around[0] > 2 * around.min()
        return int(around.argmin()) * 60 // SLOT * bool(rests_elsewhere)


def _distinct(ordered: Ints) -> Ints:
    return ordered[np.append(True, np.diff(ordered) != 0)]


def _burstiness(minutes: Ints) -> float:
    """The variance of counts over their mean, from week to week in the same four hours."""
    weeks = np.unique(minutes // WEEK, return_inverse=True)[1]
    table = np.bincount(weeks * 42 + minutes % WEEK // 240, minlength=42 * (weeks.max() + 1)).reshape(-1, 42)
    table = table[:, table.any(axis=0)]
    if min(table.shape) < 2:
        return max(1.0, float(table.var() / table.mean()))
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return max(1.0, float(((table - expected) ** 2 / expected).sum() / np.prod(np.array(table.shape) - 1)))


def _best_day(gains: list[float]) -> tuple[float, Any]:
    """From the gain of closing each slot: the greatest sum, less the price of its edges, and what is open."""
    if_open = if_closed = 0.0
    switches = []
    for gain in gains:
        switches.append((if_open - _EDGE > if_closed, if_closed - _EDGE > if_open))
        if_open, if_closed = max(if_open, if_closed - _EDGE), max(if_closed, if_open - _EDGE) + gain
    state, states = if_open >= if_closed, []
    for switch in reversed(switches):
        states.append(state)
        state ^= switch[state]
    return max(if_open, if_closed), np.array(states[::-1])


def _with_true_ends(is_open: Any, counts: Ints) -> Any:
    """Slots beside the open hours are open too, while they are far busier than the closed ones."""
    if is_open.all() or not is_open.any():
        return is_open
    usual, closed = counts[is_open].mean(), np.sort(counts[~is_open])
    is_busy = counts > 1 + 8 * closed[int(0.6 * len(closed))] + 0.02 * usual
    while (
        more := is_busy & ~is_open & (np.append(False, is_open[:-1]) | np.append(is_open[1:], False))
    ).any():
        is_open = is_open | more
    for last in np.flatnonzero(is_open[:-1] & ~is_open[1:]):
        lately = counts[max(last - 4, 0) : last + 1].mean()
        if not counts[last] and lately >= _EDGE:
            is_open[last] = False
        elif last % 2 == 0 and lately < 2 * _EDGE:  # too quiet to tell a quarter of an hour
            is_open[last + 1] = True
    return is_open


def _even_out(is_open: Any, groups: list[tuple[int, ...]], counts: Ints, on_the_stroke: Floats) -> None:
    """A day that only lacks work at one end has the hours of the longest days there.

    A true opening finds jobs waiting, and a true closing cuts the work short.
    """
    longest = is_open[is_open.sum(axis=1).argmax()].copy()
    for days in map(list, groups):
        if not len(slots := np.flatnonzero(is_open[days[0]])):
            continue
        first, last, last_hour = slots[0], slots[-1], counts[days][:, slots[-60 // SLOT :]]
        if longest[:first].sum() * SLOT <= _LOOSE_GAP and on_the_stroke[days, first].mean() < _FADING:
            is_open[days, :first] |= longest[:first]
        is_slight = last_hour.sum() < 2 * _EDGE or longest[last:].sum() * SLOT <= _LOOSE_GAP
        opens_alike = is_open[days[0]].argmax() == longest.argmax()
        if opens_alike and is_slight and last_hour.mean() < _FADING * counts[is_open].mean():
            is_open[days, last:] |= longest[last:]


def is_timetabled(moments: Floats) -> bool:
    """Whether they fall on a few set times of day, so that the gaps between those mean nothing."""
    times = np.count_nonzero(np.bincount(np.round(moments).astype(np.int64) % DAY))
    return bool(times <= _MOST_SET_TIMES and len(moments) >= 4 * times)


def timetabled_week(starts: Floats, ends: Floats) -> Minutes:
    """The hours that these stretches cover, with the short gaps between them."""
    first, lengths = np.round(starts).astype(np.int64) % WEEK, np.clip(np.round(ends - starts), 1, WEEK)
    steps = np.bincount(first, minlength=2 * WEEK) - np.bincount(
        (first + lengths).astype(int), None, 2 * WEEK
    )
    cover = np.cumsum(steps).reshape(2, WEEK).sum(axis=0)
    is_open = cover >= 0.1 * cover[cover > 0].mean()
    gaps = [(begins + np.arange((last - begins) % WEEK + 1)) % WEEK for begins, last in runs(~is_open)]
    for gap in gaps:
        is_open[gap] = len(gap) < _LONG_GAP
    recurs = np.ptp(starts) > WEEK and len(starts) * (~is_open).mean() >= _NEW_WEEK
    return is_open if recurs else ALWAYS


def week_entries(week: Minutes) -> list[str]:
    """As a calendar's `week` spells them."""
    days_of: dict[tuple[int, int], list[int]] = {}
    for begins, last in runs(week) or [(0, WEEK - 1)]:
        ends = begins + (last - begins) % WEEK + 1
        midnights = range(begins // DAY * DAY + DAY, ends, DAY) if ends - begins >= DAY else ()
        for opens, closes in itertools.pairwise([begins, *midnights, ends]):
            days_of.setdefault((opens % DAY, closes % DAY or DAY), []).append(opens // DAY % 7)
    entries = []
    for (opens, closes), days in sorted(days_of.items(), key=lambda item: (min(item[1]), item[0])):
        spans = runs(np.isin(np.arange(7), days)) or [(0, 6)]
        names = ",".join("-".join(dict.fromkeys(DAY_NAMES[day][:3] for day in span)) for span in spans)
        entries.append(f"{names} {opens // 60:02}:{opens % 60:02}-{closes // 60:02}:{closes % 60:02}")
    return entries
