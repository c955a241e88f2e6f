"""The jobs that are unfinished when a log ends, and where on its fitted route each stands."""

from typing import Any

import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE
from qnet._fitting.logs.moves import OUTSIDE
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History

_FACTS = ("label", "priority", "due")


def open_jobs(history: History, routes: Routes, least_chance: float = 0.5) -> pd.DataFrame:
    """A row for each open job, oldest first.

    `step` is the row of `routes.steps` at which it stands, or to which it likeliest goes, and `choices` has
    the chance of each such step. A step of -1 means that only the closing event is left. `ready` says since
    when it waits, and `start` since when it is served, if it is. In a fork it stands in the slowest branch.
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
    columns = [
        "case",
        "label",
        "job",
        "entry",
        "step",
        "choices",
        "ready",
        "start",
        "chance",
        "priority",
        "due",
    ]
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
        places = self._places(job, done)
        is_forked, latest, known = len(places) > 1, max(since for _, since in places), []
        for row in in_hand:
            steps = self._steps.get((job, row.operation), [])
            due_next = [(own[step], step, since) for own, since in places for step in steps if step in own]
            if due_next or steps:
                _, step, since = max(due_next) if due_next else (0, steps[-1], latest)
                places = [place for place in places if step not in place[0]]
                known.append(({step: 1.0}, np.fmin(np.fmax(row.ready, since), row.start), row.start))
        if is_forked or not known:
            known += [(own, since, np.nan) for own, since in places]
        choices, ready, start = max(known, key=lambda place: self._left(place[0], place[2]))
        if np.isnan(ready) and in_hand:
            ready = np.fmin(in_hand[0].ready, in_hand[0].start)
        step = max(choices, key=choices.__getitem__)
        return {
            "job": self._routes.jobs[job],
            "step": step,
            "choices": choices,
            "ready": ready,
            "start": start,
        }

    def _places(self, job: int, done: list[Any]) -> list[tuple[dict[int, float], float]]:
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
                if next(iter(self._weights[node])) != fork.join
            ]
            if left:
                return [(self._resolved(own), end) for own, end in left]
            moves = self._weights[fork.join]
        onward = {to: weight for to, weight in moves.items() if to != OUTSIDE}
        if (
            onward
            and (fork_next := self._forks.get(max(onward, key=onward.__getitem__)))
            and len(onward) == 1
        ):
            return [(self._resolved({way: 1}), since) for way in fork_next.branches]
        return [(self._resolved(onward), since)]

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
        step = max(choices, key=choices.__getitem__)
        if step not in self._way_in:
            return 0.0
        fork, way = self._way_in[step]
        later = [other for other in fork.branches[way] if other > step]
        return float(self._stay[later].sum() + self._stay[step] * (1 if np.isnan(start) else 0.5))
