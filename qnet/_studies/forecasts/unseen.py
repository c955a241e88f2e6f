"""What a log does not record, but its stations betray: who has not come yet, and who has come unseen."""

from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.spells import Spells, at_least, covered
from qnet._fitting.logs.visits import History
from qnet._shop.storage import Blueprint
from qnet.dist import Distribution

if TYPE_CHECKING:
    from qnet._fitting.logs.staffing import Pool
    from qnet._studies.log_fit.inference import Inferred

_LONG_VISIT = 0.75  # a quantile: about so much of the work before a log's end has no row yet
_FEW = 0.01  # orders


class Queues:
    """Those of a fitted log, when `history` ends."""

    def __init__(self, fitted: "Inferred", history: History) -> None:
        self._fitted, self._history = fitted, history
        whole = fitted.history
        begun = whole.unended[whole.unended["start"].notna() & (whole.unended["operation"] != NONE)]
        self._unended = [
            (whole.operations[own][0], start)
            for own, start in begun[["operation", "start"]].itertuples(index=False)
        ]
        self.last_empty = cache(self._last_empty)

    def _last_empty(self, station: int) -> float:
        """A job that has not begun there came after this, or it would have had a free server, or its turn."""
        fitted, now = self._fitted, self._history.until
        post, pieces = fitted.staffing.posts[station], self._pieces_at(station)
        if not self._history.is_cut:
            long_visit = float((pieces["end"] - pieces["start"]).quantile(_LONG_VISIT))
            now = float(post.closed.around(now)[0]) - long_visit
        if station in fitted.batches.rules:  # where a job waits beside a free server
            return float(pieces["start"].to_numpy().max(where=pieces["start"] <= now, initial=-np.inf))
        away = [pool.hours.closed | self._all_at_work(pool) for pool in post.pools]
        blocked = (
            post.closed | self._all_busy(pieces, [station], float(post.servers)) | covered(away, len(away))
        )
        return max(float(blocked.around(now)[0]), min(self._latest_served(station)[0], now))

    def _latest_served(self, station: int) -> tuple[float, float]:
        """When the last job to have had its turn came, and when it began; there or with the same people."""
        fitted, visits = self._fitted, self._history.visits
        visits = visits[
            visits["station"].isin([station, *self._served_by(fitted.staffing.posts[station].pools)])
        ]
        came = (visits["ready"] + fitted.waiting.delay[visits.index] - visits["travel"]).dropna()
        if came.empty or fitted.priorities.stations:
            return -np.inf, -np.inf
        return float(came.max()), float(visits["start"][came.idxmax()])

    def unseen_starts(self, waiting: Sequence[tuple[int, float]]) -> list[float]:
        """For jobs at these stations since these times, oldest first: when each must have begun, or NaN.

        Most logs get a row only when its work ends. A job is in hand if, by the rows, a server and a person
        have been free for it ever since some open moment.
        """
        history, starts = self._history, list[float]()
        for station, ready in waiting:
            starts.append(np.nan)
            post, pieces = self._fitted.staffing.posts[station], self._pieces_at(station)
            if history.is_cut or station in self._fitted.batches.rules:
                continue
            full = [
                self._all_busy(pieces, [station], float(post.servers)),
                *map(self._all_at_work, post.pools),
            ]
            machine, *people = (spells.ends.max(initial=-np.inf) for spells in full)
            start = float(post.closed.around(max(ready, machine, min(people, default=ready)), "right")[1])
            longest = self._fitted.staffing.work[pieces.index].max()
            if start < history.until and post.worked(np.array([start]), np.array([history.until])) <= longest:
                starts[-1] = start
                self._unended.append((station, start))
        return starts

    def _pieces_at(self, station: int) -> pd.DataFrame:
        pieces = self._fitted.history.pieces
        return pieces[pieces["station"] == station]

    def _served_by(self, pools: "list[Pool]") -> list[int]:
        names, posts = {pool.name for pool in pools}, self._fitted.staffing.posts
        return [n for n, post in enumerate(posts) if any(pool.name in names for pool in post.pools)]

    def _all_at_work(self, pool: "Pool") -> Spells:
        whole = self._fitted.history
        is_theirs = whole.pieces["resource"].isin(pd.Index(whole.resources).get_indexer(pool.people))
        return self._all_busy(whole.pieces[is_theirs], self._served_by([pool]), pool.units)

    def _all_busy(self, pieces: pd.DataFrame, stations: list[int], count: float) -> Spells:
        """When so many of these were under way, with any work at the stations that the log leaves unended."""
        begun = [start for station, start in self._unended if station in stations]
        ends = np.append(
            pieces["end"], np.full(len(begun), max(self._fitted.history.until, self._history.until))
        )
        return at_least(np.append(pieces["start"], begun), ends, count)

    def unseen_orders(self, shop: Blueprint) -> dict[str, float]:
        """By job type: the mean number that have come, but have no row until their first step."""
        history, rates = self._history, dict[int, dict[str, float]]()
        first_start = history.visits.groupby("case")["start"].min()
        is_announced = (history.cases["entry"][first_start.index] < first_start).any()
        if history.is_cut and (history.sees_first_wait or is_announced):
            return {}
        for source in shop.sources.values():
            for job, share in source.mix.items() if isinstance(source.timing, Distribution) else ():
                name = shop.routes[job][0].station
                if source.entry[job] == 1 and name in history.stations:
                    rate = source.timing.rate * share / sum(source.mix.values())  # type: ignore[union-attr]
                    rates.setdefault(history.stations.index(name), {})[str(job)] = rate
        found: dict[str, float] = {}
        for station, own in rates.items():
            share = self._time_unserved(station, sum(own.values()))
            found |= {job: round(float(rate * share), 2) for job, rate in own.items() if rate * share > _FEW}
        return found

    def _time_unserved(self, station: int, rate: float) -> float:
        """The open hours whose arrivals at a first station have yet to start.

        None was left when the queue was last empty. Nor was any left that came before the latest job to have
        been served in its turn, there or by the same people.
        """
        fitted, history, visits = self._fitted, self._history, self._history.visits
        since = until = max(self.last_empty(station), float(history.cases["entry"].min()))
        if (served := self._latest_served(station))[0] >= since:
            since, until = served
        firsts, unended = (
            visits[~visits["case"].duplicated()],
            history.unended[history.unended["case"] == NONE],
        )
        here = [n for n, (own, _) in enumerate(history.operations) if own == station]
        starts = np.concatenate([rows["start"][rows["operation"].isin(here)] for rows in (firsts, unended)])
        open_time = (
            history.until - since - fitted.model.arrival_hours.closed.time_within(since, history.until)
        )
        return max(float(open_time) - np.count_nonzero(starts > until) / rate, 0.0)
