"""A table as it is read: the columns that were recognised, and an account of the rows left out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote

MOST_COLUMNS = 1000
MOST_ROWS = 10_000_000
HEADER_WITHIN = 100  # rows from the top

Row = tuple[int, list[Any]]  # its line, and its cells


class Reading(NamedTuple):
    """What a file does not say about itself."""

    most_bytes: int
    encoding: str | None = None
    sheet: str | None = None


class LeftOut:
    """The lines of the rows that were not used, by reason."""

    def __init__(self) -> None:
        self.lines: dict[str, list[int]] = {}

    def add(self, reason: str, lines: Any) -> None:
        if len(lines):
            self.lines.setdefault(reason, []).extend(np.asarray(lines).tolist())

    def table(self) -> pd.DataFrame:
        rows = [(reason, len(lines), sorted(lines)) for reason, lines in self.lines.items()]
        return pd.DataFrame(rows, columns=["reason", "rows", "lines"]).set_index("reason")


@dataclass
class Table:
    header: list[str]
    header_line: int | None
    columns: dict[str, int]
    """The position in the header of each role that was found, such as "station"."""
    rows: pd.DataFrame
    """A column for each role, indexed by line. Cells are as the file gives them."""
    left_out: LeftOut = field(default_factory=LeftOut)

    def __contains__(self, role: str) -> bool:
        return role in self.rows.columns

    def title(self, role: str) -> str:
        return self.header[self.columns[role]]

    def drop(self, unwanted: Any, reason: str) -> None:
        if unwanted.any():
            self.left_out.add(reason, self.rows.index[unwanted])
            self.rows = self.rows[~unwanted]

    def fault(self, role: str, line: int, cause: str) -> ShopError:
        return ShopError(f"column {quote(self.title(role))}: {cause}", line=int(line))


def check_shape(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise ShopError(f"the table has more than the limit of {MOST_ROWS:,} rows")
    if columns > MOST_COLUMNS:
        raise ShopError(f"the table has more than the limit of {MOST_COLUMNS:,} columns")


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell) is True)


def some_lines(lines: list[int]) -> str:
    return ", ".join(map(str, lines[:3])) + ", …" * (len(lines) > 3)
