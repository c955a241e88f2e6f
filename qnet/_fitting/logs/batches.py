"""Stations that serve jobs in batches, and the rule by which a batch starts.

Jobs may start and end together by chance, as when several machines with a fixed time start a shift. So a
station batches only if it holds more jobs at once than it ever holds separate groups.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import listing
from qnet._fitting.logs.laws import rounded
from qnet._fitting.logs.visits import History
from qnet._types import Floats, Ints

_CLOSE = 0.02  # of a visit's length: the jobs of a batch may be booked one after another
_FEWEST = 5  # batches that must show a thing
_LEAST_SHARE = 0.1  # of a station's visits, those that are in company
_RARE = 0.02
_CROWDED = 1.5


@dataclass
class Batches:
    leader: Ints
    """By visit: the first visit of its batch, which stands for the batch's use of a server; or itself."""
    filled: Floats
    """By visit: from when the rule let its batch start. Outside a batch station, its `ready` time."""
    rules: dict[int, dict[str, Any]] = field(default_factory=dict)
    """By station: its `batch`, as a shop file writes it."""
    notes: list[str] = field(default_factory=list)


def no_batches(history: History) -> Batches:
    return Batches(np.arange(len(history.visits)), history.visits["ready"].to_numpy().copy())


def find_batches(history: History) -> Batches:
    found, cases = no_batches(history), history.cases
    visits = history.visits[["station", "operation", "resource", "ready", "start", "end"]]
    job = pd.factorize(cases["job"])[0][history.visits["case"]] if "job" in cases else 0
    for station, own in visits.assign(job=job).groupby("station"):
        start, end = own["start"].to_numpy(), own["end"].to_numpy()
        order = np.argsort(start)
        if (np.diff(start[order]) < _CLOSE * (end - start)[order][1:]).sum() < _LEAST_SHARE / 2 * len(own):
            continue
        batch = _together(own["resource"].to_numpy(), start, end)
        if not _is_batching(own, batch):
            continue
        rule, filled = _rule(own, batch)
        found.rules[station] = rule | _what_is_shared(own, batch)
        found.leader[own.index] = own.index[np.unique(batch, return_index=True)[1][batch]]
        found.filled[own.index] = np.minimum(np.maximum(filled[batch], own["ready"]), start)
    if found.rules:
        names = [history.stations[station] for station in found.rules]
        found.notes.append(f"Jobs start and end together, in batches, at {listing(names, 6)}.")
    return found


def _together(resource: Ints, start: Floats, end: Floats) -> Ints:
    """Number the groups that start and end together, under one worker."""
    slack, group = _CLOSE * (end - start), resource
    for times in (start, end):
        order = np.lexsort([times, group])
        is_new = (np.diff(group[order]) != 0) | (
            np.diff(times[order]) >= np.minimum(slack[order][1:], slack[order][:-1])
        )
        group = np.empty(len(order), dtype=np.int64)
        group[order] = np.append(0, np.cumsum(is_new))
    # A busy station's visits can form a chain, each close to the last.
    spread = pd.DataFrame({"start": start, "end": end}).groupby(group)
    is_chain = (spread.max() - spread.min()).max(axis=1).to_numpy()[group] > _FEWEST * slack
    return pd.factorize(np.where(is_chain, -1 - np.arange(len(group)), group))[0]


def _spans(visits: pd.DataFrame, batch: Ints) -> tuple[Floats, Floats]:
    """From when all of a batch have started, until the first has ended."""
    return visits["start"].groupby(batch).max().to_numpy(), visits["end"].groupby(batch).min().to_numpy()


def _most_at_once(start: Any, end: Any) -> int:
    """But for the rarest moments, which may be faulty records."""
    start, end = np.sort(start), np.sort(end)
    busy = np.searchsorted(start, start, "right") - np.searchsorted(end, start, "right")
    return max(int(np.quantile(busy, 1 - _RARE / 2, method="higher")), 1)


