"""From a table of orders, as people save it, to the rows that a shop file would list."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing, quote
from qnet._shop import order_columns
from qnet._shop.attributes import Use
from qnet._shop.order_cells import Cells, OrderCells
from qnet._shop.order_columns import attribute_for, key_of
from qnet._tables.cells import as_name, is_missing, spreadsheet_fault
from qnet._tables.dates import Spelling
from qnet._tables.read import read_table
from qnet._tables.table import TOTAL, Reading, Table

MOST_BYTES = 64 * 2**20
_NAMES, _MOMENTS = ("order", "job", "at", "or_at"), ("arrival", "due")
_NEEDED = {"order": "each order's name or number", "job": "each order's job type"}
_OWN = "attribute "  # before the role of a column that is none of ours


def read_rows(
    source: Any, options: Mapping[str, Any], used: Mapping[str, Use], most: int
) -> tuple[Table, list[dict[str, Any]]]:
    """The table, for the lines and titles that errors name, and a row for each of its lines."""
    reading = Reading(MOST_BYTES, options.get("encoding"), options.get("sheet"))
    table = _with_roles(read_table(source, order_columns.VOCABULARY, reading), used)
    _drop_remarks(table)
    if table.rows.empty:
        raise ShopError("there are no orders under the header; add a row for each", line=table.header_line)
    if len(table.rows) > most:
        raise ShopError(f"the table has more than the limit of {most:,} orders")
    spelling = Spelling(options.get("dayfirst"), options.get("date_format"), None, options.get("decimal"))
    cells = OrderCells(table, [role for role in table.columns if key_of(role) not in _NAMES], spelling)
    keeps_labels = isinstance(source, pd.DataFrame)

    def having(*keys: str) -> list[str]:
        return [role for key in keys for role in table.columns if key_of(role) == key]

    columns = {role: _names(table, role, keeps_labels) for role in having(*_NAMES)}
    columns |= cells.moments(having(*_MOMENTS, "travel_start"))
    columns |= {role: cells.numbers(role) for role in table.having("quantity", "priority")}
    columns |= {role: cells.times(role) for role in having("done", "travel_done")}
    for role in (role for role in table.columns if role.startswith(_OWN)):
        name = role.removeprefix(_OWN)
        for line, cell in table.rows[role].items() if name in used else ():
            if cause := spreadsheet_fault(cell):
                raise table.fault(role, line, cause)
        use = used.get(name, Use())
        columns[name] = cells.times(role) if use.is_time else _respelt(cells.values(role), use)
    lines = table.rows.index.tolist()
    return table, [{key: own[line] for key, own in columns.items() if line in own} for line in lines]


def _with_roles(whole: Table, used: Mapping[str, Use]) -> Table:
    header, rows = list(whole.header), whole.rows
    roles = order_columns.roles_of(header, whole.header_line, used)
    for role in (role for role in _NEEDED if role not in roles):
        among = listing(filter(None, header))
        cause = f"no column {quote(role)}, for {_NEEDED[role]}, among {among}; add it, or rename one"
        raise ShopError(cause, line=whole.header_line)
    first = [as_name(cell).strip("()[]") for cell in rows.iloc[0]] if len(rows) else []
    if any(first) and not (first[roles["order"]] or first[roles["job"]] or re.search(r"\d", "".join(first))):
        # Units on a row of their own.
        header = [f"{title} ({unit})" if unit else title for title, unit in zip(header, first, strict=True)]
        rows = rows.iloc[1:]
    for moment in _MOMENTS:
        index = roles.pop(f"{moment} clock", None)
        if index is not None and moment in roles:
            days, clocks = (rows[str(at)].map(as_name) for at in (roles[moment], index))
            if clocks.str.match(r"$|\d\d?:\d\d").all():
                joined = days.str.replace(r"[T ]00:00:00$", "", regex=True) + " " + clocks
                rows, header[index] = rows.assign(**{str(roles[moment]): joined.astype(object)}), ""
    for index, title in enumerate(header):
        if index not in roles.values() and title and not re.fullmatch(r"Unnamed: \d+", title):
            role = _OWN + (attribute_for(title, used) or title)
            if role in roles or role.removeprefix(_OWN).lower() in roles:
                other = roles.get(role, roles.get(role.removeprefix(_OWN).lower(), 0))
                cause = f"columns {other + 1} and {index + 1} ({quote(title)}) have the same name; rename one"
                raise ShopError(cause, line=whole.header_line)
            roles[role] = index
    rows = rows.iloc[:, list(roles.values())].set_axis(list(roles), axis=1)
    return Table(header, whole.header_line, roles, rows, whole.left_out)


def _drop_remarks(table: Table) -> None:
    """An order may be called "#12" or "Total", but then it has a job type."""
    leftmost = min(table.columns, key=table.columns.__getitem__)
    labels = zip(*(map(as_name, table.rows[role]) for role in (leftmost, "order", "job")), strict=True)
    is_remark = [
        not (job and order)
        and bool(first.startswith(("# ", "```")) or TOTAL.fullmatch(order or job or first))
        for first, order, job in labels
    ]
    table.drop(np.array(is_remark, dtype=bool), "a remark or a total")


def _names(table: Table, role: str, keeps_labels: bool) -> Cells:
    names: Cells = {}
    for line, cell in table.rows[role].items():
        if cause := spreadsheet_fault(cell):
            raise table.fault(role, line, cause)
        if keeps_labels and role == "order" and pd.api.types.is_integer(cell):
            names[line] = int(cell)
        elif (name := as_name(cell)) and not (key_of(role) in ("at", "or_at") and is_missing(cell)):
            names[line] = name
        elif role in _NEEDED:
            raise table.fault(role, line, "it is blank; fill it in, or remove the row")
    return names


def _respelt(values: Cells, use: Use) -> Cells:
    """As the shop spells its categories, or "Red" would pass for any other colour."""
    spelt = {name.casefold(): name for name in use.categories}
    if not spelt or len(spelt) < len(use.categories):
        return values
    return {line: spelt.get(v.casefold(), v) if isinstance(v, str) else v for line, v in values.items()}
