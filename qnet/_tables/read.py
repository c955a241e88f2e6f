"""From a file or a DataFrame to a Table. A file's content, not its name, says what it is."""

import gzip
import io
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnet import _disk
from qnet._errors import ShopError, quote
from qnet._tables import delimited, workbook, xes
from qnet._tables.headers import Vocabulary, as_header, folded
from qnet._tables.table import Reading, Table, check_shape, is_blank

_ZIP, _GZIP, _OLD_OFFICE = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"


def read_table(source: Any, vocabulary: Vocabulary, reading: Reading) -> Table:
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, vocabulary)
    elif isinstance(source, str | os.PathLike):
        content = read_content(Path(source), reading)
        if isinstance(content, bytes):
            table = workbook.read(content, vocabulary, reading)
        elif content[:1000].lstrip().startswith(("<?xml", "<log", "<!")):
            table = xes.read(content, vocabulary)
        else:
            table = delimited.read(content, vocabulary)
    else:
        raise ShopError(f"expected the path of a file or a DataFrame, not {quote(source)}")
    if not any(table.header):
        raise ShopError("the table is empty")
    if table.columns:
        _drop_rows_without_data(table)
    return table


def read_content(path: Path, reading: Reading) -> str | bytes:
    """Text, or the bytes of a workbook."""
    data = _disk.read_bytes(path, reading.most_bytes)
    if data.startswith(_GZIP):
        data = _unpacked(data, reading.most_bytes)
    if data.startswith(_OLD_OFFICE):
        raise ShopError("this is an old .xls workbook, or one with a password; save it as XLSX or CSV")
    if data.startswith(_ZIP):
        return data
    if reading.sheet is not None:
        raise ShopError("--sheet is for XLSX workbooks, and this file is text")
    return _disk.decode(data, path, reading.encoding)


def _unpacked(data: bytes, most_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            # Measure first, so that a file past the limit takes no memory.
            _disk.check_length(file.seek(most_bytes + 1), most_bytes, "the unpacked file")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise ShopError(f"the compressed file is damaged: {error}") from None


def _from_frame(frame: pd.DataFrame, vocabulary: Vocabulary) -> Table:
    check_shape(*frame.shape)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = as_header([str(name) for name in frame.columns])
    columns = vocabulary.match(header, None)
    rows = frame.iloc[:, list(columns.values())].set_axis(list(columns), axis=1).reset_index(drop=True)
    rows.index += 1
    for role in columns:
        if rows[role].dtype.kind not in "Mmiuf":
            rows[role] = rows[role].astype(object)
    return Table(header, None, columns, rows)


def _drop_rows_without_data(table: Table) -> None:
    """Each test narrows the rows down column by column, so that a long table costs one look at each name."""
    if any(cells.dtype.kind in "Mmiuf" and cells.notna().all() for _, cells in table.rows.items()):
        return  # every row holds a number or a date
    tests: dict[str, Callable[[Any, str], bool]] = {
        "blank": lambda cell, role: is_blank(cell),
        "the header again": lambda cell, role: folded(cell) == folded(table.title(role)),
    }
    for reason, holds in tests.items():
        suspects = np.arange(len(table.rows))
        for role in sorted(table.columns, key=lambda role: table.rows[role][:1000].astype(str).nunique()):
            codes, cells = pd.factorize(table.rows[role].iloc[suspects], use_na_sentinel=False)
            suspects = suspects[np.array([holds(cell, role) for cell in cells], dtype=bool)[codes]]
        table.drop(np.isin(np.arange(len(table.rows)), suspects), reason)
