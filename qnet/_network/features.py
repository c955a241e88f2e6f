"""What a shop uses, set against what an engine or a method declares that it supports.

A feature is known by the place of its setting, such as "station.setup", or else is one of `_OF_THE_GRAPH`.
"""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from weakref import WeakKeyDictionary

import numpy as np

from qnet._errors import Place, UnsupportedError
from qnet._network.network import LEAVES, Network
from qnet._shop import arrivals
from qnet._shop.routes import NO_STEP_RULES, StepRules, Terms
from qnet._shop.routing import BUILT_IN
from qnet._shop.settings import declared, feature_words, features_used
from qnet._shop.stations import NO_RULES, Rules
from qnet._shop.storage import ShopRules

Features = frozenset[str]

_KNOWN = WeakKeyDictionary[Network, Features]()  # every replication asks, more than once

_OF_THE_GRAPH = {
    "job_types": "several job types",
    "servers": "several servers",
    "delay": "infinitely many servers",
    "random_routing": "random routing",
    "policy": "state-dependent routing by a policy",
    "router": "state-dependent routing by a Python router",
    "infinite_variance": "a time with infinite variance",
    "any_of": "a step that any of several stations can do (any_of)",
    "fork": "branches that a job goes down at once (all)",
    "cases": "routing by an attribute",
    "scrap": "scrap",
    "blocking": "blocking at a full buffer",
    "return_to_buffer": "a finite buffer together with jobs that go straight back into it",
}
_SETTINGS = {
    "station": declared(Rules),
    "job": declared(Terms),
    "step": declared(StepRules),
    "arrivals": arrivals.SETTINGS,
    "shop": declared(ShopRules),
}
# What messages call each feature.
WORDS = _OF_THE_GRAPH | {
    name: words for owner, settings in _SETTINGS.items() for name, words in feature_words(owner, settings)
}

_MEASURE_FLOWS = "use compare, which gives it the flows that a simulation measured"
_MEASURE_TIMES = "use compare, which gives it the times that a simulation measured"
_WAYS_OUT = {
    **dict.fromkeys(["job_types", "servers", "delay", "random_routing"], "choose another"),
    **dict.fromkeys(["policy", "router"], _MEASURE_FLOWS),
    **dict.fromkeys(["step.process", "shop.processes"], _MEASURE_TIMES),
    "infinite_variance": "truncate the distribution, or simulate",
}


def named(names: str) -> Features:
    """The features whose names a text lists. A slip in a name fails at once."""
    for name in set(names.split()) - WORDS.keys():
        raise KeyError(f"no setting declares the feature {name}")
    return frozenset(names.split())


def in_words(some: Features) -> list[str]:
    return list(dict.fromkeys(words for name, words in WORDS.items() if name in some))


def require(network: Network, supported: Features, who: str, way_out: str | None = None) -> None:
    for feature, place, detail in _uses(network):
        if feature not in supported:
            way_out = way_out or _WAYS_OUT.get(feature, "simulate")
            raise UnsupportedError(f"{who} cannot model {WORDS[feature]}{detail}; {way_out}", place)


def features(network: Network) -> Features:
    if (found := _KNOWN.get(network)) is None:
        found = _KNOWN[network] = frozenset(feature for feature, *_ in _uses(network))
    return found


def take_features(network: Network, known: Features) -> None:
    """For a network that was made from another in a way that keeps them."""
    _KNOWN[network] = known


def features_at(network: Network, station: int, operations: list[int]) -> Features:
    """Those of the settings of a station and of its steps."""
    parts = [("station", network.rules[station]), *(("step", network.step_rules[o]) for o in operations)]
    given = [(owner, part) for owner, part in parts if part is not NO_RULES and part is not NO_STEP_RULES]
    return frozenset(
        name for owner, part in given for name, _ in features_used(owner, _SETTINGS[owner], part)
    )


def _parts(network: Network) -> Iterator[tuple[str, object, Place]]:
    """Each part of the shop that may have settings."""
    for station, rules in zip(network.stations, network.rules, strict=True):
        if rules is not NO_RULES:
            yield "station", rules, ("stations", station)
    for job, terms in zip(network.jobs, network.terms, strict=True):
        yield "job", terms, ("jobs", job)
    for operation, step_rules in enumerate(network.step_rules):
        if step_rules is not NO_STEP_RULES:
            yield "step", step_rules, network.place(operation)
    yield "shop", network.overall, ()
    for name, pattern, stream in zip(network.sources, network.patterns, network.stream_rules, strict=True):
        timing = {arrivals.timing_key(pattern): pattern} if pattern and not _is_derived(pattern) else {}
        yield "arrivals", SimpleNamespace(**timing, **vars(stream)), ("arrivals", name)


def _is_derived(pattern: arrivals.Pattern) -> bool:
    """From `population` or `stock`, which are features of their own."""
    return isinstance(pattern, arrivals.Cards) or (isinstance(pattern, arrivals.Present) and pattern.replaced)


def _uses(network: Network) -> Iterator[tuple[str, Place, str]]:
    if len(network.jobs) > 1:
        yield "job_types", ("jobs",), ""
    for station, servers in zip(network.stations, network.servers.tolist(), strict=True):
        if servers > 1:
            yield "delay" if math.isinf(servers) else "servers", ("stations", station), ""
    here, there = network.station[network.move_origin], network.station[network.move_target]
    may_be_full = (network.move_target != LEAVES) & np.array([r.blocks for r in network.rules])[there]
    for feature, moves in [("blocking", here != there), ("return_to_buffer", here == there)]:
        for full in there[may_be_full & moves][:1]:
            yield feature, ("stations", network.stations[full], "buffer"), ""
    for first in network.alternatives:
        yield "any_of", (*network.place(first), "any_of"), ""
    scrapping = network.move_origin[sorted(network.scrap_moves)].tolist()
    for feature, operations in [("fork", network.forks), ("cases", network.cases), ("scrap", scrapping)]:
        for operation in sorted(operations)[:1]:
            yield feature, (*network.place(operation), "next"), ""
    for owner, part, place in _parts(network):
        for feature, inner in features_used(owner, _SETTINGS[owner], part):
            yield feature, (*place, *inner), ""
    for operation in np.flatnonzero(np.diff(network.first_move) > 1).tolist():
        if operation not in network.decisions and operation not in network.forks | network.cases.keys():
            yield "random_routing", (*network.place(int(operation)), "next"), ""
            break
    for index, decision in network.decisions.items():
        feature = "policy" if decision.function in BUILT_IN.values() else "router"
        name = getattr(decision.function, "__name__", type(decision.function).__name__)
        yield feature, (*network.place(index), "next"), f" ({name})"
    for operation in np.flatnonzero(np.isinf(network.service_scv)):
        yield "infinite_variance", (*network.place(int(operation)), "service"), ""
    for source, interarrival in zip(network.sources, network.interarrival, strict=True):
        if math.isinf(interarrival.scv):
            yield "infinite_variance", ("arrivals", source, "interarrival"), ""
