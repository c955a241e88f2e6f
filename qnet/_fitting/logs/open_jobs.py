"""The jobs that are unfinished when a log ends, and where on its fitted route each stands."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.moves import OUTSIDE, Fork
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History

_FACTS = ("label", "priority", "due")


class _Place(NamedTuple):
    choices: dict[int, float]
    ready: float
    start: float


def _likeliest(choices: dict[int, float]) -> int:
    return max(choices, key=choices.__getitem__)


def open_jobs(history: History, routes: Routes, least_chance: float = 0.5) -> pd.DataFrame:
    """A row for each open job, oldest first.

    `step` is the row of `routes.steps` at which it stands, or to which it likeliest goes, and `choices` has
    the chance of each such step. A step of -1 means that only the closing event is left. `ready` says since
    when it waits, and `start` since when it is served, if it is. In a fork it stands in the slowest branch,
    and `others` has those three for each other branch that is not over.
    """
    cases, guide = history.cases, _Guide(routes)
    which = np.flatnonzero(routes.open_chance >= least_chance)
    visits = history.visits[np.isin(history.visits["case"], which)]
    step_of = routes.visits.set_index("visit")["step"]
    visits = visits.assign(step=step_of.reindex(visits.index, fill_value=NONE))
    done: dict[int, list[Any]] = {}
    for visit in visits[["case", "step", "operation", "passage", "end"]].itertuples(index=False):
        done.setdefault(visit.case, []).append(visit)
    in_hand: dict[Any, list[Any]] = {}
    for row in history.unended.itertuples(index=False):
        in_hand.setdefault((row.case, row.label if row.case == NONE else None), []).append(row)

    found = []
    for case, facts in zip(which.tolist(), cases.iloc[which].to_dict("records"), strict=True):
        job = guide.type_for(routes.types[case], [visit.operation for visit in done[case]])
        place = guide.place(job, done[case], in_hand.get((case, None), []))
        known = {name: facts.get(name) for name in _FACTS}
        found.append(
            known | {"case": case, "entry": facts["entry"], "chance": routes.open_chance[case]} | place
        )
    for rows in (rows for (case, _), rows in in_hand.items() if case == NONE):
        named = getattr(rows[0], "job", None)
        job = routes.jobs.index(named) if named in routes.jobs else NONE
        place = guide.place(guide.type_for(job, [row.operation for row in rows]), [], rows)
        entry = np.nanmin([(row.ready, row.start) for row in rows])
        known = {name: getattr(rows[0], name, None) for name in _FACTS}
        found.append(known | {"case": NONE, "entry": entry, "chance": 1.0} | place)
    columns = ["case", *_FACTS, "job", "entry", "chance", "step", *_Place._fields, "others"]
    table = pd.DataFrame(found, columns=columns).astype({"due": float, "entry": float})
    return table.sort_values("entry", kind="stable", ignore_index=True)


class _Guide:
    def __init__(self, routes: Routes) -> None:
        self._routes, self._weights = routes, routes.moves.weights
        self._operation = routes.steps["operation"].tolist()
        self._steps: dict[tuple[int, int], list[int]] = {}
        for step, key in enumerate(zip(routes.steps["job"].tolist(), self._operation, strict=True)):
            self._steps.setdefault(key, []).append(step)
        spans = routes.visits["end"] - routes.visits["ready"].fillna(routes.visits["start"])
        self._stay = spans.groupby(routes.visits["step"]).mean().to_numpy()
        self._forks = {fork.node: fork for fork in routes.moves.forks}
        self._way_in = {
            step: (fork, way)
            for fork in routes.moves.forks
            for way, steps in fork.branches.items()
            for step in steps
        }
        self._entries = {
            job: own["step"].value_counts().to_dict() for job, own in routes.entries.groupby("job")
        }
        self._by_size = routes.entries["job"].value_counts().index.tolist()

    def type_for(self, job: int, operations: list[int]) -> int:
        """A job whose type has no route takes the commonest of those that have most of its steps."""
        if job != NONE:
            return int(job)
        return max(self._by_size, key=lambda job: sum((job, one) in self._steps for one in operations))

    def place(self, job: int, done: list[Any], in_hand: list[Any]) -> dict[str, Any]:
        begun = {step for row in in_hand for step in self._steps.get((job, row.operation), [])}
        waiting = self._places(job, done, begun)
        latest, places = max(since for _, since in waiting), []
        for row in in_hand:
            steps = self._steps.get((job, row.operation), [])
            due_next = [(own[step], step, since) for own, since in waiting for step in steps if step in own]
            if steps:
                _, step, since = max(due_next) if due_next else (0, steps[-1], latest)
                places.append(_Place({step: 1.0}, np.fmin(np.fmax(row.ready, since), row.start), row.start))
            else:
                latest = np.fmin(latest, np.fmin(row.ready, row.start))
        places += [_Place(own, latest if np.isnan(since) else since, np.nan) for own, since in waiting]
        # One place in each branch of the first one's fork. Work in hand comes first, and so counts.
        fork, by_branch = self._way_in.get(_likeliest(places[0].choices), (None,))[0], dict[int, _Place]()
        for place in places:
            own, way = self._way_in.get(_likeliest(place.choices), (None, NONE))
            if own is fork:
                by_branch.setdefault(way, place)
        first, *others = sorted(by_branch.values(), key=lambda place: -self._left(place.choices, place.start))
        known = {"job": self._routes.jobs[job], "step": _likeliest(first.choices), "others": others}
        return known | first._asdict()

    def _places(self, job: int, done: list[Any], begun: set[int]) -> list[tuple[dict[int, float], float]]:
        """For each branch that is not over: where it may go next, and since when."""
        steps = [
            (visit.step if visit.step != NONE else self._steps[job, visit.operation][0], visit)
            for visit in done
            if (job, visit.operation) in self._steps
        ]
        since = max((visit.end for visit in done), default=np.nan)
        if not steps:
            moves = self._entries.get(job) or {
                min(own[0] for key, own in self._steps.items() if key[0] == job): 1
            }
        elif steps[-1][0] not in self._way_in:
            moves = self._weights[steps[-1][0]]
        else:
            fork, passage = self._way_in[steps[-1][0]][0], steps[-1][1].passage
            forked = max((visit.end for visit in done if visit.passage != passage), default=since)
            latest = {way: (way, forked) for way in fork.branches}
            for step, visit in steps:
                if visit.passage == passage and self._way_in.get(step, (None,))[0] is fork:
                    latest[self._way_in[step][1]] = step, visit.end
            left = [
                ({to: weight for to, weight in self._weights[node].items() if to != fork.join}, end)
                for node, end in latest.values()
                if self._is_taken(node, fork, begun)
            ]
            if left:
                return [(self._resolved(own), end) for own, end in left]
            moves = self._weights[fork.join]
        onward = {to: weight for to, weight in moves.items() if to != OUTSIDE}
        for ahead in (self._forks[node] for node in onward if node in self._forks):
            if len(onward) == 1 or any(begun & set(steps) for steps in ahead.branches.values()):
                ways = [way for way in ahead.branches if self._is_taken(way, ahead, begun)] or ahead.branches
                return [(self._resolved({way: 1}), since) for way in ways]
        return [(self._resolved(onward), since)]

    def _is_taken(self, node: int, fork: Fork, begun: set[int]) -> bool:
        """Whether a branch goes on from there, as a rule or because its next step is in hand."""
        return _likeliest(self._weights[node]) != fork.join or bool(
            begun & set(self._weights[node]) & set(self._way_in)
        )

    def _resolved(self, moves: dict[int, float]) -> dict[int, float]:
        """The chances of real steps, with each fork replaced by its slowest branch."""
        chances, total = dict[int, float](), sum(moves.values())
        for node, weight in moves.items():
            if node in self._forks:
                ways = [self._resolved({way: 1}) for way in self._forks[node].branches]
                own = max(ways, key=lambda way: self._left(way, np.nan))
            elif node >= len(self._operation):
                own = self._resolved({to: w for to, w in self._weights[node].items() if to in self._way_in})
            else:
                own = {max(node, NONE): 1.0}
            for step, chance in own.items():
                chances[step] = chances.get(step, 0) + chance * weight / total
        return chances or {NONE: 1.0}

    def _left(self, choices: dict[int, float], start: float) -> float:
        """The usual time from there to the end of the branch. Work under way counts as half done."""
        step = _likeliest(choices)
        if step not in self._way_in:
            return 0.0
        fork, way = self._way_in[step]
        later = [other for other in fork.branches[way] if other > step]
        return float(self._stay[later].sum() + self._stay[step] * (1 if np.isnan(start) else 0.5))
