"""The numbers, times and dates in the cells of an order book."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote, warn
from qnet._shop.order_books import COLUMNS
from qnet._shop.order_columns import key_of
from qnet._tables.cells import as_name, is_missing, spreadsheet_fault
from qnet._tables.dates import DAY, Spelling, read_times
from qnet._tables.numbers import read_numbers
from qnet._tables.table import Table, is_blank
from qnet._units import as_time, seconds_in, split_cell, unit_of
from qnet.dist._base import LARGEST_MEAN

Cells = dict[int, Any]  # by line, those that are filled in

_EPOCH = datetime(1970, 1, 1)
_CODE = re.compile(r"0\d+|\+?\d{16,}")  # as a number it would lose digits
# Numbers that stand for dates: from 1990 on, as a spreadsheet's days, as Unix time, and as digits.
_COUNTED = {"excel": (32_874, 54_789), "unix": (6e8, 4e9), "unix_ms": (6e11, 4e12)}
_DIGITS = re.compile(r"(199|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")


def _are_clock_times(days: list[float]) -> bool:
    """Whole minutes of a day, which short decimals would not be by chance."""
    minutes = np.array(days) * 1440
    return bool(np.allclose(minutes, minutes.round(), rtol=0, atol=0.001) and (minutes.round() % 9).any())


class OrderCells:
    """Columns are read together, since one may settle the decimal mark or the order of a date for all."""

    def __init__(self, table: Table, roles: list[str], spelling: Spelling) -> None:
        self._table, self._spelling = table, spelling
        self._parts = {role: self._split(role) for role in roles}
        bare = [
            pd.Series([number for number, _ in parts.values()], list(parts), object)
            for parts in self._parts.values()
        ]
        with self._naming_column():
            numbers = read_numbers(bare, spelling.decimal)
        self._numbers = {
            role: dict(zip(self._parts[role], values.tolist(), strict=True))
            for role, values in zip(roles, numbers, strict=True)
        }

    def _split(self, role: str) -> Cells:
        """Each cell's number as it is written, and the unit beside it."""
        parts: Cells = {}
        for line, cell in self._table.rows[role].items():
            if isinstance(cell, timedelta):
                parts[line] = cell.total_seconds(), unit_of("(seconds)")
            elif isinstance(cell, str):
                text = cell.strip()
                sign = "-" * text.startswith(("-", "\u2212"))
                quantity = split_cell(text[len(sign) :]) if text[-1:].isalpha() or "." in text[-1:] else None
                parts[line] = (sign + quantity[0], quantity[1]) if quantity else (text, None)
            else:
                parts[line] = (cell if pd.api.types.is_number(cell) and type(cell) is not bool else ""), None
        return parts

    @contextmanager
    def _naming_column(self) -> Iterator[None]:
        try:
            yield
        except ShopError as error:
            for role in self._parts if error.line is not None else ():
                typed = (self._table.rows[role][error.line], self._parts[role][error.line or 0][0])
                if any(cell and quote(cell)[:-1] in error.cause for cell in map(as_name, typed)):
                    raise self._table.fault(role, error.line or 0, error.cause) from None
            raise

    def _filled(self, role: str) -> Iterator[tuple[int, Any]]:
        for line, cell in self._table.rows[role].items():
            if cause := spreadsheet_fault(cell):
                raise self._table.fault(role, line, cause)
            if not is_missing(cell):
                yield line, cell

    def numbers(self, role: str) -> Cells:
        heading, found = unit_of(self._table.title(role)), {}
        for line, cell in self._filled(role):
            number, unit = self._numbers[role][line], self._parts[role][line][1] or heading
            if math.isnan(number) or (unit is not heading and not unit.counts) or unit.period:
                raise self._table.fault(role, line, f"{quote(cell)} is not a number; write one such as 10")
            found[line] = number * (unit.factor if role == "quantity" else 1)
        return found

    def _time(self, role: str, line: int, cell: Any) -> float:
        """In the shop's unit; NaN if the cell holds no length of time."""
        heading = unit_of(self._table.title(role))
        number, own = self._numbers[role][line], self._parts[role][line][1]
        if math.isnan(number):
            text = str(cell).strip()
            seconds = seconds_in(text.lstrip("-"), heading.time if heading.is_clock else None)
            number, own = seconds * (-1 if text.startswith("-") else 1), unit_of("(seconds)")
        unit = own or heading
        if math.isnan(number) or (own and not own.time) or unit.period:
            return math.nan
        if not unit.time:
            if unit.unknown and key_of(role) in COLUMNS:
                cause = f"{quote(' '.join(unit.unknown))} is no known unit of time; write one such as (hours)"
                raise self._table.fault(role, line, cause)
            return number
        if abs(number) > LARGEST_MEAN:
            raise self._table.fault(role, line, f"{quote(cell)} is too long a time; correct it")
        spelt = f"{abs(number) * unit.factor:.12f} {unit.time}"
        try:
            return math.copysign(as_time(spelt, "it"), number) + 0.0
        except ShopError as error:
            cause = error.cause.replace(spelt, f"{number:g} {unit.time}")
            raise self._table.fault(role, line, cause) from None

    def times(self, role: str) -> Cells:
        found = {}
        for line, cell in self._filled(role):
            found[line] = self._time(role, line, cell)
            if math.isnan(found[line]):
                cause = f'{quote(cell)} is not a time; write one such as 1.5 or "20 min"'
                raise self._table.fault(role, line, cause)
        return found

    def values(self, role: str) -> Cells:
        """Of an attribute: numbers as numbers, and all else as text."""
        found: Cells = {}
        for line, cell in self._table.rows[role].items():
            number, text = self._numbers[role][line], as_name(cell)
            if isinstance(cell, bool | np.bool_):
                found[line] = bool(cell)
            elif math.isfinite(number) and not self._parts[role][line][1] and not _CODE.fullmatch(text):
                found[line] = int(number) if number.is_integer() else number
            elif text and not is_blank(cell):
                found[line] = text
        return found

    def moments(self, roles: list[str]) -> dict[str, Cells]:
        """Times on the shop's clock, or dates."""
        found: dict[str, Cells] = {role: {} for role in roles}
        dated: dict[str | None, dict[str, Cells]] = {}  # by the format that they are read in
        for role in roles:
            form, pattern = self._date_count(role), self._spelling.date_format
            pattern = pattern if "%" in (pattern or "") else None
            for line, cell in self._filled(role):
                number = self._numbers[role][line]
                if form and math.isfinite(number):
                    cell = number if form in _COUNTED else as_name(number)
                    dated.setdefault(form, {}).setdefault(role, {})[line] = cell
                elif pattern or math.isnan(time := self._time(role, line, cell)):
                    dated.setdefault(pattern, {}).setdefault(role, {})[line] = cell
                else:
                    found[role][line] = time
        for form, columns in dated.items():
            for role, dates in zip(columns, self._dates(columns, form), strict=True):
                found[role] |= dates
        return found

    def _date_count(self, role: str) -> str | None:
        """The format in which a column's numbers stand for dates, if they do."""
        title, given = self._table.title(role), self._spelling.date_format
        if given is not None:
            return given.lower() if given.lower() in _COUNTED else None
        numbers = [number for number in self._numbers[role].values() if math.isfinite(number)]
        if not numbers or unit_of(title).time or any(unit for _, unit in self._parts[role].values()):
            return None
        if all(_DIGITS.fullmatch(as_name(number)) for number in numbers):
            return "%Y%m%d%H%M%S"[: len(as_name(numbers[0])) - 2]
        form = next(
            (k for k, (low, high) in _COUNTED.items() if low < min(numbers) <= max(numbers) < high), None
        )
        if form == "excel" and "date" not in title.lower() and not _are_clock_times(numbers):
            warn(
                f"The numbers under {quote(title)}, such as {numbers[0]:.10g}, are taken as times. If "
                "they are a spreadsheet's dates, give date_format: excel; if not, put a unit in the title."
            )
            return None
        return form

    def _dates(self, columns: dict[str, Cells], form: str | None) -> Iterator[Cells]:
        """As the clock on the wall shows them, like the shop's start: a time zone is dropped."""
        local: list[Any] = []
        series = [pd.Series(list(cells.values()), list(cells), object) for cells in columns.values()]
        with self._naming_column():
            times = read_times(
                series, replace(self._spelling, date_format=form, timezone="UTC"), local.extend
            )
        for (role, cells), column in zip(columns.items(), local or times.columns, strict=True):
            dates = {}
            for (line, cell), stamp in zip(cells.items(), column.tolist(), strict=True):
                if not abs(stamp) > DAY:  # NaN, or a time of day with no date
                    cause = f"{quote(str(cell))} is neither a time nor a date"
                    raise self._table.fault(role, line, f"{cause}; write one such as 7.5 or 2026-03-02 06:00")
                dates[line] = _EPOCH + timedelta(milliseconds=stamp)
            yield dates
