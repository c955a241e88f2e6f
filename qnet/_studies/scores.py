"""Scores that rank the plausible inputs of a shop from best to worst, without simulating."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qnet._analysis.analyze import METHODS, find_method
from qnet._analysis.flows import station_flows, without_immediate_feedback
from qnet._analysis.method import CLASSICAL, Method, Waits, choice
from qnet._analysis.methods.spectral import is_quick
from qnet._analysis.variability import arrival_scvs
from qnet._network.compile import compile_shop
from qnet._network.features import require
from qnet._network.linear import ratio
from qnet._network.network import Floats, Network
from qnet._network.stability import require_stable
from qnet._network.variants import Variant, side_by_side

GOLDBERG = "li_goldberg"
_EPSILON = 0.5  # the paper leaves it unstated
_MOST_OPERATIONS_AT_ONCE = 200_000
# The spectral method ranks only so many fits, and only those that QNA puts within this share of its worst.
_SHORTLIST, _NEAR = 4, 0.1


def score_name(given: object, others: Sequence[str] = ()) -> str:
    return choice(GOLDBERG if given == "goldberg" else given, "score", [*METHODS, GOLDBERG, *others])


def score(shop: Any, name: str) -> float:
    """What `select` ranks inputs by: a method's total wait, or the "li_goldberg" bound on jobs waiting."""
    network = compile_shop(shop)
    require_stable(network)
    return float(station_scores(network, [(network.service, network.interarrival)], score_name(name)).sum())


def default_score(networks: Iterable[Network], otherwise: str) -> str:
    return "spectral" if all(map(is_quick, networks)) else otherwise


def worst_variant(network: Network, variants: Sequence[Variant], name: str, added: Floats | float = 0) -> int:
    """The variant with the highest score, once `added` is added to each."""
    extra, rivals = np.broadcast_to(added, len(variants)), np.arange(len(variants))
    if name == "spectral":
        require(network, find_method(name).supports, find_method(name).title)
        # QNA errs much alike on every fit of one shop, and scores them all in one call.
        with_stand_ins = replace(network, patterns=(None,) * len(network.sources))
        rough = station_scores(with_stand_ins, variants, "qna").sum(axis=1)
        behind = (rough + extra).max() - rough - extra
        rivals = np.argsort(behind, kind="stable")[: min(_SHORTLIST, (behind <= _NEAR * rough.max()).sum())]
        if len(rivals) == 1:
            return int(rivals[0])
    totals = station_scores(network, [variants[rival] for rival in rivals], name).sum(axis=1)
    return int(rivals[np.argmax(totals + extra[rivals])])


def station_scores(network: Network, variants: Sequence[Variant], name: str) -> Floats:
    """Each station's part of the score, by variant. All must be stable."""
    method = _BOUND if name == GOLDBERG else find_method(name)
    require(network, method.supports, method.title)
    at_once = max(_MOST_OPERATIONS_AT_ONCE // network.operations, 1) if method.is_sparse else 1
    rows = []
    for first in range(0, len(variants), at_once):
        batch = variants[first : first + at_once]
        joined = (
            side_by_side(network, batch)
            if at_once > 1
            else replace(network, service=batch[0][0], interarrival=batch[0][1])
        )
        waiting = (method.waits(joined).mean * joined.by_station(joined.rate)).reshape(len(batch), -1)
        # The bound is ranked as a count: divided by the rate, it would fall as a light load rises.
        rows.append(
            waiting
            if name == GOLDBERG
            else waiting / joined.source_rate.reshape(len(batch), -1).sum(axis=1)[:, None]
        )
    return np.concatenate(rows)


def _goldberg(network: Network) -> Waits:
    """The bound at each of QNA's stations, in the looser form that Eun, Shashaani and Barton rank by.

    They put the arrival term inside the large product. Outside it, as in `qnet.bounds`, rounding swallows it.
    """
    flows = station_flows(network)
    order, queues = 2 + _EPSILON, flows.utilization > 0
    higher = network.by_station(
        network.rate * np.array([service.moment(order) for service in network.service])
    )
    higher = ratio(higher, flows.rate * flows.service_mean**order)
    arrival_scv = arrival_scvs(without_immediate_feedback(flows))
    second = 1 + flows.service_scv
    moments = second * (second ** (1 + _EPSILON) + higher + 49 * (1 + arrival_scv))
    waiting = 2.1e21 / _EPSILON**4 * moments / (1 - flows.utilization)
    return Waits(ratio(waiting * queues, flows.rate))


_BOUND = Method("Li and Goldberg's bound", CLASSICAL, _goldberg, is_sparse=True)
