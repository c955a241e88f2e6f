"""Telling `resources` and `needs` from the modeler's own data of those names, which may look just the same.

`resources={"operators": 3}` or `needs="oil"` was a mere note before qnet had pools, and must stay one.
"""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from qnet._errors import ShopError, quietly
from qnet._shop import keys
from qnet._shop.needs import STATION_NEEDS, by_phase, options
from qnet._shop.settings import Setting


def has_pools(graph: nx.MultiDiGraph, setting: Setting) -> bool:
    """Whether the graph's `resources` are the setting. Bare counts are so only if some work may take them."""
    with quietly():
        given = keys.split_attributes(graph.graph, {"resources": setting})[0].get("resources")
    if given is None:
        return False
    if not given or any(isinstance(pool, Mapping) for pool in given.values()) or graph.graph.get("processes"):
        return True
    steps = (step for _, steps in graph.nodes(data="steps", default={}) for step in steps.values())
    if any(step.keys() & {"needs", "seize", "release", "process"} for step in steps):
        return True
    return any(_names(needs) & set(map(str, given)) for _, needs in graph.nodes(data="needs"))


def _names(needs: Any) -> set[str]:
    try:
        phases = by_phase(STATION_NEEDS.read(needs, "needs"))
        return {name for need in phases.values() for way in options(need) for name in way}
    except ShopError:
        return set()


def split(
    attributes: Mapping[Any, Any], settings: Mapping[str, Setting], with_pools: bool
) -> tuple[dict[str, Any], dict[Any, Any]]:
    """The settings that a graph or a node holds, and all else."""
    ours, others = keys.split_attributes(attributes, settings)
    for key, fix in _FIXES.items():
        if not with_pools and ours.get(key) is not None:
            others[key] = ours.pop(key)
            keys.warn_left_alone(key, fix)
    return ours, others


_FIXES = {
    "resources": "no work needs any of them; name them under needs",
    "needs": "the shop has no such resources; add them with add_resource",
}
