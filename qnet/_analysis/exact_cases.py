"""Stations whose wait theory gives exactly, and why it does not give the others'."""

from typing import NamedTuple

import numpy as np

from qnet._analysis.flows import Flows, station_service
from qnet._errors import UnsupportedError, quote
from qnet._network.linear import reachable
from qnet._network.network import Network
from qnet._single_queue.erlang import mmm_wait
from qnet._types import Flags, Floats
from qnet.dist import Distribution, Exponential


class PoissonCases(NamedTuple):
    """Stations that the M/M/m or the M/G/1 formula solves."""

    mean: Floats
    mean_is_exact: Flags
    law_is_exact: Flags
    fed_by_product_form: Flags  # if by any other station


def poisson_entries(network: Network, flows: Flows) -> Flags:
    """The stations at which all that enters from outside, if anything, is Poisson."""
    laws = zip(network.interarrival, network.patterns, strict=True)
    poisson = np.array([interarrival._memoryless and not pattern for interarrival, pattern in laws])
    others = network.entry_operation[~poisson[network.entry_source] & (network.entry_share > 0)]
    return np.bincount(network.station[others], minlength=len(flows.rate)) == 0


def one_exponential_law(network: Network, flows: Flows) -> Flags:
    """The stations at which every visit has the same exponential service time."""
    memoryless = np.array([service._memoryless for service in network.service])
    same_mean = np.isclose(network.service_mean, flows.service_mean[network.station], rtol=1e-12, atol=0)
    return network.by_station(1.0 * (~(memoryless & same_mean) & (network.rate > 0))) == 0


def poisson_cases(network: Network, flows: Flows) -> PoissonCases:
    folded, poisson, never_queues = flows.folded, poisson_entries(network, flows), flows.utilization == 0
    # Product form holds up to the first station that breaks it, and what leaves that part is Poisson.
    product_form = ~reachable(flows.between, ~poisson | ~(one_exponential_law(network, flows) | never_queues))
    fed_by_product_form = folded.between.T @ (1.0 * ~product_form) == 0
    mg1 = (network.servers == 1) & poisson & fed_by_product_form
    law_is_exact = product_form | never_queues | (mg1 & (folded.returning == 0))
    # Sending a job round again at random changes the order of service, but not the mean queue.
    one_operation = network.by_station(1.0 * (network.rate > 0)) == 1
    mean = (1 + folded.service_scv) / 2 * mmm_wait(folded.servers, folded.utilization, folded.service_mean)
    mean_is_exact = law_is_exact | (mg1 & one_operation)
    return PoissonCases((1 - folded.returning) * mean, mean_is_exact, law_is_exact, fed_by_product_form)


def renewal_queue(
    network: Network, flows: Flows, station: int, who: str
) -> tuple[Distribution, Distribution]:
    """The interarrival and service laws of a station that is a GI/GI/m queue on its own."""
    place = ("stations", network.stations[station])
    feeders = np.flatnonzero(flows.between[:, [station]].toarray())
    if len(feeders):
        raise UnsupportedError(
            f"{who} needs independent times between arrivals, but jobs come here from station "
            f"{quote(network.stations[feeders[0]])}",
            place,
        )
    entering = network.entry_share * (network.station[network.entry_operation] == station)
    shares = np.bincount(network.entry_source, entering, len(network.sources))
    sources = np.flatnonzero(shares)
    if not len(sources):
        raise UnsupportedError("no job comes here", place)
    if all(network.interarrival[source]._memoryless for source in sources):
        return Exponential(rate=float(flows.rate[station])), station_service(network, station)
    if len(sources) > 1 or shares[sources[0]] < 1 - 1e-12:
        fault = "several streams merge here" if len(sources) > 1 else "only part of a stream comes here"
        raise UnsupportedError(f"{who} needs Poisson arrivals or one whole stream, but {fault}", place)
    return network.interarrival[sources[0]], station_service(network, station)
