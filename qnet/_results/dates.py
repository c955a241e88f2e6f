"""Times on the shop's clock as weekdays, hours and dates."""

import math
from datetime import datetime

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._shop.dates import unit_seconds
from qnet._shop.open_hours import A_MONDAY
from qnet._types import Floats
from qnet._units import SECONDS, time_named
from qnet._units.week import DAY_NAMES

_MOMENTS = ("arrival", "start", "end", "left")  # of a trace
_DAY = 86_400_000  # milliseconds, to which dates are rounded


def date_scale(start: datetime | None, time_unit: str) -> tuple[datetime, float]:
    """The date at time 0, and the seconds in a unit of time."""
    if start is None:
        raise ShopError("dates need the date at time 0; give the shop a start, such as start: 2026-03-02")
    return start, unit_seconds(time_unit, "a trace with dates")


def dated_trace(trace: pd.DataFrame, start: datetime | None, time_unit: str) -> pd.DataFrame:
    start, seconds = date_scale(start, time_unit)
    if len(trace) and not _has_date(trace.filter(_MOMENTS).max(axis=None), start, seconds):
        raise ShopError("the run goes past the year 9999, so its times have no dates; make it shorter")
    dates = {name: _dates(trace[name].to_numpy(), start, seconds) for name in _MOMENTS if name in trace}
    return trace.assign(**dates)


def with_order_dates(orders: pd.DataFrame, start: datetime | None, time_unit: str) -> pd.DataFrame:
    """Adds each moment as a date, to the second, if the shop has dates."""
    names = ("arrival", "due", "end")
    dates = {f"{name}_date": dates_to_the_second(orders[name].to_numpy(), start, time_unit) for name in names}
    return orders if dates["end_date"] is None else orders.assign(**dates)


def dates_to_the_second(times: Floats, start: datetime | None, time_unit: str) -> np.ndarray | None:
    """None if the shop has no dates."""
    seconds = SECONDS.get(time_named(time_unit) or "")
    if start is None or seconds is None:
        return None
    earliest, latest = ((end - start).total_seconds() for end in (datetime.min, datetime.max))
    elapsed = np.round(times * seconds)
    has_one = (earliest <= elapsed) & (elapsed < latest)
    return np.where(has_one, _dates(np.where(has_one, elapsed, 0), start, 1), np.datetime64("NaT"))


def with_weekdays(
    windows: pd.DataFrame, start: datetime | None, time_unit: str, period: float | None
) -> pd.DataFrame:
    """Adds when each window starts, as far as that is the same for all that are pooled in it."""
    seconds = SECONDS.get(time_named(time_unit) or "")
    times = windows.index.get_level_values("start").to_numpy()
    if seconds is None or not _has_date(times.max(initial=0), start or A_MONDAY, seconds):
        return windows
    dates = _dates(times, start or A_MONDAY, seconds)
    days, rest = np.divmod((dates - np.datetime64(A_MONDAY, "ms")).astype(np.int64), _DAY)

    def keeps(length: str) -> bool:
        count = (period or 0) * seconds / SECONDS[length]
        return math.isclose(count, round(count))

    columns = {"date": dates} if start and not period else {}
    if keeps("weeks"):
        columns["weekday"] = np.array([name[:3] for name in DAY_NAMES], dtype=object)[days % 7]
    if keeps("days"):
        columns["hour"] = rest / (_DAY / 24)
    return windows.assign(**columns)


def window_names(windows: pd.DataFrame) -> list[str]:
    """As a printed table shows them: "2026-03-02 Mon 06:00", or as much of that as is known."""
    if "hour" not in windows:
        return [f"{start:g}" for start in windows.index.get_level_values("start")]
    parts = [[str(date)[:10] for date in windows["date"]]] if "date" in windows else []
    parts += [list(windows["weekday"])] if "weekday" in windows else []
    seconds = [int(hour * 3600 + 1e-4) for hour in windows["hour"]]
    shown = 8 if any(second % 60 for second in seconds) else 5
    parts.append([f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"[:shown] for s in seconds])
    return [" ".join(words) for words in zip(*parts, strict=True)]


def _has_date(time: float, start: datetime, seconds: float) -> bool:
    return time * seconds < (datetime.max - start).total_seconds()


def _dates(times: Floats, start: datetime, seconds: float) -> np.ndarray:
    return np.datetime64(start, "ms") + np.round(times * seconds * 1000).astype("timedelta64[ms]")
