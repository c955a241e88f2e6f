"""Laws on two or three points, which are the extremes for given moments."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qnet import _checks
from qnet._errors import ShopError
from qnet._single_queue.extremal.transient import transient_wait
from qnet._types import DistributionLike
from qnet.dist import Discrete


def two_point(mean: float, scv: float, high: float | None = None) -> Discrete:
    """The law on two points with these moments, the upper at `high`; by default the lower is at 0."""
    mean, scv = _checks.positive(mean, "mean"), _checks.positive(scv, "scv")
    excess = scv if high is None else _checks.number(high, "high") / mean - 1
    if excess < scv * (1 - 1e-12):
        raise ShopError(f"with scv {scv:g}, high must be at least (1 + scv) × mean = {(1 + scv) * mean:g}")
    upper = scv / (scv + excess**2)
    return Discrete([max(mean * (1 - scv / excess), 0), mean * (1 + excess)], [1 - upper, upper])


def mad_law(mean: float, mad: float, low: float, high: float) -> Discrete:
    """The worst law with a given mean, mean absolute deviation and range (van Eekelen and others 2022)."""
    mean, mad = _checks.positive(mean, "mean"), _checks.non_negative(mad, "mad")
    low, high = _checks.non_negative(low, "low"), _checks.positive(high, "high")
    if not low <= mean <= high:
        raise ShopError(f"the mean, {mean:g}, must lie between low and high")
    most = 2 * (high - mean) * (mean - low) / (high - low or 1)
    if mad > most * (1 + 1e-9):
        raise ShopError(f"with this mean and range, mad is at most {most:g}, not {mad:g}")
    ends = [mad / (2 * distance) if mad else 0.0 for distance in (mean - low, high - mean)]
    return Discrete([low, mean, high], [ends[0], max(1 - sum(ends), 0), ends[1]])


def mad_bound(interarrival: DistributionLike, service: DistributionLike, n: float = math.inf) -> float:
    """The tight upper bound on a single server's mean wait, in steady state or as in `transient_wait`.

    Each time is a dict of `mean`, `mad`, `low` and `high`, or observations from which to take those.
    """
    return transient_wait(_worst(interarrival), _worst(service), n)


def _worst(given: Any) -> Discrete:
    keys = ["mean", "mad", "low", "high"]
    if isinstance(given, Mapping):
        _checks.known_keys(given, keys)
        return mad_law(*(_checks.number(given.get(key), key) for key in keys))
    times = np.array(_checks.numbers(given, "the observations"))
    mean = float(np.clip(times.mean(), times.min(), times.max()))
    return mad_law(mean, np.abs(times - mean).mean(), times.min(), times.max())
