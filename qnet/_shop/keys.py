"""Telling the modeler's own attributes from ours, and from slips for ours."""

from collections.abc import Iterable, Mapping
from typing import Any

from qnet._errors import ShopError, nearest, quote, warn
from qnet._shop import stations

STATION = stations.KEYS
PLAIN_STATION = (*STATION, "service", "interarrival")
DRAWING = ("pos", "label", "color", "x", "y", "size", "shape")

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
        if meant in _EVERYDAY_WORDS:
            warn(f"The attribute {quote(key)} means nothing to qnet; did you mean {quote(meant)}?")
        elif meant:
            raise ShopError(f"unknown attribute {quote(key)}; did you mean {quote(meant)}?", (key,))
    return own
