"""Which steps of a job run side by side.

Two operations are parallel if the jobs that do both sometimes do them at once, and in no settled order. A lot
that moves on in part overlaps its next step too, but always starts and ends it later, so that is no fork.
"""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from qnet._types import Floats, Ints

NONE = -1
_MOST_VISITS = 200_000  # that are searched
_MOST_FORKS = 20  # in a job type
_REACH = 8  # visits of a job that may start while an earlier one runs
_FEWEST_OVERLAPS = 4
_LEAST_OVERLAP = 0.03  # of the jobs that do both
_LEAST_DISORDER, _CLEAR_DISORDER = 0.1, 0.4  # of those jobs, the share that break the commoner order
_NEARLY_ALL = 0.9
_LEAST_SHARED = 0.8  # of the jobs that do the rarer, those that do the other too
_DEEP = 0.25  # of the shorter visit; rounded stamps overlap by less
_USUAL = 0.8


def heads_of(group: Any) -> Ints:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.diff(group, prepend=np.nan) != 0)


def turns_of(case: Ints, symbol: Ints) -> Ints:
    """How often each visit's job has made that visit before."""
    return pd.Series(case).groupby(case * (symbol.max(initial=0) + 1) + symbol).cumcount().to_numpy()


def find_forks(case: Ints, job: Ints, operation: Ints, start: Floats, end: Floats) -> pd.DataFrame:
    """By visit: its `fork`, its `branch`, and its `passage`, which is one job's way through one fork."""
    fork, branch = np.full((2, len(case)), NONE)
    if ((np.diff(case) == 0) & (start[1:] < end[:-1])).sum() >= _FEWEST_OVERLAPS:
        symbol = _symbols(case, job, operation)
        fork_of, branch_of = np.full((2, symbol.max() + 1), NONE)
        visits = pd.DataFrame({"case": case, "job": job, "symbol": symbol, "start": start, "end": end})
        if len(case) > _MOST_VISITS:
            visits = visits[pd.util.hash_array(case) % len(case) < _MOST_VISITS]
        for _, own in visits[_overlaps_often(visits)].groupby("job"):
            for branches in _forks_of(own):
                number = fork_of.max() + 1
                for symbols in branches:
                    fork_of[symbols], branch_of[symbols] = number, branch_of.max() + 1
        fork, branch = fork_of[symbol], branch_of[symbol]
    return _passages(case, fork, branch)


