"""A design that differs in a few numbers, made from its shop's Network without reading the graph again.

Only servers, buffers, service times and gaps are patched, and only where no check of `compile_shop` can turn
on them. All else, a bad value included, is left to a full compile, which therefore words every error.
"""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qnet import _checks
from qnet._arrays import frozen
from qnet._errors import ShopError, quietly
from qnet._network.compile import compile_shop
from qnet._network.features import features, take_features
from qnet._network.linear import solve_feedback
from qnet._network.network import Network
from qnet._network.routing import refuse_endless_routes
from qnet._shop import namesakes, stations
from qnet._shop.routes import NO_STEP_RULES
from qnet._shop.shop import Shop
from qnet._shop.stations import MOST_TRACKED_SERVERS, Rules, read_station
from qnet._shop.storage import has_pools, reading
from qnet._studies.parameters import follow, take_stream
from qnet._studies.paths import NO_VALUE, Parts, for_each_match
from qnet.dist import Distribution
from qnet.dist._changes import changed

# What a Network works out from its routes and its arrivals alone, and so shares with its variants.
_OF_THE_ROUTES = """
    routing inflow move_origin entry_source first_alternative alternatives branches kits books needs
    resources pools family may_pause overlap sets_up serves_together batches batch_share priority due travel
    patience process per_piece stocked arrival_batch batch_mean running_share decided_moves source_job
    source_lasts runs_dry lots dedications
"""
_OF_THE_FLOWS = ("traffic", "rate", "entry_rate", "source_rate", "source_scv", "arrival_rate", "pieces")
# And what it shares only if no buffer, or no service time, is changed.
_OF_THE_BUFFERS = ("losing", "loses_jobs", "blockable", "splits_time")
_OF_THE_WORK = ("service_mean", "service_scv", "work_mean", "load")
_ROUTES = (*(field.name for field in fields(Network)), *_OF_THE_ROUTES.split())
_REMEMBERED = 4096


class _Target(NamedTuple):
    field: str  # "station", "service" or "interarrival"
    position: int
    key: str


class _Unpatchable(Exception):
    pass


