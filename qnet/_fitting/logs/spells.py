"""Stretches of time, such as those in which a station was closed, or had all its servers busy."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qnet._types import Floats


@dataclass(frozen=True)
class Spells:
    """In order, and none touching another."""

    starts: Floats
    ends: Floats

    def __len__(self) -> int:
        return len(self.starts)

    def __or__(self, other: "Spells") -> "Spells":
        return covered([self, other], 1) if len(self) and len(other) else self or other

    @cached_property
    def _passed(self) -> Floats:
        return np.append(0, np.cumsum(self.ends - self.starts))

    def time_within(self, since: Any, until: Any) -> Any:
        return np.maximum(self._time_before(until) - self._time_before(since), 0)

    def _time_before(self, times: Any) -> Any:
        begun = np.searchsorted(self.starts, times)
        return self._passed[begun] - np.maximum(np.append(-np.inf, self.ends)[begun] - times, 0)

    def around(self, times: Any, side: Any = "left") -> tuple[Any, Any]:
        """The start and end of the spell that holds each time, or else that time twice.

        From the left, a spell holds its end, and from the right its start.
        """
        begun = np.searchsorted(self.starts, times, side)
        starts, ends = np.append(-np.inf, self.starts)[begun], np.append(-np.inf, self.ends)[begun]
        return np.where(ends >= times, starts, times), np.maximum(ends, times)

    def longer_than(self, length: float) -> "Spells":
        is_long = self.ends - self.starts > length
        return Spells(self.starts[is_long], self.ends[is_long])


NEVER = Spells(np.zeros(0), np.zeros(0))


def levels(starts: Floats, ends: Floats) -> tuple[Floats, Any]:
    """The moments at which a stretch starts or ends, and how many are under way from each on."""
    times = np.concatenate([starts, ends])
    order = np.argsort(times, kind="stable")
    times, level = times[order], np.cumsum(np.where(order < len(starts), 1, -1))
    is_last = np.diff(times, append=np.inf) > 0
    return times[is_last], level[is_last]


def at_least(starts: Floats, ends: Floats, count: float) -> Spells:
    """When so many of these stretches, which may overlap, were under way."""
    times, level = levels(starts, ends)
    changes = times[np.diff(level >= count, prepend=False)]
    return Spells(changes[::2], changes[1::2])


def covered(sets: list[Spells], count: int) -> Spells:
    """When at least so many of the sets hold."""
    if len(sets) <= 1:
        return sets[0] if sets else NEVER
    return at_least(np.concatenate([s.starts for s in sets]), np.concatenate([s.ends for s in sets]), count)
