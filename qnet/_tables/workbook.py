"""XLSX, through openpyxl. Formulas give the values that were saved with them, and are never run."""

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from qnet import _disk
from qnet._errors import ShopError, listing, quote
from qnet._tables import xml
from qnet._tables.headers import Vocabulary, as_header, position
from qnet._tables.table import HEADER_WITHIN, Reading, Row, Table, cell_at, check_shape, is_blank

MOST_ROWS = 1_048_576  # of the format
UNSAVED_FORMULA = "a formula with no saved value"
_MOST_PARTS = 2000
_LEAST_UNPACKED = 64 * 2**20
_MOST_COMPRESSION = 100  # sheets shrink about tenfold


def read(data: bytes, vocabulary: Vocabulary, reading: Reading) -> Table:
    with sheets(data, reading) as by_name:
        tops = {name: list(itertools.islice(rows, HEADER_WITHIN)) for name, rows in by_name.items()}
        headers = {name: vocabulary.find_header(top) for name, top in tops.items()}
        name = max(headers, key=lambda name: headers[name][0])
        (score, _), index = headers[name]
        rivals = [other for other in headers if headers[other][0][0] == score > 1]
        if len(rivals) > 1:
            raise ShopError(f"the sheets {listing(rivals)} all hold such a table; choose one with --sheet")
        header_line, cells = tops[name][index] if tops[name] else (1, [])
        header = as_header(cells)
        columns = vocabulary.match(header, header_line)
        body = {
            line: [cell_at(cells, column) for column in columns.values()]
            for line, cells in itertools.chain(tops[name][index + 1 :], by_name[name])
        }
    rows = pd.DataFrame(list(body.values()), index=list(body), columns=list(columns), dtype=object)
    table = Table(header, header_line, columns, rows)
    table.leave_out("above the header", range(1, header_line))
    return table


@contextmanager
def sheets(data: bytes, reading: Reading) -> Iterator[dict[str, Iterator[Row]]]:
    """The rows of the sheet that was asked for, or else of each one that is not hidden."""
    from openpyxl import load_workbook

    try:
        # openpyxl warns of styles and extensions that it skips.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            has_gaps = _check_archive(data, reading.most_bytes)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            written = load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_gaps else None
            names = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if reading.sheet is not None:
                names = [sheet.title for sheet in book.worksheets]
                names = [names[position(names, reading.sheet, kind="sheet")]]
            yield {name: _rows(book[name], written[name] if written else None) for name in names}
    except ShopError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile or openpyxl
        cause = f"this is not a readable XLSX workbook ({quote(str(error))}); save it again as XLSX or CSV"
        raise ShopError(cause) from None


def _check_archive(data: bytes, most_bytes: int) -> bool:
    """Hold every part to the limits before openpyxl sees it, and say whether any formula is there."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if len(parts) > _MOST_PARTS:
            raise ShopError(f"the workbook has more than the limit of {_MOST_PARTS:,} parts")
        most = max(min(most_bytes, _MOST_COMPRESSION * len(data)), _LEAST_UNPACKED)
        _disk.check_length(sum(part.file_size for part in parts), most, "the unpacked workbook")
        has_formulas = False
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
                has_formulas |= b"</f>" in content
    return has_formulas


def _rows(sheet: Any, written: Any) -> Iterator[Row]:
    for version in filter(None, (sheet, written)):
        version.reset_dimensions()  # many programs write them wrongly
    formulas = written.iter_rows(values_only=True) if written else itertools.repeat(())
    for line, (cells, typed) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
        if line > MOST_ROWS:
            raise ShopError(f"the sheet has more than the limit of {MOST_ROWS:,} rows")
        check_shape(line, len(cells))
        values = [_value(cell.value) for cell in cells]
        for index, formula in enumerate(typed):
            if formula is not None and cells[index].value is None and cells[index].data_type == "n":
                values[index] = UNSAVED_FORMULA
        yield line, values


def _value(value: Any) -> Any:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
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
