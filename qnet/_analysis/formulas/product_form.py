"""Exact means of a closed product-form network (Baskett, Chandy, Muntz and Palacios 1975).

The recursion of mean value analysis subtracts, and loses all its digits at a busy station with several
servers. So the same means are taken from normalising constants, which only add. Those are kept as logarithms,
with a column for each count of the most numerous job type and a row for each mix of the others.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from qnet._types import Floats, Ints


def closed_means(population: Ints, delay: Floats, demand: Floats, servers: Ints) -> tuple[Floats, Floats]:
    """Each type's throughput, and its wait per unit of service at each station (row).

    `demand` is the service that a job of each type (column) takes at each station in one pass, and `delay` is
    the time that it spends where nothing queues.
    """
    order = np.argsort(population, kind="stable")
    lattice = _Lattice(population[order])
    with np.errstate(divide="ignore"):
        shares = np.log(demand[:, order] / servers[:, None])
    single, several = np.flatnonzero(servers == 1).tolist(), np.flatnonzero(servers > 1).tolist()

    def joined(constants: Floats, stations: list[int]) -> Floats:
        for station in stations:
            free, all_busy = lattice.split(constants, shares[station], int(servers[station]))
            constants = np.logaddexp(free, lattice.queued(all_busy, shares[station]))
        return constants

    def without_each(constants: Floats, stations: list[int]) -> Iterator[tuple[int, Floats]]:
        half = len(stations) // 2
        if half:
            yield from without_each(joined(constants, stations[half:]), stations[:half])
            yield from without_each(joined(constants, stations[:half]), stations[half:])
        elif stations:
            yield stations[0], constants

    base = joined(lattice.of_delay(delay[order]), single)
    whole = joined(base, several)
    waits = np.zeros(demand.shape)

    def record(station: int, all_busy: Floats) -> None:
        ahead = lattice.one_fewer(lattice.queued(all_busy, shares[station])) - lattice.one_fewer(whole)
        waits[station, order] = np.exp(ahead) / servers[station]

    for station in single:
        record(station, lattice.one_more(whole, shares[station]))
    for station, others in without_each(base, several):
        _, all_busy = lattice.split(others, shares[station], int(servers[station]))
        record(station, lattice.queued(all_busy, shares[station]))
    return np.exp(lattice.one_fewer(whole) - whole[-2, -1])[np.argsort(order)], waits


class _Lattice:
    """Every population up to the full one. A last row stands for those with a count below zero."""

    def __init__(self, population: Ints) -> None:
        sizes = (population[:-1] + 1).tolist()
        rows = math.prod(sizes)
        self._mix = np.indices(sizes).reshape(len(sizes), rows)
        self._counts = np.arange(population[-1] + 1.0)
        strides = np.array([math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))], dtype=np.int64)
        self._below = np.where(self._mix > 0, np.arange(rows) - strides[:, None], rows)
        totals = self._mix.sum(axis=0)
        self._levels = [np.flatnonzero(totals == total) for total in range(totals.max() + 1)]

    def of_delay(self, delay: Floats) -> Floats:
        others = (xlogy(self._mix, delay[:-1, None]) - gammaln(self._mix + 1)).sum(axis=0)
        last = xlogy(self._counts, delay[-1]) - gammaln(self._counts + 1)
        return np.append(others, -np.inf)[:, None] + last

    def one_fewer(self, constants: Floats) -> Floats:
        """At the full population less one job of each type."""
        return np.append(constants[self._below[:, -1], -1], constants[-2, -2])

    def one_more(self, constants: Floats, shares: Floats) -> Floats:
        """With one job, of any type, at a station."""
        result = np.full(constants.shape, -np.inf)
        result[:, 1:] = constants[:, :-1] + shares[-1]
        for below, share in zip(self._below, shares, strict=False):
            result[:-1] = np.logaddexp(result[:-1], constants[below] + share)
        return result

    def split(self, constants: Floats, shares: Floats, servers: int) -> tuple[Floats, Floats]:
        """With fewer jobs at a station than it has servers, and with just as many."""
        free = np.full(constants.shape, -np.inf)
        for busy in range(1, servers + 1):
            free = np.logaddexp(free, constants)
            constants = self.one_more(constants, shares + math.log(servers / busy))
        return free, constants

    def queued(self, constants: Floats, shares: Floats) -> Floats:
        """With any number of further jobs in a station's queue."""
        result = constants.copy()
        for rows in self._levels:
            block = result[rows]
            for below, share in zip(self._below, shares, strict=False):
                block = np.logaddexp(block, result[below[rows]] + share)
            if shares[-1] > -np.inf:
                tilt = self._counts * shares[-1]
                block = np.logaddexp.accumulate(block - tilt, axis=1) + tilt
            result[rows] = block
        return result
