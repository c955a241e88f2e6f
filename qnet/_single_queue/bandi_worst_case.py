"""Worst-case system times (wait plus service), when sums of times may stray only so far from their means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qnet import _checks
from qnet._errors import overloaded_queue
from qnet._single_queue.bandi_mean import checked_tail, closed_form_constant

MOST_JOBS = 10**7


@dataclass(frozen=True)
class _Uncertain:
    mean: float
    budget: float
    tail: float = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", _checks.positive(self.mean, "mean"))
        object.__setattr__(self, "budget", _checks.non_negative(self.budget, "budget"))
        object.__setattr__(self, "tail", checked_tail(self.tail))

    def _stray(self, count: Any) -> Any:
        return self.budget * count ** (1 / self.tail)


class Arrivals(_Uncertain):
    """The last k gaps between arrivals add up to at least k × mean − budget × k^(1/tail).

    `budget` is a time, such as two standard deviations. `tail` is 2 for a finite variance, and down to 1 for
    heavier tails.
    """


class Service(_Uncertain):
    """The last k service times of a server add up to at most k × mean + budget × k^(1/tail)."""


def _checked(job: Any, servers: Any) -> tuple[int, int]:
    return _checks.whole(job, "job", 1, MOST_JOBS), _checks.whole(servers, "servers", 1)


def _least_span(arrivals: Arrivals, count: Any, negative_gaps: bool) -> Any:
    span = count * arrivals.mean - arrivals._stray(count)
    return span if negative_gaps else np.maximum(span, 0)


def worst_time(
    arrivals: Arrivals, service: Service, job: int, servers: int = 1, *, negative_gaps: bool = True
) -> float:
    """The exact worst system time of the `job`-th job, from an empty start. The queue need not be stable.

    The paper lets gaps be negative; `negative_gaps=False`, which is ours, forbids that.

    >>> round(worst_time(Arrivals(1 / 0.9, 1), Service(1, 1), job=10), 4)
    6.1623
    """
    job, servers = _checked(job, servers)
    ahead = np.arange((job - 1) // servers + 1)
    work = (ahead + 1) * service.mean + service._stray(ahead + 1)
    return float(np.max(work - _least_span(arrivals, servers * ahead, negative_gaps)))


def worst_path(arrivals: Arrivals, service: Service, job: int, servers: int = 1) -> pd.DataFrame:
    """Each job's `arrival` and `service` time on a path that attains `worst_time` without negative gaps."""
    job, servers = _checked(job, servers)
    spans = _least_span(arrivals, np.arange(job)[::-1], negative_gaps=False)
    blocks_after = (job - 1) // servers - np.arange(job) // servers
    times = service.mean + service._stray(blocks_after + 1) - service._stray(blocks_after)
    return pd.DataFrame(
        {"arrival": spans[0] - spans, "service": times}, pd.RangeIndex(1, job + 1, name="job")
    )


def closed_form(arrivals: Arrivals, service: Service, servers: int = 1) -> float:
    """An upper bound on `worst_time` for every job. It is loose if the two tails differ."""
    servers, tail = _checks.whole(servers, "servers", 1), min(arrivals.tail, service.tail)
    spare = arrivals.mean - service.mean / servers
    if spare <= 0:
        raise overloaded_queue(service.mean / arrivals.mean, servers)
    budget = arrivals.budget + service.budget / servers ** (1 / tail)
    with np.errstate(over="ignore"):
        queueing = closed_form_constant(tail) * budget * np.float64(budget / spare) ** (1 / (tail - 1))
    return float(queueing + servers * arrivals.mean)
