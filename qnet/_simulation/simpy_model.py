"""The live SimPy model, for debugging and for processes of the modeler's own."""

import sys
from collections.abc import Callable, Hashable, Mapping
from types import MappingProxyType
from typing import Any, TextIO, TypeVar

import numpy as np
import simpy

from qnet._checks import checked_seed
from qnet._engines.deadlock import refuse_deadlock
from qnet._engines.engine import Setup
from qnet._engines.simpy.engine import SimPyEngine
from qnet._engines.simpy.parts import Event, Job
from qnet._engines.simpy.plain import make_floor
from qnet._engines.simpy.station import Station
from qnet._engines.slices import plan_slices
from qnet._engines.streams import Streams
from qnet._errors import ShopError, unknown
from qnet._network.compile import compile_shop
from qnet._results.result import SimulationResult
from qnet._shop.routes import StepFinder
from qnet._simulation.options import checked_max_wip, checked_options
from qnet._simulation.run import measure, steady_options
from qnet._simulation.summary import summarise

Hook = TypeVar("Hook", bound=Callable[[Job, Station], object])


class SimPyModel:
    """A shop as SimPy processes, at time 0. With the same seed it follows the path that `simulate` does.

    `replication` picks one of the runs of `simulate(..., replications=n)`, counted from 0.
    """

    def __init__(
        self, shop: Any, seed: int | None = None, *, replication: int = 0, max_wip: int | None = None
    ) -> None:
        self._network = compile_shop(shop)
        self._seed = checked_seed(seed)
        self._streams = Streams(self._network, self._seed, checked_seed(replication, "replication"))
        self._floor = make_floor(self._network, self._streams, checked_max_wip(max_wip))
        self._stations = {station.name: station for station in self._floor.stations}

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment: `model.env.process(...)` adds a process of your own."""
        return self._floor.env

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def stations(self) -> Mapping[Hashable, Station]:
        """By name. Each has `servers`, `busy`, `queue_length`, `work`, `queue` and `in_service`."""
        return MappingProxyType(self._stations)

    @property
    def jobs(self) -> Mapping[int, Job]:
        """The jobs now in the shop, by id."""
        return MappingProxyType(self._floor.jobs)

    def on_arrival(self, hook: Hook) -> Hook:
        """Call `hook(job, station)` whenever a job arrives at a station. Works as a decorator."""
        return self._on("arrival", hook)

    def on_start(self, hook: Hook) -> Hook:
        """Call `hook(job, station)` whenever a service starts."""
        return self._on("start", hook)

    def on_finish(self, hook: Hook) -> Hook:
        """Call `hook(job, station)` whenever a service finishes."""
        return self._on("finish", hook)

    def on_exit(self, hook: Hook) -> Hook:
        """Call `hook(job, station)` whenever a job leaves the shop, with its last station."""
        return self._on("exit", hook)

    def on_lost(self, hook: Hook) -> Hook:
        """Call `hook(job, station)` whenever a full station turns a job away, or a job gives up."""
        return self._on("lost", self._on("gave up", hook))

    def print_events(self, file: TextIO | None = None) -> None:
        """From now on, print a line for all that happens to each job."""
        self._floor.listeners.append(lambda *what: print(self._event(*what), file=file or sys.stdout))

    def release(self, job: Hashable, at: Hashable | None = None) -> Job:
        """Put one more job of a type into the shop now, at its first step or at step `at`."""
        network = self._network
        if job not in network.jobs:
            raise ShopError(unknown("no job type", job, network.jobs))
        operations = np.flatnonzero(network.job == network.jobs.index(job)).tolist()
        number = 1 if at is None else StepFinder([network.step[index] for index in operations]).entry(at)
        return self._floor.release(operations[number - 1])

    def step(self) -> list[Event]:
        """Go on to the next instant at which something happens to a job, and return all that does.

        The list is empty if nothing more can happen.
        """
        env, events = self._floor.env, []

        def note(kind: str, job: Job, station: Station) -> None:
            events.append(self._event(kind, job, station))

        env.raise_failure()
        self._floor.listeners.append(note)
        try:
            while env.peek() == env.now or not (events or self._floor.is_stalled()):
                env.step()
        finally:
            self._floor.listeners.remove(note)
        if not events or any(event.kind == "blocked" for event in events):
            refuse_deadlock(self._network, self._floor.census(), self._floor.now)
        return events

    def run(
        self,
        until: float | None = None,
        *,
        jobs: int | None = None,
        precision: float | None = None,
        warmup: int | None = None,
        trace: bool = False,
    ) -> SimulationResult:
        """Go on to a stop, as in `simulate`, and summarise. Jobs and time count from the model's start.

        Doubts about the intervals are kept in the result's `warnings`, but are not issued: runs made for
        debugging are short on purpose.
        """
        network = self._network
        options = checked_options(network, jobs, until, precision, warmup, trace)
        if options.until < self._floor.now:
            raise ShopError(f"until must not be before the model's present time, {self._floor.now:g}")
        options, overload = steady_options(network, options)
        setup = Setup(network, self._streams, plan_slices(network, options), options, lambda _: None)
        outcome = measure(setup, SimPyEngine(setup, self._floor))
        return summarise(network, options, [outcome], engine="simpy", seed=self._seed, overload=overload)

    def _on(self, wanted: str, hook: Hook) -> Hook:
        def listen(kind: str, job: Job, station: Station) -> None:
            if kind == wanted:
                hook(job, station)

        self._floor.listeners.append(listen)
        return hook

    def _event(self, kind: str, job: Job, station: Station) -> Event:
        where = job.step, station.name, station.busy, station.queue_length
        return Event(self._floor.now, kind, job.id, job.job, *where)

    def __repr__(self) -> str:
        return (
            f"<SimPyModel at time {self._floor.now:g}, {len(self.jobs)} jobs in the shop, seed {self._seed}>"
        )
