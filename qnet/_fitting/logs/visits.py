"""From rows to visits: one stay of a job at a station, which a log may split over several rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._checks import word
from qnet._fitting.logs.cases import natural
from qnet._fitting.logs.events import Events
from qnet._fitting.logs.forks import NONE, find_forks
from qnet._fitting.logs.markers import marked_cases

_SPLITTING = 0.02  # if this share of the repeats overlap, the log splits operations


@dataclass(frozen=True)
class History:
    stations: list[str]
    resources: list[str]
    """The workers. A `resource` is a place in this list, or -1 if the row names none."""
    operations: list[tuple[int, str]]
    """A station's number and an activity's name."""
    pieces: pd.DataFrame
    """A row of the log each, with no two of one visit overlapping.

    It has `station`, `resource`, `ready`, `start`, `end`, and `visit`, which is its row of `visits`.
    """
    visits: pd.DataFrame
    """By case and start: `case`, `station`, `operation`, `start`, `end`, `service`, `wait` and `travel`.

    Also the `ready` time and the `resource` of its first piece; its `fork`, `branch` and `passage`, or -1;
    and `overlap`, the part of its service during which an earlier step of its branch still ran.
    """
    cases: pd.DataFrame
    """`label`, `entry`, `exit`, `wait`, `tail`, `is_incomplete`, and any `job`, `due` and `priority`.

    The tail is the time from the end of the last step to the exit. `is_opened` and `is_closed` say whether
    an event such as "Ordered" or "Shipped" bounds the case.
    """
    unended: pd.DataFrame
    """Work in hand at the end: `case` (-1 if it has no visit yet), `operation` (or -1), `ready` and `start`.

    Also its case's `label`, and its `job`, `due` and `priority` as in `cases`.
    """
    until: float
    """When the log ends."""
    is_cut: bool
    """Whether jobs are known to be under way then."""
    sees_first_wait: bool
    parallel_share: float
    """Of visits, those that began before the job's previous one had ended, and are in no fork."""
    notes: list[str]


def history_of(events: Events, repeats: str | None, parallel: bool = True) -> History:
    rows = events.rows
    case, labels = pd.factorize(rows["case"].cat.codes.to_numpy())
    station = rows["station"].cat.codes.to_numpy(np.int64)
    operation, operations = _operations(rows)
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    is_first = np.append(True, np.diff(case) != 0)
    is_repeat = ~is_first & np.append(False, np.diff(operation) == 0)
    covered = _latest_before(end, ~is_repeat)
    is_resumed = is_repeat & (np.diff(rows["visit"], prepend=-1) == 0 if "visit" in rows else False)
    is_repeat &= ~is_resumed
    overlaps = is_repeat & (start < covered)
    if repeats is None:
        merges = overlaps.sum() > _SPLITTING * is_repeat.sum()
    else:
        merges = word(repeats, "repeats", ["merge", "keep"]) == "merge"
    is_head = ~(is_resumed | (is_repeat if merges else overlaps))
    heads = np.flatnonzero(is_head)
    resource, resources = _resources(rows)
    start, end = np.fmax(start, covered), np.fmax(end, covered)
    firsts, visit = np.flatnonzero(is_first), np.cumsum(is_head) - 1
    known, notes = _attributes(rows, case)
    job = pd.factorize(known["job"], sort=True)[0] if "job" in known else np.zeros(len(firsts), dtype=int)
    ends = np.maximum.reduceat(end, heads)
    # With no length, no visit overlaps another.
    forks = find_forks(
        case[heads], job[case[heads]], operation[heads], start[heads], ends if parallel else start[heads]
    )
    free = _free(start, end, is_first, *(forks[name].to_numpy()[visit] for name in ("passage", "branch")))
    overlap = np.add.reduceat(np.nan_to_num(np.clip(free - start, 0, end - start)), heads)
    ready = np.fmax(free, rows["arrival"].to_numpy()) if "arrival" in rows else free
    is_parallel, ready = (ready > start) & (forks["fork"].to_numpy()[visit] == NONE), np.minimum(ready, start)
    wait = np.add.reduceat(np.nan_to_num(start - ready), heads)
    visits = pd.DataFrame(
        {
            "case": case[heads],
            "station": station[heads],
            "operation": operation[heads],
            "resource": resource[heads],
            "ready": ready[heads],
            "start": start[heads],
            "end": ends,
            "service": np.add.reduceat(end - start, heads),
            "wait": np.where(np.isnan(ready[heads]), np.nan, wait),
            "travel": np.nan_to_num(np.maximum(ready - free, 0))[heads],
            "overlap": overlap,
        }
        | dict(forks.items())
    )
    cases = pd.DataFrame(
        {
            "label": events.labels.loc[labels].array,
            "entry": np.minimum.reduceat(np.fmin(ready, start), firsts),
            "exit": np.maximum.reduceat(end, firsts),
            "wait": np.bincount(case[heads], wait),
            "is_incomplete": np.isin(labels, list(events.incomplete_cases)),
        }
        | known
    )
    done = cases["exit"]
    if "opened" in rows:
        cases["entry"] = np.fmin(cases["entry"], rows["opened"].to_numpy()[firsts])
        cases["exit"] = np.fmax(done, rows["closed"].to_numpy()[firsts])
    cases["tail"] = cases["exit"] - done
    cases["is_opened"], cases["is_closed"] = marked_cases(
        events.markers, labels, start[firsts], np.maximum.reduceat(visits["start"].to_numpy(), visit[firsts])
    )
    unended = _unended(events, labels, operations)
    latest = np.nanmax([cases["exit"].max(), *unended[["ready", "start"]].max()])
    if resumed := int(is_resumed.sum()):
        notes.append(
            f"Suspended work is one visit, and its pauses count as waiting; such pauses: {resumed:,}."
        )
    if joined := len(rows) - len(heads) - resumed:
        fix = " --repeats keep takes those that do not overlap as rework." * bool(merges)
        notes.append(f"{joined:,} rows carry on the operation of the row before, and were joined to it.{fix}")
    if not merges and not events.is_trace and (again := int((is_repeat & ~overlaps).sum())):
        notes.append(
            f"{again:,} rows repeat the job's previous operation, and count as rework. If they are parts of "
            "one operation, give --repeats merge."
        )
    return History(
        stations=list(rows["station"].cat.categories),
        operations=operations,
        resources=resources,
        pieces=pd.DataFrame(
            {"station": station, "resource": resource, "ready": ready, "start": start, "end": end}
        ).assign(visit=visit),
        visits=visits,
        cases=cases,
        unended=unended,
        until=float(latest) if events.until is None else events.until,
        is_cut=events.until is not None or len(unended) > 0,
        sees_first_wait="arrival" in rows and bool(rows["arrival"].notna().any()),
        parallel_share=float(is_parallel[heads].mean()),
        notes=notes,
    )


