"""A log's rows, cleaned and in order: who was served where, from when to when."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quote
from qnet._fitting.logs import working_hours
from qnet._fitting.logs.columns import is_own_trace, read_columns
from qnet._fitting.logs.stamps import Stamps
from qnet._tables import units
from qnet._tables.cells import names
from qnet._tables.dates import DAY, Spelling
from qnet._tables.table import Reading, Table

MOST_STATIONS = 1000
_NAMES = ("case", "station", "activity", "job", "resource", "replication")
_TIMES = ("arrival", "start", "end")


@dataclass(frozen=True)
class Events:
    rows: pd.DataFrame
    """By case and start: the names as categories, and `arrival`, `start` and `end` in the time unit."""
    time_unit: str
    period: str
    """From when to when the log runs, if it has dates."""
    closures: tuple[str, str] | None
    closed_share: float
    """Of the time between a job's steps, the share that falls in those closures."""
    incomplete_cases: set[int]
    is_trace: bool
    rows_read: int
    left_out: dict[str, list[int]]
    columns: dict[str, str]
    notes: list[str]


def read_events(
    log: Any,
    given: Mapping[str, Any],
    reading: Reading,
    spelling: Spelling,
    *,
    time_unit: str | None,
    hours: str | None,
    skip_bad_rows: bool,
) -> Events:
    is_open = None if hours is None else working_hours.parse(hours)
    table, notes = read_columns(log, given, reading, bool(spelling.decimal or spelling.date_format))
    rows_read = len(table.rows) + sum(map(len, table.left_out.values()))
    notes += _read_names(table)
    stamps = Stamps(table, spelling, skip_bad_rows)
    _require_rows(table)
    _order(table)
    _drop_markers(table)
    rows, unit, period, closures, closed_share = table.rows, time_unit or "", "", None, 0.0
    times = table.having(*_TIMES)
    if stamps.has_dates:
        unit = units.known_unit(time_unit or "hours")
        local = {role: (rows[role] + rows[f"{role}_offset"].fillna(0)).to_numpy() for role in times}
        if local["end"].max() > 2 * DAY:  # more than times of day
            first, last = (
                np.datetime64(int(ms), "ms").astype("datetime64[D]")
                for ms in (local["start"].min(), local["end"].max())
            )
            period = f"from {first} to {last}"
        if is_open is not None:
            notes += _stop_the_clock(rows, local, is_open)
        elif closures := working_hours.closures(local["start"], local["end"]):
            closed_share = _closed_share(rows, local, working_hours.parse(closures[1]))
        rows[times] = (rows[times] - rows["start"].min()) / (1000 * units.SECONDS[unit])
        unit = unit if is_open is None else f"working {unit}"
    elif is_open is not None:
        raise ShopError("working hours need dates, and this log's times are numbers")
    else:
        unit = unit or units.unit_in(table.title("start")) or ""
    rows = rows[table.having(*_NAMES, *_TIMES)]
    return Events(
        rows=rows,
        time_unit=unit,
        period=period,
        closures=closures,
        closed_share=closed_share,
        incomplete_cases=stamps.incomplete_cases,
        is_trace=is_own_trace(table),
        rows_read=rows_read,
        left_out=table.left_out,
        columns={role: table.title(role) for role in table.columns},
        notes=notes,
    )


def _read_names(table: Table) -> list[str]:
    notes = []
    for role in table.having(*_NAMES):
        any_case = role != "case" and not is_own_trace(table)
        table.rows[role], merged = names(table.rows[role], any_case=any_case)
        if merged and role in ("station", "job"):
            notes.append(
                f"Spellings of {listing(merged, 5)} that differ only in case or a full stop are taken as one."
            )
        if role != "case" and not any_case and (alike := names(table.rows[role].cat.categories)[1]):
            notes.append(f"Spellings of {listing(alike, 5)} are kept apart, as in the shop that was traced.")
    for role in ("case", "station"):
        table.drop(table.rows[role].isna().to_numpy(), f"no {role}")
    _require_rows(table)
    if "replication" in table:
        runs, cases = (table.rows[role].cat.codes.to_numpy(np.int64) for role in ("replication", "case"))
        table.rows["case"] = pd.Categorical(pd.factorize(runs * (cases.max() + 1) + cases)[0])
    # A number that only counts a job's rows would unroll every loop.
    if "activity" in table and all(name.isdecimal() for name in table.rows["activity"].cat.categories):
        table.forget("activity")
    stations = table.rows["station"].cat.remove_unused_categories()
    if len(stations.cat.categories) > MOST_STATIONS:
        cause = f"it has more than the limit of {MOST_STATIONS:,} stations; choose another with --station"
        raise ShopError(f"column {quote(table.title('station'))}: {cause}")
    table.rows["station"] = stations.cat.reorder_categories(sorted(stations.cat.categories, key=natural))
    return notes


