"""The tie between a log's times, which are numbers from 0, and the dates on the wall."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qnet._fitting.logs import working_hours
from qnet._types import Floats

_MINUTE, _HOUR = 60_000, 3_600_000
_WEEK = 168 * _HOUR
_A_MONDAY = 96 * _HOUR  # 5 January 1970


@dataclass(frozen=True)
class DatedClock:
    """Local times are milliseconds since 1970 on the wall clock."""

    zero: float
    """Time 0, in milliseconds since 1970 in UTC; or in milliseconds of opening, under working hours."""
    unit: float
    """The milliseconds in a unit of time."""
    changes: Floats
    """The times from which each of `offsets` holds, as far as the log shows them."""
    offsets: Floats
    is_open: NDArray[np.bool_] | None = None
    """By minute of the week, if the clock runs only in working hours."""

    @property
    def origin(self) -> pd.Timestamp:
        return self.date(0.0)

    def local(self, times: Any) -> Any:
        times = np.asarray(times, dtype=float)
        passed = np.round(self.zero + times * self.unit)
        if self.is_open is None:
            return passed + self.offsets[np.searchsorted(self.changes[1:], times, "right")]
        minutes = np.flatnonzero(self.is_open)
        weeks, within = np.divmod(passed, len(minutes) * _MINUTE)
        minute, rest = np.divmod(within, _MINUTE)
        return _A_MONDAY + weeks * _WEEK + minutes[np.nan_to_num(minute).astype(int)] * _MINUTE + rest

    def hours_of_week(self, times: Any) -> Any:
        """Local hours since Monday 00:00."""
        return (self.local(times) - _A_MONDAY) % _WEEK / _HOUR

    def date(self, time: float) -> pd.Timestamp:
        return pd.Timestamp(int(self.local(time)), unit="ms")

    def time_of(self, local: Any) -> Any:
        """The inverse of `local`."""
        local = np.asarray(local, dtype=float)
        if self.is_open is not None:
            return (working_hours.worked_by(local, self.is_open) - self.zero) / self.unit
        offsets = self.offsets[np.searchsorted(self.local(self.changes[1:]), local, "right")]
        return (local - offsets - self.zero) / self.unit


def dated_clock(rows: pd.DataFrame, unit: float, is_open: NDArray[np.bool_] | None) -> DatedClock:
    """From rows whose times are still milliseconds. The first start is time 0."""
    zero = float(rows["start"].min())
    offsets = np.nan_to_num(rows[["start_offset", "end_offset"]].to_numpy(float).ravel())
    if not np.ptp(offsets):
        return DatedClock(zero, unit, np.zeros(1), offsets[:1].copy(), is_open)
    times = rows[["start", "end"]].to_numpy().ravel()
    order = np.argsort(times, kind="stable")
    firsts = order[np.append(True, np.diff(offsets[order]) != 0)]
    return DatedClock(zero, unit, (times[firsts] - zero) / unit, offsets[firsts], is_open)
