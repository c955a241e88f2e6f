"""Mean value analysis of a closed shop (Reiser and Lavenberg 1980).

It is exact for product form, up to a size. Beyond that it is Schweitzer's (1979) fixed point, in which a job
finds the queues as they are on average, less its own part, refined as by Chandy and Neuse (1982). Ours are
its several servers, and scaling those waits for general times.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from qnet._analysis.exact_cases import one_exponential_law
from qnet._analysis.flows import station_flows
from qnet._analysis.formulas.product_form import closed_means
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._analysis.reduction.effective import time_split, with_effective_service
from qnet._analysis.variability import arrival_scvs
from qnet._analysis.visits import Exactness, Visits
from qnet._arrays import ratio
from qnet._errors import UnsupportedError
from qnet._network.features import WORDS, named, require
from qnet._network.network import LEAVES, Network
from qnet._single_queue.erlang import erlang_c
from qnet._types import Floats
from qnet.dist import Exponential

MOST_WORK = 2_000_000  # Π (population + 1), times the servers at which jobs can queue
_MOST_ROUNDS = 5000
_MOST_TYPES_TO_REFINE = 20
_LEAST_SCV = 0.19  # above this, the throughput of balanced lines is within about 2%
_TOO_REGULAR = (
    "MVA is poor where service times are nearly constant, as they are here: it expects jobs to meet by "
    "chance, so its waits may be far too long and its throughput too low. Simulate this shop."
)


def waits(network: Network) -> Waits:
    visits, waits = solve_closed(network)
    return replace(waits, mean=visits.station_wait)


def solve_closed(network: Network) -> tuple[Visits, Waits]:
    _require_covered(network)
    shop, notes = _Closed(with_effective_service(network, as_queues_feel_it=False)), []
    product_form, is_small = shop.has_product_form(), shop.size() <= MOST_WORK
    exact = product_form and is_small
    throughput, wait = shop.exact() if is_small else shop.refined()
    if not product_form:
        # The fixed point errs much alike with and without product form, so its known error is divided out.
        known = ratio(wait, shop.approximate(None), 1.0)
        throughput, wait = shop.within_capacity(known * shop.approximate(shop.variability(throughput)))
    elif not exact:
        notes.append("The population is too large for exact mean value analysis, so this is approximate.")
    carried = shop.running_at(throughput)
    everywhere = np.full(len(network.stations), exact)
    probability, positive_scv = shop.spread(carried.rate, wait)
    visits = Visits(
        carried=carried,
        wait=wait,
        probability=probability,
        positive_scv=positive_scv,
        working=carried.rate * network.service_mean,
        exact=Exactness(everywhere, np.zeros_like(everywhere), everywhere, everywhere),
        time_split=time_split(network, carried.rate) if network.splits_time else {},
    )
    return visits, Waits(
        np.zeros(len(everywhere)),
        notes=notes,
        warnings=[_TOO_REGULAR] * (not product_form and shop.is_regular()),
    )


def _require_covered(network: Network) -> None:
    if not network.is_closed:
        raise UnsupportedError(
            "MVA is for a closed shop, which has a population in place of arrivals; use qna"
        )
    require(network, METHOD.supports, METHOD.title)
    for station, rules in zip(network.stations, network.rules, strict=True):
        if rules.failures and (rules.failures.clock == "calendar" or rules.discipline == "ps"):
            what = (
                "by the calendar"
                if rules.failures.clock == "calendar"
                else f"under {WORDS['station.discipline.ps']}"
            )
            raise UnsupportedError(
                f"MVA cannot model failures {what}; simulate", ("stations", station, "failures")
            )


class _Closed:
    """Its job types are the network's sources: those with a population."""

    def __init__(self, network: Network) -> None:
        self._network, self._flows = network, station_flows(network)
        self._population = network.expected_jobs(0)
        source_of = np.zeros(len(network.jobs), dtype=np.int64)
        source_of[network.job[network.entry_operation]] = network.entry_source
        self._type = source_of[network.job]
        self._visits = network.rate / network.source_rate[self._type]  # in one pass along the route
        self._travel = np.zeros(network.operations)
        self._travel[list(network.travel)] = [travel.mean for travel in network.travel.values()]
        self._visitors = (self._table(self._visits) > 0) @ self._population
        self._queues = (self._visitors > network.servers) & (network.load > 0)
        self._shared = np.array([rules.discipline == "ps" for rules in network.rules])

    def _table(self, by_operation: Floats) -> Floats:
        """Summed by station (row) and job type."""
        shape = len(self._network.stations), len(self._population)
        cells = self._network.station * shape[1] + self._type
        return np.bincount(cells, by_operation, math.prod(shape)).astype(float).reshape(shape)

    def running_at(self, throughput: Floats) -> Network:
        return replace(self._network, interarrival=tuple(Exponential(rate=x) for x in throughput.tolist()))

    def has_product_form(self) -> bool:
        return bool(np.all(~self._queues | self._shared | one_exponential_law(self._network, self._flows)))

    def is_regular(self) -> bool:
        """Whether the times vary little at the stations where most queueing would be."""
        weights = np.where(self._queues & ~self._shared, self._flows.utilization, 0) ** 2
        return bool(weights @ self._flows.service_scv < _LEAST_SCV * weights.sum())

    def size(self) -> float:
        return math.prod((self._population + 1).tolist()) * max(self._network.servers[self._queues].sum(), 1)

    def exact(self) -> tuple[Floats, Floats]:
        network, queues = self._network, self._queues
        demand = self._table(self._visits * network.service_mean)
        delay = demand[~queues].sum(axis=0) + self._table(self._visits * self._travel).sum(axis=0)
        stretch = np.zeros(demand.shape)
        throughput, stretch[queues] = closed_means(
            self._population.astype(np.int64), delay, demand[queues], network.servers[queues].astype(np.int64)
        )
        return throughput, stretch[network.station, self._type] * network.service_mean

    def variability(self, throughput: Floats) -> Floats:
        """The mean of each station's service scv and QNA's arrival scv, with the routes closed into loops."""
        network = self.running_at(throughput)
        flows, exits = station_flows(network), network.move_target == LEAVES
        last = network.move_origin[exits]
        ends = network.station[last], network.station[network.entry_operation[self._type[last]]]
        back = sparse.csr_array((network.rate[last] * network.move_share[exits], ends), flows.between.shape)
        loops = replace(flows, between=flows.between + back, outside_rate=0 * flows.outside_rate)
        # A delay scatters the jobs as far as its times vary, as a busy station with many servers does.
        scatter = np.sqrt(np.minimum(flows.service_scv, 1))
        loops = replace(loops, utilization=np.where(np.isinf(flows.servers), scatter, flows.utilization))
        mean_scv = (np.nan_to_num(arrival_scvs(loops), nan=1.0) + flows.service_scv) / 2
        # A very long service holds up no more jobs than there are: those that come within one round.
        one_round = ratio(np.maximum(self._visitors - network.servers, 0), flows.rate)
        felt = ratio(one_round, one_round + mean_scv * flows.service_mean, 1.0)
        return np.where(self._shared, 1.0, np.minimum(mean_scv, 1 + (mean_scv - 1) * felt))

    def _all_busy(self, rate: Floats, population: Floats) -> Floats:
        """The chance that a job of each type finds every server busy with the others."""
        load = self._table(rate * self._network.service_mean) / self._network.servers[:, None]
        others = np.clip(load.sum(axis=1, keepdims=True) - ratio(load, population), 0, 1 - 1e-9)
        return erlang_c(self._network.servers[:, None], others) * self._queues[:, None]

    def approximate(self, variability: Floats | None) -> Floats:
        """The waits. Without `variability`, of the shop with product form that has the same mean times."""
        return self.within_capacity(self._fixed_point(self._population, variability)[0])[1]

    def refined(self) -> tuple[Floats, Floats]:
        """A job finds the queues of the shop without it, so solving those shops shows what a guess missed."""
        full = self._population
        missed = np.zeros((len(self._queues), len(full)))
        wait, _, found = self._fixed_point(full)
        for _ in range(2 * (len(full) <= _MOST_TYPES_TO_REFINE)):
            fewer = [self._fixed_point(less, None, missed, wait)[1] for less in full - np.eye(len(full))]
            missed = np.transpose(fewer) - found
            wait, _, found = self._fixed_point(full, None, missed, wait)
        return self.within_capacity(wait)

    def _fixed_point(
        self,
        population: Floats,
        variability: Floats | None = None,
        missed: Floats | float = 0.0,
        start: Floats | float = 0.0,
    ) -> tuple[Floats, Floats, Floats]:
        """The waits, each station's queue, and the guess at what a job of each type finds of it."""
        network, visits, kind = self._network, self._visits, self._type
        at, mean = network.station, network.service_mean
        shared, wait = self._shared | (variability is None), start + np.zeros(network.operations)
        variability = np.ones(len(shared)) if variability is None else variability
        visitors = (self._table(visits) > 0) @ population
        queues = self._queues & (visitors > network.servers)
        # A job's own part of a queue is such that a server is never idle just when all the others wait there.
        spare = np.where(queues, visitors - network.servers, 1)
        flat_out = erlang_c(network.servers, 1 - 1 / np.maximum(visitors, 2))
        variability = np.minimum(variability, ratio(spare, flat_out, 1.0))
        own = (np.maximum(variability, 0.05) * flat_out * visitors / spare)[:, None] / np.maximum(
            population, 1
        )
        own = np.where(population == 1, 1, np.minimum(own, 1))
        shared, weight = shared[at], np.where(shared[at], 1, mean)
        for _ in range(_MOST_ROUNDS):
            rate = (population / self._cycle(wait))[kind] * visits
            queued = self._table(rate * wait * weight)
            found = queued.sum(axis=1, keepdims=True) - own * queued
            in_hand = ratio(network.by_station(rate * mean), network.by_station(rate))[at]
            first = (variability[:, None] * self._all_busy(rate, population))[at, kind]
            ahead = first * np.where(shared, 1, in_hand) + np.maximum(found + missed, 0)[at, kind]
            change = ahead * np.where(shared, mean, 1) / network.servers[at] * queues[at] - wait
            if np.all(np.abs(change) <= 1e-8 * (wait + mean)):
                break
            wait = wait + 0.7 * change
        return wait, queued.sum(axis=1), found

    def _cycle(self, wait: Floats) -> Floats:
        """The time for one pass along each route."""
        time = self._visits * (self._network.service_mean + self._travel + wait)
        return np.bincount(self._type, time, len(self._population)).astype(float)

    def within_capacity(self, wait: Floats) -> tuple[Floats, Floats]:
        """Where these waits overload a station, its visitors wait there for as long as makes it fit."""
        network, kind, visits = self._network, self._type, self._visits
        demand, calls = self._table(visits * network.service_mean), self._table(visits)
        while True:
            cycle = self._cycle(wait)
            utilization = demand @ (self._population / cycle) / network.servers
            worst = int(np.argmax(utilization))
            if utilization[worst] <= 1 + 1e-12:
                return self._population / cycle, wait
            longer = ratio(cycle * (utilization[worst] - 1), calls[worst])
            wait = wait + (network.station == worst) * longer[kind]

    def spread(self, rate: Floats, wait: Floats) -> tuple[Floats, Floats]:
        """The chance of waiting and the scv of a positive wait, which falls as more of the jobs are here."""
        network, at = self._network, self._network.station
        crowd = ratio(network.by_station(rate * wait), np.maximum(self._visitors - network.servers, 0))[at]
        probability = np.clip(
            np.maximum(self._all_busy(rate, self._population)[at, self._type], crowd), 1e-12, 1
        )
        services = ratio(wait * np.where(self._queues, network.servers, 0)[at], self._flows.service_mean[at])
        return probability, 1 - crowd + crowd * self._flows.service_scv[at] / np.maximum(services, 1)


METHOD = Method(
    "MVA",
    CLASSICAL
    | named("""
    shop.population station.discipline.ps station.discipline.lifo station.discipline.random
""")
    | named("station.failures step.travel job.due job.family step.family"),
    waits,
)