def natural(name: str) -> list[Any]:
    """The key that sorts s2 before s10."""
    parts = re.split("([0-9]{1,30})", name.casefold())
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def _require_rows(table: Table) -> None:
    if table.rows.empty:
        reasons = "; ".join(f"{len(lines):,} rows: {why}" for why, lines in table.left_out.items())
        raise ShopError(f"no row of the log can be used ({reasons})" if reasons else "the log has no rows")


def _order(table: Table) -> None:
    rows = table.rows
    if "replication" in table:  # one after the other, as each has a clock of its own
        times = table.having(*_TIMES)
        runs = rows.groupby("replication", observed=True, dropna=False)
        first, lengths = runs[times[0]].min().to_numpy(), runs["end"].max().to_numpy()
        lengths = lengths - first
        rows[times] = rows[times].add((np.cumsum(lengths) - lengths - first)[runs.ngroup()], axis=0)
    keys = [rows["end"].to_numpy(), rows["start"].to_numpy(), rows["case"].cat.codes.to_numpy()]
    order = np.lexsort(keys)
    table.rows = rows = rows.iloc[order]
    ties = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    tied = np.append(ties, False) | np.append(False, ties)
    if not is_own_trace(table):
        repeats = np.zeros(len(rows), dtype=bool)
        repeats[tied] = rows[tied].duplicated(table.having("case", "station", "activity", "start", "end"))
        table.drop(repeats, "repeats another row")


def _drop_markers(table: Table) -> None:
    """An activity that never takes time, such as "Start", is no station; if first, it is the arrival."""
    rows = table.rows
    station = rows["station"].cat.codes.to_numpy()
    is_marker = (np.bincount(station, (rows["end"] > rows["start"]).to_numpy()) == 0)[station]
    if is_marker.all():
        titles = " and ".join(dict.fromkeys(quote(table.title(role)) for role in ("start", "end")))
        raise ShopError(f"the log has no start times of its own: in {titles}, every row ends when it starts")
    if is_marker.any() and not is_own_trace(table):
        by_case = rows.groupby("case", observed=True)
        entry = by_case[["start", "start_offset"]].transform("first")
        begun = rows["start"].mask(is_marker).groupby(rows["case"], observed=True).transform("min")
        if "arrival" not in table and (entry["start"] < begun).any():
            table.rows = rows.assign(arrival=entry["start"], arrival_offset=entry["start_offset"])
        table.drop(is_marker, f"{listing(rows['station'][is_marker].unique(), 4)}: never takes any time")
    table.rows = table.rows.assign(station=table.rows["station"].cat.remove_unused_categories())


def _stop_the_clock(rows: pd.DataFrame, local: dict[str, Any], is_open: working_hours.Minutes) -> list[str]:
    recorded = (rows["end"] - rows["start"]).sum()
    for role, times in local.items():
        rows[role] = working_hours.worked_by(times, is_open)
    rows["end"] = rows[["start", "end"]].max(axis=1)  # the night on which clocks go back
    lost = 1 - (rows["end"] - rows["start"]).sum() / recorded
    if lost == 1:
        raise ShopError("none of the log's work falls within the working hours; check them, and --timezone")
    return [
        f"{lost:.1%} of the recorded service time lies outside the working hours, and is not counted."
    ] * bool(lost > 5e-4)


def _closed_share(rows: pd.DataFrame, local: dict[str, Any], is_open: working_hours.Minutes) -> float:
    ready, start = local["end"][:-1], local["start"][1:]
    waits = (np.diff(rows["case"].cat.codes) == 0) & (start > ready)
    open_part = working_hours.worked_by(start[waits], is_open) - working_hours.worked_by(
        ready[waits], is_open
    )
    return float(1 - open_part.sum() / (start - ready)[waits].sum()) if waits.any() else 0.0
