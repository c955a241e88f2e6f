"""Runs a method on the classical shop, and corrects its waits for what that shop leaves out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qnet._analysis.formulas.repairs import idle_repair_wait
from qnet._analysis.method import Method, Waits
from qnet._analysis.reduction import batches
from qnet._analysis.reduction.classical import Reduction, reduced
from qnet._analysis.reduction.coverage import REDUCIBLE
from qnet._analysis.reduction.effective import time_split, with_effective_service
from qnet._analysis.reduction.exactness import Cases, exact_cases
from qnet._analysis.reduction.orders import Queueing, in_order
from qnet._analysis.spread import completed
from qnet._analysis.visits import Visits, classical_visits
from qnet._arrays import ratio
from qnet._errors import UnsupportedError
from qnet._network.features import features, in_words
from qnet._network.network import Network
from qnet.dist._mixture import mixture


def solve_reduced(network: Network, method: Method, options: Mapping[str, Any]) -> tuple[Visits, Waits]:
    reduction = reduced(network)
    cases = exact_cases(reduction)
    if method.only_exact:
        _require_exact(network, cases)
    if method.only_exact and cases.own.all():
        waits = Waits(np.zeros(len(network.stations)))
    else:
        waits = method.waits(reduction.classical, **options)
    exact, spread = completed(reduction.classical, replace(waits, flows=reduction.flows))
    visits = classical_visits(reduction.classical, waits.mean, exact, spread)
    batching = batches.batching(reduction)
    queueing = Queueing(visits.wait, visits.probability, visits.positive_scv)
    _correct(reduction, cases, batching, queueing)

    services, carried = reduction.admitted.rate / batching.size, reduction.effective
    if any(
        rules.failures and servers > 1 for rules, servers in zip(network.rules, network.servers, strict=True)
    ):
        carried = with_effective_service(reduction.admitted, as_queues_feel_it=False)
    if reduction.batches:
        carried = _with_shared_times(carried, batching)
    visits = Visits(
        carried=carried,
        wait=queueing.wait + batching.forming,
        probability=1 - (1 - queueing.probability) / batching.size,
        positive_scv=queueing.positive_scv,
        working=services * network.service_mean,
        exact=cases.given(exact, spread.exact),
        lost=reduction.lost[network.station] if network.loses_jobs else None,
        time_split=time_split(reduction.admitted, services) if network.splits_time else {},
    )
    return visits, replace(waits, notes=(*waits.notes, *_notes(network)))


def _correct(reduction: Reduction, cases: Cases, batching: batches.Batching, queueing: Queueing) -> None:
    """In place: first to the wait under first come, first served, and then to the station's own order."""
    network, holding = reduction.network, reduction.holding
    at, (wait, probability, positive_scv) = network.station, queueing
    if network.arrival_batch or reduction.batches:
        compound = cases.compound_poisson[at]
        wait[compound] = batches.compound_poisson_wait(reduction)[at[compound]]
        behind = batches.wait_behind_companions(reduction, batching)
        wait += behind
        probability += (1 - probability) * ratio(behind, behind + reduction.flows.service_mean[at] / 2)
    for station, rules in enumerate(network.rules):
        if not holding.rate[station] or not (
            rules.failures or rules.batch or rules.buffer is not None or not rules.is_fifo
        ):
            continue
        here, size = np.flatnonzero(at == station), 1.0
        if room := reduction.rooms.get(station):
            wait[here], probability[here] = room.queue_length / holding.rate[station], room.wait_probability
            # From one service, with one place, to between those of a uniform and an exponential law.
            positive_scv[here] = 1 / 3 + 2 / 3 * max(1 - reduction.lost[station] * (rules.buffer or 0), 0)
        if bulk := reduction.batches.get(station):
            wait[here] = batches.batch_queue_wait(reduction, station, batching.family)
            probability[here], positive_scv[here], size = bulk.all_busy, 1.0, bulk.size
        if rules.failures and rules.failures.clock == "calendar":
            busy = min(holding.utilization[station] / size, 1 - 1e-9)
            longer, likelier = idle_repair_wait(
                rules.failures, holding.servers[station], busy, holding.service_mean[station]
            )
            wait[here] += longer
            probability[here] = np.minimum(probability[here] + likelier, 1)
        if not rules.is_fifo:
            ordered = in_order(reduction, station, here, Queueing(*(column[here] for column in queueing)))
            wait[here], probability[here], positive_scv[here] = ordered


def _with_shared_times(network: Network, batching: batches.Batching) -> Network:
    """A job stays on its server for the service time of whichever job leads its batch."""
    service = list(network.service)
    for family in np.flatnonzero(np.bincount(batching.family) > 1):
        members = np.flatnonzero(batching.family == family)
        if network.rate[members].any():
            law = mixture([service[member] for member in members], network.rate[members].tolist())
            for member in members:
                service[member] = law
    return replace(network, service=tuple(service))


def _require_exact(network: Network, cases: Cases) -> None:
    for station in np.flatnonzero(~(cases.own | cases.by_method) | ~cases.flows):
        used = ", ".join(in_words(features(network) & REDUCIBLE))
        raise UnsupportedError(
            f"no exact solution is known here for a shop with {used}; use qna, or simulate",
            ("stations", network.stations[station]),
        )


def _notes(network: Network) -> Iterator[str]:
    if any(rules.setup for rules in network.rules):
        kinds = "families" if features(network) & {"job.family", "step.family"} else "job types"
        yield f"Setups are counted as if {kinds} came in random order."
    if network.due:
        yield "The on-time share and tardiness take each type's flow time as gamma."
