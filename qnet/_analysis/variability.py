"""QNA's variability equations: the scv of the arrivals at each station (Whitt 1983)."""

import numpy as np
from scipy import sparse

from qnet._analysis.flows import Flows, merge_weight
from qnet._arrays import ratio
from qnet._network.linear import solve_feedback
from qnet._network.network import Network
from qnet._types import Floats


def arrival_scvs(flows: Flows) -> Floats:
    """Solve the departure, split and merge rules together, with all job types as one flow."""
    count = len(flows.rate)
    streams = sparse.coo_array(flows.between)
    origin, target = streams.row, streams.col
    share_of_output, share_of_input = (ratio(streams.data, flows.rate[end]) for end in (origin, target))
    outside_share = ratio(flows.outside_rate, flows.rate)

    # A departure's scv is (1 − busy) × the arrivals' + busy × the servers'.
    busy = flows.utilization**2
    weight = merge_weight(flows.utilization, outside_share**2 + np.bincount(target, share_of_input**2, count))
    from_stations = share_of_input * (
        1 - share_of_output + share_of_output * (busy * _server_scv(flows))[origin]
    )
    merged = outside_share * flows.outside_scv + np.bincount(target, from_stations, count)
    passed_on = weight[target] * share_of_input * share_of_output * (1 - busy[origin])
    feedback = sparse.csr_array((passed_on, (target, origin)), shape=(count, count))
    return np.maximum(solve_feedback(feedback, 1 + weight * (merged - 1)), 0.0)


def _server_scv(flows: Flows) -> Floats:
    return 1 + (np.maximum(flows.service_scv, 0.2) - 1) / np.sqrt(flows.servers)


def arrival_scvs_by_class(network: Network, flows: Flows, rule: str) -> Floats:
    """Follow each job type's own scv along its route (Bitran and Tirupati 1988; Whitt 1994).

    Random splitting pulls a small type on a fixed route towards scv 1, and these rules do not. Their form for
    several servers is ours. The unknowns are each operation's arrival scv, and one sum for each station.
    """
    at, count = network.station, network.operations
    share = ratio(network.rate, flows.rate[at])
    weight = merge_weight(flows.utilization, network.by_station(share**2))
    # An operation's departure scv is constant + own × its arrival scv + pooled × Σ summed × arrival scv.
    if rule == "whitt":
        servers = network.servers[at]
        load = network.rate * network.service_mean / servers
        service_scv = 1 + (network.service_scv - 1) / np.sqrt(servers)
        own: Floats = 1 - 2 * load * flows.utilization[at]
        summed, pooled = ratio(load**2, share), share
        constant: Floats = share * network.by_station(summed * service_scv)[at]
    else:
        busy = flows.utilization**2
        summed, pooled, own = share, share * ((1 - busy) * weight)[at], (1 - share) ** 2
        constant = share * (((1 - busy) * (1 - weight) + busy * _server_scv(flows))[at] + 1 - share)

    moves = sparse.coo_array(network.routing)
    origin, target, chance = moves.row, moves.col, moves.data
    inner = ratio(network.rate[origin] * chance, network.rate[target])
    entry, kept = network.entry_operation, network.entry_share
    outer = ratio(network.source_rate[network.entry_source] * kept, network.rate[entry])
    squares = np.bincount(np.append(target, entry), np.append(inner, outer) ** 2, count)
    merging = merge_weight(flows.utilization[at], squares.astype(float))
    merged = np.bincount(entry, outer * (kept * network.source_scv[network.entry_source] + 1 - kept), count)
    merged = merged + np.bincount(target, inner * (1 - chance + chance * constant[origin]), count)
    passed_on = merging[target] * inner * chance
    weights = np.concatenate([passed_on * own[origin], passed_on * pooled[origin], summed])
    ends = (
        np.concatenate([target, target, count + at]),
        np.concatenate([origin, count + at[origin], np.arange(count)]),
    )
    size = count + len(flows.rate)
    constants = np.append(1 + merging * (merged - 1), np.zeros(len(flows.rate)))
    by_operation = solve_feedback(sparse.csr_array((weights, ends), shape=(size, size)), constants)[:count]
    return 1 - weight + weight * network.by_station(share * np.maximum(by_operation, 0))
