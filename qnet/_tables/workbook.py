"""XLSX, through openpyxl. Formulas give the values that were saved with them, and are never run."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd

from qnet import _disk
from qnet._errors import ShopError, listing, quote
from qnet._tables import xml
from qnet._tables.cells import UNSAVED_FORMULA
from qnet._tables.headers import Vocabulary, as_header, position
from qnet._tables.table import HEADER_WITHIN, Reading, Row, Table, cell_at, check_shape, is_blank
from qnet._units import Unit, unit_of

MOST_ROWS = 1_048_576  # of the format
_MOST_PARTS = 2000
_LEAST_UNPACKED = 64 * 2**20
_MOST_COMPRESSION = 100  # sheets shrink about tenfold
_FORMULA = re.compile(rb"</(\w+:)?f>")
_MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_PERCENT = re.compile(r"""(?:"[^"]*"|\\.|[^"\\%])*%.*""")  # a quoted sign does not scale the number
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Merge(NamedTuple):
    columns: range
    lines: range


class Sheet(NamedTuple):
    rows: Iterator[Row]
    merges: list[_Merge]
    """A merged cell's value is stored in its top left corner alone."""


class _Archive(NamedTuple):
    has_formulas: bool
    is_calculated: bool
    merges: dict[str, list[_Merge]]
    """By part, since openpyxl does not give them when it streams a sheet."""


def read(data: bytes, vocabulary: Vocabulary, reading: Reading) -> Table:
    with sheets(data, reading) as by_name:
        tops = {name: list(itertools.islice(sheet.rows, HEADER_WITHIN)) for name, sheet in by_name.items()}
        filled = {name: list(_filled_down(top, by_name[name].merges)) for name, top in tops.items()}
        headers = {name: vocabulary.find_header(top) for name, top in filled.items()}
        name = max(headers, key=lambda name: headers[name][0])
        (score, _), index = headers[name]
        rivals = [other for other in headers if headers[other][0][0] == score > 1]
        if len(rivals) > 1:
            raise ShopError(f"the sheets {listing(rivals)} all hold such a table; choose one with --sheet")
        rest, merges = by_name[name]
        header_line, cells = filled[name][index] if tops[name] else (1, [])
        header = _with_units_above(as_header(cells), tops[name][:index], merges)
        columns = vocabulary.match(header, header_line)
        below = itertools.chain(tops[name][index + 1 :], rest)
        body = {
            line: [cell_at(cells, column) for column in columns.values()]
            for line, cells in _filled_down(below, merges, list(columns.values()))
        }
    rows = pd.DataFrame(list(body.values()), index=list(body), columns=list(columns), dtype=object)
    table = Table(header, header_line, columns, rows)
    table.leave_out("above the header", range(1, header_line))
    return table


def _filled_down(rows: Iterable[Row], merges: list[_Merge], used: list[int] | None = None) -> Iterator[Row]:
    """A merged cell counts on each of its rows, unless the row has nothing of its own in a used column."""
    starting: dict[int, list[_Merge]] = {}
    for merge in merges:
        starting.setdefault(merge.lines[0], []).append(merge)
    spanning: dict[int, tuple[range, Any]] = {}
    for line, cells in rows:
        spanning = {column: span for column, span in spanning.items() if line in span[0]}
        if spanning and not all(is_blank(cell_at(cells, column)) for column in used or range(len(cells))):
            cells = cells + [""] * (max(spanning) + 1 - len(cells))
            for column, (_, value) in spanning.items():
                cells[column] = value
        for columns, lines in starting.get(line, ()):
            if columns[0] < len(cells):
                spanning[columns[0]] = lines, cells[columns[0]]
        yield line, cells


def _with_units_above(header: list[str], above: list[Row], merges: list[_Merge]) -> list[str]:
    """A cell such as "Time (min)" that is merged over "mean" and "sd" gives them its unit."""
    for line, cells in above[-1:]:
        for columns, _ in (merge for merge in merges if merge.lines[0] == merge.lines[-1] == line):
            remark = re.search(r"\(.*\)|\[.*\]|\bper .*|\bin .*", str(cell_at(cells, columns[0]))[:200])
            unit = unit_of(remark[0]) if remark else Unit()
            if remark and (unit.time or unit.period) and len(columns) < sum(map(bool, header)):
                for column in columns[: max(len(header) - columns[0], 0)]:
                    if header[column] and unit_of(header[column]) == Unit():
                        header[column] += f" {remark[0]}"
    return header


