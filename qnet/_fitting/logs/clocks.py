"""What a wall clock leaves open: the day of work that passes midnight, and the hour repeated in autumn."""

import re
from typing import Any

import numpy as np
import pandas as pd

from qnet._tables.cells import is_missing
from qnet._tables.dates import DAY
from qnet._tables.table import Table, some_lines
from qnet._types import Floats

_TIME_OF_DAY = re.compile(r"\s*(0 days )?\d\d?(:\d\d|h\d\d| ?[ap]m)", re.IGNORECASE)
_DAY_NUMBER = re.compile(r"[345]\d{4}(\.0+)?")  # a spreadsheet's, from 1982 to 2064
_LONGEST_NIGHT = 0.75 * DAY  # an end further past midnight is likelier a slip of the pen
DATES = ("arrival_date", "start_date", "end_date", "date")


def join_dates(table: Table) -> dict[str, str]:
    """Put a date before each time of day, and say which column's date each role got."""
    dates = {}
    for role in table.having("arrival", "start", "end", "time"):
        days, clocks = table.having(f"{role}_date", "date", "start_date", "end_date"), table.rows[role]
        if days and any(_TIME_OF_DAY.match(str(cell)) for cell in clocks.iloc[:: len(clocks) // 200 + 1]):
            dates[role] = days[0]
            table.rows[role] = [
                "" if is_missing(clock) else f"{_day(date)} {str(clock).removeprefix('0 days ')}"
                for date, clock in zip(table.rows[days[0]], clocks, strict=True)
            ]
    return dates


def _day(date: Any) -> str:
    if _DAY_NUMBER.fullmatch(str(date)):
        return str(np.datetime64("1899-12-30") + int(float(date)))
    return str(date).removesuffix("T00:00:00").removesuffix(" 00:00:00")


def pass_midnight(local: dict[str, Floats], dates: dict[str, str]) -> list[str]:
    """Where two times of day share a date and the later is the smaller, move one of them by a day."""
    passes = 0
    for earlier, later in (("start", "end"), ("arrival", "start")):
        if earlier in dates and dates[earlier] == dates.get(later):
            gap = local[later] - local[earlier]
            is_over = (gap < 0) & (gap + DAY <= _LONGEST_NIGHT)
            if earlier == "start" and dates[earlier] != "end_date":
                local[later][is_over] += DAY
            else:
                local[earlier][is_over] -= DAY
            passes += int(is_over.sum())
    return [f"Rows whose times of day go backwards are taken to pass midnight: {passes:,}."] * bool(passes)


def notes_on_shift_dates(rows: pd.DataFrame) -> list[str]:
    """A row's date may be that of its night shift, which puts a step after midnight a day too early."""
    steps = np.diff(rows["start"].to_numpy())
    is_same_case = np.diff(rows["case"].cat.codes.to_numpy()) == 0
    is_early = is_same_case & (steps < -DAY / 2) & (steps > -DAY)
    is_unordered = (is_same_case & (steps < 0) & ~is_early).any()
    return [
        f"Some steps (at {some_lines(rows.index[1:][is_early].tolist())}) are dated over 12 hours before the "
        "step above them. If their date is that of a night shift, give them the date on which they began."
    ] * bool(is_early.any() and not is_unordered)


def settle_repeated_hour(rows: pd.DataFrame, repeats: dict[str, Floats]) -> list[str]:
    """Move to the hour's second passing the times that the order of the rows, or their lengths, put there."""
    count = sum(np.count_nonzero(repeat) for repeat in repeats.values())
    if not count:
        return []
    times = {role: rows[role].to_numpy().copy() for role in repeats}
    left = {role: repeat.copy() for role, repeat in repeats.items()}

    def move(role: str, which: Any) -> None:
        times[role][which] += left[role][which]
        left[role][which] = 0

    anchor = next(role for role in ("start", "time", "end") if role in repeats)
    move(anchor, _after_the_change(times[anchor], left[anchor] > 0, rows["case"].cat.codes.to_numpy()))
    if "start" in times and "arrival" in times:
        move("start", times["start"] < times["arrival"])
    if "start" in times and "end" in times:
        move("end", times["end"] < times["start"])
        length = times["end"] - times["start"]
        is_sure = (repeats["start"] == 0) & (repeats["end"] == 0)
        by_station = pd.Series(np.where(is_sure, length, np.nan)).groupby(
            rows["station"].cat.codes.to_numpy()
        )
        excess = length - by_station.transform("median").to_numpy()
        move("start", (excess > left["start"] / 2) & (length >= left["start"]))
        move("end", (-excess > left["end"] / 2) & (left["start"] == repeats["start"]))
    for role, moved in times.items():
        rows[f"{role}_offset"] -= repeats[role] - left[role]
        rows[role] = moved
    return [
        f"Times in the hour that the clocks repeat: {count:,}. The order of the rows and the usual service "
        "times decide which passing each is in."
    ]


def _after_the_change(times: Floats, is_open: Any, case: Any) -> Any:
    """In a log that is written in order, as a whole or case by case, the clock is seen to go back."""
    is_sure = ~is_open & ~np.isnan(times)
    for group in (np.zeros(len(times)), case):
        steps = pd.Series(times[is_sure]).groupby(group[is_sure]).diff().dropna()
        if (steps < 0).sum() <= 0.01 * len(steps):
            night = (times[is_open] - times[is_open].min(initial=np.inf) + DAY) // (30 * DAY)
            keys = [group[is_open], night]
            own = pd.Series(times[is_open])
            is_later = np.zeros(len(times), dtype=bool)
            is_later[is_open] = (own < own.groupby(keys).cummax()).groupby(keys).cummax().to_numpy(bool)
            return is_later
    return np.zeros(len(times), dtype=bool)
