"""Logs with a row for each event: from starts, ends and interruptions to stretches of work.

The transitions are those of the standard life cycle of XES (IEEE 1849), and other words for them.
"""

from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import listing
from qnet._fitting.logs.markers import with_bounds
from qnet._tables.cells import names
from qnet._tables.headers import folded
from qnet._tables.table import Table

UNKNOWN, IDLE, ARRIVAL, START, RESUME, SUSPEND, END, ABORT = range(8)
_WORDS = {
    IDLE: "assign assigned reassign reassigned withdraw withdrawn autoskip manualskip skip skipped unknown",
    ARRIVAL: "schedule scheduled arrive arrived arrival queue queued enqueue enqueued enable enabled ready",
    START: "start started starting begin began begun in trackin checkin clockin inprogress running "
    "beginn anfang gestartet debut inicio inizio",
    RESUME: "resume resumed continue continued unpause unpaused fortgesetzt reprise",
    SUSPEND: "suspend suspended pause paused hold onhold interrupt interrupted unterbrochen pausiert",
    END: "complete completed completion end ended finish finished stop stopped done out trackout checkout "
    "clockout ende beendet fertig fin fine fim",
    ABORT: "ateabort piabort abort aborted cancel canceled cancelled fail failed terminate terminated "
    "abbruch abgebrochen",
}
_KINDS = {word: kind for kind, words in _WORDS.items() for word in words.split()}


def kinds_of(column: pd.Series) -> Any:
    transitions = names(column)[0]
    kinds = [_KINDS.get(folded(name), UNKNOWN) for name in transitions.categories]
    return np.array([*kinds, UNKNOWN])[transitions.codes]


def holds_transitions(column: pd.Series) -> bool:
    kinds = kinds_of(column.iloc[:10_000])
    return START in kinds and np.mean(kinds != UNKNOWN) > 0.5


def pair_events(table: Table) -> tuple[list[int], list[str]]:
    """Make a row of each stretch of work. Returns the codes of the cases that lack an event, and notes."""
    rows = table.rows.assign(line=table.rows.index, kind=kinds_of(table.rows["lifecycle"]))
    rows = rows.reset_index(drop=True).astype({"kind": np.int8})
    notes = on_unknown_words(table, rows)
    rows["work"] = _numbered(rows, table.having("case", "station", "activity", "instance"))
    rows["is_end"] = rows["kind"] >= SUSPEND
    rows = rows.sort_values(["time", "is_end"], kind="stable")
    is_idle = rows["kind"] < START
    table.leave_out("neither a start nor an end", rows["line"][rows["kind"] < ARRIVAL])
    idle, events = _parted(rows, is_idle)

    # An activity that is never started has only its end, and one that never ends only its start.
    by_operation = events["is_end"].groupby(_numbered(events, table.having("station", "activity")))
    is_lone = (by_operation.transform("min") == by_operation.transform("max")) & (events["kind"] != ABORT)
    is_lone &= events["is_end"] | (by_operation.transform("size") > 1) & events["is_end"].any()
    lone, events = _parted(events, is_lone)

    events = _with_pauses(events)
    strays, events = _parted(events, _unmatched(events["is_end"], events["work"]))
    is_open = _unmatched(~events["is_end"][::-1], events["work"][::-1])[::-1]
    unended, ended = _parted(events, is_open)
    pairs = pd.concat([_paired(ended), _ended_with_case(unended, rows), _moments(lone)])
    pairs = _with_arrivals(pairs.sort_values("start", kind="stable"), rows[rows["kind"] == ARRIVAL])

    # Work may be called off, or closed, while it waits or is suspended.
    is_lost = (strays["kind"] != ABORT) & ~strays["follows_pause"]
    table.leave_out("an end with no start", strays["line"][is_lost])
    table.leave_out("ends work that was not under way", strays["line"][~is_lost])
    paused = events[events["is_last"] & (events["kind"] == SUSPEND)]
    if len(others := pd.concat([idle, strays[~is_lost]])):
        pairs = with_bounds(pairs, others["case"], others["time"], others["time_offset"])
    table.rows = _with_visits(pairs).set_index("line")
    table.columns |= dict.fromkeys(["start", "end"], table.columns["time"])
    del table.columns["time"]
    if aborted := int((pairs["closed_by"] == ABORT).sum()):
        notes.append(f"Work that was aborted counts as a visit up to that moment; such visits: {aborted:,}.")
    return pd.concat([strays[is_lost], paused])["case"].cat.codes.tolist(), notes


