"""Names in a column, and the shapes by which a long column of text is read in bulk."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qnet._errors import quote
from qnet._tables.table import is_blank
from qnet._types import Ints

_NOTHING = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"}
UNSAVED_FORMULA = "a formula with no saved value: "
# Such as #N/A, #DIV/0! and #NAME?, in any language; and the marks of a column that is too narrow.
ERROR_VALUE = re.compile(r"#(N/[ABD]|NV|GETTING_DATA|[¡¿]?[^\W\d_][\w/.]*[!?]|##+)|Err:\d{3}")
_ALL_ONES = str.maketrans("0123456789", "1111111111")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def spreadsheet_fault(cell: Any) -> str | None:
    """What is wrong, if the cell holds an error value or a formula in place of a value."""
    text = cell.strip() if isinstance(cell, str) else ""
    if text.startswith(UNSAVED_FORMULA):
        formula = quote(text.removeprefix(UNSAVED_FORMULA))
        return f"{formula} is a formula with no saved value; open the workbook in a spreadsheet and save it"
    if ERROR_VALUE.fullmatch(text):
        return f"{quote(text)} is a spreadsheet's error value; correct the formula behind it"
    return None


def is_missing(cell: Any) -> bool:
    """For a number or a time. As a name, "NA" is a name."""
    return cell.strip().lower() in _NOTHING if isinstance(cell, str) else is_blank(cell)


def as_name(cell: Any) -> str:
    if not isinstance(cell, str):
        is_whole = isinstance(cell, float) and cell.is_integer()
        return "" if is_blank(cell) else str(int(cell) if is_whole else cell)
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _CONTROL.sub(" ", _INVISIBLE.sub("", cell)))
    name = " ".join(cell.split())
    # The apostrophe with which a CSV file keeps a name from being run as a formula.
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name


def _are_clean(cells: NDArray[Any]) -> bool:
    """One look at all of a log's case names, in place of one at each."""
    if pd.api.types.infer_dtype(cells, skipna=False) != "string":
        return False
    text = " " + " ".join(cells) + " "
    return text.isascii() and text.isprintable() and "  " not in text and " '" not in text


def _loosely(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().removesuffix(".") or name


def names(column: pd.Series, *, any_case: bool = True) -> tuple[pd.Categorical, list[str]]:
    """The column's names, missing where blank; and those that had several spellings, now one."""
    # As floats, which pandas would make of them, long whole numbers with a gap among them lose digits.
    codes, cells = pd.factorize(column.to_numpy(None if isinstance(column.dtype, np.dtype) else object))
    if (codes < 0).any():
        codes, cells = np.where(codes < 0, len(cells), codes), np.append(cells.astype(object), "")
    spelt = cells.tolist() if _are_clean(cells) else [as_name(cell) for cell in cells.tolist()]
    notes = []
    if any_case:
        uses: dict[str, dict[str, int]] = {}
        for name, count in zip(spelt, np.bincount(codes).tolist(), strict=True):
            spellings = uses.setdefault(_loosely(name), {})
            spellings[name] = spellings.get(name, 0) + count
        usual = {key: max(spellings, key=spellings.__getitem__) for key, spellings in uses.items()}
        notes = [usual[key] for key, spellings in uses.items() if len(spellings) > 1]
        spelt = [usual[_loosely(name)] for name in spelt]
    merged, distinct = pd.factorize(np.array([name or None for name in spelt], dtype=object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(distinct, dtype=object)), notes


def by_shape(cells: NDArray[Any]) -> Iterator[tuple[str, Ints, list[str]]]:
    """Texts that differ only in their digits: their shape, their positions and the texts themselves.

    A shape has 1 for every digit but a leading 0. One look at it then serves a million cells.
    """
    text = "\0" + "\0".join(cells)
    if not text.isascii():
        text = _INVISIBLE.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")
        cells = np.array(text.split("\0")[1:], dtype=object)
    shapes = text.replace("\x000", "\0\1").translate(_ALL_ONES).replace("\1", "0").split("\0")[1:]
    codes, distinct = pd.factorize(np.array(shapes, dtype=object))
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, positions in zip(distinct, groups, strict=True) if len(cells) else ():
        yield shape, positions, cells[positions].tolist()


def texts(column: pd.Series) -> NDArray[Any]:
    """Which cells are text, which in a workbook or a DataFrame not all need be."""
    if column.dtype != object:
        return np.zeros(len(column), dtype=bool)
    if pd.api.types.infer_dtype(column, skipna=False) == "string":
        return np.ones(len(column), dtype=bool)
    return np.array([isinstance(cell, str) for cell in column], dtype=bool)
