"""Histograms of flow time, for percentiles in constant memory."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qnet._network.network import Network
from qnet._types import Floats, Ints

_OCTAVES = 40
_TIME, _BITS = struct.Struct("d"), struct.Struct("q")


@dataclass(frozen=True)
class Bins:
    """Bins that grow geometrically: a time's bin is the leading bits of its floating-point form.

    A histogram has a row for each job type: the shortest time, the longest, and then the counts.
    """

    shift: int
    first: int
    count: int
    job_types: int

    @staticmethod
    def of(network: Network) -> "Bins":
        job_types = len(network.jobs)
        bits = 7 if job_types <= 32 else 6 if job_types <= 256 else 5  # 2**bits bins an octave
        typical = np.add.reduce(network.service_mean) / job_types or 1.0
        (lowest,) = _BITS.unpack(_TIME.pack(typical / 2 ** (_OCTAVES // 2)))
        return Bins(52 - bits, lowest >> (52 - bits), _OCTAVES << bits, job_types)

    def empty(self) -> Floats:
        histogram = np.zeros((self.job_types, 2 + self.count))
        histogram[:, 0] = np.inf
        return histogram

    def histogram(self, job_types: Ints, times: Floats) -> Floats:
        histogram = self.empty()
        index = np.clip((times.view(np.int64) >> self.shift) - self.first, 0, self.count - 1)
        np.minimum.at(histogram[:, 0], job_types, times)
        np.maximum.at(histogram[:, 1], job_types, times)
        np.add.at(histogram, (job_types, 2 + index), 1)
        return histogram

    def merged(self, histograms: Iterable[Floats]) -> Floats:
        total, ends = self.empty(), []
        for histogram in histograms:
            ends.append(histogram[:, :2].tolist())
            total += histogram  # whole, which is much quicker than its counts alone
        if ends:
            total[:, 0], total[:, 1] = (
                (by_end := np.array(ends))[:, :, 0].min(axis=0),
                by_end[:, :, 1].max(axis=0),
            )
        return total

    def percentiles(self, rows: Floats, percents: Floats) -> Floats:
        """Percentiles of the jobs in some rows of a histogram, taking times as even within a bin."""
        shortest, longest = min(rows[:, 0].tolist(), default=math.inf), max(rows[:, 1].tolist(), default=0.0)
        if shortest == math.inf:
            return np.full(len(percents), np.nan)
        first, last = self._bin_of(shortest), self._bin_of(longest)
        counts = np.add.reduce(rows[:, 2 + first : 3 + last])
        passed = counts.cumsum()
        ranks = percents / 100 * passed.item(-1)
        found = []
        for rank, at in zip(ranks.tolist(), passed[:-1].searchsorted(ranks).tolist(), strict=True):
            low = self._start_of(first + at) if at else shortest
            high = self._start_of(first + at + 1) if first + at < last else longest
            found.append(high - (high - low) * (passed.item(at) - rank) / counts.item(at))
        return np.array(found)

    def _bin_of(self, time: float) -> int:
        (bits,) = _BITS.unpack(_TIME.pack(time))
        return int(min(max((bits >> self.shift) - self.first, 0), self.count - 1))

    def _start_of(self, index: int) -> float:
        return float(_TIME.unpack(_BITS.pack((index + self.first) << self.shift))[0])
