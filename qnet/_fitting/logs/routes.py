"""Job types and their routes, as the simplest account of the order in which jobs visited the stations.

A route is a Markov chain. Its states are either operations, which suits rework, or an operation's first,
second, … visit, which suits a fixed route that returns to a station. The Bayesian information criterion
chooses between the two, and also whether a log with no column of types has several types or one. It weighs
service times too, so jobs that share a station but take different times there are told apart.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._errors import listing
from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.cuts import chances_of_cut
from qnet._fitting.logs.forks import NONE, heads_of, turns_of
from qnet._fitting.logs.moves import OUTSIDE as OUTSIDE
from qnet._fitting.logs.moves import Moves, count_moves
from qnet._fitting.logs.visits import History
from qnet._fitting.observations import FEWEST
from qnet._shop.routing import EXIT, SCRAP
from qnet._types import Floats, Ints

_MOST_LAPS = 3  # through one fork that are told apart, as a route may have only so many joins
_OUTLYING = 2.5
_UNLIKELY = 1e-6
_GOLDEN = 0.618034
_MOST_FOUND_TYPES = 20
_RAREST_TYPE = 0.005
_LEAST_VARIANCE = 1e-3


@dataclass(frozen=True)
class Routes:
    jobs: list[str]
    stations: list[str]
    job: pd.Series
    """The number of each whole case's type."""
    visits: pd.DataFrame
    """Those that count, with `visit` (a row of the history's), `job` and `step` (a row of `steps`)."""
    steps: pd.DataFrame
    """`job` and `operation`, in the order of the routes."""
    names: list[str]
    """Those of the steps."""
    moves: Moves
    entries: pd.DataFrame
    """By case that arrived within the log: its `job`, and the `step` or fork at which it entered."""
    first_seen: pd.DataFrame
    """The same for every case that has a route, wherever on it the log first shows the case."""
    tails: dict[int, Floats]
    """By type: the times from the last step to the closing event, where that came later."""
    types: Ints
    """By case: the number of its type, which may be a guess if the log cut it off; -1 if it has no route."""
    began_earlier: Any
    """By case: whether it was already in the shop when the log began."""
    unfinished: Any
    """By case: whether it is still in the shop when the log ends."""
    open_chance: Floats
    notes: list[str]


def infer_routes(history: History, cut_off: bool = True) -> Routes:
    """Without `cut_off`, every job is taken to lie wholly within the log."""
    cases = history.cases
    early_chance, open_chance = chances_of_cut(history) if cut_off else np.zeros((2, len(cases)))
    early, late, is_sound = early_chance >= 0.5, open_chance >= 0.5, ~cases["is_incomplete"].to_numpy()
    notes = []
    if 2 * is_sound.sum() < len(cases):
        notes.append("Most jobs lack a row, so the routes are those of the rows that are left.")
        is_sound = np.ones(len(cases), dtype=bool)
    elif not is_sound.all():
        notes.append(
            f"{(~is_sound).sum():,} jobs lack a row. They count towards servers and waits, but not towards "
            "routes, service times or flow times."
        )
    if not (is_sound & ~early & ~late).any():
        notes.append("No job seems to lie wholly within the log, so the routes are only what it shows.")
        early, late, open_chance = np.zeros_like(early), np.zeros_like(late), np.zeros(len(cases))
    elif (early | late).any():
        notes.append(
            f"{early.sum():,} jobs seem to have begun before the log, and {late.sum():,} to be unfinished at "
            "its end. Their steps count, but not their flow times."
        )
    is_whole = is_sound & ~early & ~late

    visits = _branch_by_branch(history.visits)
    case, operation, branch = (visits[name].to_numpy() for name in ("case", "operation", "branch"))
    symbol = pd.factorize((branch + 1) * len(history.operations) + operation, sort=True)[0]
    turn, lap = turns_of(case, symbol), _laps(visits)
    unrolled = symbol + (symbol.max() + 1) * (turn * _MOST_LAPS + lap)
    choices = [symbol, unrolled] if turn.any() else [symbol]
    types, jobs, is_unrolled = _types(history, visits, choices, turn, is_whole, is_sound, early)
    job = types[case]
    # How often a job had been at a station before the log began is unknown, and so is its first fork.
    passage = visits["passage"].to_numpy()
    is_unsure = is_unrolled[job] | ((passage != NONE) & (passage == passage[heads_of(case)][case]))
    is_counted = is_sound[case] & (job != NONE) & ~(early[case] & is_unsure)
    visits = visits.assign(
        job=job, state=np.where(is_unrolled[job], unrolled, symbol), lap=lap * is_unrolled[job]
    )
    visits = visits[is_counted].reset_index(drop=True)
    visits["step"], steps = _steps(visits, early)
    has_tail = (cases["tail"] > 0).to_numpy() & ~late
    fork = (visits["job"] * (visits["fork"].max() + 1) + visits["fork"]) * _MOST_LAPS + visits.pop("lap")
    path = visits[["case", "step", "branch", "passage"]].assign(fork=fork)
    moves = count_moves(path, len(steps), open_chance, has_tail)
    seen = visits["case"].to_numpy()[heads_of(visits["case"].to_numpy())]
    first_seen = pd.DataFrame({"job": types[seen], "step": moves.entries}, seen)
    tails = cases["tail"][seen[has_tail[seen]]]
    if moves.forks:
        notes.append(_note_on_forks(history, visits))
    return Routes(
        jobs=jobs,
        stations=history.stations,
        job=pd.Series(types[is_whole], np.flatnonzero(is_whole)),
        visits=visits.drop(columns="state").assign(
            next=_following(visits["case"].to_numpy(), visits["step"].to_numpy())
        ),
        steps=steps,
        names=_step_names(history, steps),
        moves=moves,
        entries=first_seen[~early[seen]],
        first_seen=_with_uncounted(first_seen, history, types, visits),
        tails={int(job): own.to_numpy() for job, own in tails.groupby(types[tails.index])},
        types=types,
        began_earlier=early,
        unfinished=late,
        open_chance=open_chance,
        notes=notes,
    )


