"""How long the outside delays must be, for the model to wait as long as the log does under the same cut.

The log's end hides the longest delays, and the model may queue more or less than the shop did. A difference
that chance would give in a log of this length is left as it is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from qnet._arrays import ratio
from qnet._fitting.logs.model import Sizes
from qnet._studies.log_fit.replay import Seen
from qnet._types import Floats

_BY_STATION, _IN_ALL = 2, 6  # rounds
_LEAST, _MOST = 0.05, 4.0
_LEFT_TO_CHANCE = 0.04  # of the flow time, at most
_ENOUGH = 20  # visits
_CLOSE = 0.01
_LIKE_SHAPE = 0.08  # the difference in the median over the mean that is left as it is
_MOSTLY = 0.4  # of the flow time: smaller delays cannot be what sets its shape
_SPREADS = 0.5, 2.5


def delay_sizes(observed: Seen, simulate: Callable[[Sizes], Seen], stations: int) -> tuple[Sizes, Seen]:
    """The sizes, and what the model then shows."""
    factors: Floats = np.ones(stations + 1)
    waits = observed.visits.groupby("station")["wait"].agg(["mean", "size"]).reindex(range(stations + 1))
    seen = simulate(Sizes(factors))
    for _ in range(_BY_STATION):
        by_run = seen.visits.groupby(["station", "run"])[["wait", "delay"]].mean().groupby("station")
        means, chance = by_run.mean().reindex(waits.index), by_run["wait"].std().reindex(waits.index)
        gap = _beyond(waits["mean"] - means["wait"], 2 * chance.fillna(0)).where(waits["size"] >= _ENOUGH)
        change = ratio(gap.fillna(0).to_numpy(), means["delay"].fillna(0).to_numpy())
        if np.abs(change).max() < _CLOSE:
            break
        factors = _changed(factors, change)
        seen = simulate(Sizes(factors))
    return _in_all(observed.jobs["flow_time"], simulate, Sizes(factors), seen)


def _in_all(
    flows: pd.Series, simulate: Callable[[Sizes], Seen], sizes: Sizes, seen: Seen
) -> tuple[Sizes, Seen]:
    """The model draws a job's delays apart, but in a log the same jobs may be late at every step. The median
    then lies far below the mean, and a wider spread stands in for that.
    """
    mean, median, tried = flows.mean(), flows.median(), []
    for turn in range(_IN_ALL + 1):
        by_run, delay = (
            seen.jobs.groupby("run")["flow_time"],
            seen.visits["delay"].sum() / max(len(seen.jobs), 1),
        )
        if not (delay > 0 and median > 0):
            return sizes, seen
        own_mean, own_median = by_run.mean().mean(), by_run.median().mean()
        gap = _beyond(mean - own_mean, min(np.nan_to_num(by_run.mean().std()), _LEFT_TO_CHANCE * mean))
        skew = float(_beyond(np.log(own_median / own_mean * mean / median + 1e-9), _LIKE_SHAPE))
        skew *= delay > _MOSTLY * mean and len(flows) >= 5 * _ENOUGH
        tried.append((3 * abs(gap) / mean + abs(skew), turn, sizes, seen))
        if turn == _IN_ALL or (abs(gap) < _CLOSE * mean and abs(skew) < 2 * _CLOSE):
            break
        spread = float(np.clip(sizes.spread * np.exp(np.clip(2 * skew, -0.3, 0.3)), *_SPREADS))
        sizes = Sizes(_changed(sizes.factors, gap / delay), round(spread, 2))
        seen = simulate(sizes)
    return min(tried)[2:]


def _changed(factors: Floats, change: Any) -> Floats:
    return np.clip(factors * np.clip(1 + change, 0.3, 2), _LEAST, _MOST).round(3)


def _beyond(gap: Any, chance: Any) -> Any:
    return np.sign(gap) * np.maximum(np.abs(gap) - chance, 0)
