"""M/M/m with service in batches, which start with `least` jobs and take up to `most` (Neuts 1967)."""

import math
from typing import NamedTuple

import numpy as np

from qnet._errors import UnsupportedError
from qnet.dist._base import find_root

MOST_STATES = 1_000_000  # servers × the least batch


class Bulk(NamedTuple):
    size: float  # of the mean batch
    queue_length: float
    all_busy: float


def bulk_service(load: float, servers: float, least: int, most: int) -> Bulk:
    """`load` is the rate of jobs times the mean time of a batch."""
    if load >= servers * most * (1 - 1e-10):
        return Bulk(most, math.inf, 1.0)
    if load == 0 or servers > load / least + 12 * math.sqrt(load / least) + 12:
        return Bulk(least, (least - 1) / 2, 0.0)
    if servers * least > MOST_STATES:
        raise UnsupportedError(f"batches are solved for servers × min up to {MOST_STATES:,}; simulate")

    # While all servers are busy the queue is geometric. `gap` is 1 less its ratio.
    def surplus(gap: float) -> float:
        return servers * (1 - gap) * -math.expm1(most * math.log1p(-gap)) / gap - load

    gap = find_root(surplus, 1e-300, 1 - 1e-16) if surplus(1 - 1e-16) < 0 else 1 - 1e-16
    waiting = np.arange(least)
    shape = gap * (1 - gap) ** waiting
    # For each count of busy servers, downwards: the logarithm of its weight, and its mean queue.
    weights, queues = [0.0], [(1 - gap) / gap]
    for busy in range(int(servers) - 1, -1, -1):
        stays, carried = load / (load + busy), 0.0
        from_above = np.array([carried := stays * carried + share for share in shape.tolist()])
        inflow = from_above.sum() * (busy + 1) / (load + busy)
        weights.append(weights[-1] + math.log(inflow) - least * math.log(stays))
        shape = (1 - stays) * stays**waiting + stays**least * from_above / from_above.sum()
        queues.append(float(shape @ waiting))
    shares = np.exp(np.array(weights) - max(weights))
    shares /= shares.sum()
    size = load / float(shares @ np.arange(servers, -1, -1))
    return Bulk(min(max(size, least), most), float(shares @ queues), float(shares[0]))
