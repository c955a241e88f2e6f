"""A log's rows, cleaned and in order: who was served where, from when to when."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet import _units
from qnet._errors import ShopError
from qnet._fitting.logs import working_hours
from qnet._fitting.logs.cases import NAMES, notes_on_lost, read_names
from qnet._fitting.logs.columns import is_own_trace, notes_on_unused, read_columns
from qnet._fitting.logs.dated_clock import DatedClock, dated_clock
from qnet._fitting.logs.lone_times import estimate_missing
from qnet._fitting.logs.markers import BOUNDS, drop_markers
from qnet._fitting.logs.stamps import Stamps
from qnet._tables.dates import DAY, Spelling
from qnet._tables.table import Reading, Table

_TIMES = ("arrival", "start", "end", *BOUNDS)


@dataclass(frozen=True)
class Events:
    rows: pd.DataFrame
    """By case and start: the names as categories, and `arrival`, `start` and `end` in the time unit.

    If the log has them: when the case was `opened` and `closed`, and the `visit` of work that was suspended.
    """
    unended: pd.DataFrame
    """Rows like those, of work that is under way at the end. One with no `start` still waits."""
    markers: pd.DataFrame
    """The events that never take time: their `case` and `name` as codes, and their `time`."""
    time_unit: str
    clock: DatedClock | None
    """None if the log's times are plain numbers, or only times of day."""
    labels: pd.Series
    """What the log calls each case, by its code."""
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
    estimated: str
    """Which of `start` and `end` the log lacks, and is estimated; or nothing."""
    until: float | None = None
    """The time at which the log was cut, if it was."""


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
    named = {table.columns[role] for role in table.having(*NAMES)}
    rows_read = len(table.rows) + sum(map(len, table.left_out.values()))
    cases, incomplete, on_names = read_names(table, skip_bad_rows)
    _require_rows(table)
    stamps = Stamps(table, spelling, time_unit, skip_bad_rows)
    _require_rows(table)
    _order(table)
    if stamps.missing:
        notes += estimate_missing(table, stamps.missing, stamps.has_dates)
        table.rows = table.rows.iloc[np.lexsort([table.rows["start"], table.rows["case"].cat.codes])]
    markers, on_markers = drop_markers(table, is_own_trace(table))
    notes += on_names + stamps.notes + on_markers
    notes += notes_on_lost(cases, table.rows)
    if not is_own_trace(table):
        notes += notes_on_unused(table, stamps.used | named, given)
    rows, unit, period, closures, closed_share = table.rows, stamps.unit, "", None, 0.0
    times, clock = table.having(*_TIMES), None
    kept = table.having(*NAMES, *_TIMES, "due", "visit")
    unended, marked = stamps.unended.copy(), markers["start"].to_numpy()
    if stamps.has_dates:
        unit = _units.known_unit(time_unit or "hours")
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
        clock = dated_clock(rows, 1000 * _units.SECONDS[unit], is_open)
        rows[times] = (rows[times] - clock.zero) / clock.unit
        marked = _on_the_clock(markers, "start", clock)
        for role in {"arrival", "start"} & set(unended):
            unended[role] = _on_the_clock(unended, role, clock)
        for frame in (rows, unended) if "due" in rows else ():
            frame["due"] = clock.time_of(frame["due"])
        unit = unit if is_open is None else f"working {unit}"
    elif is_open is not None:
        raise ShopError("working hours need dates, and this log's times are numbers")
    codes = {"case": markers["case"].cat.codes, "name": markers["station"].cat.codes}
    return Events(
        rows=rows[kept],
        unended=unended[[role for role in kept if role in unended]],
        markers=pd.DataFrame({name: own.to_numpy() for name, own in codes.items()} | {"time": marked}),
        time_unit=unit,
        clock=clock if period else None,
        labels=cases,
        period=period,
        closures=closures,
        closed_share=closed_share,
        incomplete_cases=stamps.incomplete_cases | incomplete,
        is_trace=is_own_trace(table),
        rows_read=rows_read,
        left_out=table.left_out,
        columns={role: table.title(role) for role in table.columns},
        notes=notes,
        estimated=stamps.missing,
    )


def _on_the_clock(rows: pd.DataFrame, role: str, clock: DatedClock) -> Any:
    if clock.is_open is None:
        return (rows[role].to_numpy() - clock.zero) / clock.unit
    return clock.time_of(rows[role] + rows[f"{role}_offset"].fillna(0))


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
    visits = []
    if "visit" in table:  # its parts stay together, whatever was done in between
        by_visit = rows.groupby("visit")
        visits = [rows["visit"], by_visit["end"].transform("max"), by_visit["start"].transform("min")]
    order = np.lexsort([*keys[:2], *visits, keys[2]])
    table.rows = rows = rows.iloc[order]
    ties = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    tied = np.append(ties, False) | np.append(False, ties)
    if not is_own_trace(table):
        repeats = np.zeros(len(rows), dtype=bool)
        repeats[tied] = rows[tied].duplicated(table.having("case", "station", "activity", "start", "end"))
        table.drop(repeats, "repeats another row")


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
