"""The gradient of E[W_n] in the probability at each value of one of the two times.

With Z_k the sum of k services less k gaps, E[W_n] = Σ E[Z_k⁺]/k. Its gradient at a gap u is
Σ E[(Z_(k−1) + service − u)⁺], and at a service v it is Σ E[(Z_(k−1) + v − gap)⁺].
"""

import math

import numpy as np
from scipy import fft

from qnet._types import Floats
from qnet.dist import Distribution
from qnet.dist._lattice import lattice_shares, points_to_cover

_STEPS_A_MEAN, _MOST_POINTS = 200, 1 << 21
_DRAWS_AT_ONCE = 1 << 20


class Slopes:
    """For one law held fixed. The other is given as probabilities on `values`, which are evenly spaced."""

    def __init__(self, fixed: Distribution, varies_gaps: bool, n: int, spacing: float, high: float) -> None:
        self._fixed, self._varies_gaps, self._n = fixed, varies_gaps, n
        fixed_reach = fixed.mean / 64 * points_to_cover(fixed, fixed.mean / 64, 1 << 15, 1e-8)
        finest = max(min(fixed.mean, high / 10) / _STEPS_A_MEAN, n * (fixed_reach + high) / _MOST_POINTS)
        self.stride = max(math.floor(spacing / finest + 1e-9), 1)  # lattice steps to one of `spacing`
        self._step = spacing / self.stride
        self.values = self._step * np.arange(math.ceil(high / self._step - 1e-9) + 1)
        shares = lattice_shares(fixed, self._step, math.ceil(fixed_reach / self._step))
        self._fixed_shares = shares[: np.flatnonzero(shares > 1e-12)[-1] + 1]
        longest_gap, longest_work = (len(self.values), len(self._fixed_shares))[:: 1 if varies_gaps else -1]
        self._size = fft.next_fast_len(n * (longest_gap + longest_work), real=True)
        self._lowest = n * longest_gap  # sums below zero wrap round by at most this many steps

    def shares(self, law: Distribution) -> Floats:
        return lattice_shares(law, self._step, len(self.values) - 1)

    def wait(self, shares: Floats) -> float:
        change, _ = self._transforms(shares)
        total = np.zeros_like(change)
        for k in range(self._n, 0, -1):
            total = (total + 1 / k) * change
        sums, weights = self._spread(total)
        return float(np.maximum(sums, 0) @ weights)

    def exact(self, shares: Floats) -> Floats:
        change, fixed = self._transforms(shares)
        total = np.ones_like(change)
        for _ in range(self._n - 1):
            total = 1 + total * change
        return self._excess(*self._spread(total * fixed))

    def sampled(self, varied: Distribution, paths: int, seed: int) -> Floats:
        rng, total = np.random.default_rng(seed), np.zeros(len(self.values))
        sign, block = (1 if self._varies_gaps else -1), max(_DRAWS_AT_ONCE // self._n, 1)
        for done in range(0, paths, block):
            count = min(block, paths - done) * self._n
            fixed, other = (
                sign * law.sample(rng, count).reshape(-1, self._n) for law in (self._fixed, varied)
            )
            pooled = np.sort((np.cumsum(fixed - other, axis=1) + other).ravel())
            total += self._excess(pooled, np.full(count, 1 / paths))
        return total

    def _transforms(self, shares: Floats) -> tuple["np.ndarray", "np.ndarray"]:
        """Of service less gap, and of the fixed time with its sign."""
        fixed, varied = (fft.rfft(each, self._size) for each in (self._fixed_shares, shares))
        return (fixed * varied.conj(), fixed) if self._varies_gaps else (varied * fixed.conj(), fixed.conj())

    def _spread(self, transform: "np.ndarray") -> tuple[Floats, Floats]:
        sums = self._step * (np.arange(self._size) - self._lowest)
        return sums, np.roll(fft.irfft(transform, self._size), self._lowest)

    def _excess(self, sums: Floats, weights: Floats) -> Floats:
        """Σ weight × (sum ∓ value)⁺ at every value, for sorted sums."""
        thresholds = self.values if self._varies_gaps else -self.values
        mass, moment = (np.append(np.cumsum(each[::-1])[::-1], 0) for each in (weights, weights * sums))
        above = np.searchsorted(sums, thresholds)
        return moment[above] - thresholds * mass[above]
