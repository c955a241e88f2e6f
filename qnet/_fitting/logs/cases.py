"""The names in a log: of cases, stations, activities and job types."""

import re
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quote
from qnet._fitting.logs.columns import is_own_trace
from qnet._tables.cells import ERROR_VALUE, UNSAVED_FORMULA, names, spreadsheet_fault
from qnet._tables.table import Table

MOST_STATIONS = 1000
NAMES = ("case", "station", "activity", "job", "resource", "priority", "replication")
_ROUNDED_ID = re.compile(
    r"\n(\d(?:[.,]\d+)?E\+[1-9]\d)\n", re.IGNORECASE
)  # as a spreadsheet shows a long number


def read_names(table: Table, skip_bad_rows: bool) -> tuple[pd.Series, set[int], list[str]]:
    """Make categories of the names. Returns the cases by code, those that lost a row, and notes."""
    notes, is_trace = [], is_own_trace(table)
    _check_digits(table)
    for role in table.having(*NAMES, "instance"):
        any_case = role not in ("case", "instance") and not is_trace
        table.rows[role], merged = names(table.rows[role], any_case=any_case)
        if merged and role in ("station", "job"):
            notes.append(
                f"Spellings of {listing(merged, 5)} that differ only in case or a full stop are taken as one."
            )
        if role != "case" and is_trace and (alike := names(table.rows[role].cat.categories)[1]):
            notes.append(f"Spellings of {listing(alike, 5)} are kept apart, as in the shop that was traced.")
        if role not in ("resource", "priority"):
            _check_values(table, role, skip_bad_rows)
    table.drop(table.rows["case"].isna().to_numpy(), "no case")
    labels = table.rows["case"]
    if "replication" in table and len(labels):
        runs, codes = (table.rows[role].cat.codes.to_numpy(np.int64) for role in ("replication", "case"))
        table.rows["case"] = pd.Categorical(pd.factorize(runs * (codes.max() + 1) + codes)[0])
    cases = labels.set_axis(table.rows["case"].cat.codes.to_numpy())
    # A number that only counts a job's rows would unroll every loop.
    if "activity" in table and all(name.isdecimal() for name in table.rows["activity"].cat.categories):
        table.forget("activity")
    notes += _name_stations_by_activity(table)
    is_nowhere = table.rows["station"].isna().to_numpy()
    incomplete = set(table.rows["case"].cat.codes[is_nowhere].tolist())
    table.drop(is_nowhere, "no station")
    stations = table.rows["station"].cat.remove_unused_categories()
    if len(stations.cat.categories) > MOST_STATIONS:
        cause = f"it has more than the limit of {MOST_STATIONS:,} stations; choose another with --station"
        raise ShopError(f"column {quote(table.title('station'))}: {cause}")
    table.rows["station"] = stations.cat.reorder_categories(sorted(stations.cat.categories, key=natural))
    return cases[~cases.index.duplicated()], incomplete, notes


def natural(name: str) -> list[Any]:
    """The key that sorts s2 before s10."""
    parts = re.split("([0-9]{1,30})", name.casefold())
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def _check_digits(table: Table) -> None:
    """Long ids that were once floats have lost their last digits, and with them the cases' identity."""
    ids = table.rows["case"]
    if ids.dtype.kind == "f":
        values = np.abs(ids.to_numpy(np.float32 if ids.dtype.itemsize == 4 else float, na_value=np.nan))
        is_rounded = np.spacing(values) > 1
    elif ids.dtype == object and pd.api.types.infer_dtype(ids) != "string":
        ids = ids[[isinstance(cell, int | float) and cell >= 10**15 for cell in ids]]
        is_cut = bool(table.header_line) and all(cell % 10 == 0 for cell in ids)  # a workbook keeps 15 digits
        is_rounded = np.array([is_cut or (isinstance(cell, float) and cell >= 2**53) for cell in ids], bool)
    else:
        return
    for line, cell in ids[is_rounded].items():
        raise _rounded(table, line, float(cell))


def _rounded(table: Table, line: int, cell: object) -> ShopError:
    cause = f"{quote(cell)} is a long id that was rounded, so cases may have merged; keep the ids as text"
    return table.fault("case", line, cause)


def _check_values(table: Table, role: str, skip_bad_rows: bool) -> None:
    """An error value is no name. If its rows are to be skipped, it is taken as blank."""
    column = table.rows[role]
    text = "\n".join(["", *column.cat.categories.tolist(), ""])  # one look at all of a million names
    if role == "case" and "+" in text and (rounded := _ROUNDED_ID.search(text)):
        raise _rounded(table, column.index[(column == rounded[1]).to_numpy()][0], rounded[1])
    if UNSAVED_FORMULA not in text and not (("#" in text or "Err:" in text) and ERROR_VALUE.search(text)):
        return
    faulty = [name for name in column.cat.categories if spreadsheet_fault(name)]
    for line, name in column[column.isin(faulty).to_numpy()].items() if not skip_bad_rows else ():
        raise table.fault(role, line, f"{spreadsheet_fault(name)}, or give --skip-bad-rows")
    table.rows[role] = column.cat.remove_categories(faulty).array


def _name_stations_by_activity(table: Table) -> list[str]:
    """An activity that is never at a station, such as "Shipped", still belongs to its case."""
    rows = table.rows
    is_blank = rows["station"].isna().to_numpy()
    if "activity" not in table or not is_blank.any() or is_blank.all():
        return []
    activity = rows["activity"]
    is_placeless = (activity.notna() & ~activity.isin(activity[~is_blank].unique())).to_numpy()
    if not is_placeless.any():
        return []
    rows["station"] = pd.Categorical(
        np.where(is_placeless, activity.astype(object), rows["station"].astype(object))
    )
    return [
        f"No row gives a station for {listing(activity[is_placeless].unique(), 4)}; each stands for its own."
    ]


def notes_on_lost(cases: pd.Series, rows: pd.DataFrame) -> list[str]:
    lost = cases[~np.isin(cases.index, rows["case"].cat.codes.to_numpy())]
    return [
        f"Left out {len(lost):,} of the log's {len(cases):,} cases, for want of any row with a station and a "
        f"service time: {listing(lost.tolist(), 4)}."
    ] * bool(len(lost))