def _attributes(rows: pd.DataFrame, case: Any) -> tuple[dict[str, pd.Series], list[str]]:
    """By case: its first type and priority, and its last due date."""
    known, notes = {}, []
    for role in ("job", "priority", "due"):
        if role in rows and rows[role].notna().any():
            by_case = rows[role].reset_index(drop=True).groupby(case)
            first, last = by_case.first(), by_case.last()
            known[role] = last if role == "due" else first.astype(object).fillna("unknown")
            if role == "job" and (mixed := int((first != last).sum() - first.isna().sum())):
                notes.append(f"{mixed:,} jobs change their type on the way; each is given its first.")
    return known, notes


def _free(start: Any, end: Any, is_first: Any, passage: Any, branch: Any) -> Any:
    """By row: when the steps before it had ended. In a fork, the other branches do not count."""
    free, inside = _latest_before(end, is_first), np.flatnonzero(passage != NONE)
    if len(inside):
        is_head = np.diff(passage[inside], prepend=NONE) != 0
        forked = np.where(is_first, start, free)[inside][is_head][np.cumsum(is_head) - 1]
        inside = inside[
            order := np.argsort(key := passage[inside] * (branch.max() + 1) + branch[inside], kind="stable")
        ]
        before = _latest_before(end[inside], np.diff(key[order], prepend=NONE) != 0)
        free[inside] = np.where(is_first[inside], np.nan, np.fmax(before, forked[order]))
    return free


def _unended(events: Events, labels: Any, operations: list[tuple[int, str]]) -> pd.DataFrame:
    rows, stations = events.unended.reset_index(drop=True), events.rows["station"].cat.categories
    number = {(stations[station], name): index for index, (station, name) in enumerate(operations)}
    station, codes = rows["station"].astype(object), rows["case"].cat.codes.to_numpy()
    activity = rows["activity"].astype(object).fillna(station) if "activity" in rows else station
    return pd.DataFrame(
        {
            "case": pd.Index(labels).get_indexer(codes),
            "label": events.labels.loc[codes].to_numpy(object),
            "operation": np.array(
                [number.get(pair, NONE) for pair in zip(station, activity, strict=True)], int
            ),
            "ready": rows.get("arrival", np.nan),
            "start": rows["start"],
        }
        | {role: rows[role].to_numpy() for role in ("job", "priority", "due") if role in rows}
    )


def _resources(rows: pd.DataFrame) -> tuple[Any, list[str]]:
    if "resource" not in rows:
        return np.full(len(rows), -1), []
    workers = rows["resource"].cat.remove_unused_categories()
    workers = workers.cat.reorder_categories(sorted(workers.cat.categories, key=natural))
    return workers.cat.codes.to_numpy(np.int64), list(workers.cat.categories)


def _operations(rows: pd.DataFrame) -> tuple[Any, list[tuple[int, str]]]:
    """Numbered by name, so that the order of the rows changes nothing."""
    stations, station = list(rows["station"].cat.categories), rows["station"].cat.codes.to_numpy(np.int64)
    if "activity" not in rows:
        return station, list(enumerate(stations))
    activities = ["", *rows["activity"].cat.categories]
    codes, pairs = pd.factorize(station * len(activities) + rows["activity"].cat.codes.to_numpy(np.int64) + 1)
    found = [
        (s, activities[a] or stations[s]) for s, a in (divmod(p, len(activities)) for p in pairs.tolist())
    ]
    ordered = sorted(set(found), key=lambda pair: (pair[0], natural(pair[1])))
    number = {pair: index for index, pair in enumerate(ordered)}
    return np.array([number[pair] for pair in found])[codes], ordered


def _latest_before(end: Any, is_head: Any) -> Any:
    """The latest end among the earlier rows of a run; NaN at its head."""
    latest = pd.Series(end).groupby(np.cumsum(is_head)).cummax().to_numpy()
    return np.where(is_head, np.nan, np.roll(latest, 1))
