"""Job types and their routes, as the simplest account of the order in which jobs visited the stations.

A route is a Markov chain. Its states are either operations, which suits rework, or an operation's first,
second, … visit, which suits a fixed route that returns to a station. The Bayesian information criterion
chooses between the two, and also whether a log with no column of types has several types or one. It weighs
service times too, so jobs that share a station but take different times there are told apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.visits import History
from qnet._fitting.observations import FEWEST
from qnet._types import Floats, Ints

OUTSIDE = -1
_MOST_FOUND_TYPES = 20
_RAREST_TYPE = 0.005
_LEAST_VARIANCE = 1e-3


@dataclass(frozen=True)
class Routes:
    jobs: list[str]
    job: pd.Series
    """The number of each whole case's type."""
    visits: pd.DataFrame
    """Those of whole cases, with `job`, `step` (a row of `steps`) and `next` (a step, or OUTSIDE)."""
    steps: pd.DataFrame
    """`job` and `operation`, in the order of the routes."""
    began_earlier: Any
    """By case: whether it was already in the shop when the log began."""
    notes: list[str]


def infer_routes(history: History) -> Routes:
    early, late = _cut_by_the_log(history)
    is_whole = ~(early | late | history.cases["is_incomplete"].to_numpy())
    notes = []
    if 2 * is_whole.sum() < len(is_whole):
        notes.append("Most jobs lack a row, so the routes are those of the rows that are left.")
        is_whole[:] = True
    elif not is_whole.all():
        notes.append(
            f"{(~is_whole).sum():,} jobs lack a row, or were under way when the log began or ended. They "
            "count towards servers and waits, but not towards routes, service times or flow times."
        )
    visits = history.visits[is_whole[history.visits["case"]]].reset_index(drop=True)
    case, operation = pd.factorize(visits["case"])[0], visits["operation"].to_numpy()
    count = len(history.operations)
    turn = pd.Series(case).groupby(case * count + operation).cumcount().to_numpy()
    choices = [operation, operation + count * turn] if turn.any() else [operation]
    service = visits["service"].to_numpy()
    by_operation = pd.Series(np.log(service + 1e-3 * service.mean())).groupby(operation)
    spread = by_operation.transform("std").fillna(0).to_numpy()
    z_score = ratio(
        (by_operation.obj - by_operation.transform("mean")).to_numpy(), np.where(spread > 1e-6, spread, 0)
    )

    def costs(job: Ints) -> Floats:
        return np.array([_costs(case, job, state, z_score, count) for state in choices])

    if "job" in history.cases:
        named = history.cases["job"][is_whole]
        jobs = sorted(named.unique(), key=natural)
        job = pd.Index(jobs).get_indexer(named)
    else:
        job, jobs = _found_types(case, operation, turn, costs)
    best = costs(job).argmin(axis=0)
    state = np.choose(best[job[case]], choices)
    step, steps = _steps(case, job[case], state, operation)
    visits = visits.assign(job=job[case], step=step, next=_following(case, step))
    return Routes(jobs, pd.Series(job, np.flatnonzero(is_whole)), visits, steps, early, notes)


def _heads(case: Ints) -> Ints:
    return np.flatnonzero(np.append(True, np.diff(case) != 0))


def _following(case: Ints, state: Ints) -> Ints:
    return np.where(np.append(np.diff(case) != 0, True), OUTSIDE, np.roll(state, -1))


