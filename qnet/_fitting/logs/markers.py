"""Events of no length, such as "Order created" and "Shipped". They use no server, but bound their case."""

from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, listing
from qnet._tables.table import Table

BOUNDS = ("opened", "closed")
_NEARLY_ALWAYS = 0.9


def with_bounds(rows: pd.DataFrame, case: pd.Series, times: Any, offsets: Any) -> pd.DataFrame:
    """Give each row the first and last of these moments in its case, or keep the wider ones that it has."""
    codes, times, offsets = case.cat.codes.to_numpy(), np.asarray(times), np.asarray(offsets, dtype=float)
    own = rows["case"].cat.codes.to_numpy()
    bounds: dict[str, Any] = {}
    for bound, sign in zip(BOUNDS, (1, -1), strict=True):
        order = np.lexsort([sign * times, codes])
        cases, heads = np.unique(codes[order], return_index=True)
        by_case = np.full((2, len(case.cat.categories)), np.nan)
        by_case[:, cases] = times[order[heads]], offsets[order[heads]]
        time, offset = by_case[:, own]
        if bound in rows:
            is_kept = np.isnan(time) | (sign * rows[bound].to_numpy() < sign * time)
            time = np.where(is_kept, rows[bound], time)
            offset = np.where(is_kept, rows[f"{bound}_offset"], offset)
        bounds |= {bound: time, f"{bound}_offset": offset}
    return rows.assign(**bounds)


def drop_markers(table: Table, is_trace: bool) -> tuple[pd.DataFrame, list[str]]:
    """An activity that never takes time is no station. The rows must be in order. Returns its rows too."""
    rows, notes = table.rows, []
    station, case = (rows[role].cat.codes.to_numpy() for role in ("station", "case"))
    is_marker = (np.bincount(station, (rows["end"] > rows["start"]).to_numpy()) == 0)[station]
    if is_marker.all():
        raise ShopError("every row that can be used ends when it starts, so the log shows no work")
    if "is_moment" in rows and (is_moment := rows["is_moment"].to_numpy()).any():
        steps = rows["activity" if "activity" in rows else "station"][is_moment].dropna().unique()
        notes.append(
            f"The log has only one time for {listing(steps, 4)}, so no service time can be told there."
        )
        # Such a step is real work, and stays in the routes if some job has no other.
        is_needed = is_moment & (np.bincount(case, ~is_marker) == 0)[case]
        is_marker &= ~np.isin(station, station[is_needed])
    markers = rows[is_marker & (not is_trace)]
    if len(markers):
        table.rows = with_bounds(rows, markers["case"], markers["start"], markers["start_offset"])
        table.drop(is_marker, f"{listing(markers['station'].unique(), 4)}: never takes any time")
    rows = table.rows.assign(station=table.rows["station"].cat.remove_unused_categories())
    if "opened" in rows and "arrival" not in rows:  # then what opens a case is its arrival
        first = rows.groupby("case", observed=True)[["start", "start_offset"]].transform("first")
        is_earlier = rows["opened"].to_numpy() < first["start"].to_numpy()
        if is_earlier.any():
            rows["arrival"] = np.where(is_earlier, rows["opened"], first["start"])
            rows["arrival_offset"] = np.where(is_earlier, rows["opened_offset"], first["start_offset"])
    table.rows = rows
    return markers, notes


def marked_cases(markers: pd.DataFrame, codes: Any, first_start: Any, last_start: Any) -> tuple[Any, Any]:
    """For each of the cases: whether it has an event that opens cases, and one that closes them."""
    case = pd.Index(codes).get_indexer(markers["case"])
    case, name, time = (np.asarray(column)[case >= 0] for column in (case, markers["name"], markers["time"]))
    marked = np.zeros((2, len(codes)), dtype=bool)
    ends = [time <= first_start[case], time >= last_start[case]]
    usual = [np.bincount(name, is_at_end) / np.maximum(np.bincount(name), 1) for is_at_end in ends]
    for own, share, other in zip(marked, usual, usual[::-1], strict=True):
        own[case[((share >= _NEARLY_ALWAYS) & (share >= other))[name]]] = True
    return marked[0], marked[1]
