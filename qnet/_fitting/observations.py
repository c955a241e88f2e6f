"""Checks on a column of observed times."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from qnet._errors import ShopError, quote
from qnet._types import Floats

FEWEST = 10
_SIGNIFICANCE = 0.001  # low, so that a warning is worth reading


def observed(values: Any, name: str = "the data") -> Floats:
    """The times, all of them: any that cannot be used is an error."""
    try:
        given = np.asarray(list(values) if isinstance(values, Iterator) else values)
        if given.dtype.kind in "Mmb" or isinstance(values, str | Mapping):
            raise TypeError
        times = np.atleast_1d(given.astype(float).squeeze())
    except (TypeError, ValueError):
        raise ShopError(
            f"{name} must be a list of numbers, in the shop's time unit, not {quote(values)}"
        ) from None
    if times.ndim != 1:
        raise ShopError(f"{name} must be one column, not {times.shape[1]}")
    faults = (
        (np.isnan(times), "missing (NaN)", "fill in or remove"),
        (np.isinf(times), "infinite", "correct or remove"),
        (times < 0, "negative", "sort the time stamps before taking differences, or remove"),
        (times == 0, "zero", "these laws cannot give zero, so record times more finely or remove"),
    )
    for wrong, fault, fix in faults:
        if wrong.any():
            where = f"the first is number {np.argmax(wrong) + 1}"
            raise ShopError(f"{name}: {wrong.sum()} of the observations are {fault} ({where}); {fix} them")
    if len(times) < FEWEST:
        raise ShopError(f"{name}: {len(times)} observations are too few; at least {FEWEST} are needed")
    if is_constant(times):
        raise ShopError(
            f"{name}: the observations are constant, at {times[0]:g}; put that number in the shop"
        )
    return times


def is_constant(times: Floats) -> bool:
    return bool(np.ptp(times) <= 1e-6 * times.mean())


def warnings_about(times: Floats, name: str) -> list[str]:
    """Whether the order of the observations shows that they are not independent."""
    # Ranks keep outliers from deciding.
    ranks = stats.zscore(stats.rankdata(times))
    limit = stats.norm.isf(_SIGNIFICANCE / 2) / np.sqrt(len(times) - 1)
    trend, neighbours = float(ranks @ stats.zscore(np.arange(len(times)))), float(ranks[1:] @ ranks[:-1])
    trend, neighbours = trend / len(times), neighbours / len(times)
    if abs(trend) > min(limit, 0.95):
        sorted_hint = " If these are time stamps, give the gaps between them." * bool(
            np.all(np.diff(times) >= 0)
        )
        return [f"{name} show a trend (rank correlation {trend:.2f}), which the fit ignores.{sorted_hint}"]
    if abs(neighbours) > limit:
        return [
            f"{name} are autocorrelated ({neighbours:.2f} between neighbours). The fit takes them as "
            "independent, so waits and their uncertainty may be far off."
        ]
    return []
