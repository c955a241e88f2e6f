"""The JSON Schema of a shop file, for completion and checks in editors.

It describes structure and ranges. Whether names refer to anything, whether probabilities add up and whether
the shop is stable is for `qnet check` to say.
"""

import copy
import inspect
from dataclasses import replace
from typing import Any

from qnet._formats.schema import SHOP_FILE
from qnet._shop.settings import (
    AMOUNT,
    ANYTHING,
    ELAPSED,
    LENGTH,
    NUMBER,
    POSITIVE,
    RATE,
    SHARE,
    SIGNED_RATE,
    Kind,
    Schema,
    Setting,
    either,
    list_of,
    mapping,
    whole,
)
from qnet.dist._registry import FAMILIES

_POSITIVE_RATE = Kind(RATE.schema | {"exclusiveMinimum": 0})
_PARAMETERS = {
    "mean": Setting(ELAPSED, "The mean time."),
    "rate": Setting(_POSITIVE_RATE, "1 / mean."),
    "scv": Setting(AMOUNT, "The squared coefficient of variation: variance / mean²."),
    "sd": Setting(ELAPSED, "The standard deviation."),
    "value": Setting(ELAPSED, "The constant time."),
    "shape": Setting(POSITIVE, "The shape parameter."),
    "scale": Setting(LENGTH, "The scale parameter."),
    "k": Setting(whole(1), "The number of phases."),
    "mu": Setting(NUMBER, "The mean of the underlying normal."),
    "sigma": Setting(AMOUNT, "The standard deviation of the underlying normal."),
    "r": Setting(SHARE, "The share of the mean that the fast branch carries; 0.5 by default."),
    "low": Setting(ELAPSED, "The shortest time."),
    "mode": Setting(ELAPSED, "The likeliest time."),
    "high": Setting(ELAPSED, "The longest time."),
    "values": Setting(list_of(ELAPSED), "The times."),
    "probabilities": Setting(list_of(SHARE), "One for each value or branch; they add up to 1."),
    "means": Setting(list_of(LENGTH), "The mean of each branch."),
    "rates": Setting(list_of(_POSITIVE_RATE), "The rate of each branch."),
    "initial": Setting(list_of(SHARE), "The probability of starting in each phase."),
    "generator": Setting(list_of(list_of(SIGNED_RATE)), "The rates between phases."),
}


def _time() -> Schema:
    families = []
    for name, family in FAMILIES.items():
        keys = {key: _PARAMETERS[key] for key in inspect.signature(family).parameters if key in _PARAMETERS}
        if name == "normal":  # a lognormal's are of logarithms, and have no unit
            keys["mu"] = replace(keys["mu"], kind=either(NUMBER, ELAPSED))
            keys["sigma"] = replace(keys["sigma"], kind=ELAPSED)
        own = mapping({"dist": Setting(ANYTHING, "The family."), **keys}).schema | {"minProperties": 2}
        if name == "scipy":
            own = {"properties": {"name": {"type": "string"}}, "required": ["name"]}
        families.append({"if": {"properties": {"dist": {"const": name}}, "required": ["dist"]}, "then": own})
    law = {"type": "object", "properties": {"dist": {"enum": list(FAMILIES)}}, "required": ["dist"]}
    return {"anyOf": [ELAPSED.schema, law | {"allOf": families}]}


def json_schema() -> dict[str, Any]:
    """The JSON Schema (draft 7) of shop files in YAML and JSON, with keys and words in lower case."""
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "qnet shop"}
    return copy.deepcopy(heading | SHOP_FILE.schema | {"definitions": {"time": _time()}})
