"""Columns of time stamps, in any mix of the usual spellings, or of numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote, warn
from qnet._tables import spellings
from qnet._tables.cells import by_shape, is_missing, texts
from qnet._tables.numbers import is_number, read_numbers
from qnet._types import Floats, Ints

DAY = 86_400_000.0  # ms
# For dates kept as numbers: the length of a unit in ms, and the number that stands for 1 January 1970.
_COUNTS = {"excel": (DAY, 25_569), "unix": (1000.0, 0), "unix_ms": (1.0, 0)}


@dataclass(frozen=True)
class Spelling:
    dayfirst: bool | None = None
    date_format: str | None = None
    timezone: str | None = None
    decimal: str | None = None


class Times(NamedTuple):
    columns: list[Floats]
    """Milliseconds since 1970 in UTC, or the numbers as given; NaN where a cell holds no time."""
    offsets: list[Floats] | None
    """What to add for the local time; None if there are no dates."""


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


def read_times(columns: Sequence[pd.Series], spelling: Spelling) -> Times:
    zone, form = _zone(spelling.timezone), spelling.date_format
    if form is not None and "%" not in form and form.lower() not in (*_COUNTS, "number"):
        raise ShopError(
            'date_format must be excel, unix, unix_ms, number or a pattern such as "%d.%m.%Y %H:%M", '
            f"not {quote(form)}"
        )
    if (form is None and all(map(_holds_numbers, columns))) or (form is not None and "%" not in form):
        numbers = [np.where(np.isfinite(c), c, np.nan) for c in read_numbers(columns, spelling.decimal)]
        form = (form or _kind_of_count(np.concatenate(numbers))).lower()
        if form == "number":
            return Times(numbers, None)
        if form in _COUNTS:
            unit, origin = _COUNTS[form]
            offset = np.nan if form == "excel" else 0.0
            local = [
                np.where(abs(c - origin) * unit < 9e12, np.round((c - origin) * unit), np.nan)
                for c in numbers
            ]
            return _in_utc(columns, local, [np.full(len(c), offset) for c in numbers], zone)
        form = None
        columns = [
            pd.Series([f"{n:.0f}" for n in c], old.index, object)
            for c, old in zip(numbers, columns, strict=True)
        ]
    local, offsets = ([np.full(len(column), np.nan) for column in columns] for _ in range(2))
    groups = []
    for index, column in enumerate(columns):
        if form is not None and column.dtype.kind != "M":
            column = _by_pattern(column, form)
        if column.dtype.kind == "M":
            local[index] = _milliseconds(column.dt.tz_localize(None))
            if column.dt.tz is not None:
                offsets[index] = local[index] - _milliseconds(column.dt.tz_convert(None))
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
    return _in_utc(columns, local, offsets, zone)


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype != object:
        return column.dtype.kind in "iuf"
    sample = [cell for cell in column.iloc[:: len(column) // 200 + 1] if not is_missing(cell)]
    return 2 * sum(
        is_number(str(cell).strip().replace("\xa0", " ").replace("\u202f", " ")) for cell in sample
    ) >= len(sample)


def _kind_of_count(numbers: Floats) -> str:
    known = numbers[~np.isnan(numbers)]
    ranges = {
        "unix": (6e8, 4e9),
        "unix_ms": (6e11, 4e12),
        "digits": (1.99e11, 2.1e11),
        "more digits": (1.99e13, 2.1e13),
    }
    for kind, (low, high) in ranges.items() if len(known) else ():
        if low < known.min() and known.max() < high:
            return kind
    if len(known) and known.min() > 32_874 and known.max() < 54_789:  # 1990 to 2049, to a spreadsheet
        seconds = known * 86_400
        if np.allclose(seconds, seconds.round(), rtol=0, atol=0.05) and (seconds.round() % 54).any():
            return "excel"  # whole seconds, which short decimals would not be by chance
        warn(
            f"The times, such as {known[0]:.10g}, are not taken as dates. If they are a spreadsheet's "
            "dates, give --date-format excel."
        )
    return "number"


def _by_pattern(column: pd.Series, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(
            column.astype(str).str.strip(), format=pattern, errors="coerce", utc="%z" in pattern
        )
    except (ValueError, re.error) as error:
        raise ShopError(f"date_format {quote(pattern)} cannot be used: {error}") from None


def _milliseconds(stamps: pd.Series) -> Floats:
    moments = stamps.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(moments), np.nan, (moments.astype(np.int64) + 500) // 1000)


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
    return _milliseconds(pd.to_datetime(spelt, format="%Y%m%d", errors="coerce"))[codes]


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


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(str(name))
    except (LookupError, ValueError, OSError):
        raise ShopError(f"unknown timezone {quote(name)}; give one such as Europe/Berlin or UTC") from None


def _in_utc(
    columns: Sequence[pd.Series], local: list[Floats], offsets: list[Floats], zone: ZoneInfo | None
) -> Times:
    bare = [np.isnan(offset) & ~np.isnan(times) for times, offset in zip(local, offsets, strict=True)]
    if zone is None:
        has_zones = any((~np.isnan(t + offset)).any() for t, offset in zip(local, offsets, strict=True))
        for column, lacks in zip(columns, bare, strict=True):
            if has_zones and lacks.any():
                cause = f"{quote(str(column.iloc[lacks.argmax()]))} has no time zone, but other times have"
                raise ShopError(
                    f"{cause}; name its zone with --timezone", line=int(column.index[lacks.argmax()])
                )
        offsets = [np.nan_to_num(offset) for offset in offsets]
        return Times([times - offset for times, offset in zip(local, offsets, strict=True)], offsets)
    universal: list[Floats] = []
    shifts: list[Floats] = []
    for times, offset, lacks in zip(local, offsets, bare, strict=True):
        # An hour that the clocks repeat is taken as its first passing.
        stamps = pd.to_datetime(pd.Series(times[lacks]), unit="ms").dt.tz_localize(
            zone, ambiguous=np.ones(lacks.sum(), dtype=bool), nonexistent="shift_forward"
        )
        utc = times - offset
        utc[lacks] = _milliseconds(stamps.dt.tz_convert(None))
        here = pd.to_datetime(pd.Series(utc), unit="ms", utc=True).dt.tz_convert(zone).dt.tz_localize(None)
        universal.append(utc)
        shifts.append(np.nan_to_num(_milliseconds(here) - utc))
    return Times(universal, shifts)
