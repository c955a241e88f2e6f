"""Telling the modeler's own attributes from our settings, and from slips for them."""

from collections.abc import Iterable, Mapping, MutableMapping
from typing import Any

from qnet._errors import ShopError, nearest, quote, warn
from qnet._shop import stations
from qnet._shop.settings import Setting

STATION = tuple(stations.SETTINGS)
PLAIN_STATION = (*STATION, "service", "interarrival")
DRAWING = ("pos", "label", "color", "x", "y", "size", "shape")

# The keys of graphs and nodes that have been ours in every release. This list never grows: a saved shop or a
# program may use any other word for data of its own, which must stay its own.
RESERVED = frozenset(
    ["name", "time_unit", "jobs", "arrivals", "wip_limit", "population", "steps", "servers", "discipline"]
) | {"preempt", "buffer", "when_full", "failures", "setup", "batch", "shifts"}
# Under this key a graph or a node lists its own data whose names are also those of settings.
OWN = "qnet:own"

# What other tools call our attributes. Taking these for the modeler's own notes would give wrong numbers.
_SYNONYMS = {
    "buffer": ("queue_capacity", "queue_size", "max_queue"),
    "servers": ("capacity", "machines", "c", "m", "n_servers", "num_servers", "number_of_servers"),
    "service": ("service_time", "service_rate", "mu"),
    "interarrival": ("arrival", "arrivals", "arrival_rate", "interarrival_time"),
    "probability": ("p", "prob"),
}
# Saved shops may hold notes such as "shift", and must keep opening: a likeness to these is only a warning.
_EVERYDAY_WORDS = ("preempt", "failures", "setup", "batch", "shifts")


def own_attributes(attributes: Mapping[Any, Any], ours: Iterable[str]) -> dict[Any, Any]:
    """The attributes that qnet leaves alone. One that looks like a slip for one of `ours` is an error."""
    valid = list(ours)
    own = {key: value for key, value in attributes.items() if key not in valid}
    for key in own:
        synonym = next((name for name in valid if key in _SYNONYMS.get(name, ())), None)
        meant = synonym or nearest(key, valid, cutoff=0.8)
        if meant in _EVERYDAY_WORDS or (meant in STATION and meant not in RESERVED):
            warn(f"The attribute {quote(key)} means nothing to qnet; did you mean {quote(meant)}?")
        elif meant:
            raise ShopError(f"unknown attribute {quote(key)}; did you mean {quote(meant)}?", (key,))
    return own


def add_own_data(attributes: MutableMapping[Any, Any], data: Mapping[str, Any], ours: Iterable[str]) -> None:
    """Put what a file has under `attributes` on a graph or a node that has its settings already."""
    shared = {key: data[key] for key in ours if key in data}
    for key in sorted(RESERVED & shared.keys()):
        raise ShopError(
            f'"{key}" has a meaning in qnet, so it cannot be among attributes', ("attributes", key)
        )
    attributes.update({key: value for key, value in data.items() if key not in attributes})
    if shared:
        attributes[OWN] = shared


def split_attributes(
    attributes: Mapping[Any, Any], settings: Mapping[str, Setting]
) -> tuple[dict[str, Any], dict[Any, Any]]:
    """The settings that a graph or a node holds, and all else."""
    listed = attributes.get(OWN, {})
    ours, others = {}, dict(listed)
    for key, value in attributes.items():
        if key in settings and (key in RESERVED or _is_setting(key, value, settings[key], listed)):
            ours[key] = value
        elif key != OWN:
            others[key] = value
    return ours, others


def _is_setting(key: str, value: Any, setting: Setting, listed: Mapping[str, Any]) -> bool:
    if key in listed and repr(listed[key]) == repr(value):  # == may not give one answer, as for an array
        return False
    try:
        setting.read(value, key)
    except ShopError as error:
        warn(f'The attribute "{key}" is left alone as your own data. If you meant the setting: {error}.')
        return False
    return True
