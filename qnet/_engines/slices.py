"""A run is cut into slices of consecutive jobs, and keeps a few sums for each.

Warm-up and batches are then chosen afterwards from those sums, in one pass and without keeping any job.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qnet._arrays import frozen
from qnet._engines.options import Options
from qnet._network.network import Network
from qnet._types import Floats

SLICES = 128
NEVER = 1 << 62  # a job that no run reaches
_FIRST_LOOK = 20_000  # jobs, before a run to a given precision first looks at its interval


@dataclass(frozen=True)
class Slices:
    """`count` equal slices cover `length` jobs from job `offset` on. Past twice that, slices widen."""

    offset: int
    length: Fraction
    count: int
    start: float | None  # of the first slice; None if it starts when its first job arrives

    def __hash__(self) -> int:
        return hash((self.offset, self._width))  # as a Fraction's is slow

    def first_job(self, index: int) -> int:
        doublings = index // self.count - 1 if index > self.count else 0
        position = (index - doublings * self.count) << doublings
        jobs, slices = self._width
        return self.offset + position * jobs // slices

    @cached_property
    def _width(self) -> tuple[int, int]:
        return self.length.numerator, self.length.denominator * self.count

    def is_cut(self, index: int) -> bool:
        """Whether measuring may start or stop at this slice. Each cut costs a histogram, so they are few."""
        if index <= self.count:
            return index.bit_count() <= 1 or index == self.count
        return (index - self.count).bit_count() == 1 or index % (SLICES // 8) == 0

    def cut_from(self, index: int) -> int:
        while not self.is_cut(index):
            index += 1
        return index

    def reaching(self, job: float) -> int:
        """The first cut at or past a job."""
        return _reaching(self, job)

    def layout(self, first: int, stop: int) -> "Layout":
        return _layout(self, first, stop)


class Layout(NamedTuple):
    """Of some consecutive slices."""

    cuts: tuple[int, ...]  # the slices that are
    ends: tuple[int, ...]  # by slice: the first job after it
    edges: Floats  # the first job of each, and that after the last


# The short runs of a study ask the same of equal slices again and again.
@lru_cache(maxsize=64)
def _reaching(slices: Slices, job: float) -> int:
    index = 0
    while slices.first_job(index) < job:
        index = slices.cut_from(index + 1)
    return index


@lru_cache(maxsize=64)
def _layout(slices: Slices, first: int, stop: int) -> Layout:
    edges = tuple(min(slices.first_job(index), NEVER) for index in range(first, stop + 1))
    return Layout(tuple(filter(slices.is_cut, range(first, stop))), edges[1:], frozen(np.array(edges, float)))


NO_SLICES = Slices(NEVER, Fraction(1), 1, None)


def plan_slices(network: Network, options: Options, dropped: int | None = None) -> Slices:
    """With a warm-up by time, no slice starts until it is known how many jobs that has `dropped`."""
    if options.warmup_time and dropped is None:
        return NO_SLICES
    offset = dropped or options.warmup or 0
    is_endless = options.until == math.inf and not network.runs_dry
    by_clock = math.inf if is_endless else max(network.expected_jobs(options.until).sum() - offset, 1)
    if options.warmup_time:  # the jobs that came may be far from the jobs expected
        before, in_all = (network.expected_jobs(t).sum() for t in (options.warmup_time, options.until))
        by_clock = max(in_all - (min(before, offset) if network.runs_dry else before), 1)
    if options.jobs is not None:
        length = Fraction(options.jobs)
        # Halving keeps `jobs` on a cut, and slices short enough for a run that stops sooner.
        shortest = min(by_clock, _FIRST_LOOK if options.precision else math.inf)
        while length >= 2 * max(shortest, SLICES):
            length /= 2
    else:
        length = Fraction(math.ceil(min(by_clock, _FIRST_LOOK if options.precision else math.inf)))
    count = min(SLICES, math.floor(length))
    from_time_zero = offset == 0 and (options.until < math.inf or network.runs_dry)
    return Slices(offset, length, count, options.warmup_time or (0.0 if from_time_zero else None))