def _parted(rows: pd.DataFrame, which: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those rows and the others, which are not copied if they are all."""
    return rows[which], rows[~which] if which.any() else rows


def _with_pauses(events: pd.DataFrame) -> pd.DataFrame:
    if not (events["kind"] == SUSPEND).any():
        return events.assign(follows_pause=False, is_last=False)
    # Work that is suspended and resumed at one moment was suspended first.
    order = np.lexsort([events["kind"] != SUSPEND, events["time"]])
    by_work = events[["work", "kind"]].iloc[order].groupby("work")["kind"]
    return events.assign(follows_pause=by_work.shift() == SUSPEND, is_last=by_work.shift(-1).isna())


def _numbered(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    return rows.groupby(keys, observed=True, dropna=False).ngroup()


def on_unknown_words(table: Table, rows: pd.DataFrame) -> list[str]:
    words = names(rows["lifecycle"][rows["kind"] == UNKNOWN])[0].categories
    return [
        f"In {listing([table.title('lifecycle')])}, {listing(words, 6)} are not understood. If they start or "
        "end work, rename them start, suspend, resume, abort or complete."
    ] * bool(len(words))


def _unmatched(closes: pd.Series, work: pd.Series) -> Any:
    """The events that close what nothing before them opened, and would shift every later pair."""
    balance = (1 - 2 * closes).groupby(work.to_numpy()).cumsum()
    lowest = balance.groupby(work.to_numpy()).cummin().clip(upper=0)
    return (lowest < lowest.groupby(work.to_numpy()).shift(fill_value=0)).to_numpy()


def _as(events: pd.DataFrame, role: str) -> pd.DataFrame:
    return events.rename(columns={"time": role, "time_offset": f"{role}_offset", "kind": f"{role}_kind"})


def _ends(events: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return _as(events[[*keys, "time", "time_offset"]], "end").assign(closed_by=events["kind"])


def _paired(events: pd.DataFrame) -> pd.DataFrame:
    """Starts and ends belong together in the order in which they happened."""
    events = events.assign(turn=events.groupby(["work", "is_end"]).cumcount())
    return _as(events[~events["is_end"]], "start").merge(
        _ends(events[events["is_end"]], "work", "turn"), "left", ["work", "turn"]
    )


def _ended_with_case(starts: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """`pi_abort` ends all of a case's work, whichever activity it names. Other starts stay without an end."""
    aborts = rows[rows["kind"] == ABORT]
    aborts = aborts[np.array([folded(word) == "piabort" for word in aborts["lifecycle"]], dtype=bool)]
    ends = _ends(aborts.assign(code=aborts["case"].cat.codes), "code")
    starts = _as(starts.assign(code=starts["case"].cat.codes), "start")
    return pd.merge_asof(starts, ends, left_on="start", right_on="end", by="code", direction="forward")


def _moments(events: pd.DataFrame) -> pd.DataFrame:
    return _as(events, "start").assign(
        end=events["time"], end_offset=events["time_offset"], follows_pause=False, is_moment=True
    )


def _with_arrivals(pairs: pd.DataFrame, scheduled: pd.DataFrame) -> pd.DataFrame:
    if scheduled.empty:
        return pairs.reset_index(drop=True)
    ready = _as(scheduled[["work", "time", "time_offset"]], "arrival")
    return pd.merge_asof(pairs, ready, left_on="start", right_on="arrival", by="work")


def _with_visits(pairs: pd.DataFrame) -> pd.DataFrame:
    """Work that is resumed is part of the `visit` that was suspended."""
    is_resumed = pairs["follows_pause"] | (pairs["start_kind"] == RESUME)
    pairs = pairs.assign(is_moment=pairs["is_moment"].notna())
    if is_resumed.any():
        pairs["turn"] = (~is_resumed).groupby(pairs["work"]).cumsum()
        pairs["visit"] = _numbered(pairs, ["work", "turn"])
    spent = [
        "work",
        "turn",
        "code",
        "is_end",
        "is_last",
        "follows_pause",
        "start_kind",
        "closed_by",
        "lifecycle",
    ]
    return pairs.drop(columns=spent)
