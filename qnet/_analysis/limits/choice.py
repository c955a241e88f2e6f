"""Stations among which a job takes the shortest queue, or the least work, as one pool of servers."""

from dataclasses import dataclass, replace

import numpy as np

from qnet._errors import UnsupportedError
from qnet._network.network import LEAVES, Network
from qnet._shop import policies
from qnet._single_queue.erlang import erlang_c
from qnet._types import Floats, Ints


@dataclass(frozen=True)
class Group:
    stations: Ints  # in the order in which ties go to them
    is_by_work: bool


@dataclass(frozen=True)
class Choices:
    split: Network  # the shop, with its routers made random
    pooled: Network  # and with each group's work and servers at its first station
    groups: list[Group]
    factor: Floats  # by station: its wait, over that of its pool


def choices_of(network: Network) -> Choices:
    groups, factor = _groups(network), np.ones(len(network.stations))
    if not groups:
        return Choices(network, network, groups, factor)
    split, share = replace(network, decisions={}), np.ones(len(network.stations))
    flow, load = split.by_station(split.rate), split.load  # under an even split
    station, servers = network.station.copy(), network.servers.copy()
    for group in groups:
        at = group.stations
        if flow[at].all() and load[at].all():
            share[at], factor[at] = _shares(group, flow[at].sum(), load[at] / flow[at], servers[at])
        station[np.isin(station, at)], servers[at[0]] = at[0], servers[at].sum()
    split = network.with_measured_routing(share[network.station[network.move_target[network.decided_moves]]])
    return Choices(split, replace(split, station=station, servers=servers), groups, factor)


def _shares(group: Group, rate: float, means: Floats, servers: Floats) -> tuple[Floats, Floats]:
    """Each station's share of the jobs, and its wait over the pool's.

    A job that finds a free server takes the first, as in Erlang's ordered hunt. So does one that finds no
    queue; longer queues are served in step with each station's speed.
    """
    speed = servers / means
    utilization, count = min(rate / speed.sum(), 1 - 1e-9), len(servers)
    waiting = float(erlang_c(np.array(servers.sum()), np.array(utilization)))
    hunted = _ordered_hunt(utilization, count) * speed
    hunted, even = hunted / hunted.sum(), speed / speed.sum()
    jobs = waiting * even + (1 - waiting) * (hunted + (even - hunted) * (1 - 1 / servers))
    jobs = np.minimum(jobs, even * (1 + utilization) / (2 * utilization))  # no station is overloaded
    jobs += (1 - jobs.sum()) * even
    if group.is_by_work:
        return jobs, even / jobs
    short = 1 - utilization ** servers.sum()
    first = _ordered_hunt(utilization / (1 + (count - 1) * (1 - utilization)), count)
    queued = (
        (1 - short) * even + short * (1 - utilization) * first / first.sum() + short * utilization * hunted
    )
    # A server may idle while jobs wait elsewhere (Nelson and Philips 1989).
    penalty = count * (1 - utilization) / (1 - utilization**count)
    return jobs, penalty * queued / jobs


def _ordered_hunt(utilization: float, count: int) -> Floats:
    """The load that each of so many servers carries, if a job takes the first that is free."""
    load, lost = utilization * count, [1.0]
    for number in range(1, count + 1):
        lost.append(load * lost[-1] / (number + load * lost[-1]))
    return np.maximum(-np.diff(lost), 1e-12)


def _groups(network: Network) -> list[Group]:
    groups: dict[frozenset[int], Group] = {}
    for operation, decision in network.decisions.items():
        targets, place = network.move_target[network.moves(operation)], (*network.place(operation), "next")
        at = network.station[targets]
        if decision.function not in (policies.shortest_queue, policies.least_work):
            name = getattr(decision.function, "__name__", "this policy")
            raise UnsupportedError(f"analysis cannot model routing by {name}; use compare", place)
        if LEAVES in targets or len(set(at.tolist())) < len(at) or np.isinf(network.servers[at]).any():
            cause = "analysis takes a choice only among different stations that have queues; use compare"
            raise UnsupportedError(cause, place)
        groups.setdefault(frozenset(at.tolist()), Group(at, decision.function is policies.least_work))
    for stations, group in groups.items():
        _require_own(network, stations, group)
    return list(groups.values())


def _require_own(network: Network, stations: frozenset[int], group: Group) -> None:
    into = (network.move_target != LEAVES) & np.isin(network.station[network.move_target], group.stations)
    is_own = not np.isin(network.station[network.entry_operation], group.stations).any()
    for origin in np.unique(network.move_origin[into]).tolist():
        is_own &= origin in network.decisions
        is_own &= stations == set(network.station[network.move_target[network.moves(origin)]].tolist())
    rules = [network.rules[station] for station in group.stations]
    place = ("stations", network.stations[group.stations[0]])
    if not is_own:
        cause = "analysis cannot model a choice among stations that also get jobs in other ways; use compare"
        raise UnsupportedError(cause, place)
    if (
        any(own != rules[0] for own in rules)
        or rules[0].buffer is not None
        or rules[0].batch
        or rules[0].shifts
    ):
        cause = (
            "analysis cannot model a choice among stations with buffers, batches, shifts or unlike settings"
        )
        raise UnsupportedError(f"{cause}; use compare", place)
