"""Columns of time stamps, in any mix of the usual spellings, or of numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote, warn
from qnet._tables import spellings
from qnet._tables.cells import by_shape, is_missing, texts
from qnet._tables.numbers import is_number, read_numbers
from qnet._tables.zones import Times, in_utc, milliseconds, zone_named
from qnet._types import Floats, Ints
from qnet._units import unit_of

DAY = 86_400_000.0  # ms
# For dates kept as numbers: the length of a unit in ms, and the number that stands for 1 January 1970.
_COUNTS = {"excel": (DAY, 25_569), "unix": (1000.0, 0), "unix_ms": (1.0, 0)}
_COUNTED_IN = {"unix": "seconds", "unix_ms": "milliseconds"}
_LAST_OFFSET = r"(?:Z|[-+]\d\d:?\d\d(?::?\d\d)?|[-+]\d\d)$"


@dataclass(frozen=True)
class Spelling:
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None


class _Group(NamedTuple):
    """Cells of one shape, as a matrix of digits."""

    column: int
    positions: Ints
    match: re.Match[str]
    digits: Any
    cells: list[str]

    def number(self, field: str) -> Any:
        start, end = self.match.span(field) if field in self.match.re.groupindex else (-1, -1)
        return self.digits[:, start:end] @ 10 ** np.arange(end - start - 1, -1, -1)

    def text(self, field: str) -> str:
        return (self.match.groupdict().get(field) or "").lower()


def read_times(
    columns: Sequence[pd.Series], spelling: Spelling, adjust: Callable[[list[Floats]], None] | None = None
) -> Times:
    """`adjust` may change the local times in place, before they are put in their zone."""
    zone, form = zone_named(spelling.timezone), spelling.date_format
    if form is not None and "%" not in form and form.lower() not in (*_COUNTS, "number"):
        raise ShopError(
            'date_format must be excel, unix, unix_ms, number or a pattern such as "%d.%m.%Y %H:%M", '
            f"not {quote(form)}"
        )
    if (form is None and all(map(_holds_numbers, columns))) or (form is not None and "%" not in form):
        numbers = [np.where(np.isfinite(c), c, np.nan) for c in read_numbers(columns, spelling.decimal)]
        units = {unit_of(str(column.name)).time for column in columns} - {None}
        form = (form or _kind_of_count(np.concatenate(numbers), units)).lower()
        if form == "number":
            return Times(numbers, None)
        if form in _COUNTS:
            unit, origin = _COUNTS[form]
            offset = np.nan if form == "excel" else 0.0
            local = [
                np.where(abs(c - origin) * unit < 9e12, np.round((c - origin) * unit), np.nan)
                for c in numbers
            ]
            return in_utc(columns, local, [np.full(len(c), offset) for c in numbers], zone)
        form = None
        columns = [
            pd.Series([f"{n:.0f}" for n in c], old.index, object, old.name)
            for c, old in zip(numbers, columns, strict=True)
        ]
    local, offsets = ([np.full(len(column), np.nan) for column in columns] for _ in range(2))
    groups = []
    for index, column in enumerate(columns):
        if form is not None and column.dtype.kind != "M":
            local[index], offsets[index] = _by_pattern(column, form)
            continue
        if column.dtype.kind == "M":
            local[index] = milliseconds(column.dt.tz_localize(None))
            if column.dt.tz is not None:
                offsets[index] = local[index] - milliseconds(column.dt.tz_convert(None))
            continue
        cells = column.to_numpy() if texts(column).all() else np.array(list(map(str, column)), dtype=object)
        for shape, positions, alike in by_shape(cells):
            if match := spellings.fields_of(shape):
                digits = np.frombuffer("".join(alike).encode("ascii", "replace"), np.uint8) - np.uint8(48)
                groups.append(_Group(index, positions, match, digits.reshape(len(alike), -1), alike))
    if any(group.text("year") for group in groups):  # then a time of day alone says too little
        groups = [group for group in groups if group.text("year")]
    dayfirst = _day_comes_first([g for g in groups if g.text("one")], columns, spelling.dayfirst)
    for group in groups:
        local[group.column][group.positions] = _date(group, dayfirst) + _time_of_day(group)
        offsets[group.column][group.positions] = _offset(group)
    if adjust:
        adjust(local)
    return in_utc(columns, local, offsets, zone)


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype != object:
        return column.dtype.kind in "iuf"
    sample = [cell for cell in column.iloc[:: len(column) // 200 + 1] if not is_missing(cell)]
    return 2 * sum(
        is_number(str(cell).strip().replace("\xa0", " ").replace("\u202f", " ")) for cell in sample
    ) >= len(sample)


def _kind_of_count(numbers: Floats, units: set[str | None]) -> str:
    """`units` are those that the columns name, which can rule a kind of date out."""
    known = numbers[~np.isnan(numbers)]
    ranges = {
        "unix": (6e8, 4e9),
        "unix_ms": (6e11, 4e12),
        "digits": (1.99e11, 2.1e11),
        "more digits": (1.99e13, 2.1e13),
    }
    for kind, (low, high) in ranges.items() if len(known) else ():
        if low < known.min() and known.max() < high and units <= {_COUNTED_IN.get(kind)}:
            return kind
    # 1990 to 2049, to a spreadsheet
    if len(known) and known.min() > 32_874 and known.max() < 54_789 and units <= {"days"}:
        seconds = known * 86_400
        if np.allclose(seconds, seconds.round(), rtol=0, atol=0.05) and (seconds.round() % 54).any():
            return "excel"  # whole seconds, which short decimals would not be by chance
        warn(
            f"The times, such as {known[0]:.10g}, are not taken as dates. If they are a spreadsheet's "
            "dates, give --date-format excel."
        )
    return "number"


def _by_pattern(column: pd.Series, pattern: str) -> tuple[Floats, Floats]:
    """The local times, and their offsets where the pattern has a zone."""
    cells, has_zone = column.astype(str).str.strip(), "%z" in pattern.lower()
    try:
        stamps = pd.to_datetime(cells, format=pattern, errors="coerce", utc=has_zone)
        read = milliseconds(stamps.dt.tz_localize(None))
        if not has_zone:
            return read, np.full(len(cells), np.nan)
        # pandas keeps no offset that differs from row to row, so the clock is read once more without it.
        if pattern.lower().endswith("%z"):
            bare = cells.str.replace(
                _LAST_OFFSET if pattern[-1] == "z" else r"[A-Za-z][\w/+-]*$", "", regex=True
            )
            clocks = pd.to_datetime(bare.str.strip(), format=pattern[:-2].strip(), errors="coerce")
        else:
            clocks = pd.to_datetime(cells.map(lambda cell: _wall_clock(cell, pattern)))
    except (ValueError, re.error) as error:
        raise ShopError(f"date_format {quote(pattern)} cannot be used: {error}") from None
    local = np.where(np.isnan(read) | clocks.isna(), read, milliseconds(clocks))
    return local, local - read


def _wall_clock(cell: str, pattern: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(cell, pattern).replace(tzinfo=None)
    except (ValueError, TypeError):
        return None


def _day_comes_first(groups: list[_Group], columns: Sequence[pd.Series], given: bool | None) -> bool:
    def example(test: Any) -> tuple[int, str] | None:
        found = [
            (int(columns[g.column].index[g.positions[hits[0]]]), quote(g.cells[hits[0]].strip()))
            for g in groups
            if len(hits := np.flatnonzero(test(g.number("one"), g.number("two"))))
        ]
        return min(found, default=None)

    if given is not None or not groups:
        return bool(given)
    day = example(lambda one, two: (one > 12) & (one <= 31) & (two <= 12))
    month = example(lambda one, two: (two > 12) & (two <= 31) & (one <= 12))
    if day and month:
        cause = f"{day[1]} has the day first, but {month[1]} on line {month[0]} has the month first"
        raise ShopError(f"{cause}; correct one, or give --dayfirst or --monthfirst", line=day[0])
    if day and all(len(g.text("year")) == 2 for g in groups):
        ones, years = (np.concatenate([g.number(field) for g in groups]) for field in ("one", "year"))
        if np.ptp(years) > np.ptp(ones) + 1 and 1 <= years.min() <= years.max() <= 31:
            cause = f"{day[1]} may have the year first"
            raise ShopError(f"{cause}; give --dayfirst, or a --date-format that starts with %y", line=day[0])
    if not day and not month and (unclear := example(lambda one, two: one != two)):
        cause = f"in {unclear[1]} and the other dates, day and month cannot be told apart"
        raise ShopError(f"{cause}; give --dayfirst or --monthfirst", line=unclear[0])
    return bool(day)


def _date(group: _Group, dayfirst: bool) -> Any:
    if not group.text("year"):
        return 0.0
    year = group.number("year")
    if len(group.text("year")) == 2:
        year = year + np.where(year < 69, 2000, 1900)
    day, month = map(group.number, ("day", "month"))
    if group.text("one"):
        day, month = map(group.number, ("one", "two") if dayfirst else ("two", "one"))
    elif group.text("name"):
        month = month + spellings.month_number(group.text("name"))
    codes, dates = pd.factorize(year * 10_000 + month * 100 + day)
    # Systems write the years 0001, 1900 and 9999 for "no date".
    spelt = pd.Series([str(date) if 1950_00_00 < date < 2200_00_00 else "" for date in dates], dtype=object)
    return milliseconds(pd.to_datetime(spelt, format="%Y%m%d", errors="coerce"))[codes]


def _time_of_day(group: _Group) -> Floats:
    hour, minute, second = map(group.number, ("hour", "minute", "second"))
    is_valid = (minute < 60) & (second <= 60) & ((hour < 24) | (hour + minute + second == 24) & (hour == 24))
    if group.text("half"):
        is_valid &= hour <= 12
        hour = hour % 12 + 12 * (group.text("half") == "p")
    fraction = np.floor(group.number("fraction") * 1000 / 10 ** len(group.text("fraction")) + 0.5)
    return np.where(is_valid, ((hour * 60 + minute) * 60 + second) * 1000 + fraction, np.nan)


def _offset(group: _Group) -> Any:
    if group.text("sign"):
        minutes = group.number("zone_hour") * 60 + group.number("zone_minute")
        return minutes * (60_000 if group.text("sign") == "+" else -60_000)
    return spellings.ZONES.get(group.text("zone"), np.nan) * 3_600_000
