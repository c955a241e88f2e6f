"""The index of dispersion as a function."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qnet._errors import ShopError
from qnet._types import Floats


@dataclass(frozen=True)
class Dispersion:
    """I(t) = Var N(t) / E N(t), where N(t) counts a stationary stream's events in a window of length t.

    Call it with a window length, or an array of them. A Poisson stream has 1 throughout.
    """

    rate: float
    limit: float
    """Its value for long windows: the scv of a renewal stream, or the last value measured."""
    _curve: Callable[[Floats], Floats] = field(repr=False)

    def __call__(self, window: ArrayLike) -> Any:
        return self.at_count(self.rate * np.asarray(window, dtype=float))

    def at_count(self, count: ArrayLike) -> Any:
        """The value for the window in which `count` events are expected, which is free of the time unit."""
        counts = np.asarray(count, dtype=float)
        if not np.all(counts >= 0):
            raise ShopError("a window must have a length of 0 or more")
        return self._curve(np.clip(counts, 1e-300, 1e300).ravel()).reshape(counts.shape)[()]


def tabulated(rate: float, counts: Floats, values: Floats, limit: float | None = None) -> Dispersion:
    """Interpolates in the logarithm of the window. Past the table it nears `limit` as 1/t, or stays level."""
    final = float(values[-1]) if limit is None else limit
    return Dispersion(rate, final, partial(_interpolate, np.log(counts), values, final))


def _interpolate(logs: Floats, values: Floats, limit: float, counts: Floats) -> Floats:
    wanted = np.log(counts)
    return limit + (np.interp(wanted, logs, values) - limit) * np.exp(np.minimum(logs[-1] - wanted, 0))
