"""Fitted routes as a shop file writes them: the order of the rows, their `next`, and forks and joins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qnet._fitting.logs.laws import shares
from qnet._fitting.logs.moves import CLOSING, OUTSIDE, Fork
from qnet._fitting.logs.routes import Routes, unused_name
from qnet._shop.routing import EXIT

Rows = list[dict[str, Any]]


@dataclass
class WrittenRoutes:
    jobs: dict[str, Any] = field(default_factory=dict)
    stations: dict[str, Any] = field(default_factory=dict)
    """The station that takes no time, if a fork or a join needs a step of its own."""
    at: dict[int, str] = field(default_factory=dict)
    """The name of the first row of each step, and of each fork at which jobs enter."""
    first: list[int] = field(default_factory=list)
    """By job type: the step or fork with which its route begins."""


def write_routes(
    routes: Routes, rows: Sequence[Rows], closing: Mapping[int, Rows] | None = None
) -> WrittenRoutes:
    """`rows` has one or more rows for each step, and `closing` those for a job type's tail."""
    written, closing = WrittenRoutes(), closing or {}
    taken = {row["station"] for own in (*rows, *closing.values()) for row in own}
    station = unused_name("routing", taken | set(routes.stations))
    for job, steps in routes.steps.groupby("job").groups.items():
        own = {step: [dict(row) for row in rows[step]] for step in steps.tolist()}
        forks = [fork for fork in routes.moves.forks if min(fork.branches.values())[0] in own]
        entries = set(routes.entries["step"][routes.entries["job"] == job]) if forks else set()
        route = _Route(own, routes.moves.weights, [dict(row) for row in closing.get(job, [])], station)
        route.add_forks(forks, entries)
        order = sorted(route.rows, key=route.place.__getitem__)
        written.jobs[routes.jobs[job]] = {"route": route.linked(order)}
        written.at |= {node: route.name(node) for node in order if node >= 0}
        written.first.append(order[0])
        if any(row["station"] == station for node in order for row in route.rows[node]):
            written.stations[station] = {"servers": float("inf")}
    return written


class _Route:
    def __init__(
        self, rows: dict[int, Rows], weights: Mapping[int, dict[int, float]], closing: Rows, station: str
    ) -> None:
        self.rows, self._station = rows, station
        self.place: dict[int, float] = {step: step for step in rows}
        self._all_weights = weights
        self._weights = {step: weights[step] for step in rows}
        self._branches: dict[int, list[int]] = {}
        self._stand_ins = {} if closing else {CLOSING: OUTSIDE}  # for the nodes that need no row
        if closing:
            rows[CLOSING], self.place[CLOSING], self._weights[CLOSING] = closing, float("inf"), {OUTSIDE: 1}

    def name(self, node: int) -> str:
        return EXIT if node == OUTSIDE else _name_of(self.rows[node][0])

    def add_forks(self, forks: list[Fork], entries: set[int]) -> None:
        for fork in forks:
            self._weights |= {node: self._all_weights[node] for node in (fork.join, *fork.branches)}
        first = min(self.place.values())
        for fork in forks:
            steps = sorted(step for branch in fork.branches.values() for step in branch)
            (after, *others), divides = self._targets(fork.join), len(fork.branches) > 1
            # A job travels before it joins, so each branch would draw the time for itself.
            can_join = after == OUTSIDE or (after in self.rows and "travel" not in self.rows[after][0])
            if others or not can_join or after in {own.node for own in forks}:
                self._add_row(fork.join, "join", steps[-1] + 0.25)
            else:
                self._stand_ins[fork.join] = after
            if divides and (join := self._stand_ins.get(fork.join, fork.join)) != OUTSIDE:
                self.rows[join][0]["join"] = True
            for way, branch in fork.branches.items():
                if len(self._weights[way]) > 1:
                    self._add_row(way, "branch", branch[0] - 0.25)
                else:
                    self._stand_ins[way] = next(iter(self._weights[way]))
            self._add_row(fork.node, "fork", steps[0] - 0.5)
            self._branches[fork.node] = [self._stand_ins.get(way, way) for way in fork.branches]
        for fork in forks:
            before = [node for node in self.rows if fork.node in self._weights.get(node, ())]
            is_entry = fork.node in entries or self.place[fork.node] < first
            if not is_entry and len(before) == 1 and len(self._weights[before[0]]) == 1:
                self._branches[before[0]] = self._branches.pop(fork.node)
                del self.rows[fork.node]

    def _add_row(self, node: int, stem: str, place: float) -> None:
        name = unused_name(stem, {_name_of(row) for rows in self.rows.values() for row in rows})
        self.rows[node], self.place[node] = [{"station": self._station, "service": 0, "step": name}], place

    def _targets(self, node: int) -> dict[int, float]:
        targets: dict[int, float] = {}
        for target, weight in self._weights[node].items():
            target = self._stand_ins.get(target, target)
            targets[target] = targets.get(target, 0) + weight
        return targets

    def linked(self, order: list[int]) -> Rows:
        for node, following in zip(order, [*order[1:], OUTSIDE], strict=True):
            last, branches = self.rows[node][-1], self._branches.get(node, [])
            if len(branches) > 1:
                last["next"] = {"all": [self.name(branch) for branch in branches]}
            elif list(targets := dict.fromkeys(branches, 1.0) or self._targets(node)) != [following]:
                names = [self.name(target) for target in targets]
                chances = dict(zip(names, shares(list(targets.values())), strict=True))
                last["next"] = chances if len(names) > 1 else names[0]
        rows = [row for node in order for row in self.rows[node]]
        return [{key: row[key] for key in row if key != "step" or row[key] != row["station"]} for row in rows]


def _name_of(row: dict[str, Any]) -> str:
    return row.get("step", row["station"])
