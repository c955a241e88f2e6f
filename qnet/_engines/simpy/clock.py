"""SimPy's environment, with timers that have a set order within an instant and can be cancelled."""

from collections.abc import Callable
from heapq import heappush
from typing import Any

import simpy

# Turns within an instant, each with room for an id. SimPy's own events have turns 0 and 1.
RELEASE = 2
SHIFT, FAILURE, FINISH, MOVE, ARRIVAL, CHOICE, PATIENCE = (phase << 56 for phase in range(1, 8))


class Timer:
    """All that SimPy needs of an event. A process for each job would take three times as long."""

    __slots__ = ("callbacks", "subject")
    _ok = True
    callbacks: Any
    subject: Any


class Clock(simpy.Environment):
    failure: BaseException | None = None
    # Timers that cannot move a job: cancelled ones, and those of shifts and failures.
    idle_timers = 0

    def at(self, time: float, turn: int, action: Callable[[Timer], None], subject: Any = None) -> Timer:
        timer = Timer()
        timer.callbacks, timer.subject = (action,), subject
        heappush(self._queue, (time, turn, next(self._eid), timer))  # type: ignore[misc]
        return timer

    def cancel(self, timer: Timer) -> None:
        timer.callbacks = (self._forget,)
        self.idle_timers += 1

    def _forget(self, _: Timer) -> None:
        self.idle_timers -= 1

    @property
    def is_quiet(self) -> bool:
        return len(self._queue) == self.idle_timers

    def failed(self, error: BaseException) -> BaseException:
        """Keep an error that left a job halfway, so that the model is not run on."""
        self.failure = error
        return error

    def raise_failure(self) -> None:
        if self.failure is not None:
            raise self.failure

    def skip_to(self, time: float) -> None:
        """Move to a time before the next event. A timeout could miss it by rounding."""
        self._now = time
