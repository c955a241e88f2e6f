"""Whether the shop has a steady state, and how many servers would give it one."""

import itertools
import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from qnet._arrays import ratio
from qnet._errors import UnstableError, quote
from qnet._network.linear import reachable
from qnet._network.network import LEAVES, Network
from qnet._shop.policies import round_robin
from qnet._types import Floats
from qnet.dist import Deterministic

# Rounding in the traffic equations must not turn a utilization of exactly 1 into a stable one.
_FULL = 1 - 1e-10


def flows_are_known(network: Network) -> bool:
    return all(decision.function is round_robin for decision in network.decisions.values())


def least_rates(network: Network) -> Floats:
    """Rates by operation; where routers decide, with jobs spread as well as any router could."""
    return network.rate if flows_are_known(network) else _best_rates(network)


def stable_for_sure(utilization: Floats) -> Any:
    """By the last axis. Where routers decide, an even split is one way to route, and so is enough."""
    return np.all(utilization < _FULL, axis=-1)


def fewest_servers(load: Floats) -> Floats:
    return np.floor(load / _FULL) + 1


def capacity(network: Network) -> Floats:
    """The most service time that a station gets through per unit of time, without overtime."""
    factors = [
        (rules.shifts.servers.long_run_mean / servers if rules.shifts else 1)
        * (rules.failures.availability if rules.failures else 1)
        * (rules.batch.max if rules.batch else 1)
        for servers, rules in zip(network.servers.tolist(), network.rules, strict=True)
    ]
    return network.servers * factors


def _overtime(network: Network) -> Floats:
    """About the most that finishing the work or the repair in hand, on going off duty, can add."""
    added = np.zeros(len(network.stations))
    for station, rules in enumerate(network.rules):
        if not rules.shifts or not (period := rules.shifts.servers.period):
            continue
        duty, here = rules.shifts.servers.repeating, network.station == station
        leaving = np.maximum(np.subtract(duty.levels, np.roll(duty.levels, -1)), 0).sum() / period
        if leaving and rules.shifts.at_end == "finish" and rules.discipline != "ps":
            in_hand = network.service_mean[here] * np.maximum((1 + network.service_scv[here]) / 2, 1)
            added[station] += leaving * in_hand.max(initial=0)
        # By the calendar, servers also fail off duty, which evens out.
        if leaving and (failures := rules.failures) and failures.clock == "busy":
            repair = failures.repair.mean * max((1 + failures.repair.scv) / 2, 1)
            added[station] += min(leaving * repair, duty.long_run_mean * (1 - failures.availability))
        off_duty = network.servers[station] - duty.long_run_mean
        added[station] = min(added[station], off_duty) * (rules.batch.max if rules.batch else 1)
    return added


def _lasting_work(network: Network) -> Network:
    """Only the work that comes for sure and for ever: none where jobs can be lost, nor after that.

    Only a run can tell how long a process takes.
    """
    thinned = reachable(network.routing, network.losing)
    thinned[list(network.process)] = True
    lasts = np.isinf(network.expected_jobs())[network.entry_source]
    return replace(
        network,
        service=tuple(
            Deterministic(0) if lost else law for law, lost in zip(network.service, thinned, strict=True)
        ),
        entry_share=network.entry_share * lasts,
    )


def _share_used(load: Floats, capacities: Floats) -> Floats:
    return np.where(load > 0, ratio(load, capacities, math.inf), 0.0)


def needs_overtime(network: Network) -> list[Hashable]:
    """The stations whose work does not fit into their time on duty."""
    if network.is_closed or network.runs_dry or not any(rules.shifts for rules in network.rules):
        return []
    lasting = _lasting_work(network)
    used = _share_used(lasting.by_station(least_rates(lasting) * lasting.service_mean), capacity(network))
    return list(itertools.compress(network.stations, used >= _FULL))


def instability(network: Network) -> UnstableError | None:
    if network.is_closed or network.runs_dry or stable_for_sure(_share_used(network.load, capacity(network))):
        return None
    capacities, overtime = capacity(network), _overtime(network)
    network = _lasting_work(network)
    load = network.by_station(least_rates(network) * network.service_mean)
    used = _share_used(load, capacities + overtime)
    overloaded = [int(s) for s in np.argsort(-used, kind="stable") if used[s] >= _FULL]
    if not overloaded:
        return None
    utilization = _share_used(load, capacities)

    def enough(station: int) -> str:
        if network.rules[station].shifts and not network.rules[station].calendar:
            return "more time on duty"
        return f"{fewest_servers(utilization[station] * network.servers[station]):.0f} servers"

    worst, *others = overloaded
    servers, rules = int(network.servers[worst]), network.rules[worst]
    cause = f"utilization is {utilization[worst]:.4g} with {servers} server{'s' * (servers > 1)}"
    counted = {"downtime": rules.failures, "time off duty": rules.shifts, "full batches": rules.batch}
    if any(counted.values()):
        cause += ", counting " + " and ".join(name for name, setting in counted.items() if setting)
    if not capacities[worst]:
        cause = "its shifts end with no server on duty, and have no period"
    if not flows_are_known(network):
        cause += " even if jobs are routed as well as they can be"
    cause += f", so its queue grows without bound; {enough(worst)} would do"
    if others:
        needs = ", ".join(
            f"{quote(network.stations[station])} needs {enough(station)}" for station in others[:8]
        )
        cause += f". Also overloaded: {needs}" + (f" and {len(others) - 8} more" if len(others) > 8 else "")
    return UnstableError(cause, ("stations", network.stations[worst]))


def require_stable(network: Network) -> None:
    if error := instability(network):
        raise error


def _best_rates(network: Network) -> Floats:
    """Rates by operation that minimise the highest utilization, by linear programming over routers' flows."""
    from scipy.optimize import linprog

    count = network.operations
    free = np.zeros(count, dtype=bool)
    free[[index for index, decision in network.decisions.items() if decision.function is not round_robin]] = (
        True
    )
    chosen = np.flatnonzero(free[network.move_origin])
    stays = network.move_target[chosen] != LEAVES
    columns = np.arange(len(chosen))
    shape = count, len(chosen)
    into = sparse.csr_array(
        (np.ones(stays.sum()), (network.move_target[chosen][stays], columns[stays])), shape
    )
    out_of = sparse.csr_array((np.ones(len(chosen)), (network.move_origin[chosen], columns)), shape)
    identity = sparse.identity(count, format="csr")
    by_chance = (sparse.diags((~free).astype(float)) @ network.routing).T
    # Unknowns: the rates, the flow on each chosen move, and the highest utilization; per arriving job.
    balance = sparse.bmat(
        [[identity - by_chance, -into, sparse.csr_array((count, 1))], [identity[free], -out_of[free], None]]
    )
    capacities = capacity(network) + _overtime(network)
    usage = network.arrival_rate * ratio(
        network.service_mean, capacities[network.station], 1e9 / network.arrival_rate
    )
    stations = len(network.stations)
    by_station = sparse.csr_array((usage, (network.station, np.arange(count))), (stations, count))
    ceiling = sparse.hstack([by_station, sparse.csr_array((stations, len(chosen))), -np.ones((stations, 1))])
    # The small second term keeps routers from loading stations that need not be.
    cost = np.concatenate([1e-6 * usage, np.zeros(len(chosen)), [1]])
    entering = np.concatenate([network.entry_rate / network.arrival_rate, np.zeros(free.sum())])
    solution = linprog(cost, A_ub=ceiling, b_ub=np.zeros(stations), A_eq=balance, b_eq=entering)
    return solution.x[:count] * network.arrival_rate if solution.success else network.rate
