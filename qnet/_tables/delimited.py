"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._tables.headers import Vocabulary, as_header
from qnet._tables.numbers import is_number
from qnet._tables.table import HEADER_WITHIN, Row, Table, cell_at, check_shape
from qnet._tables.typed_columns import TypedColumns, typed_columns
from qnet._types import Ints

_TOP = 2**21  # characters in which the header is sought
_CELLS_AT_ONCE = 1_000_000
_TOO_WIDE = "this row has more cells than the header; put quotes round any cell that holds {!r}"


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Each row, with the line on which it starts."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ShopError(f"this is not a table ({error}); is a quote left open?", line=line) from None


def find_separator(lines: list[str], vocabulary: Vocabulary | None = None) -> str:
    """The one that shows a header of known names. Without such a header, the last lines decide."""
    if vocabulary:
        headers = {mark: vocabulary.find_header(_top(lines, mark))[0] for mark in ",;\t|"}
        if max(headers.values())[0]:
            return max(headers, key=headers.__getitem__)
    filled = [line for line in lines if line.strip(" \t;,|")]
    tail = [re.sub(r'"[^"]*"', "", line) for line in filled[-20:]]
    separator = next((mark for mark in "\t;|" if 2 * sum(mark in line for line in tail) > len(tail)), ",")
    first = next((index for index, line in enumerate(filled) if is_number(line.strip())), 0)
    if separator == "," and first and "," not in filled[first - 1] and is_number(filled[-1].strip()):
        return "\t"  # one header over one column, so its commas are within numbers
    return separator


def _top(lines: list[str], separator: str) -> list[Row]:
    top = list(itertools.islice(split(lines, separator), 2 * HEADER_WITHIN))
    check_shape(0, max(len(cells) for _, cells in top))
    return top


def read(text: str, vocabulary: Vocabulary) -> Table:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ShopError("this is not text; save the table as CSV or XLSX", line=line)
    check_shape(text.count("\n"), 0)
    lines = text[:_TOP].split("\n")
    separator = find_separator(lines, vocabulary)
    top = _top(lines, separator)
    position = vocabulary.find_header(top)[1]
    header_line, header = top[position][0], as_header(top[position][1])
    columns = vocabulary.match(header, header_line)
    first = top[position + 1][0] if position + 1 < len(top) else len(lines) + 1
    body = text[sum(len(line) + 1 for line in lines[: first - 1]) :]
    width = max(len(cells) for _, cells in top[position:])
    times = [columns[role] for role in vocabulary.times if role in columns]
    typed = typed_columns(top[position + 1 :], times, body, separator)
    rows = _rows(body, separator, first, len(header), width, columns, typed)
    table = Table(header, header_line, columns, rows)
    table.leave_out("above the header", [line for line, _ in top[:position]])
    return table


def _rows(
    body: str,
    separator: str,
    first: int,
    named: int,
    width: int,
    columns: dict[str, int],
    typed: TypedColumns,
) -> pd.DataFrame:
    """pandas parses the body in pieces, so that columns which nobody wants take no memory."""
    pieces, overflow = [], []
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
            warnings.simplefilter("error", UserWarning)  # pandas is about to guess at dates
            for piece in pd.read_csv(
                io.BytesIO(body.encode(errors="replace") or b"\n"),
                sep=separator,
                names=range(width + 1),
                header=None,
                index_col=False,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                chunksize=_CELLS_AT_ONCE // (width + 1),
                **typed.keywords(width + 1),
            ):
                typed.check(piece)
                beyond = piece.iloc[:, named:]
                overflow += [
                    index
                    for index, *cells in beyond[beyond.to_numpy().astype(bool).any(axis=1)].itertuples()
                    if "".join(cells).strip()
                ]
                pieces.append(piece[list(columns.values())])
    except pd.errors.ParserError as error:
        if "EOF inside string" in str(error):
            *_, (line, _) = split(body.split("\n"), separator)
            raise ShopError("a quote opens here and never closes; remove it", line=first + line - 1) from None
        widest = max(len(cells) for _, cells in split(body.split("\n"), separator))
        if widest <= width:
            raise ShopError(f"this is not a table: {error}") from None
        check_shape(0, widest)
        return _rows(body, separator, first, named, widest, columns, typed)
    except (ValueError, UserWarning):
        if not any(typed):
            raise
        return _rows(body, separator, first, named, width, columns, TypedColumns())
    rows = pd.concat(pieces).set_axis(list(columns), axis=1)
    rows.index = first + _lines(body, separator, len(rows), first, list(columns.values()))
    if overflow and len(columns) > 1:  # with fewer, the missing columns are the fault to report
        raise ShopError(_TOO_WIDE.format(separator), line=int(rows.index[overflow[0]]))
    return rows if body else rows[:0]


def _lines(body: str, separator: str, count: int, first: int, used: list[int]) -> Ints:
    """Where each row starts, from 0. A quoted cell may run over several lines."""
    if count >= body.count("\n") + (not body.endswith("\n")):
        return np.arange(count)
    starts = []
    swallowed = re.compile(f"{re.escape(separator)}.*\n.*{re.escape(separator)}")
    for line, cells in split(body.removesuffix("\n").split("\n"), separator):
        starts.append(line - 1)
        if any(swallowed.search(cell_at(cells, index)[:1000]) for index in used):
            raise ShopError("a quote opens here and closes rows later; remove it", line=first + line - 1)
    return np.array(starts) if len(starts) == count else np.arange(count)
