"""A table as it is read: the columns that were recognised, and an account of the rows left out."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote

MOST_COLUMNS = 1000
MOST_ROWS = 10_000_000
HEADER_WITHIN = 100  # rows from the top
TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\W*", re.IGNORECASE)  # the label of such a row

Row = tuple[int, list[Any]]  # its line, and its cells


class Reading(NamedTuple):
    """What a file does not say about itself."""

    most_bytes: int
    encoding: str | None = None
    sheet: str | None = None


@dataclass
class Table:
    header: list[str]
    header_line: int | None
    columns: dict[str, int]
    """The position in the header of each role that was found, such as "station"."""
    rows: pd.DataFrame
    """A column for each role, indexed by line. Cells are as the file gives them."""
    left_out: dict[str, list[int]] = field(default_factory=dict)
    """The lines of the rows that were not used, by reason."""

    def __contains__(self, role: str) -> bool:
        return role in self.rows.columns

    def title(self, role: str) -> str:
        return self.header[self.columns[role]]

    def leave_out(self, reason: str, lines: Any) -> None:
        if len(lines):
            self.left_out.setdefault(reason, []).extend(np.asarray(lines).tolist())

    def drop(self, unwanted: Any, reason: str) -> None:
        if unwanted.any():
            self.leave_out(reason, self.rows.index[unwanted])
            self.rows = self.rows[~unwanted]

    def forget(self, *roles: str) -> None:
        self.rows = self.rows.drop(columns=list(roles), errors="ignore")
        self.columns = {role: index for role, index in self.columns.items() if role not in roles}

    def reassign(self, old: str, new: str) -> None:
        """Give the column that has one role another."""
        self.forget(new)
        self.rows = self.rows.rename(columns={old: new})
        self.columns[new] = self.columns.pop(old)

    def having(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self]

    def unused(self) -> list[str]:
        """The titles of the columns that have no role."""
        return [title for index, title in enumerate(self.header) if index not in self.columns.values()]

    def fault(self, role: str, line: int, cause: str) -> ShopError:
        return ShopError(f"column {quote(self.title(role))}: {cause}", line=int(line))


def check_shape(rows: int, columns: int) -> None:
    if rows > MOST_ROWS:
        raise ShopError(f"the table has more than the limit of {MOST_ROWS:,} rows")
    if columns > MOST_COLUMNS:
        raise ShopError(f"the table has more than the limit of {MOST_COLUMNS:,} columns")


def cell_at(cells: list[Any], index: int) -> Any:
    return cells[index] if index < len(cells) else ""


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else bool(pd.isna(cell) is True)


def some_lines(lines: list[int]) -> str:
    return ", ".join(map(str, lines[:3])) + ", …" * (len(lines) > 3)
