"""From the wait under first come, first served to the wait in another order of service."""

from typing import NamedTuple

import numpy as np

from qnet._analysis.reduction.classical import Reduction
from qnet._arrays import ratio
from qnet._single_queue.erlang import erlang_c, pooling_factor
from qnet._types import Floats, Ints


class Queueing(NamedTuple):
    """By operation."""

    wait: Floats
    probability: Floats
    positive_scv: Floats


def in_order(reduction: Reduction, station: int, here: Ints, fifo: Queueing) -> Queueing:
    """`here` are the station's operations."""
    rules, utilization = reduction.network.rules[station], reduction.flows.utilization[station]
    if rules.discipline == "priority":
        return _by_priority(reduction, station, here, fifo)
    if rules.discipline == "ps":
        return _shared(reduction, station, here, fifo)
    # The mean is the same, and the second moment grows (Takács 1963). A buffer holds that back.
    growth = 1 / (1 - utilization / (1 if rules.discipline == "lifo" else 2))
    if rules.buffer is not None:
        growth = min(growth, max(rules.buffer, 1))
    return fifo._replace(positive_scv=(1 + fifo.positive_scv) * growth - 1)


def _shared(reduction: Reduction, station: int, here: Ints, fifo: Queueing) -> Queueing:
    """The classical shop has exponential service here. A job's wait is in step with its own service time."""
    holding, effective = reduction.holding, reduction.effective
    wait = fifo.wait * ratio(effective.service_mean[here], holding.service_mean[[station]])
    if reduction.network.rules[station].buffer is None:
        # In heavy traffic bursts count for less as service varies more (Grishechkin 1994).
        arrivals, service = reduction.arrival_scv[station], holding.service_scv[station]
        wait *= (arrivals + service) / (1 + service) / ((arrivals + 1) / 2)
    # A job is also slowed by those that come after it.
    probability = fifo.probability + (1 - fifo.probability) * fifo.probability / (1 + fifo.probability)
    return Queueing(
        wait, probability, 1 + effective.service_scv[here] * (1 + reduction.flows.utilization[station])
    )


def _by_priority(reduction: Reduction, station: int, here: Ints, fifo: Queueing) -> Queueing:
    """Cobham (1954), and preemptive resume, which takes several servers as Bondi and Buzen (1984) do."""
    classical, servers = reduction.classical, reduction.network.servers[station]
    _, rank = np.unique(classical.priority[classical.job[here]], return_inverse=True)
    rate, mean = classical.rate[here], classical.service_mean[here] / servers

    def down_to_each_rank(values: Floats) -> Floats:
        return np.cumsum(np.bincount(rank, values))

    loads = down_to_each_rank(rate * mean)
    level, above, utilization = loads[rank], np.append(0, loads)[rank], loads[-1]
    wait = fifo.wait * (1 - utilization) / ((1 - above) * (1 - level))
    positive_scv = (1 + fifo.positive_scv) * (1 - above * level) / (1 - above) - 1  # as in M/M/m
    if not reduction.network.rules[station].preempt or not utilization:
        return Queueing(wait, fifo.probability, positive_scv)

    # On one server as fast as all of them, a job meets only the work of its rank and above.
    residual = down_to_each_rank(rate * mean**2 * (1 + classical.service_scv[here]))
    pooling = pooling_factor(np.full(len(loads), servers), loads)
    wait = ratio(wait, pooling[-1:]) * residual[rank] / residual[-1] + mean * above / (1 - above)
    waiting = down_to_each_rank(rate * wait)
    wait *= ratio(np.diff(waiting * pooling, prepend=0), np.diff(waiting, prepend=0))[rank]
    at_once = erlang_c(np.full(len(here), servers), level)
    later = erlang_c(np.full(len(here), servers), above)
    return Queueing(wait, at_once + (1 - at_once) * later / (1 + later), positive_scv)
