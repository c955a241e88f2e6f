"""The start and the end of each row, however the log spreads them over columns and rows."""

from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quote
from qnet._fitting.logs import clocks, lengths, lifecycle
from qnet._fitting.logs.columns import missing
from qnet._tables.cells import is_missing, spreadsheet_fault
from qnet._tables.dates import DAY, Spelling, read_times
from qnet._tables.table import Table
from qnet._types import Floats
from qnet._units import ratio, unit_of

SKIP = "correct the row, or leave such rows out with --skip-bad-rows"
_HOUR = 3_600_000
_SOME = 2000


class Stamps:
    """Turns a table's time columns into numbers: `start`, `end`, perhaps `arrival`, and their `_offset`."""

    def __init__(self, table: Table, spelling: Spelling, time_unit: str | None, skip_bad_rows: bool) -> None:
        self._table, self._spelling, self._skips = table, spelling, skip_bad_rows
        self.incomplete_cases: set[int] = set()
        """The codes of the cases that lost a row which was part of their route."""
        self.notes: list[str] = []
        self.unit = time_unit or ""
        """That of the numbers: milliseconds if the log has dates."""
        self._default_unit = ""  # of a column that names none
        self.used = set(table.columns.values())
        """The positions of the columns that were heeded, though some are left without a role."""
        self.missing = ""
        """Which of `start` and `end` the log lacks, if any. Each row then has its one time as both."""
        dates = clocks.join_dates(table)
        self._choose_columns()
        roles = table.having("arrival", "start", "end", "time")
        self._read(roles, dates)
        for role in roles:
            self._check_readable(role)
        if "time" in table:
            self._pair_events()
        elif "start" in table and "end" in table:
            self._fill_lone_times()
        elif "duration" in table:
            self._add_duration()
        self._repeat_lone_time()
        self.unended = self._take_unended()
        """The rows of work that is under way, or waits, when the log ends."""
        for role in ("start", "end"):
            self._drop(table.rows[role].isna().to_numpy(), "no time" if self.missing else f"no {role} time")
        self._check_order("start", "end")
        if "start" in dates:
            self.notes += clocks.notes_on_shift_dates(table.rows)
        if "arrival" in table:
            self._check_order("arrival", "start")
        if "duration" in table and table.columns["duration"] not in map(table.columns.get, ("start", "end")):
            self.notes += lengths.contradictions(
                table, spelling.decimal, self._default_unit, self.unit, self.has_dates
            )
            table.forget("duration")
        table.rows = table.rows.drop(columns=[f"{role}_typed" for role in roles])

    def _ignore(self, *roles: str) -> None:
        self.used -= {self._table.columns[role] for role in self._table.having(*roles)}
        self._table.forget(*roles)

    def _choose_columns(self) -> None:
        table = self._table
        ends = table.having("start", "end")
        if len(ends) == 2 or (ends and "duration" in table):
            if (
                "lifecycle" in table
                and (lifecycle.kinds_of(table.rows["lifecycle"]) == lifecycle.ABORT).any()
            ):
                self.notes.append(
                    f"Rows that {quote(table.title('lifecycle'))} calls aborted count like any other."
                )
            table.forget("lifecycle", "instance")
            self._ignore("time")
        elif stamp := table.having("time", *ends):
            kinds = lifecycle.kinds_of(table.rows["lifecycle"]) if "lifecycle" in table else np.zeros(0)
            has_starts = lifecycle.START in kinds
            if has_starts and lifecycle.END in kinds:
                role = "time"
                self._ignore(*{"start", "end", "arrival", "duration"} - {stamp[0]})
            else:
                role = "start" if has_starts else ends[0] if ends else "end"
                self._keep_one_kind(kinds, lifecycle.START if has_starts else lifecycle.END)
                stamp = ends or stamp
                self._ignore(*{"time"} - {stamp[0]})
            if stamp[0] != role:
                table.reassign(stamp[0], role)
        else:
            raise missing(table, "the log has no start or end times", "start or --end")

    def _keep_one_kind(self, kinds: Any, kind: int) -> None:
        """Of a life cycle that has no starts, or no ends."""
        table = self._table
        if kind in kinds:
            self.notes += lifecycle.on_unknown_words(table, table.rows.assign(kind=kinds))
            is_other = (kinds != kind) & ((kinds != lifecycle.ABORT) | (kind != lifecycle.END))
            table.drop(is_other, "neither a start nor an end")
        table.forget("lifecycle", "instance")

    def _repeat_lone_time(self) -> None:
        table, rows = self._table, self._table.rows
        has = [role for role in table.having("start", "end") if rows[role].notna().any()]
        if not has:
            role = table.having("start", "end")[0]
            raise missing(
                table, f"the log has no times: the column {quote(table.title(role))} is empty", role
            )
        if len(has) == 2 and ((rows["start"] < rows["end"]) | (rows["start"] > rows["end"])).any():
            return
        self.missing = "start" if "end" in has else "end"
        for ending in ("", "_offset"):
            rows[self.missing + ending] = rows[has[-1] + ending]
        rows["is_moment"] = False
        table.columns.pop(self.missing, None)

    def _read(self, roles: list[str], dates: dict[str, str]) -> None:
        table = self._table
        typed = {role: table.rows[role].rename(table.title(role)) for role in roles}
        is_elapsed = all(map(lengths.is_elapsed, typed.values()))

        def pass_midnight(local: list[Floats]) -> None:
            self.notes += clocks.pass_midnight(dict(zip(roles, local, strict=True)), dates)

        columns, offsets, repeats = (
            ([lengths.in_seconds(cells) for cells in typed.values()], None, None)
            if is_elapsed
            else read_times(list(typed.values()), self._spelling, pass_midnight)
        )
        self.has_dates = offsets is not None
        if self.has_dates:
            self.unit = "milliseconds"
            table.forget(*clocks.DATES)
        else:
            self._ignore(*clocks.DATES)
            columns = self._in_one_unit(dict(zip(roles, columns, strict=True)), is_elapsed)
        table.rows = table.rows.assign(
            **dict(zip(roles, columns, strict=True)),
            **{f"{role}_offset": offsets[i] if offsets else 0.0 for i, role in enumerate(roles)},
            **{f"{role}_typed": cells.array for role, cells in typed.items()},
        )
        if "due" in table:
            self._read_due(typed[roles[0]])
        if repeats:
            self.notes += clocks.settle_repeated_hour(table.rows, dict(zip(roles, repeats, strict=True)))

    def _read_due(self, starts: pd.Series) -> None:
        """Beside some starts, which settle how dates are spelt. The fit itself can do without it."""
        table, title = self._table, self._table.title("due")
        codes, cells = pd.factorize(table.rows["due"])
        columns = [pd.Series(cells, name=title), starts.iloc[:: len(starts) // _SOME + 1]]
        try:
            (due, _), offsets, _ = read_times(columns, self._spelling)
            if offsets is None:
                due = due * lengths.scale(table, "due", self._default_unit, self.unit)
            else:
                due = due + np.nan_to_num(offsets[0])
            unread = [cell for cell in cells[np.isnan(due)] if not is_missing(cell)]
        except ShopError:
            offsets, unread = None, list(cells)
        if len(unread) == len(cells) or (offsets is not None) != self.has_dates:
            self.notes.append(f"The column {quote(title)} holds no times like the others, and was not used.")
            table.forget("due")
            return
        table.rows["due"] = np.append(due, np.nan)[codes]
        if unread:
            self.notes.append(f"In {quote(title)}, {listing(unread, 3)} cannot be read, and count as blank.")

    def _in_one_unit(self, columns: dict[str, Floats], is_in_seconds: bool) -> list[Floats]:
        """Numbers with no date: each column in the unit that it names, or else in that of the others."""
        table = self._table
        if is_in_seconds:
            self.unit = self.unit or "hours"
            return [times * ratio("seconds", self.unit) for times in columns.values()]
        named = [
            unit
            for role in table.having("start", "time", "end", "arrival")
            if (unit := unit_of(table.title(role)).time)
        ]
        own = unit_of(table.title("duration")).time if "duration" in table else None
        if own and not named and not self.unit and len(table.having("start", "end")) == 1:
            self.notes.append(
                f"The times are taken to be in {own}, like {quote(table.title('duration'))}; if not, "
                "give --time-unit."
            )
            self.unit = own
        self._default_unit = named[0] if named else self.unit
        self.unit = self.unit or self._default_unit
        return [
            times * lengths.scale(table, role, self._default_unit, self.unit)
            for role, times in columns.items()
        ]

    def _drop(self, unwanted: Any, reason: str) -> None:
        self.incomplete_cases.update(self._table.rows["case"].cat.codes[unwanted].tolist())
        self._table.drop(unwanted, reason)

    def _take_unended(self) -> pd.DataFrame:
        """A row with no end is a gap in the records if its job has gone on, and long since."""
        rows = self._table.rows
        is_open = rows["end"].isna().to_numpy()
        if not is_open.any() or is_open.all():
            return rows[:0]
        since = rows[self._table.having("arrival", "start")].max(axis=1).to_numpy()
        case = rows["case"].cat.codes.to_numpy()
        is_latest = ~(rows["start"].where(~is_open).groupby(case).transform("max").to_numpy() > since)
        is_recent = rows["end"].max() - since <= (rows["end"] - rows["start"]).max()
        is_open = is_open & ~np.isnan(since) & (is_latest | is_recent)
        has_start = rows["start"].notna().to_numpy()
        self._table.leave_out("no start time", rows.index[is_open & ~has_start])
        self._table.leave_out("no end time", rows.index[is_open & has_start])
        self._table.rows = rows[~is_open]
        return rows[is_open]

    def _check_readable(self, role: str) -> None:
        table = self._table
        is_unread = table.rows[role].isna().to_numpy().copy()
        is_unread[is_unread] = [not is_missing(cell) for cell in table.rows[f"{role}_typed"][is_unread]]
        if is_unread.any() and not (self._skips and table.rows[role].notna().any()):
            line, cell = next(iter(table.rows[f"{role}_typed"][is_unread].items()))
            if cause := spreadsheet_fault(cell):
                raise table.fault(role, line, cause)
            if not self.has_dates:
                raise table.fault(role, line, f"{quote(str(cell))} is not a number like the others; {SKIP}")
            pattern = 'give its pattern, as in --date-format "%d.%m.%Y %H:%M"'
            fix = SKIP if table.rows[role].notna().any() else pattern
            raise table.fault(role, line, f"{quote(str(cell))} cannot be read as a date and time; {fix}")
        self._drop(is_unread, "a time that cannot be read")

    def _check_order(self, earlier: str, later: str) -> None:
        table = self._table
        wrong = (table.rows[later] < table.rows[earlier]).to_numpy()
        if wrong.any() and not self._skips:
            row = table.rows[wrong].sort_index(kind="stable").iloc[0]
            late, early = (
                f", {quote(str(row[typed]).strip())}," if typed in row else ""
                for typed in (f"{later}_typed", f"{earlier}_typed")
            )
            more = f" (as in {wrong.sum() - 1:,} more rows)" * bool(wrong.sum() > 1)
            cause = f"the {later}{late} is before the {earlier}{early.rstrip(',')}{more}; {SKIP}"
            if (
                self.has_dates
                and not self._spelling.timezone
                and _may_be_clock_change(row[later], row[earlier])
            ):
                cause += ". If the clocks went back that night, give --timezone"
            elif self.has_dates and row[earlier] < DAY:
                cause += ". If the work passed midnight, add a column with the date"
            if earlier == "arrival":
                cause += f'. If {quote(table.title("arrival"))} is not the time of arrival, give --arrival ""'
            raise ShopError(cause, line=int(row.name))
        self._drop(wrong, f"the {later} is before the {earlier}")

    def _add_duration(self) -> None:
        table, cells = self._table, self._table.rows["duration"]
        spans = lengths.durations(table, cells, self._spelling.decimal, self._default_unit, self.unit)
        for line, cell in cells[np.isnan(spans)].items():
            if not self._skips and not is_missing(cell):
                cause = spreadsheet_fault(cell) or f"{quote(cell)} is not a length of time; {SKIP}"
                raise table.fault("duration", line, cause)
        known, other, sign = ("start", "end", 1) if "start" in table else ("end", "start", -1)
        table.rows[other] = table.rows[known].to_numpy() + sign * (spans.round() if self.has_dates else spans)
        table.rows[f"{other}_offset"] = table.rows[f"{known}_offset"]
        table.columns[other] = table.columns["duration"]

    def _fill_lone_times(self) -> None:
        """An activity that never has a start, or never an end, happens at the one moment that it has."""
        table = self._table
        for role, other, fewest in (("start", "end", 1), ("end", "start", 2)):
            rows, is_blank = table.rows, table.rows[role].isna()
            if is_blank.any() and not is_blank.all():
                keys = [rows[key].cat.codes.to_numpy() for key in table.having("station", "activity")]
                by_operation = is_blank.groupby(keys)
                is_lone = by_operation.transform("all").to_numpy() & (
                    by_operation.transform("size").to_numpy() >= fewest
                )
                for ending in ("", "_offset"):
                    rows[role + ending] = np.where(is_lone, rows[other + ending], rows[role + ending])
                rows["is_moment"] = is_lone | np.asarray(rows.get("is_moment", False))

    def _pair_events(self) -> None:
        table = self._table
        kinds = lifecycle.kinds_of(table.rows["lifecycle"])
        is_timeless = table.rows["time"].isna().to_numpy()
        # A case loses nothing with an event that neither starts nor ends work.
        self.incomplete_cases.update(table.rows["case"].cat.codes[is_timeless & (kinds >= lifecycle.START)])
        table.drop(is_timeless, "no time")
        if table.rows.empty:
            raise ShopError(f"the column {quote(table.title('time'))} is empty; fill in the times")
        incomplete, notes = lifecycle.pair_events(table)
        self.incomplete_cases.update(incomplete)
        self.notes += notes


def _may_be_clock_change(later: float, earlier: float) -> bool:
    moment = pd.Timestamp(later, unit="ms")
    return bool(earlier - later <= _HOUR and moment.month in (4, 10, 11) and moment.hour < 4)
