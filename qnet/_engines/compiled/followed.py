"""Runs the loop with queues until the first orders of the books have ended, with sums for each of them."""

import numpy as np

from qnet._engines.compiled.general import GeneralEngine
from qnet._engines.engine import Setup
from qnet._types import Floats


class FollowingEngine(GeneralEngine):
    def __init__(self, setup: Setup, orders: int) -> None:
        super().__init__(setup, None)
        self._own_sums = np.zeros((orders, self._cohort_size))
        self._loop.follow_orders(self._own_sums)

    def own_visits(self, orders: list[int], operations: range) -> Floats:
        """By order and operation, as in a Tally, and summed over all runs so far."""
        sums = self._own_sums[orders, 6 * operations.start : 6 * operations.stop]
        return sums.reshape(len(orders), len(operations), 6)

    def finished_visits(self) -> int:
        """Of all jobs, in a run that has no slices."""
        return int(self._unread.period[: self._network.operations].sum())
