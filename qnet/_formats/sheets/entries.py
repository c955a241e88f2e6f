"""The rows of a route sheet, with names cleaned, numbers read and units converted."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing
from qnet._formats.sheets import columns
from qnet._formats.sheets.measures import Measures
from qnet._formats.sheets.work import Counts, Rows
from qnet._tables.cells import as_name, is_missing, names, spreadsheet_fault
from qnet._tables.read import read_table
from qnet._tables.table import TOTAL, Reading, Table, is_blank, some_lines
from qnet._units import split_title, unit_of

MOST_STEPS = 100_000
_ROUTINE = ("blank", "above the header")


@dataclass(frozen=True)
class Entries:
    table: Table
    rows: Rows
    """By line, the cells that are filled in."""
    time_unit: str
    counts: Counts
    warnings: list[str]


def read_entries(path: Path, reading: Reading, decimal: str | None) -> Entries:
    table = read_table(path, columns.VOCABULARY, reading)
    if len(table.columns) < 2 and path.suffix.lower() == ".txt":
        raise ShopError('the suffix ".txt" names no shop format, and the file has no route sheet\'s header')
    columns.require_station(table)
    if len(table.rows) > MOST_STEPS:
        raise ShopError(f"the sheet has more than the limit of {MOST_STEPS:,} steps")
    table = _with_row_of_units(table, path, reading)
    columns.settle_roles(table)
    _drop_remarks(table)
    if table.rows.empty:
        raise ShopError("there are no steps under the header; add a row for each", line=table.header_line)
    for line, row in table.rows.to_dict("index").items():
        for role, cell in row.items():
            if cause := spreadsheet_fault(cell):
                raise table.fault(role, line, cause)
    warnings = columns.warnings_about_unused(table)
    for reason, lines in table.left_out.items():
        if reason not in _ROUTINE:
            warnings.append(f"left out {len(lines)} of the rows as {reason}: line {some_lines(lines)}")
    measures = Measures(table, decimal)
    cells: dict[str, dict[int, Any]] = dict(measures.columns)
    for role in table.having(*columns.NAMES):
        column = table.rows[role]
        if role in columns.OPTIONAL_NAMES:
            column = column.astype(object).mask(column.map(is_missing).astype(bool), "")
        spelt, merged = names(column)
        cells[role] = {
            line: name for line, name in zip(table.rows.index, spelt, strict=True) if not pd.isna(name)
        }
        if merged and role in ("job", "station"):
            warnings.append(
                f"spellings of {listing(merged)} that differ only in case or a full stop are taken as one"
            )
    rows = {
        line: {role: own[line] for role, own in cells.items() if line in own} for line in table.rows.index
    }
    return Entries(table, rows, measures.time_unit, measures.counts, warnings + measures.warnings)


def _with_row_of_units(table: Table, path: Path, reading: Reading) -> Table:
    """Units on a row of their own join the titles, and so may change which column is which."""
    if table.rows.empty or not is_blank(table.rows["station"].iloc[0]):
        return table
    line, first = table.rows.index[0], table.rows.iloc[0]
    units = {role: as_name(first[role]) for role in table.columns if role not in columns.NAMES}
    if not any(units.values()) or any(re.match(r"[\d.,]+(?!/)|#", unit) for unit in units.values()):
        return table
    whole = read_table(path, replace(columns.VOCABULARY, takes_all=True), reading)
    below = [as_name(cell).strip("()[]") for cell in whole.rows.loc[line]]
    header = [_joined(title, unit) for title, unit in zip(table.header, below, strict=True)]
    roles = columns.VOCABULARY.match(header, table.header_line)
    rows = whole.rows.loc[table.rows.index[1:]].iloc[:, list(roles.values())].set_axis(list(roles), axis=1)
    return Table(header, table.header_line, roles, rows, table.left_out)


def _joined(title: str, unit: str) -> str:
    name, own = split_title(title)
    is_repeated = own.factor == unit_of(f"({unit})").factor != 1  # "per 100" must not count twice
    return f"{name if is_repeated else title} ({unit})" if unit else title


def _drop_remarks(table: Table) -> None:
    """Rows that are no steps. A job's name on a row of its own is heeded first."""
    rows = [
        {
            role: as_name(cell)
            for role, cell in row.items()
            if not is_blank(cell) and role not in columns.EXTRAS
        }
        for row in table.rows.to_dict("records")
    ]
    is_read = np.zeros(len(rows), dtype=bool)
    for index, (row, following) in enumerate(itertools.pairwise(rows)):
        if row.keys() == {"job"} and "job" not in following and not row["job"].startswith("#"):
            is_read[index], table.rows.loc[table.rows.index[index + 1], "job"] = True, row["job"]
            if "family" in table and is_blank(table.rows["family"].iloc[index + 1]):
                table.rows.loc[table.rows.index[index + 1], "family"] = table.rows["family"].iloc[index]
    first = min(table.columns.keys() - columns.EXTRAS, key=table.columns.__getitem__)
    is_remark = [
        row.keys() <= {first, "job"} - {"station", "mean"}
        or row.get(first, "").startswith("# ")
        or bool(TOTAL.fullmatch(row.get("station") or row.get("job") or row.get(first, "")))
        for row in rows
    ]
    if (leftmost := min(table.columns, key=table.columns.__getitem__)) != first:
        labels = map(as_name, table.rows[leftmost])
        is_remark = [was or label.startswith("# ") for was, label in zip(is_remark, labels, strict=True)]
    table.rows = table.rows[~is_read]
    table.drop(np.array(is_remark, dtype=bool)[~is_read], "a remark or a total")
