"""How long the outside delays must be, for the model to wait as long as the log does under the same cut.

The log's end hides the longest delays, and the model may queue more or less than the shop did. A difference
that chance would give in a log of this length is left as it is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qnet._arrays import ratio
from qnet._studies.log_fit.replay import Seen
from qnet._types import Floats

_BY_STATION, _IN_ALL = 2, 4  # rounds
_LEAST, _MOST = 0.05, 4.0
_LEFT_TO_CHANCE = 0.04  # of the flow time, at most
_ENOUGH = 20  # visits


def delay_sizes(observed: Seen, simulate: Callable[[Floats], Seen], stations: int) -> Floats:
    """By station, and last for the tails: the factor by which to multiply the delays that the log shows."""
    sizes = np.ones(stations + 1)
    waits = observed.visits.groupby("station")["wait"].agg(["mean", "size"]).reindex(range(stations + 1))
    for _ in range(_BY_STATION):
        visits = simulate(sizes).visits
        by_run = visits.groupby(["station", "run"])[["wait", "delay"]].mean().groupby("station")
        means, chance = by_run.mean().reindex(waits.index), by_run["wait"].std().reindex(waits.index)
        gap = _beyond(waits["mean"] - means["wait"], 2 * chance.fillna(0)).where(waits["size"] >= _ENOUGH)
        change = ratio(gap.fillna(0).to_numpy(), means["delay"].fillna(0).to_numpy())
        sizes = np.clip(sizes * np.clip(1 + change, 0.3, 2), _LEAST, _MOST)
    flow = observed.jobs["flow_time"].mean()
    for _ in range(_IN_ALL):
        seen = simulate(sizes)
        by_run = seen.jobs.groupby("run")["flow_time"].mean()
        gap = _beyond(flow - by_run.mean(), min(np.nan_to_num(by_run.std()), _LEFT_TO_CHANCE * flow))
        delay = seen.visits["delay"].sum() / max(len(seen.jobs), 1)
        if not abs(gap) > 0.01 * flow or not delay:
            break
        sizes = np.clip(sizes * np.clip(1 + gap / delay, 0.3, 2), _LEAST, _MOST)
    return sizes.round(3)


def _beyond(gap: Any, chance: Any) -> Any:
    return np.sign(gap) * np.maximum(np.abs(gap) - chance, 0)
