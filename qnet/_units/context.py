"""The unit of the shop that is being read, so that any of its values may carry a unit of its own.

Each function gives back what has no unit as it came, for the caller's usual checks.
"""

import re
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from qnet._errors import ShopError, quote
from qnet._units.quantities import duration, fraction, rate, time_named
from qnet._units.words import SECONDS

Convert = Callable[[Any, str], Any]

_time_unit: ContextVar[str | None] = ContextVar("time_unit", default=None)
_QUANTITY = re.compile(r"\s*(?:[-+]?\.?\d|PT?\d).*?(?:[^\W\d_]|:)")


class in_unit:
    """Context in which times are converted to a shop's unit. Under None, no value may have a unit."""

    def __init__(self, time_unit: str | None) -> None:
        self._unit = time_unit

    def __enter__(self) -> None:
        self._token = _time_unit.set(self._unit)

    def __exit__(self, *_: object) -> None:
        _time_unit.reset(self._token)


def has_unit(given: Any) -> bool:
    if not isinstance(given, str) or not _QUANTITY.match(given[:200]):
        return False
    try:
        float(given)  # 1e3
    except ValueError:
        return True
    return False


def as_time(given: Any, key: str) -> Any:
    if not has_unit(given):
        return given
    unit = _wanted(given, key)
    time = duration(given, unit, key)
    # One division gives the nearest float to a third of an hour, where `duration` keeps 15 digits.
    seconds = SECONDS.get(time_named(unit) or "")
    return duration(given, "seconds", key) / seconds if seconds else time


def as_rate(given: Any, key: str) -> Any:
    if not has_unit(given):
        return given
    size = given.strip().removeprefix("-")  # a generator's diagonal is negative
    return rate(size, _wanted(given, key), key) * (1 if size == given.strip() else -1)


def as_share(given: Any, key: str) -> Any:
    return fraction(given, key) if isinstance(given, str) and "%" in given else given


def each(convert: Convert, given: Any, key: str) -> Any:
    """For a value, a list of values or a list of rows."""
    if not isinstance(given, list | tuple):
        return convert(given, key)
    if set(map(type, given)) <= {int, float}:  # a sample may be long
        return given
    converted = []
    for index, item in enumerate(given):
        try:
            converted.append(each(convert, item, key))
        except ShopError as error:
            raise ShopError(f"item {index + 1} of {error.cause}", (key, index)) from None
    return converted


def _wanted(given: str, key: str) -> str:
    unit = _time_unit.get()
    if unit is None:
        cause = f"{key} must be a number, not {quote(given)}; only the times of a shop may carry a unit"
        raise ShopError(cause, (key,))
    return unit
