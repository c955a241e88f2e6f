"""When stations and people work, and when jobs come: calendars, and times net of their closed hours."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from qnet._fitting.logs import weeks
from qnet._fitting.logs.dated_clock import DatedClock
from qnet._fitting.logs.spells import NEVER, Spells, at_least
from qnet._fitting.logs.weeks import ALWAYS, SLOT, Sightings
from qnet._fitting.logs.working_hours import Minutes, runs
from qnet._types import Floats
from qnet._units.week import DAY, WEEK

_MINUTE = 60_000
_A_MONDAY = 4 * DAY  # 5 January 1970
_NIGHT = 4 * 60  # a longer closure is no mere break
_OFTEN = 0.1  # of the rows
_ENOUGH = 20_000  # rows, to show a calendar
_MOST_WEEKS = 5000
_BUSY_DAY = 12  # starts, for a day without any to be a holiday


@dataclass(frozen=True, eq=False)
class Hours:
    week: Minutes
    closed: Spells
    """In the log's time."""
    pauses: bool = False
    holidays: tuple[int, ...] = ()
    night: float = 0.0
    """The least length of a closure that work is not carried through, though the calendar does not pause."""

    def worked(self, start: Floats, end: Floats) -> Floats:
        """The time between, less the closures over which the work was left. Overtime counts."""
        closed = self.closed if self.pauses else self.closed.longer_than(self.night)
        if not len(closed):
            return end - start
        left = closed.time_within(start, end)
        (_, reopens), (closes, next_opens) = closed.around(start, "right"), closed.around(end)
        early = np.minimum(reopens, end) - start
        is_early = early < 0.5 * (reopens - closed.around(start, "right")[0])
        late = np.where(closes > start, end - closes, 0)
        left -= early * (is_early | (end < reopens)) + late * (late < 0.5 * (next_opens - closes))
        return np.maximum(end - start - left, 0)

    def open_time(self, times: Floats) -> Floats:
        """On a clock that stands still while it is closed."""
        last_open = self.closed.around(times)[0]
        return last_open - self.closed.time_within(last_open.min(), last_open)

    @cached_property
    def data(self) -> dict[str, Any]:
        """As a shop file has it."""
        data: dict[str, Any] = {"week": weeks.week_entries(self.week)}
        if self.holidays:
            days = np.datetime64("1970-01-05") + np.array(self.holidays)
            spans = np.split(days, np.flatnonzero(np.diff(self.holidays) > 1) + 1)
            data["closed"] = [" to ".join(dict.fromkeys(map(str, span[[0, -1]]))) for span in spans]
        return data | ({"at_end": "pause"} if self.pauses else {})


ROUND_THE_CLOCK = Hours(ALWAYS, NEVER)


