"""The order book of a log's unfinished jobs, for the shop that was fitted to it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._fitting.logs.hindsight import jobs_open_at
from qnet._fitting.logs.open_jobs import open_jobs
from qnet._shop.order_books import Position, column_of, other_steps_text
from qnet._studies.forecasts.log_clock import LogClock
from qnet._studies.forecasts.positions import Positions, Standing

if TYPE_CHECKING:
    from qnet._studies.log_fit.inference import Inferred

_ALWAYS = ("order", "job", "arrival", "at", "done")  # the other columns are left out if they are blank


def open_orders(fitted: "Inferred", at: Any = None) -> pd.DataFrame:
    """By default at the log's end. Work in hand comes first, and then the orders as they began to wait."""
    time = fitted.history.until if at is None else LogClock(fitted).log_time(at, "at")
    return book_at(fitted, time)


def book_at(fitted: "Inferred", time: float) -> pd.DataFrame:
    """`time` is the log's."""
    history, routes, clock = fitted.history, fitted.routes, LogClock(fitted)
    if time < (begins := history.cases["entry"].min()):
        first = clock.moments(fitted.shop_time([begins]))[0]
        raise ShopError(f"that moment is before the log, which begins at {first}; give a later one")
    is_past = time < history.until
    history, jobs = jobs_open_at(history, routes, time) if is_past else (history, open_jobs(history, routes))
    if not is_past and is_current(fitted, time):
        history = replace(history, until=time)
    positions = Positions(fitted, history)
    table = _table(fitted, sorted(positions.of(jobs), key=_turn))
    table.attrs = {
        "now": clock.on_the_shop([time]).tolist()[0],
        "unseen": positions.queues.unseen_orders(positions.shop),
    }
    return table


def is_current(fitted: "Inferred", time: float) -> bool:
    """Whether the log may be complete up to this moment after its end, as it has been that silent before."""
    ends = np.sort(fitted.history.pieces["end"].to_numpy())
    return bool(time - fitted.history.until <= np.diff(ends).max(initial=0))


def _turn(standing: Standing) -> tuple[bool, float]:
    job, first = standing.job, standing.positions[0]
    since = (
        first.travel_start + (first.travel_done or 0) if isinstance(first.travel_start, float) else job.ready
    )
    return all(own.done is None for own in standing.positions), since if np.isfinite(since) else job.entry


def _table(fitted: "Inferred", found: list[Standing]) -> pd.DataFrame:
    jobs, clock, priorities = [own.job for own in found], LogClock(fitted), fitted.priorities
    levels = priorities.levels if priorities.by == "priority" else {}
    # As pandas would read the log's column, so that the book can be joined to it.
    are_numbers = fitted.events.labels.astype(str).str.fullmatch(r"0|[1-9][0-9]{0,17}").all()
    book = {
        "order": pd.Series([job.label for job in jobs], dtype=str).astype(np.int64 if are_numbers else str),
        "job": pd.Series([job.job for job in jobs], dtype=str),
        "arrival": clock.on_the_shop([job.entry for job in jobs]),
        "due": clock.on_the_shop([job.due for job in jobs]),
        "priority": [levels.get(job.priority) for job in jobs],
    }
    for branch in range(max((len(own.positions) for own in found), default=1)):
        rows = [own.positions[branch] if branch < len(own.positions) else Position() for own in found]
        cells = pd.DataFrame(rows, columns=Position._fields).astype(
            dict.fromkeys(Position._fields[1:], float)
        )
        cells["travel_start"] = clock.on_the_shop(cells["travel_start"])
        book |= {column_of(key, branch): column for key, column in cells.items()}
    table = pd.DataFrame(book | {"or_at": [other_steps_text(own.or_at) or None for own in found]})
    return table[[key for key in table if key in _ALWAYS or table[key].notna().any()]]
