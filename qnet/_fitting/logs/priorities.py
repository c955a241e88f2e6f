"""Classes of jobs that go ahead of others in a queue.

A class may seem to be overtaken only because it spends time outside the shop before it queues. So one class
outranks another only if it overtakes it, and if the other hardly ever starts while the first is waiting.
"""

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import special

from qnet._errors import listing
from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.laws import shares
from qnet._fitting.logs.routes import Routes
from qnet._fitting.logs.visits import History
from qnet._types import Ints

_MOST_CLASSES = 30
_MOST_VISITS = 20_000  # that are searched at a station
_FEWEST_PASSES = 10
_EXCEPTIONS = 0.2
_PROMPT = 0.25  # of the mean service time
_CHANCE = 1e-3  # of a false finding, shared among a station's pairs of classes


@dataclass
class Priorities:
    by: str = ""
    """The column of the history's cases that sets the rank: "priority" or "job"."""
    levels: dict[str, int] = field(default_factory=dict)
    """By that column's value. The lowest goes first."""
    jobs: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By job type: the keys that a shop file gives it."""
    stations: list[int] = field(default_factory=list)
    """Those whose discipline is `priority`."""
    notes: list[str] = field(default_factory=list)


def find_priorities(history: History, routes: Routes) -> Priorities:
    cases = history.cases
    classes = {"job": pd.Series(np.array([*routes.jobs, None], dtype=object)[routes.types])}
    if "priority" in cases:
        classes = {"priority": cases["priority"]} | classes
    notes = []
    for by, labels in classes.items():
        sizes = labels.value_counts()
        names = sorted(sizes.index[:_MOST_CLASSES], key=natural)
        level, stations = _ranked(history, pd.Index(names).get_indexer(labels), len(names))
        if stations:
            usual = int(np.bincount(level[level >= 0], sizes[names][level >= 0]).argmax())
            known = {name: int(own) for name, own in zip(names, level, strict=True) if own >= 0}
            levels = dict.fromkeys(sizes.index, usual) | known
            jobs = _settings(routes, labels.map(levels).to_numpy())
            if any(
                settings != jobs[routes.jobs[0]] or "attributes" in settings for settings in jobs.values()
            ):
                ranks = [
                    [name for name in known if known[name] == rank] for rank in sorted({*known.values()})
                ]
                where = listing([history.stations[station] for station in stations], 4)
                notes.append(f"At {where}, {' go before '.join(listing(rank, 4) for rank in ranks)}.")
                return Priorities(by, levels, jobs, stations, notes)
        if by == "priority":
            notes.append("The log does not show that its priorities change the order of service.")
    return Priorities(notes=notes)


def _ranked(history: History, of_case: Ints, count: int) -> tuple[Ints, list[int]]:
    """Each class's level, or -1 if nothing ranks it; and the stations that heed the levels."""
    level, graph, contests = np.full(count, -1), nx.DiGraph(), {}
    if count < 2:
        return level, []
    visits = history.visits[["station", "ready", "start", "end"]].assign(kind=of_case[history.visits["case"]])
    for station, own in visits[visits["kind"] >= 0].groupby("station"):
        own = own.nsmallest(_MOST_VISITS, "start") if len(own) > _MOST_VISITS else own
        passes, yields = contests[station] = _contests(own.sort_values("ready"), count)
        sizes, alike = np.bincount(own["kind"], minlength=count), np.diag(yields)[:, None]
        share = sizes / np.maximum(sizes + sizes[:, None], 1)
        chance = special.bdtr(yields, yields + alike, share) * np.count_nonzero(sizes) ** 2 / 4
        is_clear = (passes >= _FEWEST_PASSES) & (
            yields <= _EXCEPTIONS * np.minimum(passes, share * (yields + alike))
        )
        is_clear &= 2 * np.diag(passes)[:, None] < passes  # or else nobody there keeps any order
        graph.add_edges_from(np.argwhere(is_clear & (chance < _CHANCE)).tolist())
    groups = nx.condensation(graph)  # classes that outrank each other in a ring are equals
    for rank, generation in enumerate(nx.topological_generations(groups)):
        for group in generation:
            level[list(groups.nodes[group]["members"])] = rank
    outranks = (level[:, None] < level) & (level[:, None] >= 0)
    return level, [
        station
        for station, (passes, yields) in contests.items()
        if _EXCEPTIONS * passes[outranks].sum() >= max(yields[outranks].sum(), 1)
    ]


def _contests(visits: pd.DataFrame, count: int) -> tuple[Ints, Ints]:
    """By two classes: how often the first overtook the second, and how often it waited while that started."""
    kind, ready, start, end = (visits[name].to_numpy() for name in ("kind", "ready", "start", "end"))
    # Only a job that took a server as it fell free was chosen from a queue.
    ends = np.append(-np.inf, np.sort(end))
    is_chosen = start - ends[np.searchsorted(ends, start, "right") - 1] <= _PROMPT * (end - start).mean()
    passes, yields = np.zeros((2, count, count), dtype=np.int64)
    is_seen, waits = ~np.isnan(ready), ready < start
    for other in np.unique(kind).tolist():
        seen, own = is_seen & (kind == other), waits & (kind == other)
        waiting = np.searchsorted(ready[own], start) - np.searchsorted(np.sort(start[own]), start, "right")
        yields[other] = np.bincount(kind[waiting > 0], minlength=count)
        latest = np.append(-np.inf, np.maximum.accumulate(start[seen]))
        overtakes = latest[np.searchsorted(ready[seen], ready[waits])] > start[waits]
        passes[:, other] = np.bincount(kind[waits], overtakes & is_chosen[waits], count)
    return passes, yields


def _settings(routes: Routes, level: Any) -> dict[str, dict[str, Any]]:
    jobs: dict[str, dict[str, Any]] = {}
    for number, job in enumerate(routes.jobs):
        values, counts = np.unique(level[routes.types == number].astype(int), return_counts=True)
        if len(values) == 1:
            jobs[job] = {"priority": int(values[0])}
        else:
            law = {"dist": "discrete", "values": values.tolist(), "probabilities": shares(counts.tolist())}
            jobs[job] = {"attributes": {"rank": law}, "priority": {"attribute": "rank"}}
    return jobs
