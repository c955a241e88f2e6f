"""Waits where jobs are served in batches, and where they come in them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnet._analysis.flows import merge_weight
from qnet._analysis.reduction.classical import Reduction
from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._single_queue.erlang import erlang_c
from qnet._types import Floats, Ints


class Batching(NamedTuple):
    """By operation. One whose station serves jobs singly is a family of its own, with batches of 1."""

    family: Ints  # operations whose jobs can share a batch have one number
    size: Floats
    forming: Floats  # the wait for the rest of the batch


def batching(reduction: Reduction) -> Batching:
    network, rate = reduction.network, reduction.effective.rate
    family, size = np.arange(network.operations), np.ones(network.operations)
    forming = np.zeros(network.operations)
    for station, bulk in reduction.batches.items():
        batch, here = network.rules[station].batch, np.flatnonzero(network.station == station)
        assert batch is not None
        families = np.array(["" if name is None else str(name) for name in network.family])[here]
        kinds = {"any": 0 * here, "job": network.job[here], "step": here, "family": families}[batch.same]
        _, first, kind = np.unique(kinds, return_index=True, return_inverse=True)
        flow = np.bincount(kind, rate[here]).astype(float)
        family[here] = here[first][kind]
        size[here] = _sizes(flow, batch.min, batch.max, bulk.size)[kind]
        forming[here] = ratio(size[here] - 1, 2 * flow[kind])
    return Batching(family, size, forming)


def _sizes(flow: Floats, least: int, most: int, mean: float) -> Floats:
    """Each family's batches grow past the least in step with its flow, until the servers keep up."""
    low, high = 0.0, most / flow[flow > 0].min()
    if len(flow) == 1 or mean == least:
        return np.full(len(flow), mean)
    for _ in range(100):
        growth = (low + high) / 2
        sizes = np.minimum(least + growth * flow, most)
        low, high = (growth, high) if (flow / sizes).sum() > flow.sum() / mean else (low, growth)
    return sizes


def batch_queue_wait(reduction: Reduction, station: int, families: Ints) -> float:
    """The wait beyond that for forming a batch: M/M/m's, scaled for the variability of whole batches."""
    bulk, holding, batch = (
        reduction.batches[station],
        reduction.holding,
        reduction.network.rules[station].batch,
    )
    assert batch is not None
    if not bulk.all_busy:
        return 0.0
    here, rate = reduction.network.station == station, holding.rate[station]
    shares = np.bincount(families[here], reduction.effective.rate[here]) / rate
    busy = holding.utilization[station] / bulk.size
    weight = float(merge_weight(np.array(busy), np.array(shares @ shares))[0])
    arrival_scv = weight * reduction.arrival_scv[station] / bulk.size + 1 - weight
    # Kraemer and Langenbach-Belz's factor for smooth arrivals, as far as the size of a batch is fixed.
    slack = 2 * (1 - busy) / (3 * busy) * (batch.min / batch.max) * np.sqrt(holding.servers[station])

    def variability(arrivals: float, service: float) -> tuple[float, float]:
        return arrivals + service, slack * max(1 - arrivals, 0) ** 2 / max(arrivals + service, 1e-12)

    (ours, our_damping), (markov, damping) = (
        variability(arrival_scv, holding.service_scv[station]),
        variability(1 / bulk.size, 1),
    )
    queueing = max(bulk.queue_length - (bulk.size - 1) / 2, 0) / rate
    return float(queueing * ours / markov * np.exp(min(damping - our_damping, 1)))


def wait_behind_companions(reduction: Reduction, batches: Batching) -> Floats:
    """By operation: the wait for jobs that came at the same instant, which no long-run scv shows."""
    network, flows = reduction.admitted, reduction.flows
    at, count = network.station, len(network.stations)
    work = reduction.classical.service_mean
    # For each operation, the flow into it times the jobs, and the work, that each brings along.
    brought = np.zeros((2, network.operations))

    def add(group: Ints, target: Ints, flow: Floats, share: Floats, others: Floats) -> None:
        _, pair = np.unique(group * count + at[target], return_inverse=True)
        for row, amount in zip(brought, (share, share * work[target]), strict=True):
            row += np.bincount(target, flow * others * np.bincount(pair, amount)[pair], network.operations)

    source, share = network.entry_source, network.entry_share
    add(
        source,
        network.entry_operation,
        network.source_rate[source] * share,
        share,
        companions(network)[source],
    )
    moves = sparse.coo_array(network.routing)
    family, flow = batches.family[moves.row], network.rate[moves.row] * moves.data
    share = ratio(flow, np.bincount(batches.family, network.rate)[family])
    add(family, moves.col, flow, share, batches.size[moves.row] - 1)

    others, their_work = ratio(brought, network.rate)
    servers = np.where(np.isfinite(flows.servers), flows.servers, 1)
    all_busy = erlang_c(flows.servers, flows.utilization)[at]
    # The first few find free servers of their own.
    beyond = np.maximum(others - ((servers - 1) * (1 - flows.utilization))[at], 0)
    felt = all_busy + (1 - all_busy) * ratio(beyond * (beyond + 1), others * (others + 1))
    wait = felt * their_work / 2 / flows.servers[at]
    for operation, travel in network.travel.items():  # which spreads them out
        if wait[operation]:
            wait[operation] *= wait[operation] / (wait[operation] + travel.sd)
    return wait


def companions(network: Network) -> Floats:
    """By source: how many others a job arrives with, on average."""
    others = np.zeros(len(network.sources))
    for source, size in network.arrival_batch.items():
        others[source] = size.moment(2) / size.mean - 1
    return others


def compound_poisson_wait(reduction: Reduction) -> Floats:
    """By station: the work that a batch finds at one server, when batches come as Poisson streams."""
    network, flows, count = reduction.effective, reduction.flows, len(reduction.network.stations)
    ends = network.entry_source, network.station[network.entry_operation]
    work = network.entry_share * network.service_mean[network.entry_operation]
    per_job = sparse.csr_array((work, ends), shape=(len(network.sources), count))
    together = per_job.power(2).T @ (network.source_rate * companions(network))
    alone = flows.rate * flows.service_mean**2 * (1 + flows.service_scv)
    return (alone + together) / (2 * (1 - flows.utilization))
