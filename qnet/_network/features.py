"""What a shop uses, set against what an engine or a method declares that it supports."""

import math
from collections.abc import Iterator
from enum import Enum

import numpy as np

from qnet._errors import Place, UnsupportedError
from qnet._network.network import LEAVES, Network
from qnet._shop.arrivals import timing_key
from qnet._shop.routing import BUILT_IN
from qnet._shop.stations import NO_RULES


class Feature(Enum):
    JOB_TYPES = "several job types"
    SERVERS = "several servers"
    DELAY = "infinitely many servers"
    RANDOM_ROUTING = "random routing"
    POLICY = "state-dependent routing by a policy"
    ROUTER = "state-dependent routing by a Python router"
    BUFFER = "a finite buffer"
    INFINITE_VARIANCE = "a time with infinite variance"
    BLOCKING = "blocking at a full buffer"
    LIFO = 'the discipline "lifo"'
    RANDOM_ORDER = 'the discipline "random"'
    PRIORITY = "priorities"
    SPT = 'the discipline "spt"'
    EDD = 'the discipline "edd"'
    SHARING = 'processor sharing ("ps")'
    DISPATCH_RULE = "a discipline that is a Python function"
    PREEMPTION = "preemption"
    FAILURES = "failures"
    SETUPS = "setups"
    BATCHES = "service in batches"
    SHIFTS = "shifts"
    DUE_DATES = "due dates"
    TRAVEL = "travel times"
    PATIENCE = "jobs that lose patience"
    BATCH_ARRIVALS = "arrivals in batches"
    RATES = "rates of arrival that vary with time"
    MODULATED = "Markov-modulated arrivals (mmpp)"
    RECORDED = "recorded times of arrival"
    INITIAL = "initial jobs"
    WIP_LIMIT = "a wip_limit"
    CLOSED = "a closed shop (population)"


_DISCIPLINES = {
    "lifo": Feature.LIFO,
    "random": Feature.RANDOM_ORDER,
    "priority": Feature.PRIORITY,
    "spt": Feature.SPT,
    "edd": Feature.EDD,
    "ps": Feature.SHARING,
}
_BY_KEY = {
    "preempt": Feature.PREEMPTION,
    "buffer": Feature.BUFFER,
    "failures": Feature.FAILURES,
    "setup": Feature.SETUPS,
    "batch": Feature.BATCHES,
    "shifts": Feature.SHIFTS,
}
_BY_TIMING = {
    "rates": Feature.RATES,
    "mmpp": Feature.MODULATED,
    "times": Feature.RECORDED,
    "initial": Feature.INITIAL,
}
_OF_THE_GRAPH = (Feature.JOB_TYPES, Feature.SERVERS, Feature.DELAY, Feature.RANDOM_ROUTING)


_MEASURE_FLOWS = "use compare, which gives it the flows that a simulation measured"
_WAYS_OUT = {
    **dict.fromkeys(_OF_THE_GRAPH, "choose another"),
    Feature.POLICY: _MEASURE_FLOWS,
    Feature.ROUTER: _MEASURE_FLOWS,
    Feature.INFINITE_VARIANCE: "truncate the distribution, or simulate",
}


def require(network: Network, supported: frozenset[Feature], who: str) -> None:
    for feature, place, detail in _uses(network):
        if feature not in supported:
            way_out = _WAYS_OUT.get(feature, "simulate")
            raise UnsupportedError(f"{who} cannot model {feature.value}{detail}; {way_out}", place)


def features(network: Network) -> frozenset[Feature]:
    return frozenset(feature for feature, *_ in _uses(network))


def _station_settings(network: Network) -> Iterator[tuple[Feature, Place]]:
    for operation in np.flatnonzero(network.blockable):
        targets = network.move_target[network.moves(int(operation))]
        full = next(s for s in network.station[targets[targets != LEAVES]] if network.rules[s].blocks)
        yield Feature.BLOCKING, ("stations", network.stations[full], "buffer")
    for station, rules in zip(network.stations, network.rules, strict=True):
        if rules is NO_RULES:
            continue
        if not rules.is_fifo:
            order = _DISCIPLINES.get(str(rules.discipline), Feature.DISPATCH_RULE)
            yield order, ("stations", station, "discipline")
        for key, feature in _BY_KEY.items():
            if getattr(rules, key) is not None:
                yield feature, ("stations", station, key)


def _flow_settings(network: Network) -> Iterator[tuple[Feature, Place]]:
    for job in network.due:
        yield Feature.DUE_DATES, ("jobs", network.jobs[job], "due")
    for operation in network.travel:
        yield Feature.TRAVEL, (*network.place(operation), "travel")
    for operation in network.patience:
        yield Feature.PATIENCE, (*network.place(operation), "patience")
    for source in network.arrival_batch:
        yield Feature.BATCH_ARRIVALS, ("arrivals", network.sources[source], "batch")
    if math.isfinite(network.wip_limit):
        yield Feature.WIP_LIMIT, ("wip_limit",)
    if network.is_closed:
        yield Feature.CLOSED, ("population",)
        return
    for name, pattern in zip(network.sources, network.patterns, strict=True):
        if pattern:
            yield _BY_TIMING[timing_key(pattern)], ("arrivals", name, timing_key(pattern))


def _uses(network: Network) -> Iterator[tuple[Feature, Place, str]]:
    if len(network.jobs) > 1:
        yield Feature.JOB_TYPES, ("jobs",), ""
    for station, servers in zip(network.stations, network.servers, strict=True):
        if servers > 1:
            yield Feature.DELAY if math.isinf(servers) else Feature.SERVERS, ("stations", station), ""
    for feature, place in (*_station_settings(network), *_flow_settings(network)):
        yield feature, place, ""
    for operation in np.flatnonzero(np.diff(network.first_move) > 1):
        if operation not in network.decisions:
            yield Feature.RANDOM_ROUTING, (*network.place(int(operation)), "next"), ""
    for index, decision in network.decisions.items():
        feature = Feature.POLICY if decision.function in BUILT_IN.values() else Feature.ROUTER
        name = getattr(decision.function, "__name__", type(decision.function).__name__)
        yield feature, (*network.place(index), "next"), f" ({name})"
    for operation in np.flatnonzero(np.isinf(network.service_scv)):
        yield Feature.INFINITE_VARIANCE, (*network.place(int(operation)), "service"), ""
    for source, interarrival in zip(network.sources, network.interarrival, strict=True):
        if math.isinf(interarrival.scv):
            yield Feature.INFINITE_VARIANCE, ("arrivals", source, "interarrival"), ""