@contextmanager
def sheets(data: bytes, reading: Reading) -> Iterator[dict[str, Sheet]]:
    """The rows of the sheet that was asked for, or else of each one that is not hidden."""
    from openpyxl import load_workbook

    try:
        # openpyxl warns of styles and extensions that it skips.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            archive = _check_archive(data, reading.most_bytes)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            written = None
            if archive.has_formulas:
                written = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
            names = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if reading.sheet is not None:
                names = [sheet.title for sheet in book.worksheets]
                names = [names[position(names, reading.sheet, kind="sheet")]]
            yield {
                name: Sheet(
                    _rows(book[name], written[name] if written else None, archive.is_calculated),
                    archive.merges.get(book[name]._worksheet_path, []),
                )
                for name in names
            }
    except ShopError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        cause = f"this is not a readable XLSX workbook ({quote(str(error))}); save it again as XLSX or CSV"
        raise ShopError(cause) from None


def _check_archive(data: bytes, most_bytes: int) -> _Archive:
    """Hold every part to the limits before openpyxl sees it, and note what openpyxl does not tell."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise ShopError(f"the workbook has more than the limit of {_MOST_PARTS:,} parts")
        most = max(min(most_bytes, _MOST_COMPRESSION * len(data)), _LEAST_UNPACKED)
        _disk.check_length(sum(part.file_size for part in parts), most, "the unpacked workbook")
        has_formulas, is_calculated, merges = False, True, {}
        for part in parts:
            content = archive.read(part)
            is_xml = content[:64].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
            if part.filename.endswith((".xml", ".rels")) or (
                is_xml and not part.filename.endswith((".vml", ".svg"))
            ):
                try:
                    xml.walk(content)
                except ShopError as error:
                    raise ShopError(f"in the workbook's part {quote(part.filename)}: {error.cause}") from None
                has_formulas |= b"f>" in content and bool(_FORMULA.search(content))
                is_calculated &= not _NEVER_CALCULATED.search(content)
                if b"mergeCell" in content:
                    merges[part.filename] = [_merge(cells.decode()) for cells in _MERGE.findall(content)]
    return _Archive(has_formulas, is_calculated, merges)


def _merge(cells: str) -> _Merge:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cells)
    return _Merge(range(left - 1, right), range(top, bottom + 1))


def _rows(sheet: Any, written: Any, is_calculated: bool) -> Iterator[Row]:
    for version in filter(None, (sheet, written)):
        version.reset_dimensions()  # many programs write them wrongly
    formulas = written.iter_rows(values_only=True) if written else itertools.repeat(())
    for line, (cells, typed) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
        if line > MOST_ROWS:
            raise ShopError(f"the sheet has more than the limit of {MOST_ROWS:,} rows")
        check_shape(line, len(cells))
        values = [_value(cell) for cell in cells]
        for index, formula in enumerate(typed):
            saved = cells[index]
            # XlsxWriter saves 0 for every formula, and asks the spreadsheet to calculate it.
            is_unsaved = saved.value is None or (saved.value == 0 and not is_calculated)
            if is_unsaved and saved.data_type == "n" and formula not in (None, 0):
                values[index] = UNSAVED_FORMULA + str(getattr(formula, "text", formula))
        yield line, values


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and cell.has_style and _PERCENT.fullmatch(cell.number_format):
        return f"{100 * value:.15g}%"  # as it is shown, or "cv %" would divide it by 100 again
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value) if isinstance(value, bool) else value


def write(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. Text is marked as text, so that a name such as =SUM(A1) is never run."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(sheet: Any, value: Any, is_header: bool = False) -> Any:
        if is_blank(value):
            return None
        if pd.api.types.is_bool(value) or (pd.api.types.is_number(value) and abs(value) < 1e15):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", str(value)))
        text.data_type = "s"
        if is_header:
            text.font = Font(bold=True)
        elif str(value).startswith(("=", "+", "-", "@")):
            text.quotePrefix = True  # stays text even after the cell is edited
        return text

    for name, table in tables.items():
        if len(table) >= MOST_ROWS:
            raise ShopError(f"the table {quote(name)} has more rows than a sheet holds; write CSV instead")
    book = Workbook(write_only=True)
    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, (title, column) in enumerate(table.items(), 1):
            texts = [title, *(value for value in column[:200] if isinstance(value, str))]
            sheet.column_dimensions[get_column_letter(number)].width = min(
                max(9, *map(len, map(str, texts))) + 3, 80
            )
        sheet.append([cell(sheet, str(title), is_header=True) for title in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    page = io.BytesIO()
    book.save(page)
    return page.getvalue()
