"""The JSON Schema of a shop file, for completion and checks in editors.

It describes structure and ranges. Whether names refer to anything, whether probabilities add up and whether
the shop is stable is for `qnet check` to say.
"""

import inspect
from typing import Any

from qnet._formats.schema import FORMAT
from qnet._shop import stations
from qnet._shop.arrivals import TIMINGS
from qnet._shop.routing import BUILT_IN
from qnet.dist._registry import FAMILIES

Schema = dict[str, Any]

_NAME: Schema = {"type": ["string", "number"]}
_NUMBER: Schema = {"type": "number"}
_AMOUNT: Schema = {"type": "number", "minimum": 0}
_POSITIVE: Schema = {"type": "number", "exclusiveMinimum": 0}
_SHARE: Schema = {"type": "number", "minimum": 0, "maximum": 1}
_TIME: Schema = {"$ref": "#/definitions/time"}
# YAML's .inf is a number but no integer. Editors that parse it to JSON may give it as text.
_ENDLESS: Schema = {"anyOf": [{"enum": ["inf", ".inf"]}, {"type": "number", "minimum": 1e300}]}


def _whole(least: int) -> Schema:
    return {"type": "integer", "minimum": least}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item, "minItems": 1}


def _by_name(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _words(*words: str) -> Schema:
    return {"enum": list(words)}


def _keys(*required: str, **keys: tuple[Schema, str]) -> Schema:
    # Beside a $ref, draft 7 ignores every other keyword.
    properties = {
        key: ({"allOf": [schema]} if "$ref" in schema else schema) | {"description": meaning}
        for key, (schema, meaning) in keys.items()
    }
    part = {"type": "object", "properties": properties, "additionalProperties": False}
    return part | ({"required": list(required)} if required else {})


def _one_of(*keys: str) -> Schema:
    return {"oneOf": [{"required": [key]} for key in keys]}


_PARAMETERS: dict[str, tuple[Schema, str]] = {
    "mean": (_AMOUNT, "The mean time."),
    "rate": (_POSITIVE, "1 / mean."),
    "scv": (_AMOUNT, "The squared coefficient of variation: variance / mean²."),
    "sd": (_AMOUNT, "The standard deviation."),
    "value": (_AMOUNT, "The constant time."),
    "shape": (_POSITIVE, "The shape parameter."),
    "scale": (_POSITIVE, "The scale parameter."),
    "k": (_whole(1), "The number of phases."),
    "mu": (_NUMBER, "The mean of the underlying normal."),
    "sigma": (_AMOUNT, "The standard deviation of the underlying normal."),
    "r": (_SHARE, "The share of the mean that the fast branch carries; 0.5 by default."),
    "low": (_AMOUNT, "The shortest time."),
    "mode": (_AMOUNT, "The likeliest time."),
    "high": (_AMOUNT, "The longest time."),
    "values": (_list(_AMOUNT), "The times."),
    "probabilities": (_list(_SHARE), "One for each value or branch; they add up to 1."),
    "means": (_list(_POSITIVE), "The mean of each branch."),
    "rates": (_list(_POSITIVE), "The rate of each branch."),
    "initial": (_list(_SHARE), "The probability of starting in each phase."),
    "generator": (_list(_list(_NUMBER)), "The rates between phases."),
}


def _time() -> Schema:
    families = []
    for name, family in FAMILIES.items():
        keys = {key: _PARAMETERS.get(key) for key in inspect.signature(family).parameters}
        if name == "scipy":
            own: Schema = {"properties": {"name": {"type": "string"}}, "required": ["name"]}
        else:
            own = _keys(dist=({}, "The family."), **{key: known for key, known in keys.items() if known})
            own["minProperties"] = 2
        families.append({"if": {"properties": {"dist": {"const": name}}, "required": ["dist"]}, "then": own})
    law = {
        "type": "object",
        "properties": {"dist": _words(*FAMILIES)},
        "required": ["dist"],
        "allOf": families,
    }
    return _either(_AMOUNT, law)


def _station() -> Schema:
    policy = _keys("policy", policy=(_NAME, "A dispatch rule named with qnet.register_policy."))
    failures = _keys(
        "uptime",
        "repair",
        uptime=(_TIME, "The time from a repair to the next failure."),
        repair=(_TIME, "The time that a repair takes."),
        clock=(_words("busy", "calendar"), "Whether uptime runs only while the server works."),
    )
    batch = _keys(
        min=(_whole(1), "The fewest jobs with which a batch starts."),
        max=(_whole(2), "The most jobs in a batch."),
        same=(_words(*stations.FAMILIES), "What the jobs of one batch must share."),
    )
    shifts = _keys(
        "servers",
        period=(_POSITIVE, "The time after which the shifts repeat."),
        servers=(_by_name(_whole(0)), "The servers on duty from each time on."),
        at_end=(_words("finish", "pause"), "What becomes of the work in hand."),
    )
    station = _keys(
        servers=(_either(_whole(1), _ENDLESS), "1 by default; .inf makes a pure delay."),
        discipline=(
            _either(_words(*stations.DISCIPLINES), policy),
            "Which waiting job goes next; fifo by default.",
        ),
        preempt=(_words(*stations.PREEMPTIONS), "With priority: what becomes of the interrupted work."),
        buffer=(_either(_whole(0), _ENDLESS), "Waiting places, servers not counted."),
        when_full=(_words("block", "reject"), "Hold the upstream server, or lose the job."),
        failures=(failures, "Each server fails on its own."),
        setup=(_either(_TIME, _by_name(_by_name(_TIME))), "The time to change job type, or a from-to table."),
        batch=(_either(_whole(2), batch), "Jobs that are served together."),
        shifts=(shifts, "The servers on duty, by time."),
        node=({}, "The node's label in the graph, if that is not text."),
        attributes=({"type": "object"}, "Your own data."),
    )
    return station | {"type": ["object", "null"]}


def _job() -> Schema:
    policy = _keys(
        "policy",
        "among",
        policy=(
            _either(_words(*BUILT_IN), {"type": "string"}),
            "Built in, or named with qnet.register_policy.",
        ),
        among=(_list(_NAME), "The steps to choose from."),
    )
    step = _keys(
        "station",
        "service",
        station=(_NAME, "Where the step is done."),
        service=(_TIME, "How long it takes."),
        next=(_either(_NAME, _by_name(_SHARE), policy), "A step, exit, probabilities by step, or a policy."),
        step=(_NAME, "The step's name; by default its station's."),
        travel=(_TIME, "A delay on the way in."),
        patience=(_TIME, "The longest wait before the job gives up."),
    )
    return _keys(
        "route",
        route=(_list(step), "The steps, in order."),
        priority=(_NUMBER, "Lower goes first."),
        due=(_TIME, "The time allowed from entry."),
    )


def _arrivals() -> Schema:
    rates = _keys(
        "rates",
        period=(_POSITIVE, "The time after which the rates repeat."),
        rates=(_by_name(_AMOUNT), "The rate from each time on."),
    )
    modulated = _keys(
        "rates",
        "generator",
        rates=(_list(_AMOUNT), "The rate of arrivals in each state."),
        generator=(_list(_list(_NUMBER)), "The rates between states."),
    )
    return _one_of(*TIMINGS) | _keys(
        interarrival=(_TIME, "The time between arrivals."),
        rates=(_either(rates, _by_name(_AMOUNT)), "Poisson arrivals at a rate that changes with time."),
        mmpp=(modulated, "A Markov-modulated Poisson stream."),
        times=(
            _either(_list(_AMOUNT), {"type": "string"}),
            "Recorded moments of arrival, or a file of them.",
        ),
        initial=(_whole(1), "Jobs that are in the shop at time 0."),
        batch=(_TIME, "Jobs in each arrival."),
        job=(_either(_NAME, _by_name(_SHARE)), "A job type, or shares by type."),
        at=(_NAME, "The step where jobs enter; by default the first."),
    )


def json_schema() -> dict[str, Any]:
    """The JSON Schema (draft 7) of shop files in YAML and JSON, with keys and words in lower case."""
    shop = _keys(
        "stations",
        "jobs",
        format=({"const": FORMAT}, "The version of the file format."),
        name=(_NAME, "A label for results."),
        time_unit=(_NAME, "A label for results; nothing is converted."),
        stations=(_by_name(_station()), "The stations, by name."),
        jobs=(_by_name(_job()), "The job types, by name."),
        arrivals=(_by_name(_arrivals()), "The streams of arrivals, by name."),
        wip_limit=(_either(_whole(1), _ENDLESS), "The most jobs in the shop; further ones wait outside."),
        population=(_by_name(_whole(0)), "In place of arrivals: the jobs of each type in a closed shop."),
        attributes=({"type": "object"}, "Your own data."),
    )
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "qnet shop"}
    ways_in = _either({"required": ["arrivals"]}, {"required": ["population"]})
    return heading | shop | ways_in | {"definitions": {"time": _time()}}
