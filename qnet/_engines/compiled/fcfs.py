"""Runs the loop for first-come first-served shops, in which a visit is one event."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from qnet._engines import census
from qnet._engines.codes import State
from qnet._engines.compiled.engine import FastEngine, TakeVisits, compiled, make_plan
from qnet._engines.engine import Setup
from qnet._engines.tally import FINISHED, WAITING, Tally
from qnet._network.features import named
from qnet._network.network import LEAVES, Network
from qnet._types import Floats

if TYPE_CHECKING:
    from qnet._fastsim import FcfsLoop

# All give the same run. qnet/_fast/fcfs/loop.pyx has a twin.
Path = IntEnum("Path", "EVENT_BY_EVENT VISIT_BY_VISIT JOB_BY_JOB", start=0)


def choose_path(network: Network) -> Path:
    if network.decisions or min(network.room.tolist()) < np.inf:
        return Path.EVENT_BY_EVENT
    # Jobs reach every station in order of id if no two flows merge, and none overtakes on its way.
    goes_on, station = network.move_target != LEAVES, network.station.tolist()
    flows_into = [*network.move_target[goes_on].tolist(), *set(network.entry_operation.tolist())]
    merges = len({station[operation] for operation in flows_into}) < len(flows_into)
    overtakes = not merges and np.any(network.servers[network.station[network.move_origin[goes_on]]] != 1)
    return Path.VISIT_BY_VISIT if merges or overtakes else Path.JOB_BY_JOB


class FcfsEngine(FastEngine):
    """A period holds three sums for each operation, and then the jobs that left, by type."""

    supports = named("""
        job_types servers delay random_routing policy router infinite_variance station.buffer
        arrivals.batch arrivals.rates arrivals.mmpp arrivals.times arrivals.calendar
    """)
    _loop: "FcfsLoop"
    _can_strand = False
    _budget = 1 << 21

    def __init__(self, setup: Setup, take_visits: TakeVisits | None) -> None:
        plan = make_plan(setup)
        self._loop = compiled().FcfsLoop(setup.network, plan, choose_path(setup.network))
        super().__init__(setup, take_visits, plan, 3 * setup.network.operations + len(setup.network.jobs))

    def _in_hand(self) -> Floats:
        so_far = np.zeros((self._network.operations, 3))
        self._loop.visits_in_hand(so_far)
        return so_far

    def _census(self) -> Floats:
        present = self._in_hand()[:, FINISHED].astype(np.int64)
        operations = np.repeat(np.arange(self._network.operations), present)
        jobs = np.zeros((len(operations), census.COLUMNS))
        jobs[:, census.STATE], jobs[:, census.OPERATION] = State.SERVING, operations
        return jobs

    def _with_periods(self, periods: Floats, is_open: bool, **cohorts: Floats) -> Tally:
        operations = self._network.operations
        period = periods[:, : 3 * operations].reshape(len(periods), operations, 3)
        if is_open:
            period[-1, :, WAITING:] += self._in_hand()[:, WAITING:]
        nothing = np.zeros((len(periods), 0, 0))
        return Tally(
            period=period,
            elsewhere=nothing,
            station_time=nothing,
            left=periods[:, 3 * operations :],
            **cohorts,
        )
