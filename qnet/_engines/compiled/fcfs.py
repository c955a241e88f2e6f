"""Runs the loop in which a visit is one event."""

from typing import TYPE_CHECKING

import numpy as np

from qnet._engines import deadlock
from qnet._engines.compiled.engine import FastEngine, TakeVisits, compiled, make_plan
from qnet._engines.compiled.pace import choose_pace
from qnet._engines.engine import Setup
from qnet._engines.plan import State
from qnet._engines.tally import FINISHED, Tally
from qnet._types import Floats

if TYPE_CHECKING:
    from qnet._fastsim import EventLoop


class PlainEngine(FastEngine):
    """A period holds three sums for each operation, and then the jobs that left, by type."""

    _loop: "EventLoop"

    def __init__(self, setup: Setup, take_visits: TakeVisits | None) -> None:
        plan = make_plan(setup, None)
        self._loop = compiled("_fastsim").EventLoop(setup.network, plan, choose_pace(setup.network))
        super().__init__(setup, take_visits, plan, 3 * setup.network.operations + len(setup.network.jobs))

    def _in_hand(self) -> Floats:
        so_far = np.zeros((self._network.operations, 3))
        self._loop.visits_in_hand(so_far)
        return so_far

    def _time_in_hand(self) -> Floats:
        so_far = self._in_hand()
        so_far[:, FINISHED] = 0
        return so_far

    def _census(self) -> Floats:
        operations = np.repeat(np.arange(self._network.operations), self._in_hand()[:, 0].astype(np.int64))
        jobs = np.zeros((len(operations), 6))
        jobs[:, deadlock.STATE], jobs[:, deadlock.OPERATION] = State.SERVING, operations
        return jobs

    def _with_periods(self, periods: Floats, is_open: bool, **cohorts: Floats) -> Tally:
        operations = self._network.operations
        period = periods[:, : 3 * operations].reshape(len(periods), operations, 3)
        if is_open:
            period[-1] += self._time_in_hand()
        nothing = np.zeros((len(periods), 0, 0))
        return Tally(
            period=period,
            elsewhere=nothing,
            station_time=nothing,
            left=periods[:, 3 * operations :],
            **cohorts,
        )
