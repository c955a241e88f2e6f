"""How many servers a station has, read from how many jobs it served at once."""

from typing import Any

import numpy as np
import pandas as pd

_STAMP_ERROR = 0.02  # time above a level, as a share of the time at it, that faulty time stamps can explain


def server_counts(pieces: pd.DataFrame) -> pd.DataFrame:
    """By station: `servers`, the `peak` in service, and the waiting in all and while a server was idle."""
    rows = [
        _station(*(own[c].to_numpy() for c in ("ready", "start", "end")))
        for _, own in pieces.groupby("station")
    ]
    return pd.DataFrame(rows, columns=["servers", "peak", "waiting", "idle_waiting"])


def _station(ready: Any, start: Any, end: Any) -> tuple[int, int, float, float]:
    waits = ready < start
    times = np.concatenate([start, end, ready[waits]])
    order = np.argsort(times, kind="stable")
    busy = np.cumsum(np.repeat([1, -1, 0], [len(start), len(start), waits.sum()])[order])[:-1]
    queue = np.cumsum(np.concatenate([-1 * waits, np.zeros(len(start)), np.ones(waits.sum())])[order])[:-1]
    lengths = np.diff(times[order])
    lasts = lengths > 0
    time_at = np.bincount(busy[lasts], lengths[lasts], minlength=2)
    waiting_at = np.bincount(busy[lasts], (queue * lengths)[lasts], minlength=2)
    servers = peak = len(time_at) - 1
    # Jobs queue when all servers are busy, so a rare level above that one is an error in the records.
    full = int(waiting_at.argmax())
    if (
        full
        and waiting_at[full] > 0.8 * waiting_at.sum()
        and time_at[full + 1 :].sum() < _STAMP_ERROR * time_at[full]
    ):
        servers = full
    return servers, peak, float(waiting_at.sum()), float(waiting_at[:servers].sum())
