"""The structure of a shop file. Its values are checked where a shop built in Python has them checked."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from qnet import _checks
from qnet._errors import Place, ShopError, quote

FORMAT = 1


def as_name(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Name = Annotated[str, BeforeValidator(as_name)]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _keys(cls, given: Any) -> Any:
        if given is None:  # `inspect:` with nothing after it
            return {}
        if isinstance(given, Mapping):
            given = _checks.lower_keys(given)
            _checks.known_keys(given, list(cls.model_fields))
        return given


class Station(Part):
    servers: Any = 1
    discipline: Any = None
    preempt: Any = None
    buffer: Any = None
    when_full: Name | None = None
    failures: Any = None
    setup: Any = None
    batch: Any = None
    shifts: Any = None
    node: Any = None  # the node's label in the graph, if that is not text
    attributes: dict[str, Any] = {}


class Step(Part):
    station: Name
    service: Any
    next: Any = None
    step: Name | None = None
    travel: Any = None
    patience: Any = None


class Job(Part):
    route: list[Step]
    priority: Any = None
    due: Any = None


class Arrivals(Part):
    interarrival: Any = None
    rates: Any = None
    mmpp: Any = None
    times: Any = None
    initial: Any = None
    batch: Any = None
    job: Annotated[Any, BeforeValidator(as_name)] = None
    at: Name | None = None


class ShopFile(Part):
    format: Any = FORMAT
    name: Name | None = None
    time_unit: Name | None = None
    stations: dict[str, Station]
    jobs: dict[str, Job]
    arrivals: dict[str, Arrivals] = {}
    wip_limit: Any = None
    population: Any = None
    attributes: dict[str, Any] = {}


def holds_name(place: Place) -> bool:
    """Whether the value at a place is a name, which stays text even if it looks like a number."""
    match [key.lower() if isinstance(key, str) else key for key in place]:
        case ["name" | "time_unit"] | ["arrivals", _, "job" | "at"]:
            return True
        case ["jobs", _, "route", _, "station" | "step" | "next"] | [
            "jobs",
            _,
            "route",
            _,
            "next",
            "among",
            _,
        ]:
            return True
    return False


def check_format(version: Any) -> None:
    if _checks.whole(version, "format", 1) > FORMAT:
        cause = f"the file has format {version}, but this qnet reads formats up to {FORMAT}; upgrade qnet"
        raise ShopError(cause, ("format",))


Model = TypeVar("Model", bound=Part)


def validated(model: type[Model], data: Any) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    place: Place = tuple(error["loc"])
    own = error.get("ctx", {}).get("error")
    if isinstance(own, ShopError):
        raise type(own)(own.cause, (*place, *own.place))
    what = quote(place[-1]) if place and isinstance(place[-1], str) else "this"
    if error["type"] == "missing":
        raise ShopError(f"the key {what} is missing; add it", place[:-1])
    expected = {
        "dict_type": "a mapping of names, as in {a: ..., b: ...}",
        "model_type": "a mapping of keys to values, as in {key: value}",
        "list_type": "a list",
        "string_type": "a name",
    }.get(error["type"])
    cause = (
        f"{what} must be {expected}, not {quote(error['input'])}" if expected else f"{what}: {error['msg']}"
    )
    raise ShopError(cause, place)
