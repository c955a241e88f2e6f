"""Job types, as the simplest account of the order in which jobs visited the stations.

A route is a Markov chain. Its states are either operations, which suits rework, or an operation's first,
second, … visit, which suits a fixed route that returns to a station. The Bayesian information criterion
chooses between the two, and also whether a log with no column of types has several types or one. It weighs
service times too, so jobs that share a station but take different times there are told apart.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.forks import heads_of
from qnet._fitting.logs.moves import OUTSIDE
from qnet._fitting.logs.visits import History
from qnet._fitting.observations import FEWEST
from qnet._types import Floats, Ints

_OUTLYING = 2.5
_UNLIKELY = 1e-6
_GOLDEN = 0.618034
_MOST_FOUND_TYPES = 20
_RAREST_TYPE = 0.005
_LEAST_VARIANCE = 1e-3


def job_types(
    history: History,
    visits: pd.DataFrame,
    choices: list[Ints],
    turn: Ints,
    is_whole: Any,
    is_sound: Any,
    early: Any,
) -> tuple[Ints, list[str], Any]:
    """Each case's type, the types' names, and whether each counts its turns. Whole cases decide."""
    owner, is_judge = visits["case"].to_numpy(), is_whole
    if "job" in history.cases:  # a type with no whole case must make do with the others
        named = history.cases["job"]
        is_judge = is_whole | (is_sound & ~early & ~named.isin(named[is_whole].unique()).to_numpy())
    own = is_judge[owner]
    case, service = pd.factorize(owner[own])[0], visits["service"].to_numpy()[own]
    states = [state[own] for state in choices]
    by_operation = pd.Series(np.log(service + (1e-3 * service.mean() or 1))).groupby(states[0])
    spread = by_operation.transform("std").fillna(0).to_numpy()
    z_score = ratio(
        (by_operation.obj - by_operation.transform("mean")).to_numpy(), np.where(spread > 1e-6, spread, 0)
    )

    z_score = np.clip(z_score, -_OUTLYING, _OUTLYING)  # work that was left overnight tells no step apart

    def costs(job: Ints) -> Floats:
        return np.array([_costs(case, job, state, z_score, len(history.operations)) for state in states])

    if "job" in history.cases:
        jobs = sorted(named[is_judge].unique(), key=natural)
        types = pd.Index(jobs).get_indexer(named)
    else:
        types = np.zeros(len(is_whole), dtype=np.int64)
        types[is_whole], jobs = _found_types(case, states[0], turn[own], costs)
        if len(jobs) > 1 and not is_whole.all():
            types[~is_whole] = _guessed_types(owner, choices[0], types, is_whole, early)
    is_unrolled = costs(types[is_judge]).argmin(axis=0) > 0 if turn.any() else np.zeros(len(jobs), dtype=bool)
    return types, jobs, is_unrolled


def _guessed_types(case: Ints, symbol: Ints, types: Ints, is_whole: Any, early: Any) -> Ints:
    """Each other case gets a type that fits its moves. Where several do, they share such cases fairly."""
    count, is_first = int(types.max()) + 1, np.diff(case, prepend=-1) != 0
    before = np.where(is_first, 0, np.roll(symbol, 1) + 1)
    move, moves = pd.factorize(before * (symbol.max() + 1) + symbol)
    own, origin = is_whole[case], moves // (symbol.max() + 1)
    made = np.bincount(types[case[own]] * len(moves) + move[own], minlength=count * len(moves)).reshape(
        count, -1
    )
    is_told = ~own & ~(is_first & early[case])
    fits = np.zeros((count, (~is_whole).sum()))
    for job, row in enumerate(made):
        logs = np.log(ratio(row.astype(float), np.bincount(origin, row)[origin]) + _UNLIKELY)
        fits[job] = np.bincount(case[is_told], logs[move[is_told]], len(types))[~is_whole]
    fits, sizes = np.exp(fits - fits.max(axis=0)), np.bincount(types[is_whole])
    chances = np.zeros_like(fits)
    for _ in range(10):  # slow types are cut off more often, so the mix of whole cases is only a start
        chances = fits * (sizes + chances.sum(axis=1))[:, None]
        chances /= chances.sum(axis=0)
    evenly = (np.arange(fits.shape[1]) * _GOLDEN + 0.5) % 1
    return np.minimum((chances.cumsum(axis=0) < evenly).sum(axis=0), count - 1)


def _following(case: Ints, state: Ints) -> Ints:
    return np.where(np.append(np.diff(case) != 0, True), OUTSIDE, np.roll(state, -1))


def _costs(case: Ints, job: Ints, state: Ints, z_score: Floats, operations: int) -> Floats:
    """By type: the information criterion of its chain. `z_score` is that of the logarithm of service."""
    heads, state = heads_of(case), pd.factorize(state)[0]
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
    heads, is_new = heads_of(case), turn == 0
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
