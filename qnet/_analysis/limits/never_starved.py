"""A line whose first station always has a job to start: its throughput, and its waits at that rate."""

from dataclasses import replace

import numpy as np

from qnet._analysis.flows import station_flows
from qnet._analysis.limits.blocking import Buffers
from qnet._analysis.limits.queues import Delays, Queues
from qnet._analysis.method import CLASSICAL
from qnet._analysis.reduction.effective import with_effective_service
from qnet._errors import UnsupportedError
from qnet._network.features import named, require
from qnet._network.network import Network
from qnet.dist import Exponential

_SUPPORTS = CLASSICAL | named("""
    arrivals.unlimited blocking station.buffer station.failures station.setup job.due job.family step.family
""")


def never_starved(network: Network) -> tuple[Network, Delays]:
    """The shop with a stream at that rate in place of its unlimited one."""
    require(network, _SUPPORTS, "with an unlimited stream, analysis")
    first = np.unique(network.station[network.entry_operation])
    is_fed = network.by_station(network.inflow @ network.rate) > 0
    blocks = np.array([rules.blocks for rules in network.rules])
    if len(network.sources) > 1 or len(first) > 1 or is_fed[first[0]] or (is_fed & ~blocks).any():
        raise UnsupportedError(
            "analysis takes an unlimited stream only as the one source of a station, after which every "
            "station has a buffer that blocks; simulate",
            ("arrivals", network.sources[-1]),
        )
    rules = (
        own if fed else replace(own, buffer=None) for own, fed in zip(network.rules, is_fed, strict=True)
    )
    network = replace(network, rules=tuple(rules), patterns=(None,))
    network = _at_rate(network, 0.9 * network.arrival_rate / network.utilization.max())
    flows, nothing = station_flows(with_effective_service(network)), np.zeros(len(network.stations))
    queues = Queues(flows.servers, flows.rate, flows.service_mean, flows.service_scv, nothing + 1, nothing)
    buffers = Buffers(network, queues, flows)
    most, solved = buffers.saturated()
    return _at_rate(network, most * network.arrival_rate), buffers.delays(solved, nothing, nothing)


def _at_rate(network: Network, rate: float) -> Network:
    return replace(network, interarrival=(Exponential(rate=rate),))
