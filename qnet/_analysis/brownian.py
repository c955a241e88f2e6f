"""A shop as a reflected Brownian motion, for QNET and SBD. Time is in mean gaps between outside arrivals.

Several servers are ours: one server as fast as all of them, with the wait scaled as M/M/m's would be.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qnet import _checks
from qnet._analysis.flows import Flows
from qnet._analysis.formulas.reflected import MOST_TERMS, Motion, stationary_mean, terms
from qnet._analysis.method import Waits
from qnet._arrays import ratio
from qnet._errors import UnsupportedError, listing
from qnet._network.network import Network
from qnet._single_queue.erlang import pooling_factor
from qnet._types import Floats, Ints

MOST_STATIONS = 500
_TIE = 1e-9


@dataclass(frozen=True)
class Model:
    """A motion with a coordinate for each station where jobs can queue."""

    motion: Motion
    stations: Ints
    utilization: Floats
    wait_per_unit: Floats  # of the coordinate, in the shop's own time


def checked_degree(degree: object) -> int:
    return _checks.whole(degree, "degree", 2, 30)


def refuse_large(stations: int, degree: int, title: str, fix: str) -> None:
    if stations > 1 and terms(stations, degree) > MOST_TERMS:
        raise UnsupportedError(
            f"{title} would solve {stations} stations together, in {terms(stations, degree):,} terms of "
            f"degree {degree}; the limit is {MOST_TERMS:,}. {fix}"
        )


def noise(network: Network, group: Ints, routing: sparse.sparray, rate: Floats) -> sparse.csr_array:
    """The covariance of outside arrivals and of routing, between groups of operations."""
    ends, shape = (network.entry_source, group[network.entry_operation]), (len(network.sources), len(rate))
    mix = sparse.csr_array((network.entry_share, ends), shape=shape)
    bursts = mix.T @ sparse.diags(network.source_rate * (network.source_scv - 1)) @ mix
    return (
        sparse.csr_array(sparse.diags(rate) + bursts - routing.T @ sparse.diags(rate) @ routing)
        / network.arrival_rate
    )


def single_class_model(network: Network, flows: Flows, title: str) -> Model:
    """Queue lengths, with all job types as one flow (Harrison and Nguyen 1990)."""
    if len(flows.rate) > MOST_STATIONS:
        raise UnsupportedError(
            f"{title} takes up to {MOST_STATIONS} stations, not {len(flows.rate):,}; use qna"
        )
    rate, routing = flows.rate / network.arrival_rate, flows.routing()
    reflection = np.eye(len(rate)) - routing.T.toarray()
    covariance = noise(network, network.station, routing, flows.rate).toarray()
    covariance += reflection * (rate * flows.service_scv) @ reflection.T
    queues = np.flatnonzero(flows.utilization > 0)
    whole = Motion(reflection, covariance, ratio(rate, flows.utilization) - rate)
    motion = whole.reduced(queues, np.flatnonzero(flows.utilization == 0))
    scale = flows.service_mean / flows.servers * pooling_factor(flows.servers, flows.utilization)
    return Model(motion, queues, flows.utilization[queues], scale[queues])


def solve_groups(network: Network, model: Model, groups: Sequence[Ints], degree: int, title: str) -> Waits:
    """Solve each group, lightest first, with the groups before it instant and those after it never idle."""
    waits, notes = np.zeros(len(network.stations)), []
    unconverged: list[Hashable] = []
    replaced: list[Hashable] = []
    for index, group in enumerate(groups):
        motion = model.motion.reduced(group, np.concatenate([group[:0], *groups[:index]]))
        names = [network.stations[station] for station in model.stations[group]]
        means = _mean(motion, degree, names, title)
        if len(group) > 1:
            alone = np.array([_alone(model, member) for member in group])
            other = degree + 1 if terms(len(group), degree + 1) <= MOST_TERMS else degree - 1
            if other < degree:
                notes = [
                    f"{title} checked its expansion against degree {other}, as {degree + 1} is too large."
                ]
            moved = np.abs(stationary_mean(motion, other) - means) > 0.05 * np.abs(means)
            unconverged += [names[i] for i in np.flatnonzero(moved | (motion.decay_rates() * alone > 2))]
            replaced += [names[i] for i in np.flatnonzero(~(means > 0))]
            means = np.where(means > 0, means, alone)
        waits[model.stations[group]] = np.maximum(means, 0) * model.wait_per_unit[group]
    warnings = []
    if unconverged:
        warnings.append(
            f"{title}'s expansion has not converged at {listing(unconverged, 8)}, so the wait there may be "
            "far from that of its Brownian model. Use rqna, or simulate."
        )
    if replaced:
        warnings.append(
            f"{title}'s expansion went negative at {listing(replaced, 8)}, which was solved alone instead."
        )
    return Waits(waits, notes=notes, warnings=warnings)


def _mean(motion: Motion, degree: int, names: Sequence[Hashable], title: str) -> Floats:
    variance = np.diag(motion.covariance)
    still = variance <= max(1e-12 * variance.max(), 1e-14)
    if len(names) > 1 and still.any():
        place = ("stations", names[int(np.argmax(still))])
        raise UnsupportedError(
            f"{title} needs randomness at each station, but here all times are constant", place
        )
    if np.diag(motion.reflection).min() <= 0:
        raise UnsupportedError(f"{title} has no Brownian model for this feedback between job types; use sbd")
    try:
        return stationary_mean(motion, degree)
    except np.linalg.LinAlgError:
        raise UnsupportedError(f"{title}'s equations are singular at degree {degree}; lower it") from None


def _alone(model: Model, member: int) -> float:
    lighter = model.utilization <= model.utilization[member] + _TIE
    lighter[member] = False
    motion = model.motion.reduced(np.array([member]), np.flatnonzero(lighter))
    return abs(float(stationary_mean(motion, 1)[0]))