def _symbols(case: Ints, job: Ints, operation: Ints) -> Ints:
    """A job type's operation; and its turn too, if nearly all jobs do it the same number of times."""
    symbol = pd.factorize(job * (operation.max() + 1) + operation, sort=True)[0]
    turn = turns_of(case, symbol)
    if not turn.any():
        return symbol
    key = symbol * (turn.max() + 1) + turn
    codes, keys = pd.factorize(key, sort=True)
    share = np.bincount(codes) / np.bincount(symbol[turn == 0])[keys // (turn.max() + 1)]
    # A turn that only some jobs make is rework, and goes with the turn before it.
    return (np.cumsum(share >= _USUAL) - 1)[codes]


def _overlap(start: Any, end: Any, other_start: Any, other_end: Any) -> Any:
    shared = np.minimum(end, other_end) - np.maximum(start, other_start)
    return shared > _DEEP * np.minimum(end - start, other_end - other_start)


def _overlaps_often(visits: pd.DataFrame) -> Any:
    case, symbol, start, end = (visits[name].to_numpy() for name in ("case", "symbol", "start", "end"))
    counts = np.zeros(symbol.max(initial=0) + 1)
    for lag in range(1, _REACH + 1):
        meets = (case[lag:] == case[:-lag]) & _overlap(start[lag:], end[lag:], start[:-lag], end[:-lag])
        counts += np.bincount(np.append(symbol[lag:][meets], symbol[:-lag][meets]), minlength=len(counts))
    return counts[symbol] >= _FEWEST_OVERLAPS


def _forks_of(visits: pd.DataFrame) -> list[list[list[int]]]:
    """The forks of one job type, as the symbols of each branch."""
    by_symbol = visits.groupby(["case", "symbol"])
    table = by_symbol.agg(start=("start", "first"), end=("end", "first"), count=("end", "size")).unstack()
    symbols = table["start"].columns.tolist()
    start, end, count = (table[name].to_numpy().T for name in ("start", "end", "count"))
    does = ~np.isnan(start)
    once = (count == 1).sum(axis=1) / does.sum(axis=1)
    parallel, at_once = nx.Graph(), nx.Graph()
    for one in range(len(symbols)):
        own, rest = np.flatnonzero(does[one]), slice(one + 1, None)
        begun, ended, starts, ends = start[one, own], end[one, own], start[rest, own], end[rest, own]
        both = does[rest, own].sum(axis=1)
        overlaps = _overlap(begun, ended, starts, ends).sum(axis=1)
        in_order = np.maximum(
            ((begun < starts) & (ended <= ends)).sum(axis=1), ((starts < begun) & (ends <= ended)).sum(axis=1)
        )
        meets = overlaps >= np.maximum(_FEWEST_OVERLAPS, _LEAST_OVERLAP * both)
        # Steps that take turns on the parts of a lot are each repeated, and unequally often.
        is_plain = (count[rest, own] == count[one, own]).sum(axis=1) >= _NEARLY_ALL * both
        is_plain |= np.maximum(once[one], once[rest]) >= _NEARLY_ALL
        is_parallel = (
            meets
            & (both - in_order >= np.where(is_plain, _LEAST_DISORDER, _CLEAR_DISORDER) * both)
            & (both >= _LEAST_SHARED * np.minimum(len(own), does[rest].sum(axis=1)))
        )
        for graph, holds in ((parallel, is_parallel), (at_once, meets)):
            graph.add_edges_from((one, one + 1 + other) for other in np.flatnonzero(holds).tolist())
    parts = list(nx.connected_components(parallel))
    forks = [_branches(part, at_once, start, end) for part in parts[:_MOST_FORKS]]
    return [[[symbols[one] for one in branch] for branch in fork] for fork in forks]


def _branches(part: set[int], at_once: nx.Graph, start: Floats, end: Floats) -> list[list[int]]:
    """In their usual order, each step joins the branch that it never overlaps and follows most closely."""
    members = sorted(part)
    delays = start[members] - np.fmin.reduce(start[members], axis=0)
    branches: list[list[int]] = []
    for one in np.array(members)[np.argsort(np.nanmean(delays, axis=1), kind="stable")].tolist():

        def distance(branch: list[int], one: int = one) -> float:
            gaps = np.abs(start[one] - np.fmax.reduce(end[branch], axis=0))
            return 0.0 if np.isnan(gaps).all() else float(np.nanmean(gaps))  # never both: alternatives

        free = [branch for branch in branches if not any(at_once.has_edge(one, other) for other in branch)]
        if free:
            min(free, key=distance).append(one)
        else:
            branches.append([one])
    return branches


def _passages(case: Ints, fork: Ints, branch: Ints) -> pd.DataFrame:
    """Where jobs often do the steps of one branch alone, those are steps outside the fork."""
    is_head = np.append(True, (np.diff(case) != 0) | (np.diff(fork) != 0))
    heads, run = np.flatnonzero(is_head), np.cumsum(is_head) - 1
    inside = fork != NONE
    if inside.any():
        is_lone = np.minimum.reduceat(branch, heads) == np.maximum.reduceat(branch, heads)
        # At either end of a job, the log may have cut the other branches off.
        is_inner = (np.diff(case[heads], prepend=-1) == 0) & (np.diff(case[heads], append=-1) == 0)
        of_run = fork[heads] + 1
        lone, whole = np.bincount(of_run, is_lone & is_inner), np.bincount(of_run, ~is_lone)
        is_rare = (lone < (1 - _USUAL) * whole) & (np.bincount(of_run, is_lone) < whole)
        inside &= (~is_lone | is_rare[of_run])[run]
    columns = {"fork": fork, "branch": branch, "passage": run}
    return pd.DataFrame({name: np.where(inside, values, NONE) for name, values in columns.items()})
