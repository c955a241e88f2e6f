"""The rows of a route sheet, with names cleaned, numbers read and units converted."""

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quote, warn
from qnet._tables import units
from qnet._tables.cells import as_name, is_missing, names
from qnet._tables.headers import Vocabulary, folded
from qnet._tables.numbers import duration_in_seconds, read_numbers
from qnet._tables.read import read_table
from qnet._tables.table import Reading, Table, is_blank, some_lines

MOST_STEPS = 100_000
COLUMNS = {
    "job": "job, job type, product, part, part type, product type, job name, part name, part number, "
    "part no, product family, item, family, class, type, route, routing",
    "station": "station, work center, work centre, workstation, station name, machine, machine group, "
    "machine type, tool group, resource, department, operation, activity, process",
    "mean": "mean, mean time, mean service time, mean service, service mean, service time, service, "
    "mean processing time, mean process time, processing time, process time, proc time, average time, "
    "avg time, run time, cycle time, operation time, duration, time, minutes, hours, seconds",
    "scv": "scv, service scv, variability, variability scv, cv2, cs2, c2, squared cv, "
    "squared coefficient of variation",
    "cv": "cv, service cv, coefficient of variation, variability cv",
    "sd": "sd, std, std dev, stdev, st dev, standard deviation, service sd, variability sd",
    "variance": "variance, var",
    "dist": "dist, distribution, service distribution",
    "servers": "servers, machines, number of servers, number of machines, no of servers, no of machines, "
    "num servers, n servers, no machines, no servers, server count, machine count, capacity, tools",
    "demand": "demand, demand rate, arrival rate, arrivals, rate, jobs, orders, volume, throughput",
    "interarrival": "interarrival, interarrival time, mean interarrival, mean interarrival time, "
    "interarrival mean, time between arrivals",
    "arrival_scv": "arrival scv, demand scv, interarrival scv, arrival variability, demand variability, ca2",
    "step": "step, step no, step number, sequence, seq, op no, operation no, operation number, op, "
    "step name, operation, order",
    "next": "next, next step",
    "time_unit": "time unit, unit, units",
}
_REQUIRED = {"station": "where each step is done", "mean": "the mean time of each step"}
_TIMES = ("mean", "sd", "interarrival")
_NUMBERS = (*_TIMES, "scv", "cv", "variance", "servers", "demand", "arrival_scv")
_REMARKS = re.compile("note|comment|remark|descr|unnamed|^no$|^row$|^index$|^$")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum)\W*", re.IGNORECASE)
_ENDLESS = ("inf", ".inf", "infinite", "infinity", "unlimited", "∞")
_ROUTINE = ("blank", "above the header")


@dataclass(frozen=True)
class Entries:
    rows: dict[int, dict[str, Any]]
    """By line, the cells that are filled in."""
    time_unit: str


def read_entries(path: Path, reading: Reading, decimal: str | None) -> Entries:
    table = read_table(path, Vocabulary(COLUMNS), reading)
    if len(table.columns) < 2 and path.suffix.lower() == ".txt":
        raise ShopError('the suffix ".txt" names no shop format, and the file has no route sheet\'s header')
    _check_columns(table)
    if len(table.rows) > MOST_STEPS:
        raise ShopError(f"the sheet has more than the limit of {MOST_STEPS:,} steps")
    _drop_remarks(table)
    if table.rows.empty:
        raise ShopError("there are no steps under the header; add a row for each", line=table.header_line)
    _warn_of_what_is_unused(table, path)
    columns: dict[str, Any] = {}
    for role in [role for role in table.columns if role not in _NUMBERS]:
        spelt, merged = names(table.rows[role])
        columns[role] = list(spelt)
        if merged and role in ("job", "station"):
            warn(
                f"{path}: spellings of {listing(merged)} that differ only in case or a full stop are "
                "taken as one"
            )
    unit = _time_unit(table, columns.pop("time_unit", []))
    columns |= _numbers(table, decimal, unit, path)
    rows = pd.DataFrame(columns, index=table.rows.index, dtype=object).to_dict("index")
    return Entries(
        {line: {k: v for k, v in row.items() if not pd.isna(v)} for line, row in rows.items()}, unit
    )


def _check_columns(table: Table) -> None:
    # "Variability (CV)" is what its remark says.
    said = re.search(r"\((cv|sd|std|variance)\b", table.title("scv").lower()) if "scv" in table else None
    if said and "²" not in table.title("scv") and "2" not in table.title("scv"):
        table.reassign("scv", said[1].replace("std", "sd"))
    wanted = _REQUIRED | (
        {} if "interarrival" in table else {"demand": "how many jobs arrive per unit of time"}
    )
    for role, meaning in wanted.items():
        if role not in table:
            is_log = {"start", "end", "starttime", "starttimestamp", "timestamp"} & set(
                map(folded, table.header)
            )
            fix = "this looks like an event log, which qnet fit reads" if is_log else "add it, or rename one"
            raise ShopError(
                f"no column {quote(role)}, for {meaning}, among {listing(filter(None, table.header))}; {fix}",
                line=table.header_line,
            )