def _with_uncounted(seen: pd.DataFrame, history: History, types: Ints, visits: pd.DataFrame) -> pd.DataFrame:
    """Another case is first seen at the step of its operation that has most nearly as many visits left."""
    if len(seen) == len(types):
        return seen
    others = history.visits[~np.isin(history.visits["case"], seen.index)].groupby("case")["operation"]
    others = others.agg(operation="first", left="size").reset_index()
    left = visits.groupby("case").cumcount(ascending=False) + 1
    steps = left.groupby([visits[key] for key in ("job", "operation", "step")]).mean().rename("usual")
    pairs = others.assign(job=types[others["case"]]).merge(steps.reset_index())
    pairs = pairs.iloc[np.argsort((pairs["left"] - pairs["usual"]).abs(), kind="stable")].drop_duplicates(
        "case"
    )
    return pd.concat([seen, pairs.set_index("case")[["job", "step"]]]).sort_index()


def unused_name(stem: str, taken: Container[str]) -> str:
    name, turn = stem, 1
    while name in taken or name.lower() in (EXIT, SCRAP):
        turn += 1
        name = f"{stem}_{turn}"
    return name


def _step_names(history: History, steps: pd.DataFrame) -> list[str]:
    names, taken = [], defaultdict[int, set[str]](set)
    pairs = list(steps.itertuples(index=False))
    places = Counter((job, history.operations[operation][1]) for job, operation in set(pairs))
    for job, operation in pairs:
        station, name = history.operations[operation]
        stem = name if places[job, name] == 1 else f"{name} at {history.stations[station]}"
        names.append(unused_name(stem, taken[job]))
        taken[job].add(names[-1])
    return names


def _note_on_forks(history: History, visits: pd.DataFrame) -> str:
    inside = visits[visits["fork"] != NONE].drop_duplicates("step").sort_values("step")
    forks = dict.fromkeys(
        " beside ".join(
            listing(dict.fromkeys(history.operations[one][1] for one in branch["operation"]), 3)
            for _, branch in own.groupby("branch")
        )
        for _, own in inside.groupby("fork")
    )
    return f"These steps run in parallel: {'; '.join(list(forks)[:4])}{'; and more' * (len(forks) > 4)}."


def _branch_by_branch(visits: pd.DataFrame) -> pd.DataFrame:
    """One branch of a fork after another, so that it does not matter how they were interleaved."""
    visits, passage = visits.assign(visit=visits.index), visits["passage"].to_numpy()
    inside, order = np.flatnonzero(passage != NONE), np.arange(len(visits))
    order[inside] = inside[np.lexsort([visits["branch"].to_numpy()[inside], passage[inside]])]
    return visits.iloc[order] if len(inside) else visits


def _laps(visits: pd.DataFrame) -> Ints:
    """In a fork: how often the job has been through it before."""
    case, fork, passage = (visits[name].to_numpy() for name in ("case", "fork", "passage"))
    inside, laps = np.flatnonzero(passage != NONE), np.zeros(len(case), dtype=np.int64)
    heads = heads_of(passage[inside])
    before = turns_of(case[inside[heads]], fork[inside[heads]])
    laps[inside] = np.repeat(np.minimum(before, _MOST_LAPS - 1), np.diff(heads, append=len(inside)))
    return laps


def _types(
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


def _steps(visits: pd.DataFrame, early: Any) -> tuple[Ints, pd.DataFrame]:
    """Number the states: by type, its usual first step, then the others as far along as they tend to be."""
    case = visits["case"].to_numpy()
    heads = heads_of(case)
    lengths = np.diff(heads, append=len(case))
    position = np.arange(len(case)) - np.repeat(heads, lengths)
    by_state = (
        visits[["job", "state", "operation", "fork", "branch", "lap"]]
        .assign(along=position / np.repeat(lengths, lengths), entries=(position == 0) & ~early[case])
        .groupby(["job", "state"])
    )
    firsts = dict.fromkeys(["operation", "fork", "branch", "lap"], "first")
    steps = by_state.agg(firsts | {"along": "mean", "entries": "sum"}).reset_index()
    steps.loc[steps.groupby("job")["entries"].idxmax(), "along"] = -1
    forked = steps.groupby(["job", "fork", "lap"])["along"].transform("min")  # a fork's steps stay together
    steps["group"] = forked.where(steps["fork"] != NONE, steps["along"])
    steps = steps.round(9).sort_values(["job", "group", "fork", "lap", "branch", "along"], kind="stable")
    number = np.argsort(steps.index.to_numpy())[by_state.ngroup()]
    return number, steps[["job", "operation"]].reset_index(drop=True)