class CalendarFinder:
    """Finds the hours of one part of a shop after another, and gives like parts the same."""

    def __init__(self, clock: DatedClock, pieces: pd.DataFrame) -> None:
        self._clock = clock
        self._span = tuple(
            self.minutes([np.fmin(pieces["ready"], pieces["start"]).min(), pieces["end"].max()])
        )
        self._known: list[Minutes] = []
        self._usual, self._holidays = ALWAYS, np.zeros(0, dtype=np.int64)
        self.is_possible = 2 * DAY < self._span[1] - self._span[0] < _MOST_WEEKS * WEEK
        if self.is_possible:
            starts = self.minutes(pieces["start"])
            self._usual = self.of_work(pieces).week
            self._holidays = self._days_off(starts, self._usual)

    def time_of(self, minutes: Any) -> Any:
        return self._clock.time_of((minutes + _A_MONDAY) * _MINUTE)

    def minutes(self, times: Any) -> Any:
        """On the wall clock, since a Monday at 00:00."""
        return self._clock.local(times) / _MINUTE - _A_MONDAY

    def _length(self, minutes: float) -> float:
        return minutes * _MINUTE / self._clock.unit

    def hours(self, week: Minutes, holidays: Any = ()) -> Hours:
        if week.all():
            return ROUND_THE_CLOCK
        first, last = np.array(runs(~week)).T
        mondays = WEEK * np.arange(self._span[0] // WEEK - 2, self._span[1] // WEEK + 2)[:, None]
        starts, ends = (mondays + first).ravel(), (mondays + first + (last - first) % WEEK + 1).ravel()
        days = DAY * np.array(holidays, dtype=float)
        starts, ends = self.time_of(np.append(starts, days)), self.time_of(np.append(ends, days + DAY))
        return Hours(week, at_least(starts, np.maximum(starts, ends), 1), holidays=tuple(map(int, holidays)))

    def of_work(self, pieces: pd.DataFrame, given: Minutes | None = None) -> Hours:
        """Work starts only in open hours. If it pauses at closing time, it ends only in them too."""
        if len(pieces) > _ENOUGH:  # chosen by their times, so that the order of the rows changes nothing
            lots = pd.util.hash_array(pieces["start"].to_numpy())
            pieces = pieces[lots <= np.partition(lots, _ENOUGH)[_ENOUGH]]
        if given is not None:
            return self._with_closing_rule(given, pieces)
        if not self.is_possible:
            return ROUND_THE_CLOCK
        starts, ends = self.minutes(pieces["start"]), self.minutes(pieces["end"])
        if weeks.is_timetabled(np.concatenate([starts, ends])):
            hours = self._with_closing_rule(_timetabled(starts, ends, pieces["station"].to_numpy()), pieces)
        else:
            hours = self._with_closing_rule(self._best(starts), pieces)
            # An end on the stroke of an opening or a closing could belong to either side.
            both = np.concatenate([starts, ends[(ends + 1e-6) % SLOT >= 1]])
            is_long = pieces["end"] - pieces["start"] > self._length(_NIGHT)
            if hours.pauses or is_long.mean() > _OFTEN:
                wider = self._with_closing_rule(self._best(both), pieces)
                if hours.pauses or (wider.pauses and self._left_overnight(wider, pieces).mean() > _OFTEN):
                    hours = wider
        if hours.pauses:
            hours = replace(self._widened(hours, pieces), pauses=True)
        if not self._holds_work_back(hours, pieces):
            return ROUND_THE_CLOCK
        self._remember(hours.week)
        return hours

    def of_arrivals(self, times: Floats, given: Minutes | None, usual: Minutes | None = None) -> Hours:
        week, moments = given, self.minutes(times)
        if week is None:
            gaps = np.diff(np.sort(moments))
            if not self.is_possible or len(gaps) < 2 or np.ptp(gaps) < 1:
                return ROUND_THE_CLOCK
            if weeks.is_timetabled(moments):
                set_times = np.unique(np.round(moments) % DAY)
                length = min(np.diff(set_times).min(), 60) if len(set_times) > 1 else DAY
                week = weeks.timetabled_week(moments, moments + length)
            else:
                seen = Sightings(moments, is_supply=False)
                week = seen.best_week(self._known, self._usual if usual is None else usual)
        return self.hours(week, np.setdiff1d(self._holidays, moments // DAY))

    def is_narrower(self, hours: Hours, than: Minutes, starts: Floats) -> bool:
        """Whether these hours explain the starts clearly better."""
        seen = Sightings(self.minutes(starts))
        return (hours.week & than).sum() < 0.6 * than.sum() and seen.support(hours.week) > seen.support(
            than
        ) + 30

    def _best(self, moments: Floats) -> Minutes:
        return Sightings(moments, log_weeks=(self._span[1] - self._span[0]) // WEEK).best_week(
            self._known, self._usual
        )

    def _remember(self, week: Minutes) -> None:
        if not any(np.array_equal(week, other) for other in self._known):
            self._known.append(week)

    def _with_closing_rule(self, week: Minutes, pieces: pd.DataFrame) -> Hours:
        hours = self.hours(week, self._holidays)
        if hours is ROUND_THE_CLOCK:
            return hours
        start, end = pieces["start"].to_numpy(), pieces["end"].to_numpy()
        nights = hours.closed.longer_than(self._length(_NIGHT)) or hours.closed
        following = np.minimum(np.searchsorted(nights.starts, start), len(nights) - 1)
        closes, opens = nights.starts[following], nights.ends[following]
        in_hand = end > closes + self._length(SLOT)
        in_overtime = in_hand & (nights.around(end + self._length(1e-3))[1] > end + self._length(SLOT))
        is_left = in_hand & ~in_overtime & (end >= opens - self._length(SLOT))
        # Long work that runs on unattended is no work left overnight.
        night = max(self._length(_NIGHT), 2 * float(np.quantile(end - start, 0.8)))
        return replace(hours, pauses=bool(is_left.sum() > max(in_overtime.sum(), 1)), night=night)

    def _left_overnight(self, hours: Hours, pieces: pd.DataFrame) -> Any:
        start, end = pieces["start"].to_numpy(), pieces["end"].to_numpy()
        return end - start - hours.worked(start, end) > self._length(_NIGHT)

    def _widened(self, hours: Hours, pieces: pd.DataFrame) -> Hours:
        """Work that was left overnight is no shorter than the rest, though no stamp shows when it stopped."""
        start, end = pieces["start"].to_numpy(), pieces["end"].to_numpy()
        worked = pd.Series(hours.worked(start, end))
        is_left = self._left_overnight(hours, pieces)
        usual = worked.mask(is_left).groupby(pieces["station"].to_numpy()).transform("mean")
        lack = (usual - worked)[is_left].dropna() / self._length(1)
        if len(lack) < 3 or lack.mean() < max(3 * lack.sem(), SLOT / 2):
            return hours
        week, minutes = hours.week.copy(), min(SLOT * round(lack.mean() / SLOT), _NIGHT)
        started, ended = (np.round(self.minutes(times)) % DAY for times in (start, end))
        for first, last in runs(~hours.week):
            if (last - first) % WEEK >= _NIGHT:
                # An opening at which work starts is known, and so is a closing at which work ends.
                opens_then, closes_then = ((last + 1) % DAY == started).any(), (first % DAY == ended).any()
                later = minutes // 2 if opens_then == closes_then else minutes * opens_then
                week[(first + np.arange(later)) % WEEK] = True
                week[(last - np.arange(minutes - later)) % WEEK] = True
        return self.hours(week, hours.holidays)

    def _holds_work_back(self, hours: Hours, pieces: pd.DataFrame) -> bool:
        """Hours in which little starts only because little comes are not closed."""
        if hours.week.all():
            return False
        start, end = pieces["start"].to_numpy(), pieces["end"].to_numpy()
        ready, closed, margin = np.fmin(pieces["ready"].to_numpy(), start), hours.closed, self._length(SLOT)
        is_stray = closed.time_within(start - margin, start + margin) > 1.99 * margin
        is_held = ~is_stray & (closed.time_within(ready, start) > margin)
        if hours.pauses or is_held.sum() > max(is_stray.sum(), 0.01 * len(start)):
            return True
        has_days_off = not hours.week.reshape(7, DAY).any(axis=1).all()
        runs_on = closed.time_within(start, end).sum() > 0.25 * (end - start).sum()
        return has_days_off and not runs_on and is_stray.sum() <= 0.005 * len(start)

    def _days_off(self, starts: Floats, week: Minutes) -> Any:
        """The dates on which nothing started, though every other such weekday was busy."""
        first = int(starts.min() // DAY)
        counts = pd.Series(np.bincount((starts // DAY).astype(np.int64) - first))
        by_weekday = counts.groupby((counts.index + first) % 7)
        is_off = (counts == 0) & (by_weekday.transform("quantile", 0.2) >= _BUSY_DAY)
        return first + np.flatnonzero(is_off & (not week.all()))


def _timetabled(starts: Floats, ends: Floats, station: Any) -> Minutes:
    if len(np.unique(np.round(np.concatenate([starts, ends])) % DAY)) == 1:  # dates without times
        days = np.concatenate([starts, ends]) // DAY * DAY
        return weeks.timetabled_week(days, days + DAY)
    # The shorter rows were worked throughout; the others only at their two ends.
    lengths = pd.Series(ends - starts)
    is_short = (lengths <= 1.25 * lengths.groupby(station).transform("quantile", 0.25)).to_numpy()
    return weeks.timetabled_week(
        np.concatenate([starts, ends[~is_short] - SLOT]),
        np.concatenate([np.where(is_short, np.maximum(ends, starts + SLOT), starts + SLOT), ends[~is_short]]),
    )
