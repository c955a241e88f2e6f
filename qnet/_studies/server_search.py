"""Which server counts to simulate next, from analytic curves corrected by the simulations so far.

A station's wait depends mostly on its own servers, so a shop's is taken as a sum of one curve a station.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qnet._arrays import ratio
from qnet._types import Floats

Design = tuple[int, ...]  # at each station, the servers beyond the fewest that keep it stable

# A predicted change in wait may be off by this share, so a design that close to winning is simulated.
_MARGIN = 0.3


class Measured(NamedTuple):
    waits: Floats  # each station's part of a job's total wait
    total: float
    half_width: float


@dataclass
class Search:
    curves: Floats  # the analytic part of the total wait, by extra servers (row) and station (column)
    costs: Floats  # of one server
    free: list[int]  # the stations whose servers may change
    allowed_wait: float | None  # None: minimise wait plus cost
    measured: dict[Design, Measured] = field(default_factory=dict)

    def cost(self, design: Design) -> float:
        """Less the cost of the fewest servers, which every design bears."""
        waiting = self.measured[design].total if self.allowed_wait is None else 0
        return float(self.costs @ design + waiting)

    def meets_target(self, design: Design) -> bool:
        _, wait, half_width = self.measured[design]
        return self.allowed_wait is None or wait + half_width <= self.allowed_wait

    def best(self) -> Design | None:
        meeting = filter(self.meets_target, self.measured)
        return min(meeting, key=lambda d: (round(self.cost(d), 9), self.measured[d].total), default=None)

    def next_design(self) -> Design | None:
        return next(self.worth_trying(), None)

    def worth_trying(self) -> Iterator[Design]:
        """As things stand, with the most promising first."""
        curves, best = self._corrected(), self.best()
        if self.allowed_wait is None:
            wanted: Iterator[Design] = self._cheaper(curves, best)
        else:
            wanted = self._sufficient(curves, best, self.allowed_wait)
        return (design for design in wanted if design not in self.measured)

    def _corrected(self) -> Floats:
        """Scale each point of a curve as the simulations nearest to it found it to be off."""
        if not self.measured:
            return self.curves
        designs = np.array(list(self.measured))
        waits = np.array([run.waits for run in self.measured.values()])
        predicted = np.take_along_axis(self.curves, designs, axis=0)
        distance = np.abs(np.arange(len(self.curves))[:, None, None] - designs)
        nearest = distance == distance.min(axis=1, keepdims=True)
        factors = np.clip(
            ratio((nearest * waits).sum(axis=1), (nearest * predicted).sum(axis=1), 1), 0.01, 100
        )
        return self.curves * factors

    def _cheaper(self, curves: Floats, best: Design | None) -> Iterator[Design]:
        totals = curves + np.arange(len(curves))[:, None] * self.costs
        yield tuple(int(totals[:, s].argmin()) if s in self.free else 0 for s in range(len(self.costs)))
        hopes = {}
        for station, step in itertools.product(self.free, (-1, 1)) if best else ():
            assert best is not None
            if 0 <= best[station] + step < len(curves):
                change = curves[best[station] + step, station] - curves[best[station], station]
                hopes[_moved(best, station, step)] = (
                    change - _MARGIN * abs(change) + step * self.costs[station]
                )
        yield from (design for design in sorted(hopes, key=lambda design: hopes[design]) if hopes[design] < 0)

    def _sufficient(self, curves: Floats, best: Design | None, allowed: float) -> Iterator[Design]:
        def wait(design: Design) -> float:
            return float(curves[design, np.arange(len(design))].sum())

        path = list(self._greedy_path(curves))
        if best is None:
            # Noise, and any time in setups and repairs, which the curves leave out.
            margins = (run.half_width + run.total - run.waits.sum() for run in self.measured.values())
            margin = min(margins, default=0)
            yield from (design for design in path if wait(design) + margin <= allowed)
            yield path[-1]
            return
        # Fewer servers, or the same moved about, which matters where they differ in cost.
        fewer = [_moved(best, station, -1) for station in self.free if best[station]]
        swapped = [_moved(d, s, 1) for d in fewer for s in self.free if d[s] + 1 < len(curves)]
        measured, rivals = self.measured[best].total, []
        for design in {*path, *fewer, *swapped}:
            changes = curves[design, np.arange(len(best))] - curves[best, np.arange(len(best))]
            hope = measured + changes.sum() - _MARGIN * np.abs(changes).sum()
            if self.costs @ design < self.cost(best) - 1e-9 and hope <= allowed:
                rivals.append(design)
        yield from sorted(rivals, key=lambda design: (wait(design) > allowed, wait(design), design))

    def _greedy_path(self, curves: Floats) -> Iterator[Design]:
        """From the fewest servers up, each going where it saves most wait for its cost."""
        design: Design = (0,) * len(self.costs)
        while True:
            yield design
            gains = {
                station: (curves[design[station], station] - curves[design[station] + 1, station])
                / self.costs[station]
                for station in self.free
                if design[station] + 1 < len(curves)
            }
            if max(gains.values(), default=-math.inf) <= 0:
                return
            design = _moved(design, max(gains, key=lambda station: gains[station]), 1)


def _moved(design: Design, station: int, step: int) -> Design:
    return (*design[:station], design[station] + step, *design[station + 1 :])
