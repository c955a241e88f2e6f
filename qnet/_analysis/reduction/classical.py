"""The classical shop that stands in for a real one: the same flows, and about the same variability."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.formulas.bulk_service import Bulk, bulk_service
from qnet._analysis.formulas.finite_room import Room, finite_room
from qnet._analysis.reduction.effective import with_effective_service
from qnet._analysis.reduction.losses import thinned
from qnet._analysis.reduction.matched import Matched
from qnet._analysis.variability import arrival_scvs
from qnet._errors import UnstableError, UnsupportedError, inside
from qnet._network.network import Network
from qnet._network.stability import fewest_servers, stable_for_sure
from qnet._shop.arrivals import StreamRules
from qnet._shop.routes import NO_STEP_RULES, Terms
from qnet._shop.stations import NO_RULES
from qnet._types import Floats
from qnet.dist import Distribution, Exponential

_BUSIEST_WITH_A_BUFFER = 0.99  # such a station may never idle, which no method could solve
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Reduction:
    """A shop, with a given share of the arrivals at each station lost."""

    network: Network
    lost: Floats

    @cached_property
    def admitted(self) -> Network:
        return thinned(self.network, self.lost)

    @cached_property
    def effective(self) -> Network:
        return with_effective_service(self.admitted)

    @cached_property
    def holding(self) -> Flows:
        """Of the effective shop: service is the time for which a job, or its batch, holds a server."""
        return station_flows(self.effective)

    @cached_property
    def batches(self) -> dict[int, Bulk]:
        solved = {}
        for station, rules in enumerate(self.network.rules):
            if rules.batch and self.holding.rate[station]:
                with inside("stations", self.network.stations[station], "batch"):
                    load, servers = float(self.effective.load[station]), float(self.network.servers[station])
                    solved[station] = bulk_service(load, servers, rules.batch.min, rules.batch.max)
        return solved

    @cached_property
    def classical(self) -> Network:
        effective = self.effective
        service, interarrival = list(effective.service), list(effective.interarrival)
        for station in range(len(effective.stations)):
            if law := self._stand_in(station):
                for operation in np.flatnonzero(effective.station == station):
                    service[operation] = law
        for source, size in effective.arrival_batch.items():
            gaps = interarrival[source]
            interarrival[source] = Matched(gaps.mean / size.mean, size.mean * (gaps.scv + size.scv))
        return replace(
            effective,
            service=tuple(service),
            interarrival=tuple(interarrival),
            rules=(NO_RULES,) * len(effective.rules),
            stream_rules=(StreamRules(),) * len(effective.sources),
            step_rules=(NO_STEP_RULES,) * effective.operations,
            terms=tuple(Terms(terms.priority) for terms in effective.terms),
        )

    def _stand_in(self, station: int) -> Distribution | None:
        """One service time for all visits to a station, where their own would mislead a method."""
        rules, holding = self.network.rules[station], self.holding
        mean, scv = float(holding.service_mean[station]), float(holding.service_scv[station])
        if not mean:
            return None
        if rules.batch:
            # Room in a batch that is never used says nothing about the departures.
            size = min(rules.batch.max, 4 * self.batches[station].size)
            return Matched(mean / size, scv * size)
        if rules.buffer is not None:
            mean *= min(_BUSIEST_WITH_A_BUFFER / holding.utilization[station], 1)
        if rules.discipline == "ps" or rules.buffer == 0:  # only the mean counts, if arrivals are Poisson
            return Exponential(mean)
        if mean < holding.service_mean[station]:
            return Matched(mean, scv)
        return None

    @cached_property
    def flows(self) -> Flows:
        return station_flows(self.classical)

    @cached_property
    def arrival_scv(self) -> Floats:
        """QNA's, of the jobs that come to each station, whether or not they are let in."""
        folded = self.flows.folded
        admitted = arrival_scvs(replace(folded, utilization=np.minimum(folded.utilization, 1)))
        return np.maximum(1 + (admitted - 1) / (1 - self.lost), 0)

    @cached_property
    def rooms(self) -> dict[int, Room]:
        offered = self.effective.load / (1 - self.lost)
        return {
            station: finite_room(
                float(offered[station]),
                float(self.network.servers[station]),
                rules.buffer,
                *self._scvs(station),
            )
            for station, rules in enumerate(self.network.rules)
            if rules.buffer is not None
        }

    def _scvs(self, station: int) -> tuple[float, float]:
        arrivals, service = float(self.arrival_scv[station]), float(self.holding.service_scv[station])
        if self.network.rules[station].discipline == "ps":
            return max(2 * (arrivals + service) / (1 + service) - 1, 0), 1.0
        return arrivals, service


def reduced(network: Network) -> Reduction:
    """With the losses that its own flows give."""
    reduction, step_size = Reduction(network, np.zeros(len(network.stations))), 1.0
    last_change = reduction.lost
    for _ in range(_MOST_ROUNDS):
        lost = np.zeros(len(network.stations))
        lost[list(reduction.rooms)] = [min(room.lost, 1 - 1e-12) for room in reduction.rooms.values()]
        change = lost - reduction.lost
        if np.all(np.abs(change) <= 1e-9 * lost * (1 - lost) + 1e-15 * (lost > 1e-6) + 1e-300):
            _require_capacity(reduction)
            return reduction
        # Where jobs return, more losses now mean fewer in the next round.
        step_size = max(step_size / 2, 0.1) if np.sum(change * last_change) < 0 else min(step_size * 1.5, 1)
        reduction, last_change = Reduction(network, reduction.lost + step_size * change), change
    place = ("stations", network.stations[int(np.argmax(np.abs(change)))], "buffer")
    raise UnsupportedError(
        "the equations for the losses at a finite buffer do not settle here; simulate", place
    )


def _require_capacity(reduction: Reduction) -> None:
    """Setups and losses are known only now."""
    classical = reduction.classical
    if stable_for_sure(classical.utilization):
        return
    worst = int(np.argmax(classical.utilization))
    servers, counted = int(classical.servers[worst]), "after the losses upstream"
    if reduction.network.rules[worst].setup:
        counted = "counting setups as if job types came in random order"
    load = f"utilization is {classical.utilization[worst]:.4g} with {servers} server{'s' * (servers > 1)}"
    enough = f"{fewest_servers(classical.load[worst]):.0f} servers would do"
    place = ("stations", classical.stations[worst])
    raise UnstableError(f"{load}, {counted}, so its queue grows without bound; {enough}", place)
