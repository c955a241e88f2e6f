"""The start and the end of each row, however the log spreads them over columns and rows."""

import re
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote
from qnet._fitting.logs.columns import missing
from qnet._tables import units
from qnet._tables.cells import is_missing, names
from qnet._tables.dates import Spelling, read_times
from qnet._tables.numbers import duration_in_seconds, read_numbers
from qnet._tables.table import Table

_TIME_OF_DAY = re.compile(r"\s*\d\d?:\d\d")
_TRANSITIONS = dict.fromkeys(["start", "started", "begin", "resume"], "start")
_TRANSITIONS |= dict.fromkeys(
    ["complete", "completed", "end", "finish", "finished", "stop", "suspend"], "end"
)
_TRANSITIONS |= dict.fromkeys(["schedule", "scheduled", "arrive", "arrival", "queued"], "arrival")
_SKIP = "correct the row, or leave such rows out with --skip-bad-rows"
_NO_STARTS = "the log has no start times, so service cannot be told from waiting"


class Stamps:
    """Turns a table's time columns into numbers: `start`, `end`, perhaps `arrival`, and their `_offset`."""

    def __init__(self, table: Table, spelling: Spelling, skip_bad_rows: bool) -> None:
        self._table, self._spelling, self._skips = table, spelling, skip_bad_rows
        self.incomplete_cases: set[int] = set()
        """The codes of the cases that lost a row which was part of their route."""
        self._choose_columns()
        roles = table.having("arrival", "start", "end", "time")
        self._typed = table.rows[roles].copy()
        times = read_times([table.rows[role] for role in roles], spelling)
        self.has_dates = times.offsets is not None
        table.rows = table.rows.assign(
            **dict(zip(roles, times.columns, strict=True)),
            **{f"{role}_offset": times.offsets[i] if times.offsets else 0.0 for i, role in enumerate(roles)},
        )
        for role in roles:
            self._check_readable(role)
        if "time" in table:
            self._pair_events()
        elif "duration" in table:
            self._add_duration()
        for role in ("start", "end"):
            if table.rows[role].isna().all():
                problem = _NO_STARTS if role == "start" else "the log has no end times"
                raise missing(table, f"{problem}: the column {quote(table.title(role))} is empty", role)
            self._drop(table.rows[role].isna().to_numpy(), f"no {role} time")
        self._check_order("start", "end")
        if "arrival" in table:
            self._check_order("arrival", "start")

    def _choose_columns(self) -> None:
        table = self._table
        for role in ("arrival", "start", "end", "time"):
            day = next((day for day in (f"{role}_date", "date", "start_date") if day in table), None)
            if role in table and day and any(_TIME_OF_DAY.match(str(cell)) for cell in table.rows[role][:50]):
                table.rows[role] = [
                    ""
                    if is_missing(clock)
                    else f"{str(date).removesuffix('T00:00:00').removesuffix(' 00:00:00')} {clock}"
                    for date, clock in zip(table.rows[day], table.rows[role], strict=True)
                ]
        table.forget("start_date", "end_date", "date")
        if "start" in table and "end" in table:
            table.forget("time", "lifecycle", "duration")
        elif "duration" in table and ("start" in table or "end" in table):
            table.forget("time", "lifecycle")
        elif "start" in table:
            raise missing(table, "the log has no end times", "end")
        elif "lifecycle" in table and ("time" in table or "end" in table):
            if "time" not in table:
                table.rows["time"], table.columns["time"] = table.rows["end"], table.columns["end"]
            table.forget("end", "arrival", "duration")
        else:
            raise missing(table, _NO_STARTS, "start")

    def _drop(self, unwanted: Any, reason: str) -> None:
        self.incomplete_cases.update(self._table.rows["case"].cat.codes[unwanted].tolist())
        self._table.drop(unwanted, reason)

    def _check_readable(self, role: str) -> None:
        table = self._table
        unread = self._typed[role][self._typed.index.isin(table.rows.index[table.rows[role].isna()])]
        unread = unread[[not is_missing(cell) for cell in unread]]
        if len(unread) and not (self._skips and table.rows[role].notna().any()):
            cell = quote(str(unread.iloc[0]))
            if not self.has_dates:
                raise table.fault(role, unread.index[0], f"{cell} is not a number like the others; {_SKIP}")
            pattern = 'give its pattern, as in --date-format "%d.%m.%Y %H:%M"'
            fix = _SKIP if table.rows[role].notna().any() else pattern
            raise table.fault(role, unread.index[0], f"{cell} cannot be read as a date and time; {fix}")
        self._drop(table.rows.index.isin(unread.index), "a time that cannot be read")

    def _check_order(self, earlier: str, later: str) -> None:
        table = self._table
        wrong = (table.rows[later] < table.rows[earlier]).to_numpy()
        if wrong.any() and not self._skips:
            line = table.rows.index[wrong].min()
            typed = self._typed.loc[[line]].iloc[0]
            late, early = (
                f", {quote(str(typed[role]).strip())}," if role in typed else "" for role in (later, earlier)
            )
            more = f" (as in {wrong.sum() - 1:,} more rows)" * bool(wrong.sum() > 1)
            cause = f"the {later}{late} is before the {earlier}{early.rstrip(',')}{more}; {_SKIP}"
            if earlier == "arrival":
                cause += f'. If {quote(table.title("arrival"))} is not the time of arrival, give --arrival ""'
            raise ShopError(cause, line=int(line))
        self._drop(wrong, f"the {later} is before the {earlier}")

    def _add_duration(self) -> None:
        table, cells = self._table, self._table.rows["duration"]
        if cells.dtype.kind == "m":
            lengths = cells.dt.total_seconds().to_numpy() * 1000
        else:
            (lengths,) = read_numbers([cells], self._spelling.decimal)
            unit = units.unit_in(table.title("duration"))
            if self.has_dates and unit is None and not np.isnan(lengths).all():
                cause = 'its unit is unknown; put it in the name, as in "Duration (min)"'
                raise table.fault("duration", table.header_line or 1, cause)
            if self.has_dates:
                lengths = lengths * 1000 * units.SECONDS[unit or "seconds"]
                lengths[np.isnan(lengths)] = 1000 * cells[np.isnan(lengths)].map(
                    duration_in_seconds
                ).to_numpy(float)
        for line, cell in cells[np.isnan(lengths)].items():
            if not self._skips and not is_missing(cell):
                raise table.fault("duration", line, f"{quote(cell)} is not a length of time; {_SKIP}")
        known, other, sign = ("start", "end", 1) if "start" in table else ("end", "start", -1)
        table.rows[other] = table.rows[known] + sign * (lengths.round() if self.has_dates else lengths)
        table.rows[f"{other}_offset"], table.columns[other] = (
            table.rows[f"{known}_offset"],
            table.columns["duration"],
        )

    def _pair_events(self) -> None:
        """A start and an end on rows of their own belong together in the order in which they happened."""
        table = self._table
        self._drop(table.rows["time"].isna().to_numpy(), "no time")
        transitions = names(table.rows["lifecycle"])[0]
        kinds = np.array([*(_TRANSITIONS.get(name.lower(), "") for name in transitions.categories), ""])
        kind = kinds[transitions.codes]
        if "start" not in kind:
            raise missing(
                table, f'{_NO_STARTS}: no row of {quote(table.title("lifecycle"))} says "start"', "start"
            )
        table.rows["kind"] = kind
        table.drop(kind == "", "neither a start nor an end")
        keys = table.having("replication", "case", "station", "activity")
        events = table.rows.assign(line=table.rows.index, is_end=table.rows["kind"] == "end")
        events["piece"] = events.groupby(keys, observed=True, dropna=False).ngroup()
        events = events.sort_values(["time", "is_end"], kind="stable")
        scheduled, events = events[events["kind"] == "arrival"], events[events["kind"] != "arrival"].copy()
        # An end with no start open before it would shift every later pair.
        balance = (1 - 2 * events["is_end"]).groupby(events["piece"]).cumsum()
        lowest = balance.groupby(events["piece"]).cummin().clip(upper=0)
        is_stray = (lowest < lowest.groupby(events["piece"]).shift(fill_value=0)).to_numpy()
        strays, events = events[is_stray], events[~is_stray].copy()
        events["turn"] = events.groupby(["piece", "is_end"]).cumcount()
        ends = events.loc[events["is_end"], ["piece", "turn", "time", "time_offset"]]
        pairs = events[~events["is_end"]].rename(columns={"time": "start", "time_offset": "start_offset"})
        pairs = pairs.merge(
            ends.rename(columns={"time": "end", "time_offset": "end_offset"}), "left", ["piece", "turn"]
        )
        if len(scheduled):
            ready = scheduled[["piece", "time", "time_offset"]].set_axis(
                ["piece", "arrival", "arrival_offset"], axis=1
            )
            pairs = pd.merge_asof(pairs, ready, left_on="start", right_on="arrival", by="piece")
        table.leave_out("an end with no start", strays["line"])
        table.rows = pairs.set_index("line").drop(columns=["kind", "is_end", "piece", "turn", "lifecycle"])
        table.columns |= dict.fromkeys(["start", "end"], table.columns["time"])
        del table.columns["time"]
