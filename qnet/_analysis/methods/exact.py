"""Exact waits: product-form networks, M/G/1, GI/M/m and GI/GI/1. Any other shop is refused."""

import numpy as np

from qnet._analysis.exact_cases import poisson_cases, renewal_queue
from qnet._analysis.flows import station_flows
from qnet._analysis.formulas.gi_m_m import gi_m_m
from qnet._analysis.method import CLASSICAL, Method, Spread, Waits
from qnet._analysis.spread import qna_spread
from qnet._analysis.variability import arrival_scvs
from qnet._errors import UnsupportedError, inside, quote
from qnet._network.network import Network
from qnet._single_queue.gi_gi_1 import gi_gi_1

MOST_SERVERS = 10_000  # of a GI/M/m station


def waits(network: Network) -> Waits:
    flows = station_flows(network)
    folded = flows.folded
    mean, solved, law_is_exact, _ = poisson_cases(network, flows)
    queues = {}
    for station in np.flatnonzero(~solved).tolist():
        try:
            queues[station] = renewal_queue(network, flows, station, "a formula for one queue")
            servers = network.servers[station]
            if servers > 1 and not queues[station][1]._memoryless:
                raise UnsupportedError("a formula for several servers needs one exponential service time")
            if servers > MOST_SERVERS:
                raise UnsupportedError(f"GI/M/m is solved for up to {MOST_SERVERS:,} servers")
        except UnsupportedError as error:
            cause = f"no exact solution is known: {error.cause}; and {_why_not_product_form(network)}"
            raise UnsupportedError(cause, ("stations", network.stations[station])) from None
    probability, positive_scv, _ = qna_spread(folded, arrival_scvs(folded), law_is_exact)
    for station, (interarrival, service) in queues.items():
        if service._memoryless:
            probability[station], if_positive = gi_m_m(
                interarrival, service.mean, int(network.servers[station])
            )
            mean[station] = probability[station] * if_positive
            positive_scv[station], law_is_exact[station] = 1, True
        else:
            with inside("stations", network.stations[station]):
                mean[station] = gi_gi_1(interarrival, service)
    spread = Spread(probability, positive_scv, law_is_exact)
    return Waits(mean, np.ones(len(mean), dtype=bool), spread, flows=flows)


def _why_not_product_form(network: Network) -> str:
    for source, interarrival in zip(network.sources, network.interarrival, strict=True):
        if not interarrival._memoryless:
            return f"product form needs Poisson arrivals, which {quote(source)} are not"
    means: dict[int, float] = {}
    for operation in np.flatnonzero((network.rate > 0) & (network.utilization[network.station] > 0)):
        station, service = network.station[operation], network.service[operation]
        if not service._memoryless or not np.isclose(
            means.setdefault(station, service.mean), service.mean, 1e-12, 0
        ):
            break
    fault = "its mean differs between steps" if service._memoryless else "it is not exponential"
    return (
        f"product form needs one exponential service time at {quote(network.stations[station])}, but {fault}"
    )


METHOD = Method("Exact", CLASSICAL, waits, only_exact=True)
