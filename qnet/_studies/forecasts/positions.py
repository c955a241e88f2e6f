"""Where a log's open jobs stand on the routes of the shop that was fitted to it."""

import math
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.visits import History
from qnet._network.books import are_parallel
from qnet._shop.order_books import Position
from qnet._shop.routes import RouteStep
from qnet._shop.storage import read_blueprint
from qnet._studies.forecasts.unseen import Queues
from qnet._types import Floats
from qnet.dist import Distribution

if TYPE_CHECKING:
    from qnet._studies.log_fit.inference import Inferred

_ERRATIC = 0.25  # an scv
_SLIGHT = 0.02  # a chance: a lower one is not listed, and no silence makes a step less likely than by this
_DRAWS = 2000


class Standing(NamedTuple):
    """Of one job. Moments are the log's times."""

    job: Any  # its row of `open_jobs`
    positions: list[Position]
    or_at: list[tuple[str, float]]


class Positions:
    """As far as the log shows them when `history` ends. Steps are numbered as in the fitted routes."""

    def __init__(self, fitted: "Inferred", history: History) -> None:
        self._fitted, self._history, self._now = fitted, history, history.until
        self.shop, self.queues = read_blueprint(fitted.shop), Queues(fitted, history)
        self._numbers = {
            job: {step.name: number for number, step in enumerate(route, 1)}
            for job, route in self.shop.routes.items()
        }
        self._visits, unended = history.visits.groupby("case").indices, history.unended
        self._queued = set(unended["label"][unended["ready"].notna()]) if history.sees_first_wait else set()
        self._draws = cache(_draws)

    def of(self, jobs: pd.DataFrame) -> list[Standing]:
        """Those of `open_jobs` for which the shop has something left to do."""
        rows = [(job, chances) for job in jobs.itertuples(index=False) if (chances := self._chances(job))]
        rows = [(job._replace(step=next(iter(chances))), chances) for job, chances in rows]
        # Only jobs that have no delay before their step are known to be there.
        there = [
            n for n, (job, _) in enumerate(rows) if np.isnan(job.start) and not self._delay(job, job.step)
        ]
        there.sort(key=lambda n: rows[n][0].ready)
        stations = self._fitted.model.step_station
        starts = self.queues.unseen_starts(
            [(int(stations[rows[n][0].step]), rows[n][0].ready) for n in there]
        )
        begun = dict(zip(there, starts, strict=True))
        return [
            self._standing(job._replace(start=begun.get(n, job.start)), chances)
            for n, (job, chances) in enumerate(rows)
        ]

    def _number(self, job: Any, step: int) -> int:
        """In the shop's route; 0 if that has no step for the wait to be closed."""
        if step != NONE:
            return self._numbers[job.job][self._fitted.routes.names[step]]
        route = self.shop.routes[job.job]
        return next((n for n, own in enumerate(route, 1) if own.station == self._fitted.model.outside), 0)

    def _step(self, job: Any, step: int) -> RouteStep:
        return self.shop.routes[job.job][self._number(job, step) - 1]

    def _delay(self, job: Any, step: int) -> Distribution | None:
        return self._step(job, step).service if step == NONE else self._step(job, step).rules.travel

    def _chances(self, job: Any) -> dict[int, float]:
        """Of its next steps, the likeliest first, given that none of them has a row yet."""
        chances = {step: share for step, share in job.choices.items() if self._number(job, step)}
        for step in chances if len(chances) > 1 else ():
            delay, known = self._delay(job, step), self._on_its_way(job, step, job.ready)[1]
            is_longer = self._draws(delay) >= known if delay else known == 0
            chances[step] *= max(float(np.mean(is_longer)), _SLIGHT)
        ranked = sorted(chances, key=lambda step: -chances[step])
        return {step: chances[step] / sum(chances.values()) for step in ranked}

    def _on_its_way(self, job: Any, step: int, ready: float) -> tuple[float, float]:
        """When it set off, and for how long it is known not to have come."""
        ends = self._history.visits["end"].to_numpy()[self._visits.get(job.case, [])]
        set_off = float(max(ends[ends <= ready], default=np.fmin(ready, self._now)))
        absent = (
            self._now if step == NONE else self.queues.last_empty(int(self._fitted.model.step_station[step]))
        )
        return set_off, max(absent - set_off, 0.0)

    def _standing(self, job: Any, chances: dict[int, float]) -> Standing:
        route, kept = self.shop.routes[job.job], dict[int, Position]()
        others = [(max(own, key=own.get), *times) for own, *times in job.others]
        for step, ready, start in [(job.step, job.ready, job.start), *others]:
            number = self._number(job, step)
            if number and all(are_parallel(route, number, other) for other in kept):
                kept[number] = self._position(job, step, ready, start)
        positions = list(kept.values())
        rivals = [step for step in list(chances)[1:] if chances[step] >= _SLIGHT and len(positions) == 1]
        delayed = [step for step in rivals if step != NONE and self._delay(job, step)]
        if delayed and positions[0].travel_start is None:
            far = self._position(job, delayed[0], job.ready, np.nan)
            positions[0] = positions[0]._replace(travel_start=far.travel_start, travel_done=far.travel_done)
        return Standing(
            job,
            positions,
            [(self._step(job, step).name, math.floor(100 * chances[step]) / 100) for step in rivals],
        )

    def _position(self, job: Any, step: int, ready: float, start: float) -> Position:
        name, delay = self._step(job, step).name, self._delay(job, step)
        if step != NONE and not np.isnan(start):
            return Position(name, self._worked(int(self._fitted.model.step_station[step]), start))
        if delay is None or (step != NONE and job.label in self._queued and self._sees_travel(step, delay)):
            return Position(name)
        set_off, known = self._on_its_way(job, step, ready)
        if _has_outlasted(delay, known):
            set_off, known = self._now, 0.0
        return Position(name, known) if step == NONE else Position(name, None, set_off, known)

    def _worked(self, station: int, start: float) -> float:
        post, end = self._fitted.staffing.posts[station], self._now
        if post.hours.pauses or any(pool.hours.pauses for pool in post.pools):  # so it is not in overtime
            end = max(float(post.closed.around(end)[0]), start)
        return float(self._fitted.staffing.worked(station, [start], [end])[0])

    def _sees_travel(self, step: int, delay: Distribution) -> bool:
        """Whether the step's delay is mostly over when the log says that a job has arrived."""
        visits = self._fitted.routes.visits
        return bool(visits["travel"][visits["step"] == step].mean() > delay.mean / 2)


def _draws(delay: Distribution) -> Floats:
    return delay.sample(np.random.default_rng(0), _DRAWS)


def _has_outlasted(delay: Distribution, time: float) -> bool:
    """Whether a fitted table of erratic delays has none so long. The delay then begins anew."""
    table = delay._atoms()
    return table is not None and delay.scv > _ERRATIC and bool(time >= table[0].max())