def _drop_remarks(table: Table) -> None:
    """Rows that are no steps. A row of units, and a job's name on a row of its own, are heeded first."""
    rows = [
        {role: as_name(cell) for role, cell in row.items() if not is_blank(cell)}
        for row in table.rows.to_dict("records")
    ]
    is_read = np.zeros(len(rows), dtype=bool)
    if rows and "station" not in rows[0] and "mean" in rows[0] and not re.search(r"\d", rows[0]["mean"]):
        is_read[0] = True
        for role, unit in rows[0].items():
            table.header[table.columns[role]] += f" ({unit})"
    for index, (row, following) in enumerate(itertools.pairwise(rows)):
        if row.keys() == {"job"} and "job" not in following and not row["job"].startswith("#"):
            is_read[index], table.rows.loc[table.rows.index[index + 1], "job"] = True, row["job"]
    first = min(table.columns, key=table.columns.__getitem__)
    is_remark = [
        row.keys() <= {first, "job"} - {"station", "mean"}
        or row.get(first, "").startswith("# ")
        or bool(_TOTAL.fullmatch(row.get("station") or row.get("job") or row.get(first, "")))
        for row in rows
    ]
    table.rows = table.rows[~is_read]
    table.drop(np.array(is_remark, dtype=bool)[~is_read], "a remark or a total")


def _warn_of_what_is_unused(table: Table, path: Path) -> None:
    unread = [name for i, name in enumerate(table.header) if i not in table.columns.values()]
    if unread := [name for name in unread if not _REMARKS.search(folded(name))]:
        warn(f"{path}: the columns {listing(unread)} mean nothing in a route sheet, and were not read")
    for reason, lines in table.left_out.items():
        if reason not in _ROUTINE:
            warn(f"{path}: left out {len(lines)} of the rows as {reason}: line {some_lines(lines)}")
    if not any(role in table for role in ("scv", "cv", "sd", "variance", "dist")):
        warn(f"{path}: no column gives the variability (scv, cv or sd), so all times are exponential")


def _time_unit(table: Table, stated: list[Any]) -> str:
    """The unit of the mean times, if the sheet says it anywhere."""
    given = {line: unit for line, unit in zip(table.rows.index, stated, strict=False) if not pd.isna(unit)}
    spelt = {line: units.unit_in(unit) or unit for line, unit in given.items()}
    unit = units.unit_in(table.title("mean")) or next(iter(spelt.values()), "")
    for line in [line for line, other in spelt.items() if other != unit]:
        raise table.fault("time_unit", line, f"{quote(given[line])} differs from {quote(unit)}; use one unit")
    if not unit and not table.rows["mean"].map(duration_in_seconds).isna().all():
        unit = "hours"
    others = [units.unit_in(table.title(role)) for role in ("demand", *_TIMES) if role in table]
    if not unit and any(others):
        unit = next(filter(None, others))
        warn(f"The column {quote(table.title('mean'))} names no unit, so it is taken to be in {unit} too.")
    return unit


def _numbers(table: Table, decimal: str | None, unit: str, path: Path) -> dict[str, list[float]]:
    roles = table.having(*_NUMBERS)
    columns = {}
    for role, values in zip(roles, read_numbers([table.rows[role] for role in roles], decimal), strict=True):
        scale, column = _scale(table, role, unit, path), []
        for (line, cell), value in zip(table.rows[role].items(), values * scale, strict=True):
            if math.isnan(value) and role in _TIMES and unit in units.SECONDS:
                value = duration_in_seconds(cell) / units.SECONDS[unit]
            if role == "servers" and str(cell).strip().lower() in _ENDLESS:
                value = math.inf
            if math.isnan(value) and (not is_missing(cell) or str(cell).startswith("#")):
                raise table.fault(role, line, f"{quote(cell)} is not a number; write one such as 1.25")
            if value < 0:
                raise table.fault(role, line, f"{quote(cell)} is negative")
            column.append(float(f"{value:.15g}"))  # as many digits as a spreadsheet keeps
        columns[role] = column
    return columns


def _scale(table: Table, role: str, unit: str, path: Path) -> float:
    own = units.unit_in(table.title(role))
    if role not in (*_TIMES, "demand") or own is None or own == unit:
        return 1.0
    if unit not in units.SECONDS:
        raise table.fault(role, table.header_line or 1, f"{own} cannot be converted to {quote(unit)}")
    ratio = units.SECONDS[own] / units.SECONDS[unit]
    if units.SECONDS[own] >= units.SECONDS["days"] > units.SECONDS[unit]:
        warn(
            f"{path}: {quote(table.title(role))} counts {ratio:,.6g} {unit} a {own[:-1]}, "
            "as if work never stopped"
        )
    return 1 / ratio if role == "demand" else ratio
