"""Job types merged into one flow between stations (Whitt 1983)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._types import Floats
from qnet.dist import Distribution
from qnet.dist._mixture import mixture


@dataclass(frozen=True)
class Flows:
    """By station. One that no job visits has rate 0."""

    servers: Floats
    utilization: Floats
    rate: Floats
    service_mean: Floats
    service_scv: Floats
    service_third: Floats  # E[S³] / E[S]³
    outside_rate: Floats
    outside_scv: Floats
    between: sparse.csr_array  # the rate from one station (row) to another (column)
    returning: Floats  # the share of visits folded into the one before, by `without_immediate_feedback`

    @cached_property
    def folded(self) -> "Flows":
        return without_immediate_feedback(self)

    def routing(self) -> sparse.csr_array:
        """The share of each station's output (row) that goes to each other (column)."""
        return sparse.csr_array(sparse.diags(ratio(np.ones(1), self.rate)) @ self.between)


def station_flows(network: Network) -> Flows:
    rate = network.by_station(network.rate)
    mean = ratio(network.load, rate)
    share = ratio(network.rate, rate[network.station])
    relative_mean = ratio(network.service_mean, mean[network.station])
    # Within operations plus between them, which unlike E[S²]/E[S]² − 1 cannot round below zero.
    spread = relative_mean**2 * np.where(share > 0, network.service_scv, 0) + (relative_mean - 1) ** 2
    # Variants side by side have most of their laws in common.
    visited = {id(law): law for law, p in zip(network.service, share.tolist(), strict=True) if p}
    thirds = {key: law.moment(3) for key, law in visited.items()}
    third = np.where(share != 0, [thirds.get(id(law), 0.0) for law in network.service], 0.0)
    moves = sparse.coo_array(network.routing)
    ends = network.station[moves.row], network.station[moves.col]
    outside_rate = network.by_station(network.entry_rate)
    return Flows(
        servers=network.servers,
        utilization=network.utilization,
        rate=rate,
        service_mean=mean,
        service_scv=np.where(mean > 0, network.by_station(share * spread), 0.0),
        service_third=ratio(network.by_station(share * third), mean**3),
        outside_rate=outside_rate,
        outside_scv=_outside_scv(network, outside_rate),
        between=sparse.csr_array((network.rate[moves.row] * moves.data, ends), shape=(len(rate), len(rate))),
        returning=np.zeros(len(rate)),
    )


def station_service(network: Network, station: int) -> Distribution:
    """The service time of a visit picked at random."""
    operations = np.flatnonzero(network.station == station)
    return mixture(
        [network.service[operation] for operation in operations], network.rate[operations].tolist()
    )


def entry_shares(network: Network) -> sparse.csr_array:
    """The share of each source (row) that enters at each station (column).

    Job types of one source that enter at one station are a single stream, not independent ones.
    """
    ends = network.entry_source, network.station[network.entry_operation]
    return sparse.csr_array((network.entry_share, ends), shape=(len(network.sources), len(network.stations)))


def merge_weight(utilization: Floats, squared_shares: Floats) -> Floats:
    """How far a merged stream keeps its parts' variability; the rest of the way it looks Poisson."""
    streams = ratio(np.ones(1), squared_shares, empty=1.0)
    return 1 / (1 + 4 * (1 - utilization) ** 2 * (streams - 1))


def _outside_scv(network: Network, outside_rate: Floats) -> Floats:
    count, streams = len(network.stations), sparse.coo_array(entry_shares(network))
    source, station, kept = streams.row, streams.col, streams.data
    scv = kept * np.where(kept > 0, network.source_scv[source], 0) + 1 - kept
    share = ratio(kept * network.source_rate[source], outside_rate[station])
    weight = merge_weight(network.utilization, np.bincount(station, share**2, count).astype(float))
    return 1 - weight + weight * np.bincount(station, share * scv, count)


def without_immediate_feedback(flows: Flows) -> Flows:
    """Serve a job's back-to-back visits to a station as one long visit. Utilization is unchanged."""
    loop = flows.between.diagonal()
    back = ratio(loop, flows.rate)
    onward = 1 - back
    between = sparse.csr_array(flows.between - sparse.diags(loop))
    between.eliminate_zeros()
    return replace(
        flows,
        rate=flows.rate * onward,
        service_mean=flows.service_mean / onward,
        service_scv=back + onward * flows.service_scv,
        # The third moment of a geometric sum.
        service_third=onward**2 * flows.service_third + 6 * back * (onward * (1 + flows.service_scv) + back),
        between=between,
        returning=back,
    )
