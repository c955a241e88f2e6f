"""The order book of a log's unfinished jobs, for the shop that was fitted to it."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.hindsight import as_it_stood
from qnet._fitting.logs.open_jobs import open_jobs
from qnet._fitting.logs.visits import History
from qnet._network.books import are_parallel
from qnet._shop.order_books import Position, column_of
from qnet._shop.storage import read_blueprint
from qnet._studies.forecasts.log_clock import LogClock
from qnet._studies.forecasts.unseen import Queues
from qnet.dist import Distribution

if TYPE_CHECKING:
    from qnet._studies.log_fit.inference import Inferred

_ERRATIC = 0.25  # an scv


class _Place(NamedTuple):
    """Of a job or one of its branches, in the log's times."""

    step: int
    ready: float
    start: float


def open_orders(fitted: "Inferred", at: Any = None) -> pd.DataFrame:
    """By default at the log's end. Work in hand comes first, and then the orders as they began to wait."""
    time = fitted.history.until if at is None else LogClock(fitted).log_time(at, "at")
    return book_at(fitted, time)


def book_at(fitted: "Inferred", time: float) -> pd.DataFrame:
    """`time` is the log's."""
    history, routes, clock = fitted.history, fitted.routes, LogClock(fitted)
    if time < history.cases["entry"].min():
        first = clock.moments(fitted.shop_time([history.cases["entry"].min()]))[0]
        raise ShopError(f"that moment is before the log, which begins at {first}; give a later one")
    if time < history.until:
        history, routes = as_it_stood(history, routes, time)
    jobs, positions = open_jobs(history, routes), _Positions(fitted, history)
    if time < fitted.history.until:  # those that did no further step
        last_end = fitted.history.visits.groupby("case")["end"].max().to_numpy()
        is_over = (jobs["case"] != NONE) & ((last_end <= time) & ~routes.unfinished)[jobs["case"]]
        jobs.loc[is_over, "step"] = NONE
    jobs = positions.with_unseen_starts(jobs)
    found = [(job, own) for job in jobs.itertuples(index=False) if (own := positions.of(job))]
    found.sort(key=lambda pair: _turn(*pair))
    priorities = fitted.priorities
    book: dict[str, Any] = {
        "order": _as_numbers_if_all_are([job.label for job, _ in found], fitted.events.labels),
        "job": pd.Series([job.job for job, _ in found], dtype=str),
        "arrival": clock.on_the_shop([job.entry for job, _ in found]),
        "due": clock.on_the_shop([job.due for job, _ in found]),
        "priority": [
            priorities.levels.get(job.priority) if priorities.by == "priority" else None for job, _ in found
        ],
    }
    for branch in range(max((len(own) for _, own in found), default=1)):
        cells = pd.DataFrame(
            [own[branch] if branch < len(own) else Position() for _, own in found], columns=Position._fields
        )
        cells = cells.astype({"done": float, "travel_done": float})
        cells["travel_start"] = clock.on_the_shop(cells["travel_start"].astype(float))
        book |= {column_of(key, branch): column for key, column in cells.items()}
    table = pd.DataFrame(book)
    table = table[
        [key for key in table if key in ("order", "job", "arrival", "at", "done") or table[key].notna().any()]
    ]
    table.attrs["now"] = clock.on_the_shop([time]).tolist()[0]
    table.attrs["unseen"] = positions.queues.unseen_orders(positions.shop)
    return table


def _as_numbers_if_all_are(labels: list[str], every_label: pd.Series) -> pd.Series:
    """As pandas would read the log's column, so that the book can be joined to it."""
    are_numbers = every_label.astype(str).str.fullmatch(r"0|[1-9][0-9]{0,17}").all()
    return pd.Series(labels, dtype=str).astype(np.int64 if are_numbers else str)


def _turn(job: Any, positions: list[Position]) -> tuple[bool, float]:
    first: Any = positions[0]
    since = job.ready if first.travel_start is None else first.travel_start + first.travel_done
    return all(own.done is None for own in positions), since if np.isfinite(since) else job.entry


