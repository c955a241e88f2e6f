"""Tables as CSV and XLSX, in which the modeler's text stays text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from qnet._errors import ShopError


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=table.index.names == [None])


def csv_text(table: pd.DataFrame, separator: str = ",") -> str:
    flat = flattened(table)
    for column in flat.select_dtypes(exclude="number"):
        flat[column] = pd.Series(list(map(_as_text, flat[column].tolist())), flat.index, dtype=object)
    return flat.rename(columns=_as_text).to_csv(index=False, sep=separator, lineterminator="\n")


def _as_text(name: Any) -> Any:
    """A spreadsheet would run a name such as =SUM(A1); after an apostrophe it shows it instead."""
    return f"'{name}" if isinstance(name, str) and name.lstrip().startswith(("=", "+", "-", "@")) else name


def table_bytes(tables: Mapping[str, pd.DataFrame], suffix: str) -> bytes:
    """A workbook holds all the tables, and a text file the first."""
    if suffix == ".xlsm":
        raise ShopError("a workbook is written as .xlsx; change the suffix")
    if suffix == ".xlsx":
        from qnet._tables import workbook

        return workbook.write({name: flattened(table) for name, table in tables.items()})
    text = csv_text(next(iter(tables.values())), "\t" if suffix == ".tsv" else ",")
    # Without a byte-order mark Excel reads UTF-8 as a Windows code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")
