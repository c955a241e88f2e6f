"""The most accurate method that covers a shop. docs/best.md says how it is chosen, and what it adds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qnet._analysis.flows import station_flows
from qnet._analysis.limits import dispatch
from qnet._analysis.limits.blocking import blocking
from qnet._analysis.limits.choice import Choices, choices_of
from qnet._analysis.limits.periodic import periodic
from qnet._analysis.limits.queues import Delays, queues_of
from qnet._analysis.limits.semi_open import semi_open
from qnet._analysis.limits.steady import LIMITS, PERIODIC, refuse_clashes, slowed, without_limits
from qnet._analysis.limits.timetable import timetable
from qnet._analysis.method import Method, Waits
from qnet._analysis.methods import spectral
from qnet._analysis.reduction.coverage import REDUCIBLE
from qnet._analysis.reduction.effective import time_split, with_effective_service
from qnet._analysis.reduction.matched import Matched
from qnet._analysis.visits import Exactness, Visits
from qnet._arrays import ratio
from qnet._network.features import features, require
from qnet._network.network import Network
from qnet._network.stability import require_stable

Solve = Callable[[Network, str], tuple[Visits, Waits]]


def solve_best(network: Network, solve: Solve) -> tuple[Visits, Waits]:
    used = features(network)
    base = "spectral" if spectral.is_quick(network) else "rqna" if "arrivals.mmpp" in used else "qna"
    if not used & LIMITS:
        return solve(network, base)
    require(network, METHOD.supports, "analysis")
    refuse_clashes(network)
    require_stable(network)
    choices = choices_of(network)
    pooled, steady = choices.pooled, without_limits(choices.pooled)
    on_duty = np.ones(len(network.stations))
    if used & PERIODIC:
        hours, carried = timetable(pooled), with_effective_service(steady, as_queues_feel_it=False)
        on_duty = np.where(np.isinf(pooled.servers), 1, ratio(hours.mean_servers, np.minimum(pooled.servers, 1e300)))
        visits, waits = solve(slowed(steady, carried.utilization, on_duty), base)
        flows = station_flows(carried)
        queues = replace(queues_of(visits, steady), mean=flows.service_mean, scv=flows.service_scv)
        delays, course = periodic(pooled, queues, hours)
        visits = _with(replace(visits, carried=carried, working=steady.rate * steady.service_mean), delays)
    else:
        visits, waits = solve(steady, base)
        queues = queues_of(visits, steady)
        if "blocking" in used:
            visits = _with(visits, blocking(pooled, queues, station_flows(visits.carried)))
        elif "shop.wip_limit" in used:
            visits = _with(visits, semi_open(pooled, queues))
    visits = _in_order(pooled, visits, np.minimum(queues.utilization / on_duty, 0.995))
    return _apart(choices, visits, on_duty), waits


def _with(visits: Visits, delays: Delays) -> Visits:
    carried, at = visits.carried, visits.carried.station
    usual = ratio(carried.by_station(carried.rate * visits.wait), carried.by_station(carried.rate))[at]
    service = (
        Matched(law.mean + held, (law.variance + held**2) / (law.mean + held) ** 2) if held else law
        for law, held in zip(carried.service, delays.held.tolist(), strict=True)
    )
    order = ratio(visits.wait, usual, 1.0)
    mean = ratio(carried.by_station(carried.rate * delays.wait), carried.by_station(carried.rate * delays.wait * order), 1.0)
    return replace(
        visits,
        carried=replace(carried, service=tuple(service)),
        wait=delays.wait * order * mean[at],
        probability=np.clip(delays.probability[at], 1e-9, 1),
        backlog_wait=delays.backlog_wait,
    )


def _in_order(network: Network, visits: Visits, utilization) -> Visits:
    by_date = [index for index, rules in enumerate(network.rules) if rules.discipline == "edd"]
    wait = visits.wait.copy()
    for station, rules in enumerate(network.rules):
        if rules.discipline == "spt":
            here = np.flatnonzero(network.station == station)
            wait[here] *= dispatch.by_shortest_time(network, here, utilization[station])
    visits = replace(visits, wait=wait)
    return replace(visits, wait=dispatch.by_due_date(network, visits, by_date, utilization)) if by_date else visits


def _apart(choices: Choices, visits: Visits, on_duty) -> Visits:
    split, nowhere = choices.split, np.zeros(len(on_duty), dtype=bool)
    return replace(
        visits,
        carried=replace(visits.carried, station=split.station, servers=split.servers),
        wait=visits.wait * choices.factor[split.station],
        working=visits.working / on_duty[split.station],
        exact=Exactness(nowhere, nowhere, nowhere, nowhere),
    )


def _waits(network: Network) -> Waits:
    raise NotImplementedError


METHOD = Method("Best", spectral.METHOD.supports | REDUCIBLE | LIMITS, _waits)