def _costs(case: Ints, job: Ints, state: Ints, z_score: Floats, operations: int) -> Floats:
    """By type: the information criterion of its chain. `z_score` is that of the logarithm of service."""
    heads, state = _heads(case), pd.factorize(state)[0]
    size, per_parameter = int(state.max()) + 2, np.log(len(job) + 1)
    origin = np.concatenate([job[case] * size + state + 1, job * size])
    codes, moves = pd.factorize(origin * size + np.concatenate([_following(case, state), state[heads]]) + 1)
    made = np.bincount(codes)
    origin_of, origins = pd.factorize(moves // size)
    visits = np.bincount(origin_of, made)
    # A move costs its probability, and also the naming of its target.
    by_move = -2 * made * np.log(made / visits[origin_of]) + per_parameter + 2 * np.log(operations + 1)
    sums, squares = (np.bincount(origin_of[codes[: len(case)]], z_score**n, len(origins)) for n in (1, 2))
    # Two imagined visits of the usual spread keep a rare step from seeming certain.
    variance = np.maximum((squares - sums**2 / visits + 2) / (visits + 2), _LEAST_VARIANCE)
    by_step = np.where(squares > 0, visits * np.log(variance), 0) + per_parameter
    total = np.bincount(moves // size // size, by_move) + np.bincount(origins // size, by_step)
    return total.astype(float)


def _fingerprints(position: Ints, symbol: Ints) -> Any:
    """Numbers whose sum identifies a sequence: two that differ share a sum about once in 2⁶⁴."""
    return pd.util.hash_array(position.astype(np.int64) << 32 | symbol)


def _found_types(
    case: Ints, operation: Ints, turn: Ints, costs: Callable[[Ints], Floats]
) -> tuple[Ints, list[str]]:
    """Jobs that first meet the same stations in the same order are of one type, if that explains more."""
    heads, is_new = _heads(case), turn == 0
    seen = np.cumsum(is_new)
    marks = _fingerprints(seen - seen[heads][case], operation) * is_new
    _, order, counts = np.unique(np.add.reduceat(marks, heads), return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_FOUND_TYPES]
    common = common[counts[common] >= max(min(FEWEST, 0.1 * len(heads)), _RAREST_TYPE * len(heads))]
    rank = np.full(len(counts), len(common))
    rank[common] = np.arange(len(common))
    several, one = rank[order], np.zeros(len(heads), dtype=np.int64)

    sizes = np.bincount(several)
    mix = -2 * sizes @ np.log(sizes / len(heads))
    if len(sizes) == 1 or costs(several).min(axis=0).sum() + mix > costs(one).min():
        return one, ["job"]
    return several, [*(f"route_{n + 1}" for n in range(len(common))), "other"][: several.max() + 1]


def _steps(case: Ints, job: Ints, state: Ints, operation: Ints) -> tuple[Ints, pd.DataFrame]:
    """Number the states: by type, its usual first step, then the others as far along as they tend to be."""
    heads = _heads(case)
    position = np.arange(len(case)) - heads[case]
    along = position / np.diff(heads, append=len(case))[case]
    by_state = pd.DataFrame(
        {"job": job, "state": state, "operation": operation, "along": along, "entries": position == 0}
    ).groupby(["job", "state"])
    steps = by_state.agg({"operation": "first", "along": "mean", "entries": "sum"}).reset_index()
    steps.loc[steps.groupby("job")["entries"].idxmax(), "along"] = -1
    steps = steps.round({"along": 9}).sort_values(["job", "along"], kind="stable")
    return np.argsort(steps.index.to_numpy())[by_state.ngroup()], steps[["job", "operation"]].reset_index(
        drop=True
    )


def _cut_by_the_log(history: History) -> tuple[Any, Any]:
    """Cases near either end of the log whose route is only the last, or the first, part of a known one."""
    cases, case = history.cases, history.visits["case"].to_numpy()
    reach = 1.5 * (cases["exit"] - cases["entry"]).quantile(0.99)
    is_early = (cases["entry"] < cases["entry"].min() + reach).to_numpy()
    is_late = (cases["exit"] > cases["exit"].max() - reach).to_numpy()
    is_inner = ~is_early & ~is_late
    if 2 * is_inner.sum() < len(cases):
        return np.zeros(len(cases), dtype=bool), np.zeros(len(cases), dtype=bool)
    job = pd.factorize(cases["job"])[0][case] if "job" in cases else 0
    symbol = history.visits["operation"].to_numpy() + len(history.operations) * job

    def only_begun(case: Ints, symbol: Ints, suspects: Any) -> Any:
        heads = _heads(case)
        lengths = np.diff(heads, append=len(case))
        marks = _fingerprints(np.arange(len(case)) - np.repeat(heads, lengths), symbol)
        totals = np.cumsum(marks)
        so_far = pd.Series(totals - np.repeat((totals - marks)[heads], lengths))
        whole, owner = so_far.iloc[heads + lengths - 1], case[heads]
        is_part = whole.isin(so_far[is_inner[case]]) & ~whole.isin(whole[is_inner[owner]])
        return suspects & is_part.to_numpy()[np.argsort(owner)]

    return only_begun(case[::-1], symbol[::-1], is_early), only_begun(case, symbol, is_late)