def _is_batching(visits: pd.DataFrame, batch: Ints) -> bool:
    sizes, start, end = np.bincount(batch), visits["start"].to_numpy(), visits["end"].to_numpy()
    if (sizes > 1).sum() < _FEWEST or (sizes[batch] > 1).mean() < _LEAST_SHARE:
        return False
    crowding = _most_at_once(start, end) / _most_at_once(*_spans(visits, batch))
    # What chance would give: the same starts, with the lengths of like visits dealt out afresh.
    kind = visits.groupby(["job", "operation"]).ngroup().to_numpy()
    dealt = np.empty(len(batch))
    dealt[np.argsort(kind, kind="stable")] = (end - start)[
        np.lexsort([pd.util.hash_array(np.arange(len(batch))), kind])
    ]
    joined = len(batch) - len(sizes)
    by_chance = len(batch) - 1 - _together(visits["resource"].to_numpy(), start, start + dealt).max()
    if joined > 2 * by_chance + 4 * np.sqrt(by_chance):
        return crowding > 1
    lengths = pd.Series(end - start)
    is_fixed = np.isclose(lengths, lengths.groupby(kind).transform("median"), rtol=_FEWEST * _CLOSE)
    if crowding < _CROWDED or is_fixed.mean() < 0.5 or (lengths == 0).mean() > _RARE:
        return False
    # With a fixed time, jobs that start together end together anyway. But separate machines do not take more
    # jobs than have just left them, nor keep jobs waiting for another, for a clock or for a full load.
    seen = _Starts(visits, batch)
    if ((seen.freed == 0) & (sizes == sizes.max()) & (seen.waited != 0)).mean() > 0.5:
        return True
    is_coarse = lengths.median() < 2 * np.diff(np.unique([start, end])).min()  # no overlap could show
    return not is_coarse and bool(
        ((seen.freed > 0) & (sizes > seen.freed)).mean() > _LEAST_SHARE
        or (seen.at_arrival & (seen.waited > 0)).mean() > _LEAST_SHARE
        or seen.is_by_clock
    )


class _Starts:
    """By batch: what its start followed."""

    def __init__(self, visits: pd.DataFrame, batch: Ints) -> None:
        self.start, end = _spans(visits, batch)
        ready, slack = visits["ready"].groupby(batch), _CLOSE * (end - self.start)
        self.oldest, since_newest = ready.min().to_numpy(), self.start - ready.max().to_numpy()
        self.waited, ends = self.start - self.oldest, np.sort(visits["end"])
        self.freed = np.searchsorted(ends, self.start + slack, "right") - np.searchsorted(
            ends, self.start - slack
        )
        """The jobs that left just then. Only if none did can the start show what the batch waited for."""
        self.at_arrival = (self.freed == 0) & (since_newest <= slack / 10)
        waits = self.waited[(self.freed == 0) & (since_newest > slack)]
        self.is_by_clock = len(waits) >= max(_FEWEST, _LEAST_SHARE * len(end)) and bool(
            np.ptp(np.quantile(waits, [0.25, 0.75])) < _CLOSE * np.median(waits)
        )


def _rule(visits: pd.DataFrame, batch: Ints) -> tuple[dict[str, Any], Floats]:
    """`min`, `max` and `timeout`, and when they let each batch start."""
    sizes, seen = np.bincount(batch), _Starts(visits, batch)
    counts = np.bincount(sizes)
    most, larger = int(sizes.max()), len(sizes) - np.cumsum(counts)
    if _most_at_once(*_spans(visits, batch)) > 1:  # two servers' loads may start and end together
        most = int(np.flatnonzero((larger < _LEAST_SHARE * counts) & (larger < _RARE * len(sizes)))[0])
    least = min(int(np.quantile(sizes, _RARE, method="lower")), most)
    if seen.at_arrival.sum() >= _FEWEST:
        counts = np.bincount(sizes[seen.at_arrival])
        least = min(int(counts.argmax()), most) if counts.max() > 0.6 * counts.sum() else least
    elif seen.is_by_clock:
        least = most
    rule: dict[str, Any] = {"min": least, "max": most}
    order = np.lexsort([visits["ready"].to_numpy(), batch])
    enough = visits["ready"].to_numpy()[order][np.cumsum(sizes) - sizes + np.minimum(sizes, least) - 1]
    is_short = (sizes < least) & (seen.waited > 0)
    if is_short.sum() >= _FEWEST:  # at the log's ends, a few lack jobs that it does not show
        waits = seen.waited[is_short & (seen.freed == 0)]
        rule["timeout"] = rounded(np.median(waits) if len(waits) else seen.waited[is_short].min())
        enough = np.minimum(np.where(sizes < least, np.inf, enough), seen.oldest + rule["timeout"])
    return rule, np.where(np.isnan(enough), seen.start, enough)


def _what_is_shared(visits: pd.DataFrame, batch: Ints) -> dict[str, str]:
    """Whether a batch keeps to one job type, or to one step, where chance would mix them."""
    sizes = np.bincount(batch)
    for same, keys in (("step", ["job", "operation"]), ("job", ["job"])):
        kind = visits.groupby(keys).ngroup()
        mixed = (kind.groupby(batch).min() != kind.groupby(batch).max()).sum()
        shares, (size, count) = np.bincount(kind) / len(kind), np.unique(sizes, return_counts=True)
        expected = count @ (1 - (shares[:, None] ** size).sum(axis=0))
        if expected >= 2 * _FEWEST and mixed <= _RARE * expected:
            return {"same": "job" if kind.nunique() == visits["job"].nunique() else same}
    return {}
