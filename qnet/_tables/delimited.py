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
from qnet._tables.plain_times import PlainTimes, plain_times
from qnet._tables.table import HEADER_WITHIN, Row, Table, check_shape

_SEPARATORS = ",;\t|"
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


def read(text: str, vocabulary: Vocabulary) -> Table:
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ShopError("this is not text; save the table as CSV or XLSX", line=line)
    lines = text[:_TOP].split("\n")
    tops = {mark: list(itertools.islice(split(lines, mark), 2 * HEADER_WITHIN)) for mark in _SEPARATORS}
    check_shape(text.count("\n"), max(len(cells) for top in tops.values() for _, cells in top))
    headers = {mark: vocabulary.find_header(top) for mark, top in tops.items()}
    separator = max(headers, key=lambda mark: headers[mark][0])
    top, position = tops[separator], headers[separator][1]
    header_line, header = top[position][0], as_header(top[position][1])
    columns = vocabulary.match(header, header_line)
    first = top[position + 1][0] if position + 1 < len(top) else len(lines) + 1
    body = text[sum(len(line) + 1 for line in lines[: first - 1]) :]
    width = max(len(cells) for _, cells in top[position:])
    times = [columns[role] for role in vocabulary.times if role in columns]
    plain = plain_times(top[position + 1 :], times, body, separator)
    rows = _rows(body, separator, first, len(header), width, columns, plain)
    table = Table(header, header_line, columns, rows)
    table.left_out.add("above the header", [line for line, _ in top[:position]])
    return table


def _rows(
    body: str,
    separator: str,
    first: int,
    named: int,
    width: int,
    columns: dict[str, int],
    plain: PlainTimes,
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
                **plain.keywords(width + 1),
            ):
                plain.check(piece)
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
        return _rows(body, separator, first, named, widest, columns, plain)
    except (ValueError, UserWarning):
        if not any(plain):
            raise
        return _rows(body, separator, first, named, width, columns, PlainTimes())
    rows = pd.concat(pieces).set_axis(list(columns), axis=1)
    rows.index = first + _lines(body, separator, len(rows), first, list(columns.values()))
    if overflow and len(columns) > 1:  # with fewer, the missing columns are the fault to report
        raise ShopError(_TOO_WIDE.format(separator), line=int(rows.index[overflow[0]]))
    return rows if body else rows[:0]


def _lines(
    body: str, separator: str, count: int, first: int, used: list[int]
) -> "np.typing.NDArray[np.int64]":
    """Where each row starts, from 0. A quoted cell may run over several lines."""
    if count >= body.count("\n") + (not body.endswith("\n")):
        return np.arange(count)
    starts = []
    swallowed = re.compile(f"{re.escape(separator)}.*\n.*{re.escape(separator)}")
    for line, cells in split(body.removesuffix("\n").split("\n"), separator):
        starts.append(line - 1)
        if any(swallowed.search(cells[index][:1000]) for index in used if index < len(cells)):
            raise ShopError("a quote opens here and closes rows later; remove it", line=first + line - 1)
    return np.array(starts) if len(starts) == count else np.arange(count)
