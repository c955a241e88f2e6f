"""One column of observed times, from a table as people save it."""

import math
import os
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd

from qnet import _disk
from qnet._errors import ShopError, listing, naming, quote, unknown
from qnet._tables import delimited, workbook
from qnet._tables.numbers import is_number, read_numbers
from qnet._tables.read import read_content
from qnet._tables.table import Reading, Row
from qnet._types import Floats

_SHEET_ERROR = r"#([A-Z/0]+[!?]|N/A)"
_FAILED_NUMBER = re.compile(rf"{_SHEET_ERROR}|.*\d[.,]\d.*|(?i:nan|n/?a|null|none|inf)|\?")


def read_times(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    moments: bool = False,
) -> Floats:
    """The numbers in one column of a CSV, text or XLSX file of up to 16 MB.

    Titles, blank rows, `#` comments, semicolons, tabs and decimal commas are understood. `column` is a header
    in any letter case, or a position from 1; it is needed when several columns hold numbers. A cell that is
    not a number is an error, never skipped. `moments` says that the numbers are times of day or of a
    run, and so may be 0. The other keywords are those of `qnet.load`.
    """
    with naming(path):
        rows = _rows(Path(path), Reading(_disk.MOST_BYTES, encoding, sheet))
        # Judged at the end, where no title can be.
        numeric = sorted({i for _, cells in rows[-3:] for i, cell in enumerate(cells) if is_number(cell)})
        if not numeric:
            raise ShopError("the file has no column of numbers; write each time as a number, such as 1.25")
        start = _first_data_row(rows, numeric)
        index = _column([cells for _, cells in rows[:start]], column, numeric, len(rows[-1][1]))
        times = positive_numbers(
            pd.Series({n: _cell(cells, index) for n, cells in rows[start:]}, dtype=object),
            decimal,
            or_zero=moments,
        )
        if not moments and len(times) > 5 and math.isclose(times[-1], times[:-1].sum(), rel_tol=1e-3):
            raise ShopError("the last row is the total of those above it; remove it", line=rows[-1][0])
        return times


def _is_comment(start: str) -> bool:
    """A spreadsheet's #N/A is a fault to report, and a lone # heads a column."""
    return re.match(rf"```|(?!{_SHEET_ERROR})#[^,;\t]", start) is not None


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _rows(path: Path, reading: Reading) -> list[Row]:
    content = read_content(path, reading)
    if isinstance(content, bytes):
        with workbook.sheets(content, reading) as sheets:
            filled = {name: list(rows) for name, rows in sheets.items()}
        filled = {
            name: rows
            for name, rows in filled.items()
            if any(is_number(str(cell).strip()) for _, cells in rows for cell in cells)
        }
        if len(filled) > 1:
            raise ShopError(f"the sheets {listing(filled)} all hold numbers; choose one with --sheet")
        # With an exponent, no number can be taken for one with a mark between its thousands.
        rows = [
            (line, [f"{cell:.17e}" if isinstance(cell, float) else str(cell) for cell in cells])
            for line, cells in next(iter(filled.values()), [])
        ]
    else:
        lines = unicodedata.normalize("NFKC", content).replace("\u2212", "-").split("\n")
        rows = list(delimited.split(lines, _separator(lines)))
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in rows if "".join(cells).strip(",;") and not _is_comment(cells[0])]


def _separator(lines: list[str]) -> str:
    """A column of times need have no header, so the last lines decide."""
    filled = [line for line in lines if line.strip(" \t;,|") and not _is_comment(line)]
    tail = [re.sub(r'"[^"]*"', "", line) for line in filled[-20:]]
    separator = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in tail) > len(tail)), ",")
    first = next((index for index, line in enumerate(filled) if is_number(line.strip())), 0)
    if separator == "," and first and "," not in filled[first - 1] and is_number(filled[-1].strip()):
        return "\t"  # one header over one column, so its commas are within numbers
    return separator


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    cells = [[_cell(row, index) for index in numeric] for _, row in rows]
    start = next(position for position, row in enumerate(cells) if any(map(is_number, row)))

    def is_spoilt(position: int) -> bool:
        """A bad first value must not pass for the header."""
        under_header = position > 0 and any(cells[position - 1])
        return all(
            _FAILED_NUMBER.fullmatch(cell) or (under_header and re.fullmatch(r"|.*\d.*", cell))
            for cell in cells[position]
        )

    while start and is_spoilt(start - 1):
        start -= 1
    return start


def _column(above: list[list[str]], wanted: str | None, numeric: list[int], width: int) -> int:
    header = above[-1] if above else []
    if wanted is None:
        if len(numeric) == 1:
            return numeric[0]
        choices = listing(_cell(header, index) or index + 1 for index in numeric)
        hint = "" if header else ", or add a header if the commas are decimal"
        raise ShopError(f"the columns {choices} all hold numbers; name one, as in FILE:COLUMN{hint}")
    name = unicodedata.normalize("NFKC", str(wanted)).strip().casefold()
    for row in reversed(above):  # a row of units may lie under the header
        names = [cell.casefold() for cell in row]
        if names.count(name) > 1:
            raise ShopError(f"two columns are called {quote(wanted)}; give the position of one, from 1")
        if name in names:
            return names.index(name)
    if name.isdecimal() and 1 <= int(name) <= width:
        return int(name) - 1
    raise ShopError(unknown("no column", wanted, header) if header else "there is no header; give a position")


def positive_numbers(cells: pd.Series, decimal: str | None, *, or_zero: bool = False) -> Floats:
    (times,) = read_numbers([cells], decimal)
    for line, cell in cells[~((times >= 0 if or_zero else times > 0) & np.isfinite(times))].items():
        wanted = "a number from 0 up" if or_zero else "a positive number"
        fault = f"{quote(cell)} is not {wanted}" if cell != "" else "the time is missing"
        raise ShopError(f"{fault}; correct the row or remove it", line=line)
    return times