class Patcher:
    def __init__(self, shop: Shop, network: Network) -> None:
        self._shop, self._network = shop, network
        self._shared = object.__new__(Network)  # with only what a variant may have in common with it
        for name in (*_ROUTES, *_OF_THE_FLOWS, *_OF_THE_BUFFERS, *_OF_THE_WORK):
            vars(self._shared)[name] = getattr(network, name)
        # The points of a grid have most of their values in common.
        self._targets = lru_cache(_REMEMBERED)(self._find_targets)
        self._station = lru_cache(_REMEMBERED, typed=True)(self._read_station)
        self._law = lru_cache(_REMEMBERED, typed=True)(self._changed_law)
        self._flows = lru_cache(64)(self._with_gaps)
        self._only_serves = all(rules is NO_STEP_RULES for rules in network.step_rules)
        self._features = features(network) - {"servers"}, features(network) | {"servers"}

    @classmethod
    def of(cls, shop: Shop) -> "Patcher | None":
        try:
            network = compile_shop(shop)
        except ShopError:  # the values may be what mends it
            return None
        is_pulled = network.is_closed or network.has_unlimited or network.stocked  # rates turn on the numbers
        are_unlike = network.attributes or network.books or network.kits or network.branches.dividing
        return None if is_pulled or are_unlike or network.serves_together else cls(shop, network)

    def patched(self, values: Mapping[str, Any]) -> Network | None:
        try:
            with quietly():
                return self._patched(values)
        except (ShopError, _Unpatchable):
            return None

    def _patched(self, values: Mapping[str, Any]) -> Network:
        # By field and position: the changes in order, as a mean and an scv may both be set.
        changes: dict[tuple[str, int], tuple[Any, ...]] = {}
        for path, value in values.items():
            if not isinstance(value, int | float | str | np.number):
                raise _Unpatchable
            for field, position, key in self._targets(path):
                changes[field, position] = (*changes.get((field, position), ()), key, value)
        base = self._network
        servers, rules, service, gaps = base.servers.copy(), list(base.rules), list(base.service), []
        has_buffers, has_times, new_laws = True, True, []  # as they were
        for (field, position), pairs in changes.items():
            if field == "station":
                servers[position], rules[position] = self._station(position, *pairs)
                has_buffers &= rules[position].buffer == base.rules[position].buffer
            elif field == "service":
                service[position], has_times = self._law(field, position, *pairs), False
                new_laws.append(service[position])
            else:
                gaps.append((position, pairs))
                # This checks the types, which the key of `_flows` does not.
                new_laws.append(self._law(field, position, *pairs))
        servers.flags.writeable = False
        like = self._flows(tuple(gaps)) if gaps else self._shared
        stale = _OF_THE_BUFFERS * (not has_buffers) + _OF_THE_WORK * (not has_times)
        network = _sharing(like, stale, servers=servers, rules=tuple(rules), service=tuple(service))
        if not has_times and self._only_serves:
            means = frozen(np.array([law.mean for law in service]))
            vars(network).update(service_mean=means, work_mean=means)
        if has_buffers:
            self._share_features(network, [law for law in new_laws if law.scv == math.inf])
        return network

    def _share_features(self, network: Network, heavy: list[Distribution]) -> None:
        """With the buffers as they were, only several servers and infinite variances can come or go."""
        if not (heavy or "infinite_variance" in features(self._network)):
            several = any(1 < count < math.inf for count in network.servers.tolist())
            take_features(network, self._features[several])

    def _with_gaps(self, changes: tuple[tuple[int, tuple[Any, ...]], ...]) -> Network:
        gaps = list(self._network.interarrival)
        for source, pairs in changes:
            gaps[source] = self._law("interarrival", source, *pairs)
        network = _sharing(self._shared, (*_OF_THE_FLOWS, "load"), interarrival=tuple(gaps))
        if not (network.scrap_moves or network.cases):  # then only the rates of the traffic are new
            rate = solve_feedback(network.inflow, network.entry_rate)
            vars(network)["traffic"] = replace(self._network.traffic, rate=rate)
        if len(gaps) > 1:  # only a new mix of streams changes the visits of an average job
            refuse_endless_routes(network)
        _ = network.rate  # solved here, for all the designs that have these gaps
        return network

    def _read_station(self, position: int, *pairs: Any) -> tuple[float, Rules]:
        network = self._network
        given = dict(self._shop.nodes[network.stations[position]])
        for key, value in zip(pairs[::2], pairs[1::2], strict=True):
            stations.SETTINGS[key].read(value, key)
            given[key] = value
        with reading(self._shop.graph):
            servers, rules = read_station(namesakes.split(given, stations.SETTINGS, has_pools(self._shop))[0])
        before = network.rules[position]
        if (
            max(servers, network.servers[position]) > MOST_TRACKED_SERVERS
            or before.shifts
            or (network.alternatives and rules.buffer != before.buffer)
            or replace(rules, buffer=before.buffer) != before
        ):
            raise _Unpatchable
        return servers, rules

    def _changed_law(self, field: str, position: int, *pairs: Any) -> Distribution:
        law: Distribution = getattr(self._network, field)[position]
        has_units = any(isinstance(value, str) for value in pairs[1::2])
        with reading(self._shop.graph) if has_units else nullcontext():
            for key, value in zip(pairs[::2], pairs[1::2], strict=True):
                if key:
                    law = changed(law, key, value)
                else:  # a stream's scale
                    law = changed(law, "mean", law.mean / _checks.positive(value, "scale"))
        if not 1e-9 < law.mean < 1e9:
            raise _Unpatchable
        return law

    def _find_targets(self, path: str) -> list[_Target]:
        shop, targets = self._shop.copy(), list[_Target]()
        with reading(shop.graph):
            for_each_match(path, NO_VALUE, lambda parts: targets.extend(self._targets_of(shop, parts)))
        return targets

    def _targets_of(self, shop: Shop, parts: Parts) -> list[_Target]:
        network = self._network
        section, _, parts.rest = parts.text.partition(".")
        if section == "stations":
            station = parts.take(shop, "station")
            if parts.rest in ("servers", "buffer"):
                return [_Target("station", network.stations.index(station), parts.rest)]
        elif section == "arrivals":
            if any(network.patterns):  # whose stand-ins go by the other streams
                raise _Unpatchable
            source = network.sources.index(take_stream(shop, parts))
            if parts.rest == "scale":
                return [_Target("interarrival", source, "")]
            key, _, parameter = parts.rest.partition(".")
            if key == "interarrival" and parameter:
                return [_Target(key, source, parameter)]
        if section == "arrivals" or ".service." not in parts.text:
            raise _Unpatchable
        parts.rest = parts.text
        slots = follow(shop, parts)
        if not parts.rest or not slots:
            raise _Unpatchable
        operations = {
            id(shop.nodes[network.stations[station]]["steps"][network.jobs[job], number]): operation
            for operation, (station, job, number) in enumerate(
                zip(network.station, network.job, network.number, strict=True)
            )
        }
        if not all(key == "service" and isinstance(step.get(key), Distribution) for step, key in slots):
            raise _Unpatchable
        return [_Target("service", operations[id(step)], parts.rest) for step, _ in slots]


def _sharing(network: Network, stale: tuple[str, ...], **changes: Any) -> Network:
    """As `replace`, which would solve the traffic equations again."""
    twin = object.__new__(Network)
    known = vars(twin)
    known.update(vars(network), **changes)
    for name in stale:
        known.pop(name, None)
    return twin
