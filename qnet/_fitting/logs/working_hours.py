"""A clock that runs only while the shop is open, and the hours at which a log shows it closed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qnet._errors import ShopError, quote
from qnet._types import Floats
from qnet._units import week
from qnet._units.week import DAY_NAMES

Minutes = NDArray[np.bool_]  # for each minute of the week, whether the shop is open

_MINUTE, _DAY, _WEEK = 60_000, week.DAY, week.WEEK
_A_MONDAY = 4 * _DAY  # 5 January 1970
_QUIET = 0.2  # of the usual activity
_FEWEST_EXPECTED = 15  # events, for their absence to mean something


def parse(text: Any) -> Minutes:
    """Days, hours or both, with commas between the parts: "Mon-Fri 6-22, Sat 8:30-12"."""
    parts, is_open = week.parts(str(text)), np.zeros(_WEEK, dtype=bool)
    if parts is None:
        raise ShopError(f'working hours read like "Mon-Fri 6-22, Sat 8:30-12", not {quote(text)}')
    for part in parts:
        hours = part.hours or week.Hours()
        for day in part.days or range(7):
            is_open[(day * _DAY + hours.opens + np.arange(hours.length)) % _WEEK] = True
    return is_open


def worked_by(local: Floats, is_open: Minutes) -> Floats:
    """The milliseconds of opening before each local time."""
    weeks, within = np.divmod(local - _A_MONDAY * _MINUTE, _WEEK * _MINUTE)
    passed = np.append(0, np.cumsum(is_open)) * float(_MINUTE)
    return weeks * passed[-1] + np.interp(within, np.arange(_WEEK + 1) * float(_MINUTE), passed).round()


def closures(starts: Floats, ends: Floats) -> tuple[str, str] | None:
    """When next to nothing starts or ends, in words; and the other hours, as `parse` reads them."""
    # Work that ends on the stroke of closing time belongs to the hour before.
    hours = ((np.concatenate([starts, np.maximum(ends - 1, starts)]) / _MINUTE - _A_MONDAY) // 60).astype(
        np.int64
    )
    seen = np.bincount(hours % 168, minlength=168).reshape(7, 24)
    covered = np.bincount(np.arange(hours.min(), hours.max() + 1) % 168, minlength=168).reshape(7, 24)
    closed_days = _quiet(seen.sum(axis=1), covered.sum(axis=1)) & (covered.sum(axis=1) >= 24)
    closed_hours = _quiet(seen[~closed_days].sum(axis=0), covered[~closed_days].sum(axis=0))
    if not (starts % (60 * _MINUTE)).any() and len(np.unique(hours % 24)) <= 2:  # dates without times
        closed_hours[:] = False
    if not closed_days.any() and not closed_hours.any():
        return None
    words = [f"on {' and '.join(f'{DAY_NAMES[day]}s' for day in np.flatnonzero(closed_days))}"] * bool(
        closed_days.any()
    )
    if closed_hours.any():
        words.append(" and ".join(f"from {a:02}:00 to {(b + 1) % 24:02}:00" for a, b in runs(closed_hours)))
    days = ["-".join(dict.fromkeys(DAY_NAMES[day][:3] for day in run)) for run in runs(~closed_days)]
    times = [f"{a}-{b + 1}" for a, b in runs(~closed_hours)]
    return ", or ".join(words), ", ".join(f"{d} {t}".strip() for d in days or [""] for t in times or [""])


def _quiet(events: Any, hours: Any) -> Any:
    expected = hours * events.sum() / hours.sum()
    return (events < _QUIET * expected) & (expected >= _FEWEST_EXPECTED)


def runs(flags: Any) -> list[tuple[int, int]]:
    """The first and last of each run of True, round the clock. All True has none."""
    firsts, lasts = (np.flatnonzero(flags & ~np.roll(flags, step)).tolist() for step in (1, -1))
    return [(first, min(lasts, key=lambda last: (last - first) % len(flags))) for first in firsts]
