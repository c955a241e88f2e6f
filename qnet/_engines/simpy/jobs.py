"""Orders, the jobs that do them, and the steps of their routes."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qnet._engines.need_plans import Phase
from qnet._engines.plan import OperationPlan, State
from qnet._engines.simpy.clock import Signal
from qnet._shop.routes import StepRules

if TYPE_CHECKING:
    from qnet._engines.simpy.resources import Unit
    from qnet._engines.simpy.station import Station

# Module names are quicker to look up than an enum's members.
(OUTSIDE, ENTERING, AT_DOOR, LET_IN, TRAVELLING, WAITING, DISPLACED, SERVING, FINISHED, BLOCKED, FREED) = (
    State
)


@dataclass(eq=False, slots=True)
class Operation:
    """One step of one job type's route."""

    index: int
    job_type: int
    step: str
    station: "Station"
    rules: StepRules
    plan: OperationPlan
    first_move: int
    has_router: bool
    service_times: Iterator[float]
    random_moves: Iterator[float] | None
    times: dict[str, Iterator[float]]  # for each of the step's settings that is a time
    targets: list["Operation | None"] = field(default_factory=list)  # by move; None leaves the shop
    others: list["Operation"] = field(default_factory=list)  # that can do its step, if it is the first


@dataclass(eq=False, slots=True)
class Order:
    """What the customer asked for. Flow times and due dates are an order's."""

    id: int
    job: Hashable
    entered: float
    due: float
    attributes: dict[Any, Any] = field(default_factory=dict)
    decisions: int = 0  # made for it by routers
    visits: int = 0  # finished


def _of_the_order(name: str) -> Any:
    return property(lambda job: getattr(job._order, name), lambda job, new: setattr(job._order, name, new))


@dataclass(eq=False, slots=True)
class Job:
    """A job in the shop. `arrival`, `start` and `end` are of its present visit, NaN until they happen."""

    id: int
    job: Hashable
    _order: Order = field(repr=False)
    _operation: Operation = field(repr=False)
    step: str = ""
    station: Hashable = None
    arrival: float = math.nan
    service: float = math.nan
    start: float = math.nan
    end: float = math.nan
    _state: State = field(default=ENTERING, repr=False)
    _since: float = field(default=0.0, repr=False)  # when it joined the queue, or was blocked
    _wait: float = field(default=0.0, repr=False)
    _remaining: float = field(default=0.0, repr=False)  # of its phase, when it is not being served
    _later: float = field(default=0.0, repr=False)  # the time of the phases after that
    _phase: int = field(default=Phase.SERVICE, repr=False)
    _load: float = field(default=0.0, repr=False)
    _unload: float = field(default=0.0, repr=False)
    _using: Sequence["Unit"] = field(default=(), repr=False)  # for its phase
    _seized: Sequence["Unit"] = field(default=(), repr=False)
    _awaits: int = field(default=-1, repr=False)  # the phase for whose units it waits, outside a queue
    _stand_ins: Sequence["Job"] = field(default=(), repr=False)  # in the queues of its other stations
    _stands_for: "Job | None" = field(default=None, repr=False)
    _group: int = field(default=0, repr=False)  # of its queue
    _ticket: Any = field(default=None, repr=False)  # its entry in the queue
    _server: Any = field(default=None, repr=False)
    _signal: Signal | None = field(default=None, repr=False)  # what its process waits for
    _move: int = field(default=0, repr=False)  # which of the operation's targets it will go to
    _has_place: bool = field(default=False, repr=False)  # kept for it at the station that it goes to

    entered = _of_the_order("entered")
    due = _of_the_order("due")
    attributes = _of_the_order("attributes")

    def _begin_phase(self, phase: int) -> None:
        self._phase, self._remaining = phase, (self._load, self.service, self._unload)[phase]
        self._later = (self.service + self._unload, self._unload, 0.0)[phase]

    def _units_changed(self) -> None:
        """One that it holds has gone on or off duty."""
        if self._state is SERVING and self._server and self._server.is_under_way:
            self._server.react()
