"""Jobs, operations and the events that a modeler sees in a SimPyModel."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qnet._engines.plan import OperationPlan, State
from qnet._engines.simpy.clock import Timer

# Plain names are quicker to look up than an enum's members.
(OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED) = (
    State
)


@dataclass(eq=False, slots=True)
class Operation:
    index: int
    job: Hashable
    kind: int  # the number of the job type
    step: str
    station: Any
    plan: OperationPlan
    first_move: int
    has_router: bool
    service_times: Iterator[float]
    random_moves: Iterator[float] | None
    travel_times: Iterator[float] | None
    patience_times: Iterator[float] | None
    resampled_times: Iterator[float] | None
    targets: list["Operation | None"] = field(default_factory=list)  # None leaves the shop


@dataclass(eq=False, slots=True)
class Job:
    """A job in the shop. `arrival`, `start` and `end` are of its present visit, NaN until they happen."""

    id: int
    job: Hashable
    entered: float
    _operation: Operation = field(repr=False)
    step: str = ""
    station: Hashable = None
    arrival: float = math.nan
    service: float = math.nan
    start: float = math.nan
    end: float = math.nan
    due: float = math.inf
    attributes: dict[Any, Any] = field(default_factory=dict)
    _state: State = field(default=ENTERING, repr=False)
    _since: float = field(default=0.0, repr=False)  # when it joined the queue, or was blocked
    _wait: float = field(default=0.0, repr=False)
    _remaining: float = field(default=0.0, repr=False)
    _ticket: Any = field(default=None, repr=False)  # its entry in the queue
    _server: Any = field(default=None, repr=False)
    _patience: Timer | None = field(default=None, repr=False)
    _move: int = field(default=0, repr=False)
    _has_place: bool = field(default=False, repr=False)
    _decisions: int = field(default=0, repr=False)


_VERBS = {
    "arrival": "arrives",
    "start": "starts",
    "finish": "finishes",
    "lost": "is turned away",
    "blocked": "is blocked",
    "preempted": "is preempted",
    "paused": "is held up",
    "resumed": "goes on",
}


class Event(NamedTuple):
    """Something that happened to a job, with the state of its station just afterwards."""

    time: float
    kind: str  # arrival, start, finish, exit, lost, gave up, blocked, preempted, paused or resumed
    id: int
    job: Hashable
    step: str
    station: Hashable
    busy: int
    queue_length: int

    def __str__(self) -> str:
        who = f"{self.time:12.4f}  job {self.id} ({self.job})"
        if self.kind == "exit":
            return f"{who} leaves the shop"
        verb = _VERBS.get(self.kind, "gives up")
        step = "" if self.step == str(self.station) else f" ({self.step})"
        return f"{who} {verb} at {self.station}{step}: {self.busy} busy, {self.queue_length} waiting"
