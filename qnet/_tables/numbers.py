"""Numbers with either decimal mark, and with marks between the thousands."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote
from qnet._tables.cells import by_shape, texts
from qnet._types import Floats

_UNGROUPED = r"(\d+({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?"
_GROUPED = r"[1-9]\d{{0,2}}(([{other} '’]\d{{3}})+|({other}\d\d)+{other}\d{{3}})({mark}\d*)?"
_NUMBER = {
    mark: re.compile(
        f"[-+]?({_UNGROUPED}|{_GROUPED})".format(mark=re.escape(mark), other=re.escape(other)), re.ASCII
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def read_numbers(columns: Sequence[pd.Series], decimal: str | None = None) -> list[Floats]:
    """NaN where a cell is no number. The columns together settle whether 1,500 is 1.5 or 1500."""
    if decimal is not None and str(decimal).strip().lower() not in _MARKS:
        raise ShopError(f"decimal must be point or comma, not {quote(decimal)}")
    given = None if decimal is None else _MARKS[str(decimal).strip().lower()]
    results, unsettled, seen = [], [], set()
    for column in columns:
        is_text = texts(column)
        values = np.full(len(column), np.nan)
        values[~is_text] = pd.to_numeric(column[~is_text], errors="coerce").to_numpy(float, na_value=np.nan)
        where = np.flatnonzero(is_text)
        for shape, positions, cells in by_shape(column.to_numpy()[is_text]):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(shape.strip())]
            if len(marks) == 2 and ("." in shape or "," in shape):
                unsettled.append((values, where[positions], cells, column.index[where[positions[0]]]))
            elif marks:
                seen.update(marks if len(marks) == 1 else [])
                values[where[positions]] = _converted(cells, marks[0])
        results.append(values)
    for values, positions, cells, line in unsettled:
        mark = given or (next(iter(seen)) if len(seen) == 1 else None)
        if mark is None and (seen or "," in cells[0]):
            sign = "comma" if "," in cells[0] else "point"
            cause = f"the {sign} in {quote(cells[0])} could mark decimals or thousands"
            raise ShopError(f"{cause}; give --decimal comma or --decimal point", line=int(line))
        values[positions] = _converted(cells, mark or ".")
    return results


def _converted(cells: list[str], mark: str) -> Floats:
    literals = "\0".join(cells).translate(_TO_PYTHON[mark]).split("\0")
    return np.fromiter(map(float, literals), float, len(literals))
