"""95% intervals for ratios of sums, from batches of one run or from independent runs."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from qnet._arrays import ratio
from qnet._types import Flags, Floats

Ratios = dict[str, tuple[Floats, Floats]]  # by name: the tops and the bottoms, with a row for each batch

BATCHES = 16
# Between neighbouring slices, eight to a batch. Above this a batch is not much longer than the shop's memory.
MOST_CORRELATION = 0.5
# One freak batch can double the skewness-adjusted arm, which then gains no coverage on M/G/1 queues.
_MOST_WIDENING = 1.25
_FEW_CELLS = 100_000


def estimate(top: Floats, bottom: Floats, axis: int = 0) -> tuple[Floats, Floats]:
    """Σ top / Σ bottom along an axis, and its half-width, taking the rows on that axis as independent.

    Waits are skewed: a run that happens to miss the long queues has both a low mean and a narrow interval.
    So this is the longer arm of Willink's skewness-adjusted t interval, not the plain t interval.
    """

    def summed(cells: Floats | Flags) -> Floats:
        return np.add.reduce(cells, axis, keepdims=True)

    bottom = _like(top, bottom)
    below = summed(bottom)
    mean = ratio(summed(top), below, np.nan)
    count = top.shape[axis]
    if count < 2:
        return mean.squeeze(axis), np.full_like(mean, np.nan).squeeze(axis)
    residuals = ratio(top - mean * bottom, below / count, np.nan)
    sd = np.sqrt(summed(residuals**2) / (count - 1))
    filled = summed(bottom > 0).astype(int)  # fewer than the rows for a rare job type or step
    t = _student(count)[np.maximum(filled - 2, 0)]
    standard = ratio(residuals, sd)
    skewness = np.abs(summed(standard**2 * standard)) * count / ((count - 1) * max(count - 2, 1))
    lean = skewness / (6 * np.sqrt(count))
    arm = np.where(lean > 1e-6, ratio(1 - np.cbrt(1 - 6 * lean * (t + lean)), 2 * lean), t)
    half_width = np.minimum(np.maximum(arm, t), _MOST_WIDENING * t) * sd / np.sqrt(count)
    # With data in one row only, the residuals are all zero and say nothing.
    return mean.squeeze(axis), np.where(filled > 1, half_width, np.nan).squeeze(axis)


def estimates(**ratios: tuple[Floats, Floats]) -> dict[str, Floats]:
    """Of ratios whose tops have one shape."""
    tops = [top for top, _ in ratios.values()]
    if len(tops) > 1 and tops[0].size < _FEW_CELLS:  # one call is then much quicker than several
        return estimates_along(0, ratios)
    return _named(ratios, [estimate(top, bottom) for top, bottom in ratios.values()])


def estimates_along(axis: int, ratios: Ratios) -> dict[str, Floats]:
    tops = np.array([top for top, _ in ratios.values()])
    bottoms = np.array([_like(top, bottom) for top, bottom in ratios.values()])
    return _named(ratios, zip(*estimate(tops, bottoms, 1 + axis), strict=True))


def _named(names: Iterable[str], found: Iterable[tuple[Floats, Floats]]) -> dict[str, Floats]:
    columns = {}
    for name, pair in zip(names, found, strict=True):
        columns[name], columns[f"{name}_ci"] = pair
    return columns


def _like(top: Floats, bottom: Floats) -> Floats:
    return bottom if bottom.shape == top.shape else np.broadcast_to(bottom, top.shape)


def deviation(total: Floats, squares: Floats, count: Floats, axis: int = 0) -> Floats:
    """The standard deviation of single values, from their sums."""
    mean, mean_square = (ratio(part.sum(axis), count.sum(axis), np.nan) for part in (total, squares))
    return np.sqrt(np.maximum(mean_square - mean**2, 0))


@lru_cache(maxsize=16)
def _student(rows: int) -> Floats:
    """The quantile for 2, 3, … rows."""
    return stdtrit(np.arange(1, rows), 0.975)


def neighbour_correlation(top: Floats, bottom: Floats) -> Floats:
    """The lag-1 autocorrelation of the ratios on the last axis; 0 if they are constant but for rounding."""
    residuals = top - ratio(top.sum(axis=-1), bottom.sum(axis=-1))[..., None] * bottom
    spread = (residuals**2).sum(axis=-1)
    spread = np.where(spread > 1e-12 * (top**2).sum(axis=-1), spread, 0.0)
    return ratio((residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1), spread)
