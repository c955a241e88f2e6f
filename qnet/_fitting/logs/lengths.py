"""Lengths of time in a log: a column of durations, and the units of times that are no dates."""

import re

import numpy as np
import pandas as pd

from qnet import _units
from qnet._errors import ShopError, quote
from qnet._tables.cells import is_missing
from qnet._tables.numbers import read_numbers
from qnet._tables.table import Table, some_lines
from qnet._types import Floats

_MOST_COMPARED = 50_000  # rows
_TIMED = ("arrival", "start", "end", "time", "duration")
_USUAL_UNITS = ("milliseconds", "seconds", "minutes", "hours", "days")


def in_seconds(cells: pd.Series, clock: str | None = None) -> Floats:
    """Of the cells that carry their unit, as "0 days 00:20:00" and "20 min" do; NaN for the others."""
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds().to_numpy(float)
    codes, distinct = pd.factorize(cells)
    return np.array([*(_units.seconds_in(str(cell), clock) for cell in distinct), np.nan])[codes]


def is_elapsed(cells: pd.Series) -> bool:
    """Whether a column of starts or ends holds the time since some origin, with its unit."""
    first = next((str(cell) for cell in cells.iloc[:200] if not is_missing(cell)), "")
    return bool(re.search("[a-zA-Z]", first)) and not np.isnan(_units.seconds_in(first))


def scale(table: Table, role: str, default: str, time_unit: str) -> float:
    """The factor from a column's unit, or from `default` if it names none, to `time_unit`."""
    unit, line = _units.unit_of(table.title(role)), table.header_line or 1
    if unit.period or unit.is_squared or unit.is_percent:
        raise table.fault(role, line, 'its unit is not that of a time; write one such as "(min)"')
    if role == "duration" and (unit.counts == "piece" or re.search(r"(per |/)\d", table.title(role))):
        raise table.fault(
            role, line, "it is a time for pieces, and not for the row; give --end, or rename it"
        )
    if (
        unit.unknown
        and not unit.time
        and any(_units.unit_of(table.title(r)).time for r in table.having(*_TIMED))
    ):
        cause = f'{quote(" ".join(unit.unknown))} is no known unit of time; write one such as "(min)"'
        raise table.fault(role, line, cause)
    try:
        return unit.factor * _units.ratio(unit.time or default, time_unit)
    except ShopError as error:
        raise table.fault(role, line, f"{error.cause}; give a --time-unit such as hours") from None


def durations(table: Table, cells: pd.Series, decimal: str | None, default: str, time_unit: str) -> Floats:
    """In `time_unit`; NaN where a cell is no length. `default` is the unit of bare numbers, if known."""
    unit, line = _units.unit_of(table.title("duration")), table.header_line or 1
    lengths = np.full(len(cells), np.nan)
    if cells.dtype.kind != "m" and not unit.is_clock:
        (lengths,) = read_numbers([cells], decimal)
    if not np.isnan(lengths).all():
        if time_unit and not (unit.time or default):
            raise table.fault(
                "duration", line, 'its unit is unknown; put it in the name, as in "Duration (min)"'
            )
        lengths *= scale(table, "duration", default, time_unit)
    unread = np.isnan(lengths)
    seconds = in_seconds(cells[unread], unit.time if unit.is_clock else None)
    if not np.isnan(seconds).all():
        if _units.time_named(time_unit.removeprefix("working ")) not in _units.SECONDS:
            raise table.fault(
                "duration", line, "it has units, but the other times have none; give --time-unit"
            )
        lengths[unread] = seconds * _units.ratio("seconds", time_unit)
    return lengths


def contradictions(
    table: Table, decimal: str | None, default: str, time_unit: str, has_dates: bool
) -> list[str]:
    """A note if a column of durations says something other than the starts and ends do."""
    rows, title = table.rows.iloc[:: len(table.rows) // _MOST_COMPARED + 1], quote(table.title("duration"))
    spans = (rows["end"] - rows["start"]).to_numpy()
    # Each column may be rounded: the stamps to the minute or the second, and the durations to their unit.
    tick = next((ms for ms in (60_000, 1000) if has_dates and not (spans % ms).any()), 0)
    fewest = None
    for unit in _USUAL_UNITS if has_dates and not _units.unit_of(title).time else [default]:
        try:
            stated = durations(table, rows["duration"], decimal, unit, time_unit)
            one = scale(table, "duration", unit, time_unit)
        except ShopError:
            continue
        counts = np.nan_to_num(stated / one)
        step = next(
            (one * step for step in (1, 0.1, 0.01) if np.allclose(counts / step, (counts / step).round())), 0
        )
        slack = 0.01 * spans + tick + np.minimum(step / 2, spans / 4)
        wrong = rows.index[np.abs(stated - spans) > slack]
        if not np.isnan(stated).all() and (fewest is None or len(wrong) < len(fewest)):
            fewest = wrong
    if fewest is None:
        return [f"The column {title} cannot be compared with the starts and ends, and was not used."]
    return [
        f"The column {title} differs from the time between start and end in {len(fewest):,} of {len(rows):,} "
        f"rows (at {some_lines(sorted(fewest))}), and was not used. "
        'To take service times from it, give --end "".'
    ] * bool(len(fewest))
