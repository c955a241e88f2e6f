"""Columns of times that pandas can convert as it parses, which spares a million strings.

Only where that gives what reading them as text would: ISO dates without a zone, and decimal points.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from qnet._tables.table import Row

_DECIMAL = re.compile(r"\d+\.\d+")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?")
_YEARS = range(1951, 2200)  # systems write others for "no date"


class TypedColumns(NamedTuple):
    """The positions of such columns."""

    numbers: tuple[int, ...] = ()
    dates: tuple[int, ...] = ()

    def keywords(self, width: int) -> dict[str, Any]:
        """For `pandas.read_csv`, which holds every date to the spelling of the first."""
        types = {i: float if i in self.numbers else object for i in range(width) if i not in self.dates}
        return {"dtype": types, "parse_dates": list(self.dates)}

    def check(self, piece: pd.DataFrame) -> None:
        """Raises ValueError, as pandas does for a number, if some date needs the careful reader."""
        for column in (piece[index] for index in self.dates):
            is_read = pd.api.types.is_datetime64_dtype(column) and column.notna().all()
            if not is_read or column.min().year not in _YEARS or column.max().year not in _YEARS:
                raise ValueError("not all dates are ISO dates")


def typed_columns(sample: list[Row], wanted: Iterable[int], body: str, separator: str) -> TypedColumns:
    """As far as the first row tells."""
    cells = {index: row[index] for _, row in sample[:1] for index in wanted if index < len(row)}
    numbers = tuple(index for index, cell in cells.items() if _DECIMAL.fullmatch(cell))
    dates = tuple(index for index, cell in cells.items() if _ISO.fullmatch(cell))
    if numbers and ('"' if separator == "," else ",") in body:  # there may be decimal commas
        numbers = ()
    if dates and any(word + end in body for word in ("now", "today") for end in (separator, "\n")):
        dates = ()  # pandas would read these words off the clock
    return TypedColumns(numbers, dates)