class _Positions:
    """Where open jobs stand on the routes of the shop, as far as the log shows it when `history` ends."""

    def __init__(self, fitted: "Inferred", history: History) -> None:
        self._fitted, self._history, self._now = fitted, history, history.until
        self.shop = read_blueprint(fitted.shop)
        self._routes = self.shop.routes
        self._numbers = {
            job: {s.name: n for n, s in enumerate(route, 1)} for job, route in self._routes.items()
        }
        self._ends = history.visits.groupby("case").indices
        unended = history.unended
        self._queued = set(unended["label"][unended["ready"].notna()]) if history.sees_first_wait else set()
        self.queues = Queues(fitted, history)

    def with_unseen_starts(self, jobs: pd.DataFrame) -> pd.DataFrame:
        """Only jobs that have no delay before their step are known to be there."""
        names, stations = self._fitted.routes.names, self._fitted.model.step_station
        waiting = jobs[jobs["start"].isna() & (jobs["step"] != NONE)].sort_values("ready", kind="stable")
        is_there = [
            self._routes[job][self._numbers[job][names[step]] - 1].rules.travel is None
            for job, step in zip(waiting["job"], waiting["step"], strict=True)
        ]
        waiting = waiting[np.array(is_there, dtype=bool)]
        starts = self.queues.unseen_starts(
            list(zip(stations[waiting["step"].to_numpy(int)].tolist(), waiting["ready"], strict=True))
        )
        return jobs.assign(start=jobs["start"].fillna(pd.Series(starts, waiting.index, float)))

    def of(self, job: Any) -> list[Position]:
        """None if the shop has nothing left for it to do."""
        if job.step == NONE:
            return self._closing(job)
        others = [_Place(max(own, key=own.get), *times) for own, *times in job.others]
        route, kept = self._routes[job.job], dict[int, Position]()
        for place in (_Place(job.step, job.ready, job.start), *others):
            number = self._numbers[job.job][self._fitted.routes.names[place.step]]
            if place.step != NONE and all(are_parallel(route, number, other) for other in kept):
                kept[number] = self._position(job, place, route[number - 1])
        return list(kept.values())

    def _closing(self, job: Any) -> list[Position]:
        waited = max(self._now - job.ready, 0)
        steps = [step for step in self._routes[job.job] if step.station == self._fitted.model.outside]
        return [
            Position(step.name, 0.0 if _has_outlasted(step.service, waited) else waited) for step in steps[:1]
        ]

    def _position(self, job: Any, place: _Place, step: Any) -> Position:
        fitted, station = self._fitted, int(self._fitted.model.step_station[place.step])
        if not np.isnan(place.start):
            post, end = fitted.staffing.posts[station], self._now
            if post.hours.pauses or any(pool.hours.pauses for pool in post.pools):  # so no overtime
                end = max(float(post.closed.around(end)[0]), place.start)
            return Position(step.name, float(fitted.staffing.worked(station, [place.start], [end])[0]))
        if step.rules.travel is None or (job.label in self._queued and self._sees_travel(place.step, step)):
            return Position(step.name)
        ends = self._history.visits["end"].to_numpy()[self._ends.get(job.case, [])]
        set_off = max(ends[ends <= place.ready], default=np.fmin(place.ready, self._now))
        known = max(self.queues.last_empty(station) - set_off, 0)
        if _has_outlasted(step.rules.travel, known):
            set_off, known = self._now, 0.0
        return Position(step.name, None, float(set_off), known)

    def _sees_travel(self, number: int, step: Any) -> bool:
        """Whether the step's delay is mostly over when the log says that a job has arrived."""
        visits = self._fitted.routes.visits
        return bool(visits["travel"][visits["step"] == number].mean() > step.rules.travel.mean / 2)


def _has_outlasted(delay: Distribution, time: float) -> bool:
    """Whether a fitted table of erratic delays has none so long. The delay then begins anew."""
    table = delay._atoms()
    return table is not None and delay.scv > _ERRATIC and bool(time >= table[0].max())
