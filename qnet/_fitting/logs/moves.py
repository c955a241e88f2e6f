"""How often jobs went from each step to each other one, through forks and joins.

Moves link nodes. The first nodes are the steps, and then each fork has one for itself, one for its join,
and one for the way into each branch.
"""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from qnet._fitting.logs.forks import NONE, heads_of
from qnet._types import Floats, Ints

OUTSIDE, CLOSING, _UNSEEN = -1, -2, -3
"""Targets: a job leaves; it waits for the event that closes it; it will go on, but the log ends first."""


@dataclass(frozen=True)
class Fork:
    node: int
    join: int
    branches: dict[int, list[int]]
    """The steps of each branch, by the node that leads into it."""


@dataclass(frozen=True)
class Moves:
    weights: dict[int, dict[int, float]]
    """By origin and target, the commonest target first."""
    forks: list[Fork]
    entries: Ints
    """The node at which each job was first seen."""


def count_moves(visits: pd.DataFrame, steps: int, unfinished: Floats, has_tail: Any) -> Moves:
    """`visits` has `case`, `step`, `fork`, `branch` and `passage`, with a passage's branches in turn.

    The last two arguments are by case: the chance that it goes on, and whether it waited to be closed.
    """
    case, step, passage = (visits[name].to_numpy() for name in ("case", "step", "passage"))
    inside = passage != NONE
    forks, (fork, join, way_in) = _number_forks(visits[inside], steps)
    into, out_of = np.where(inside, fork[step], step), np.where(inside, join[step], step)
    is_last = np.diff(case, append=-1) != 0
    stays = inside & ~is_last & (np.roll(passage, -1) == passage)
    in_branch = stays & (np.roll(way_in[step], -1) == way_in[step])
    opens_branch, goes_on, owner = inside & ~np.roll(in_branch, 1), ~stays & ~is_last, case[is_last]
    # What an unfinished job has not done in its last fork, it may do yet.
    is_over = ~np.isin(passage, passage[is_last][unfinished[owner] >= 0.5])
    leaves = inside & ~in_branch
    passed = np.bincount(fork[step[inside & ~stays & is_over]], minlength=way_in.max() + 1)
    taken = np.bincount(way_in[step[opens_branch & is_over]], minlength=len(passed))
    skips = [(way, own.join, passed[own.node] - taken[way]) for own in forks for way in own.branches]
    parts: list[Any] = [
        (out_of[goes_on], np.roll(into, -1)[goes_on], 1.0),
        (step[in_branch], np.roll(step, -1)[in_branch], 1.0),
        (way_in[step[opens_branch]], step[opens_branch], 1.0),
        (step[leaves], out_of[leaves], np.where(is_over[leaves], 1.0, 1e-9)),
        (out_of[is_last], np.where(has_tail[owner], CLOSING, OUTSIDE), 1 - unfinished[owner]),
        (out_of[is_last], _UNSEEN, unfinished[owner]),
        tuple(np.array(skips, dtype=np.int64).reshape(-1, 3).T),
    ]
    origin, target, weight = map(
        np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    size = steps + sum(len(own.branches) + 2 for own in forks) - _UNSEEN
    sums = pd.Series(weight).groupby(origin * size + target - _UNSEEN).sum()
    weights: dict[int, dict[int, float]] = {}
    for key, total in zip(sums.index.tolist(), sums.tolist(), strict=True):
        if total > 0:
            weights.setdefault(key // size, {})[key % size + _UNSEEN] = total
    weights = {node: _with_unseen_shared(own) for node, own in weights.items()}
    _let_all_leave(weights, forks)
    return Moves(weights, forks, into[heads_of(case)])


def _number_forks(visits: pd.DataFrame, steps: int) -> tuple[list[Fork], Any]:
    """Also, by step: the nodes of its fork, of its join and of the way into its branch."""
    forks, nodes, count = [], np.zeros((3, steps), dtype=np.int64), steps
    for _, own in visits.drop_duplicates("step").sort_values("step").groupby("fork"):
        branches = [branch["step"].tolist() for _, branch in own.groupby("branch", sort=False)]
        forks.append(Fork(count, count + 1, dict(enumerate(branches, count + 2))))
        for way, members in forks[-1].branches.items():
            nodes[:, members] = [[count], [count + 1], [way]]
        count += len(branches) + 2
    return forks, nodes


def _with_unseen_shared(weights: dict[int, float]) -> dict[int, float]:
    """An exit is seen at once and a move only later, so the moves still to come must count too."""
    unseen = weights.pop(_UNSEEN, 0.0)
    onward = sum(weight for target, weight in weights.items() if target != OUTSIDE)
    if not onward:
        return {OUTSIDE: 1.0}
    shared = {to: weight * (1 if to == OUTSIDE else 1 + unseen / onward) for to, weight in weights.items()}
    ranked = sorted(shared.items(), key=lambda move: -move[1])
    return dict([ranked[0], *(move for move in ranked[1:] if move[1] >= 0.5)])


def _let_all_leave(weights: dict[int, dict[int, float]], forks: list[Fork]) -> None:
    """Steps that only unfinished jobs reached may form a loop with no way out."""
    graph = nx.DiGraph([(origin, target) for origin, own in weights.items() for target in own])
    graph.add_edges_from((fork.node, way) for fork in forks for way in fork.branches)
    joins = {step: fork.join for fork in forks for steps in fork.branches.values() for step in steps}
    joined = set(joins.values())
    for loop in nx.attracting_components(graph):
        if min(loop) >= 0:
            node = max(loop & joined or loop)
            weights[node][joins.get(node, OUTSIDE)] = 1.0
