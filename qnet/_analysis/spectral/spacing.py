"""Stations at which no job ever waits, since jobs cannot come closer together than they are served.

No spectrum can say this, and it is common where machines have constant times.
"""

import math

import numpy as np

from qnet._analysis.flows import Flows, entry_shares
from qnet._network.network import Network
from qnet._types import Flags
from qnet.dist import Distribution, Triangular, Uniform


def never_waits(network: Network, flows: Flows) -> Flags:
    """It follows the least gap between jobs down each chain of stations that have a single feeder."""
    count = len(network.stations)
    shortest, longest = np.full(count, math.inf), np.zeros(count)
    visited = np.flatnonzero(network.rate > 0)
    lows, highs = np.array([_extremes(network.service[operation]) for operation in visited]).T
    np.minimum.at(shortest, network.station[visited], lows)
    np.maximum.at(longest, network.station[visited], highs)
    if not np.isfinite(longest[flows.utilization > 0]).any():
        return np.zeros(count, dtype=bool)

    feeds = np.vstack([flows.between.toarray(), entry_shares(network).toarray()]) > 0
    feeder, has_one = feeds.argmax(axis=0), feeds.sum(axis=0) == 1
    streams = zip(network.interarrival, network.patterns, strict=True)
    entering = [0 if pattern else _extremes(gaps)[0] for gaps, pattern in streams]
    served = np.where((network.servers == 1) & (flows.rate > 0), shortest, 0)
    leaving, spread = served, np.maximum(longest - shortest, 0)
    while True:
        gap = np.append(leaving, entering)[feeder] * has_one
        free = np.isinf(network.servers) | (longest <= np.minimum(network.servers, 1e18) * gap * (1 + 1e-12))
        leaving, before = np.maximum(served, np.where(free, gap - spread, 0)), leaving
        if np.array_equal(leaving, before):
            return free


def _extremes(law: Distribution) -> tuple[float, float]:
    if atoms := law._atoms():
        return float(atoms[0].min()), float(atoms[0].max())
    return (law._low, law._high) if isinstance(law, Uniform | Triangular) else (0.0, math.inf)
