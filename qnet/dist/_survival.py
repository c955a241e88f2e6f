"""Integrals of a survival function, for laws that are known only by their functions."""

from collections.abc import Callable

import numpy as np

from qnet._types import Floats

Function = Callable[[Floats], Floats]

_TAIL = np.geomspace(1e-16, 1e-2, 57)
_SHARES = np.concatenate([_TAIL, np.linspace(0.02, 0.98, 49), 1 - _TAIL[::-4][:8]])


def knots(inverse: Function, lowest: float, highest: float) -> Floats:
    """Times between which a law is smooth enough for a short rule. `inverse` is that of its survival."""
    with np.errstate(all="ignore"):
        times = np.append(inverse(_SHARES), [lowest, highest])
    times = times[np.isfinite(times) & (times >= lowest)]
    # The density is often singular where it starts.
    start = lowest + (times.max() - lowest) * 0.5 ** np.arange(1, 100)
    return np.unique(np.concatenate([[0.0], times, start]))


def limited_means(survival: Function, breaks: Floats, limits: Floats) -> Floats:
    """E[min(X, x)] at each of the limits."""
    ends = np.minimum(limits, breaks[-1])
    grid = np.union1d(breaks[breaks < ends[-1]], ends)
    return np.append(0, np.cumsum(_areas(survival, grid)))[np.searchsorted(grid, ends)]


def moment(survival: Function, breaks: Floats, order: float) -> float:
    """E[X^order], as the area under the survival function of X^order."""
    if order == 0:
        return 1.0
    grid = np.interp(np.arange(0, len(breaks) - 0.99, 0.125), np.arange(len(breaks)), breaks)
    return float(_areas(lambda power: survival(power ** (1 / order)), grid**order).sum())


def _areas(function: Function, grid: Floats) -> Floats:
    nodes, weights = np.polynomial.legendre.leggauss(4)
    halves = np.diff(grid) / 2
    with np.errstate(all="ignore"):
        return function(grid[:-1, None] + halves[:, None] * (1 + nodes)) @ weights * halves
