"""The routes of a log's jobs: their steps, where jobs enter, and how they move on."""

from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import listing
from qnet._fitting.logs.cuts import chances_of_cut
from qnet._fitting.logs.forks import NONE, heads_of, turns_of
from qnet._fitting.logs.job_types import job_types
from qnet._fitting.logs.moves import Moves, count_moves
from qnet._fitting.logs.visits import History
from qnet._shop.routing import EXIT, SCRAP
from qnet._types import Floats, Ints

_MOST_LAPS = 3  # through one fork that are told apart, as a route may have only so many joins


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
    types, jobs, is_unrolled = job_types(history, visits, choices, turn, is_whole, is_sound, early)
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
        visits=visits.drop(columns="state"),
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
